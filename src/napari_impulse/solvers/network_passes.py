"""Runs a network over (C, Z, Y, X) blocks, plane by plane and tile by tile."""

import itertools
import math
from collections.abc import Generator, Sequence

import numpy as np

from ..kernels.threads import Pool
from ..models.networks import Network
from .iteration import Iterate

REACH = 24
"""Pixels farther apart than this have next to no effect on each other."""
_GRID = 4
_TILE = (256, 512)
# A plane with fewer rows would spend more on the margins of its halves than a second thread saves.
_LEAST_HALVED = 160


def _spans(size: int, longest: int) -> list[slice]:
    """Return nearly equal parts of an axis, which start on the network's grid."""
    count = math.ceil(size / longest)
    step = _GRID * math.ceil(size / count / _GRID)
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def _boxes(shape: tuple[int, ...], views: int) -> list[tuple[slice, ...]]:
    """Return the tiles of a plane. One that would make a single job is halved, so that two threads can share it."""
    height, width = shape
    rows = _spans(height, _TILE[0])
    columns = _spans(width, _TILE[1])
    if len(rows) * len(columns) * views == 1 and height >= _LEAST_HALVED:
        rows = _spans(height, math.ceil(height / 2))
    return list(itertools.product(rows, columns))


def _in_view(network: Network, planes: list[np.ndarray], view: int) -> np.ndarray:
    """Return the network's outputs for one view of the planes, turned back.

    View 0 is the planes themselves. View 1 is mirrored about the anti-diagonal, which changes every direction.
    """
    if view == 0:
        return network(*planes)
    return network(*(plane[::-1, ::-1].T for plane in planes)).swapaxes(1, 2)[:, ::-1, ::-1]


def _on_tile(network: Network, planes: list[np.ndarray], box: tuple[slice, ...], view: int) -> np.ndarray:
    """Return the network's outputs for one box, computed with a margin of context."""
    outer = tuple(slice(max(span.start - REACH, 0), span.stop + REACH) for span in box)
    padding = [(0, -side % _GRID) for side in planes[0][outer].shape]
    # The last input is a mask, and padding counts as masked.
    padded = [np.pad(plane[outer], padding, "edge") for plane in planes[:-1]]
    padded.append(np.pad(planes[-1][outer], padding, constant_values=True))
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))
    return _in_view(network, padded, view)[:, rows, columns]


def apply_network(
    network: Network,
    images: Sequence[np.ndarray],
    mask: np.ndarray,
    views: int,
    pool: Pool,
    wanted: np.ndarray | None = None,
) -> Generator[Iterate, None, np.ndarray]:
    """Return the outputs, stacked, each the mean over one or two views of the `images` and their mask.

    Tiles without a `wanted` pixel are left at zero. Tiles and the order of the sums are fixed by the shape.
    """
    jobs = [
        (plane, box, view)
        for plane, box in itertools.product(np.ndindex(mask.shape[:2]), _boxes(mask.shape[2:], views))
        if wanted is None or wanted[plane][box].any()
        for view in range(views)
    ]

    def work(number: int) -> np.ndarray:
        plane, box, view = jobs[number]
        return _on_tile(network, [array[plane] for array in (*images, mask)], box, view)

    total = np.zeros((network.outputs, *mask.shape), np.float32)
    for first in range(0, len(jobs), pool.workers):
        numbers = range(first, min(first + pool.workers, len(jobs)))
        for number, outputs in zip(numbers, pool.map(work, numbers), strict=True):
            plane, box, _ = jobs[number]
            total[:, *plane, *box] += outputs
        yield Iterate(fraction=numbers.stop / len(jobs))
    return total / np.float32(views)
