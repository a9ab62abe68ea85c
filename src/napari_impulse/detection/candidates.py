"""Screens cheaply and generously for the pixels that stand out, and groups those that touch."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .frames import Series
from .noise_model import NoiseModel

# In σ. Gaussian noise passes it at one pixel in 2,500.
_THRESHOLD = 3.6
# The other frames' evidence has to be stronger, since static texture shows in it too.
_SERIES_THRESHOLD = 4.5


def screen(noise: NoiseModel, series: Series | None) -> np.ndarray:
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


def label_touching(indices: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Number the groups of pixels that touch within a frame, at a cost that does not grow with the frame.

    `indices` are sorted flat indices into an array of this (frame, Y, X) shape.
    """
    _, height, width = shape
    # With a spare column and row, no step leads round to the other side or into the next frame.
    rows = indices // width
    spaced = indices + rows + rows // height * (width + 1)
    starts, ends = [], []
    for step in (1, width, width + 1, width + 2):
        following = np.minimum(np.searchsorted(spaced, spaced + step), len(spaced) - 1)
        touching = np.flatnonzero(spaced[following] == spaced + step)
        starts.append(touching)
        ends.append(following[touching])
    links = np.concatenate(starts), np.concatenate(ends)
    if not len(links[0]):
        return np.arange(len(indices))
    graph = coo_array((np.ones(len(links[0])), links), (len(indices), len(indices)))
    return np.asarray(connected_components(graph, directed=False)[1])
