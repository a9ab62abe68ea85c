"""The one nonlinear conjugate-gradient loop. Direction rule, step rule and potential plug in."""

import math

from .descent_state import DescentState
from .directions import STEEPEST, Coefficients, Products, Rule
from .iteration import Iterate, Outcome, Solver, fraction_done, progress_between
from .steps import StepRule
from .stopping import stopping_criterion

_FLAT_GRADIENT = 1e-6
# A search that fails along a gradient this small, per candidate, has met the limit of float32.
_ROUNDING_GRADIENT = 2e-3


def _next_direction(rule: Rule, products: Products) -> Coefficients:
    """Return the rule's coefficients, or those of steepest descent if the rule breaks down."""
    try:
        coefficients = rule(products)
    except ZeroDivisionError:
        return STEEPEST
    return coefficients if all(abs(c) < 1e12 for c in coefficients) else STEEPEST


def conjugate_gradient(
    line: DescentState,
    rule: Rule,
    search: StepRule,
    *,
    stopping: str,
    max_iter: int,
    tol: float,
    r: float = 0.0,
    restarts: bool = True,
) -> Solver:
    """Minimise the two-phase functional from the current point of `line`.

    With `restarts`, the negative gradient replaces a direction that points uphill or admits no step. `r` is the
    constant of the modified Polak-Ribière rules.
    """

    def outcome_with(status: str) -> Outcome:
        return Outcome(line.u, status, line.evaluations, line.gradient_evaluations)

    coefficients = STEEPEST
    first_value = line.value
    fraction = 0.0
    for iteration in range(1, max_iter + 1):
        if math.sqrt(line.gg) <= _FLAT_GRADIENT:
            return outcome_with("converged")
        line.turn(coefficients)
        found = (line.slope < 0 or not restarts) and (
            yield from progress_between(search(line), fraction, fraction)
        )
        if restarts and not found and coefficients != STEEPEST:
            line.turn(STEEPEST)
            found = yield from progress_between(search(line), fraction, fraction)
        if not found:
            flat = line.gg <= _ROUNDING_GRADIENT**2 * int(line.model.bad.sum())
            return outcome_with("converged" if flat else "stalled")
        g0g0 = line.gg
        g0d = line.slope
        drop = line.value - line.trial_value
        line.accept()
        if not line.value <= 2 * first_value:
            return outcome_with("diverged")
        criterion = stopping_criterion(
            stopping, drop=drop, value=line.value, move=line.last_move, norm=line.norm, gg=line.gg
        )
        fraction = fraction_done(iteration, max_iter, criterion, tol)
        yield Iterate(line.u, line.value, fraction)
        if criterion <= tol:
            return outcome_with("converged")
        step = line.trial_step
        products = Products(
            gg=line.gg,
            g0g0=g0g0,
            gy=line.gy,
            yy=line.yy,
            gd=line.gd,
            g0d=g0d,
            drop=drop / step,
            r=r,
            dd=line.dd,
            step=step,
        )
        coefficients = _next_direction(rule, products)
    return outcome_with("max-iter")
