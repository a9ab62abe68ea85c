"""Screens cheaply and generously for the pixels that stand out, and groups those that touch."""

import numpy as np

from ..kernels.jit import exact_kernel
from .frames import SeriesStatistics
from .noise_model import NoiseModel

# In σ. Gaussian noise passes it at one pixel in 2,500.
_THRESHOLD = 3.6
# The other frames' evidence has to be stronger, since static texture shows in it too.
_SERIES_THRESHOLD = 4.5


def screen(noise: NoiseModel, series: SeriesStatistics | None) -> np.ndarray:
    """Return the sorted flat indices of the candidates in all frames."""
    if series is not None:
        persistent = np.abs(series.mean[0]) > noise.per_pixel(_SERIES_THRESHOLD * series.mean_sigmas[0])
        persistent |= series.flicker > _THRESHOLD
    found = []
    for frame, (deviations, sigmas) in enumerate(zip(noise.deviations, noise.sigmas, strict=True)):
        limits = noise.per_pixel(_THRESHOLD * sigmas)
        sizes = np.abs(deviations)
        chosen = sizes > limits
        if series is not None:
            # A pixel that is bad in the series has to stand out only half as far in this frame.
            chosen |= persistent & (2 * sizes > limits)
            chosen |= series.changes[frame] > noise.per_pixel(_SERIES_THRESHOLD * series.change_sigmas[frame])
        found.append(np.flatnonzero(chosen) + frame * chosen.size)
    return np.concatenate(found)


@exact_kernel
def _join(indices: np.ndarray, row_length: int, parents: np.ndarray) -> None:
    """Run union-find over sorted flat indices. Each pixel ends with the first pixel of its group as its parent."""
    above = 0
    for current in range(len(indices)):
        parents[current] = current
        while indices[above] < indices[current] - row_length - 1:
            above += 1
        # The three pixels above, if they are there, and then the one to the left.
        for step in range(4):
            other = min(above + step, current) if step < 3 else max(current - 1, 0)
            distance = indices[current] - indices[other]
            if distance == 1 or abs(distance - row_length) <= 1:
                first = other
                second = current
                while parents[first] != first:
                    first = parents[first]
                while parents[second] != second:
                    second = parents[second]
                parents[first] = parents[second] = parents[other] = parents[current] = min(first, second)
    for current in range(len(indices)):
        parents[current] = parents[parents[current]]


def label_touching(indices: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Number the groups of pixels that touch within a frame, at a cost that does not grow with the frame.

    `indices` are sorted flat indices into an array of this (frame, Y, X) shape.
    """
    _, height, width = shape
    # With a spare column and row, no step leads round to the other side or into the next frame.
    rows = indices // width
    parents = np.empty(len(indices), np.intp)
    _join(indices + rows + rows // height * (width + 1), width + 1, parents)
    return np.asarray(np.cumsum(parents == np.arange(len(indices)))[parents] - 1)
