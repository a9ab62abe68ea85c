"""Fills in a picture of flat areas, such as a label image, where a value between two others would mean nothing."""

import numpy as np
from scipy import ndimage

# In such a picture, under this share of the neighbours differ.
_MAX_STEP_SHARE = 0.2
# Steps are the edges of areas, so few pixels differ from both their neighbours along a row. Sparse counts mostly do.
_MAX_ISOLATED_SHARE = 0.1
_ROWS_SAMPLED = 32
# The eight neighbours, and the weight of each one's vote.
_OFFSETS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
_WEIGHTS = 1 / (_OFFSETS**2).sum(axis=1)


def has_flat_areas(plane: np.ndarray, bad: np.ndarray) -> bool:
    """Return whether the good pixels of a plane form areas of one exact value each."""
    rows = slice(None, None, len(plane) // _ROWS_SAMPLED + 1)
    steps = plane[rows, 1:] != plane[rows, :-1]
    known = ~(bad[rows, 1:] | bad[rows, :-1])
    if np.count_nonzero(steps & known) >= _MAX_STEP_SHARE * np.count_nonzero(known):
        return False
    triples = known[:, 1:] & known[:, :-1]
    isolated = np.count_nonzero(steps[:, 1:] & steps[:, :-1] & triples)
    return bool(isolated < _MAX_ISOLATED_SHARE * np.count_nonzero(steps[:, 1:] & triples))


def snap_to_neighbours(filled: np.ndarray, original: np.ndarray, bad: np.ndarray) -> None:
    """Give each bad pixel of `filled` the commonest value among its good neighbours in `original`.

    A tie goes to the value nearest to the fill. A pixel with no good neighbour takes the nearest good pixel's value.
    """
    y, x = np.nonzero(bad)
    padded = np.pad(np.where(bad, np.float32("nan"), original), 1, constant_values=np.nan)
    around = padded[y[:, None] + _OFFSETS[:, 0] + 1, x[:, None] + _OFFSETS[:, 1] + 1]
    votes = np.zeros(around.shape)
    for neighbour, weight in zip(around.T, _WEIGHTS, strict=True):
        votes += weight * (around == neighbour[:, None])
    distances = np.nan_to_num(np.abs(around - filled[y, x, None]), nan=np.inf)
    distances[votes < votes.max(axis=1, keepdims=True)] = np.inf
    values = around[np.arange(len(y)), distances.argmin(axis=1)]
    if (enclosed := np.isnan(values)).any():
        nearest = ndimage.distance_transform_edt(bad, return_distances=False, return_indices=True)
        values[enclosed] = original[tuple(nearest[:, y[enclosed], x[enclosed]])]
    filled[y, x] = values
