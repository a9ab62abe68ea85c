"""Recognises impulses that JPEG or resizing has smeared."""

import itertools

import numpy as np

from ...models.photo_networks import RECOGNISER

_TILE = 64
_TILES_ACROSS = 4
# A narrower picture has too few outliers to be judged by.
_SMALLEST_SIDE = 32


def _starts(size: int) -> np.ndarray:
    count = min(max(size // _TILE, 1), _TILES_ACROSS)
    centres = (np.arange(count) + 0.5) * size / count
    return np.asarray((centres - _TILE / 2).clip(0).astype(int))


def sample_boxes(shape: tuple[int, ...], unknown: np.ndarray | None) -> list[tuple[slice, slice]]:
    """Return evenly spread tiles of a plane, without those that are mostly `unknown`."""
    if min(shape) < _SMALLEST_SIDE:
        return []
    corners = itertools.product(*map(_starts, shape))
    boxes = [np.s_[y : y + _TILE, x : x + _TILE] for y, x in corners]
    return [box for box in boxes if unknown is None or unknown[box].mean() < 0.5]


def log_odds_of_smearing(tiles: np.ndarray) -> float:
    """Return the mean log-odds that the (N, C, Y, X) tiles of a grey or RGB picture, on 0..1, show smeared impulses."""
    coloured = np.broadcast_to(tiles, (len(tiles), 3, *tiles.shape[2:]))
    (log_odds,) = RECOGNISER.run(np.ascontiguousarray(coloured, np.float32))
    return float(log_odds.mean())
