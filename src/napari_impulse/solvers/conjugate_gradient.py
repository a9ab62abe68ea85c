"""The one nonlinear conjugate-gradient loop. Direction rule, step rule and potential plug in."""

import math

from .directions import STEEPEST, Coefficients, Products, Rule
from .iteration import Iterate, Outcome, Solver, fraction_done, stage
from .line import Line
from .steps import StepRule
from .stopping import distance

_FLAT_GRADIENT = 1e-6
# A search that fails along a gradient this small, per candidate, has met the limit of float32.
_ROUNDING_GRADIENT = 2e-3


def _next_direction(rule: Rule, products: Products) -> Coefficients:
    try:
        coefficients = rule(products)
    except ZeroDivisionError:
        return STEEPEST
    return coefficients if all(abs(c) < 1e12 for c in coefficients) else STEEPEST


def conjugate_gradient(
    line: Line,
    rule: Rule,
    search: StepRule,
    *,
    stopping: str,
    max_iter: int,
    tol: float,
    r: float = 0.0,
    restarts: bool = True,
) -> Solver:
    """With `restarts`, the negative gradient replaces a direction that points uphill or admits no step."""

    def ending(status: str) -> Outcome:
        return Outcome(line.u, status, line.evaluations, line.gradient_evaluations)

    coefficients = STEEPEST
    first_value = line.value
    done = 0.0
    for iteration in range(1, max_iter + 1):
        if math.sqrt(line.gg) <= _FLAT_GRADIENT:
            return ending("converged")
        line.turn(coefficients)
        found = (line.slope < 0 or not restarts) and (yield from stage(search(line), done, done))
        if restarts and not found and coefficients != STEEPEST:
            line.turn(STEEPEST)
            found = yield from stage(search(line), done, done)
        if not found:
            flat = line.gg <= _ROUNDING_GRADIENT**2 * int(line.model.bad.sum())
            return ending("converged" if flat else "stalled")
        g0g0 = line.gg
        g0d = line.slope
        drop = line.value - line.trial_value
        line.accept()
        if not line.value <= 2 * first_value:
            return ending("diverged")
        left = distance(stopping, drop, line.value, line.last_move, line.norm, line.gg)
        done = fraction_done(iteration, max_iter, left, tol)
        yield Iterate(line.u, line.value, done)
        if left <= tol:
            return ending("converged")
        step = line.trial_step
        products = Products(line.gg, g0g0, line.gy, line.yy, line.gd, g0d, drop / step, r, line.dd, step)
        coefficients = _next_direction(rule, products)
    return ending("max-iter")
