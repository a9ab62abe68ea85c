"""Limited-memory BFGS with backtracking. Unlike SciPy's, it pauses between iterations, for progress and Cancel."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from .iteration import Iterate, Outcome, Solver, fraction_done

_MEMORY = 5
_DECREASE = 1e-4
_MAX_HALVINGS = 30
# One short step says little, so the fall of the objective is averaged over this many.
_WINDOW = 10

Pair = tuple[np.ndarray, np.ndarray, float]
"""A step s, the change y in the gradient over it, and sᵀy."""


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float((a * b).sum())


def _direction(gradient: np.ndarray, pairs: Sequence[Pair]) -> np.ndarray:
    """Return the search direction by the two-loop recursion, Algorithm 7.4 of Nocedal and Wright."""
    direction = -gradient
    alphas = []
    for s, y, sy in reversed(pairs):
        alphas.append(_dot(s, direction) / sy)
        direction -= alphas[-1] * y
    if pairs:
        _, y, sy = pairs[-1]
        direction *= sy / _dot(y, y)
    for (s, y, sy), alpha in zip(pairs, reversed(alphas), strict=True):
        direction += (alpha - _dot(y, direction) / sy) * s
    return direction


def lbfgs(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]], u: np.ndarray, *, max_iter: int, tol: float
) -> Solver:
    """Minimise `objective`, which returns its value and gradient, starting from `u`.

    The run ends when the value falls by less than `tol` of itself in an iteration.
    """
    value, gradient = objective(u)
    evaluations = 1
    pairs = deque[Pair](maxlen=_MEMORY)
    recent = deque([value], maxlen=_WINDOW + 1)
    for iteration in range(1, max_iter + 1):
        step = _direction(gradient, pairs)
        for _ in range(_MAX_HALVINGS):
            new_value, new_gradient = objective(u + step)
            evaluations += 1
            if new_value <= value + _DECREASE * _dot(gradient, step):
                break
            step /= 2
        else:
            return Outcome(u, "stalled", evaluations, evaluations)
        change = new_gradient - gradient
        if (curvature := _dot(step, change)) > 1e-20:
            pairs.append((step, change, curvature))
        u = u + step
        value = new_value
        gradient = new_gradient
        recent.append(value)
        fall = (recent[0] - value) / (len(recent) - 1) / max(value, 1e-12)
        yield Iterate(u, value, fraction_done(iteration, max_iter, fall, tol))
        if fall <= tol:
            return Outcome(u, "converged", evaluations, evaluations)
    return Outcome(u, "max-iter", evaluations, evaluations)
