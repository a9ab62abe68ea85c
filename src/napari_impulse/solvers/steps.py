"""Step rules. Each leaves its step as the line's last trial, and says whether it found one."""

import math
from collections.abc import Callable, Generator

from ..models.potentials import GREY_LEVELS, POWER, UserPotential
from .descent_state import DescentState
from .iteration import Iterate

StepSearch = Generator[Iterate, None, bool]
StepRule = Callable[[DescentState], StepSearch]

_MAX_TRIALS = 40
# The share of its first downward slope that a line may have upward at the step.
_OVERSHOOT = 0.1


def sun_zhang(line: DescentState) -> StepSearch:
    """Take the fixed step of Cai, Chan and Morini (14), with Q = I and δ just under 1/μ.

    For their potential, δ is √99/16.
    """
    potential = line.model.potential
    # With no bound on φ'', Q = I admits no δ.
    if isinstance(potential, UserPotential) or potential.kind == POWER:
        curvature = line.majorant_curvature()
    else:
        neighbours = 6 if len(line.u) > 1 else 4
        mu = 2 * neighbours * line.multiplicity / (potential.shape * GREY_LEVELS)
        curvature = line.dd * mu / math.sqrt(0.99)
    yield Iterate()
    line.try_step(-line.slope / curvature)
    return True


def armijo(line: DescentState, *, decrease: float, shrink: float, first: float) -> StepSearch:
    """Backtrack by (8) of Gao and Wu. `decrease`, `shrink` and `first` are their σ, ρ and τ."""
    step = min(first * line.gg / line.dd, 1.0)
    for _ in range(_MAX_TRIALS):
        if line.try_step(step) <= line.value - decrease * step**2 * line.dd:
            return True
        step *= shrink
        yield Iterate()
    return False


def plain_wolfe(line: DescentState, *, decrease: float, curvature: float) -> StepSearch:
    """Find the first step that meets (7) and (8) of the BNC paper, by doubling or bisecting from 1.

    The paper itself names no search.
    """
    low = 0.0
    step = 1.0
    high = math.inf
    for _ in range(_MAX_TRIALS if line.slope < 0 else 0):
        if line.try_step(step) > line.value + decrease * step * line.slope:
            high = step
        elif line.trial_slope() < curvature * line.slope:
            low = step
        else:
            return True
        step = 2 * low if math.isinf(high) else (low + high) / 2
        yield Iterate()
    return False


def wolfe(line: DescentState, *, decrease: float, curvature: float) -> StepSearch:
    """Meet the Wolfe conditions by bracketing and interpolation, from a step as long as the last one.

    It also rejects a step that goes well past the lowest point. After one, the rules whose numerator is ‖g‖²
    keep too much of the old direction, and take many short steps.
    """
    step = line.last_move / math.sqrt(line.dd) or 1.0
    low = 0.0
    low_value = line.value
    low_slope = line.slope
    high = math.inf
    for _ in range(_MAX_TRIALS):
        value = line.try_step(step)
        descends = value <= line.value + decrease * step * line.slope
        if not descends or (slope := line.trial_slope()) > -_OVERSHOOT * line.slope:
            high = step
            width = step - low
            bend = value - low_value - low_slope * width
            share = -low_slope * width / (2 * bend) if bend > 0 else 0.5
            step = low + width * min(max(share, 0.1), 0.9)
        elif slope < curvature * line.slope:
            secant = (step - low) * -slope / (slope - low_slope) if slope > low_slope else math.inf
            low = step
            low_value = value
            low_slope = slope
            step = low + min(max(secant, 0.1 * low), 9 * low, (high - low) / 2)
        else:
            return True
        yield Iterate()
    return False
