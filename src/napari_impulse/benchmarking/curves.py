"""How a run converged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..results import Report

# These affect only how the minimum is reached. Any other parameter may change the function that is minimised.
_SOLVER_SETTINGS = frozenset(
    {"rule", "r", "stopping", "decrease", "curvature", "shrink", "first_step", "max_iter", "tol", "inertia"}
    | {"admm_regulariser", "admm_data", "admm_proximal", "proximal_weight", "outer_iter", "inner_iter"}
    | {"start", "start_image", "warm_start"}
)


@dataclass(eq=False)
class Curve:
    """An entry for each iteration, in the order in which they ran, through every channel and pass."""

    seconds: list[float] = field(default_factory=list)
    objective: list[float] = field(default_factory=list)
    psnr: list[float] = field(default_factory=list)
    """NaN where it was not measured."""
    problem: str = ""
    """Curves with the same text here minimise the same function."""

    @property
    def iterations(self) -> np.ndarray:
        return np.arange(1, len(self.objective) + 1)


def _identity(value: Any) -> Any:
    """Return a stand-in for a parameter's value that can be compared as text, even for an array or a function."""
    if isinstance(value, np.ndarray):
        return hash(value.tobytes())
    return id(getattr(value, "function", value)) if callable(value) else value


def problem_of(report: Report) -> str:
    """Return a text that is the same for runs that minimise the same function."""
    model: Mapping[str, Any] = {
        name: _identity(value) for name, value in report.parameters.items() if name not in _SOLVER_SETTINGS
    }
    return repr((report.method, model))


def relative_excess(curves: Sequence[Curve]) -> list[np.ndarray]:
    """Return (f − f*)/f* for each curve, where f* is the lowest value that any reached on the same function.

    It is NaN where it is 0, which a logarithmic axis cannot show.
    """
    lowest: dict[str, float] = {}
    for curve in curves:
        lowest[curve.problem] = min([lowest.get(curve.problem, math.inf), *curve.objective])
    excesses = []
    for curve in curves:
        floor = lowest[curve.problem]
        excess = (np.array(curve.objective) - floor) / (abs(floor) or 1.0)
        excesses.append(np.where(excess > 0, excess, np.nan))
    return excesses
