"""What the public functions hand back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .changes import Changes, spots_in


@dataclass(frozen=True)
class Progress:
    """What a ``progress=`` callback receives. Raise from the callback to cancel."""

    fraction: float
    """Estimated share of the work that is done; it never decreases."""
    iteration: int = 0
    objective: float | None = None


@dataclass(frozen=True)
class Report:
    """What a run did. ``restore(image, report.method, **report.parameters)`` repeats it exactly."""

    method: str
    parameters: dict[str, Any]
    """Every parameter as resolved, the inferred ``value_range`` among them."""
    summary: str
    """A sentence on what was found and done."""
    pixels_changed: int
    iterations: int
    """The most that any plane or channel took."""
    evaluations: int
    """Evaluations of the objective, likewise."""
    status: str
    """``"converged"``, ``"max-iter"``, ``"stalled"`` or ``"diverged"``: the worst of all planes.

    A lazy result's is ``"pending"``, and its counts are 0, since nothing has been solved yet.
    """
    objective: list[float] = field(repr=False)
    """The objective after each iteration, summed over planes and channels."""
    seconds: float
    warnings: list[str]

    @property
    def converged(self) -> bool:
        """Whether every plane met the method's stopping rule."""
        return self.status == "converged"


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, with what was changed. For a dask or zarr input the three are dask arrays."""

    image: np.ndarray
    """The input's shape, dtype and units."""
    mask: np.ndarray
    """True at the pixels that were judged bad."""
    residual: np.ndarray
    """Input minus restored, signed, in the input's units."""
    report: Report
    _input: Any = field(default=None, repr=False, kw_only=True)

    @cached_property
    def changes(self) -> Changes:
        """A table with a row for each repaired spot. It is built when first asked for, which computes a lazy result."""
        if self.mask.shape != self.image.shape:
            raise ValueError("This result was recovered from measurements, so it has no repaired spots.")
        return spots_in(self._before(), self.image, self.mask, self.report.parameters.get("channel_axis"))

    def _before(self) -> Any:
        """The input, unless it has been written to since; the residual gives floats back only to rounding."""
        if self._input is not None and not isinstance(self._input, np.ndarray):
            return self._input
        with np.errstate(over="ignore", invalid="ignore"):
            if self._input is not None:
                now = np.subtract(self._input[self.mask], self.image[self.mask], dtype=self.residual.dtype)
                if np.array_equal(now, self.residual[self.mask], equal_nan=True):
                    return self._input
            return (self.image + self.residual).astype(self.image.dtype)


@dataclass(frozen=True, eq=False)
class Corrupted:
    """A noisy image and the pixels that impulses hit."""

    image: np.ndarray
    mask: np.ndarray
