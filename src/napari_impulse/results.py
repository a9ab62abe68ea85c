"""What the public functions hand back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .changes import Changes, spots_in, suspects_in


@dataclass(frozen=True)
class Progress:
    """What a ``progress=`` function receives. It can cancel the run by raising an exception.

    Attributes
    ----------
    fraction : float
        The estimated share of the work that is done, from 0 to 1. It never decreases.
    iteration : int
        How many steps the solver has taken.
    objective : float or None
        The current value of the number that the solver is lowering, if it has one. It is None between
        iterations, as during a line search.
    """

    fraction: float
    iteration: int = 0
    objective: float | None = None
    _snapshot: Callable[[], np.ndarray | None] | None = field(
        default=None, repr=False, compare=False, kw_only=True
    )

    @cached_property
    def image(self) -> np.ndarray | None:
        """A copy of the current iterate, in the input's units. Read it inside the ``progress=`` function.

        It is None where there is no iterate to show: in a line search, in an image so large that it is
        tiled, and in `recover`.
        """
        return None if self._snapshot is None else self._snapshot()


@dataclass(frozen=True)
class Report:
    """What a run did. ``restore(image, report.method, **report.parameters)`` repeats it exactly.

    Attributes
    ----------
    method : str
        The name of the method.
    parameters : dict
        Every setting as it was used, including those that were inferred, such as ``value_range``.
    summary : str
        What was found and done, in words.
    pixels_changed : int
        How many pixels differ from the input. Each channel of a pixel counts separately.
    iterations : int
        The greatest number of steps that the solver took on any plane or channel.
    evaluations : int
        The greatest number of times that it computed the objective, the number that it lowers.
    status : str
        How the solver ended on the worst plane: ``"converged"``, ``"max-iter"`` if it ran out of steps,
        ``"stalled"`` if it got stuck, or ``"diverged"``. For a lazy result it is ``"pending"`` and the
        counts are 0, since nothing has been computed yet.
    objective : list of float
        The objective after each iteration, summed over planes and channels.
    seconds : float
        How long the run took.
    warnings : list of str
        What you should check, such as doubtful pixels that were left.
    gradient_evaluations : int
        The greatest number of times that it computed the objective's gradient. It is 0 for a solver that
        uses none.
    """

    method: str
    parameters: dict[str, Any]
    summary: str
    pixels_changed: int
    iterations: int
    evaluations: int
    status: str
    objective: list[float] = field(repr=False)
    seconds: float
    warnings: list[str]
    gradient_evaluations: int = 0

    @property
    def converged(self) -> bool:
        """Whether every plane met the method's stopping rule."""
        return self.status == "converged"


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, with what was changed. For a dask or zarr input, its arrays are dask arrays.

    Attributes
    ----------
    image : array
        The restored image, in the shape, data type and units of the input.
    mask : array of bool
        True at the pixels that were judged bad.
    residual : array
        The input minus the restored image, in a signed type that is wide enough to hold it. It is positive
        where a pixel was too bright, and NaN where the input is NaN.
    report : Report
        What was found and done, and with which settings.
    """

    image: np.ndarray
    mask: np.ndarray
    residual: np.ndarray
    report: Report
    _input: Any = field(default=None, repr=False, kw_only=True)
    _probability: Any = field(default=None, repr=False, kw_only=True)

    @cached_property
    def changes(self) -> Changes:
        """The table of `Changes`. It is built when first asked for, which computes a lazy result."""
        return spots_in(self._before(), self.image, self.mask, self._channel_axis, self._probability)

    @cached_property
    def suspects(self) -> Changes:
        """The same table for the spots that may be defects, but were left because they may be real.

        Its column ``after`` holds the median of the pixels around each, which a repair would about give.
        """
        return suspects_in(self._before(), self.mask, self._channel_axis, self._probability)

    @property
    def _channel_axis(self) -> int | None:
        return self.report.parameters.get("channel_axis")

    def _before(self) -> Any:
        """Return the input, or rebuild it from the residual if it has been written to since.

        The residual gives floats back only to rounding, so the input itself is preferred.
        """
        if self.mask.shape != self.image.shape:
            raise ValueError("This result was recovered from measurements, so it has no repaired spots.")
        if self._input is not None and not isinstance(self._input, np.ndarray):
            return self._input
        with np.errstate(over="ignore", invalid="ignore"):
            if self._input is not None:
                residual_now = np.subtract(
                    self._input[self.mask], self.image[self.mask], dtype=self.residual.dtype
                )
                if np.array_equal(residual_now, self.residual[self.mask], equal_nan=True):
                    return self._input
            return (self.image + self.residual).astype(self.image.dtype)


@dataclass(frozen=True, eq=False)
class Corrupted:
    """What `corrupt` returns.

    Attributes
    ----------
    image : array
        The noisy image, in the shape and data type of the clean one.
    mask : array of bool
        True at the pixels that impulses hit.
    """

    image: np.ndarray
    mask: np.ndarray
