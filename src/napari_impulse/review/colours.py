"""Joins the spots that one speck leaves in the colours of an RGB image."""

import math

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from ..changes import Changes, pixel_rows

# Where a greater share of the values has changed, the impulses of different colours overlap by chance.
_MOST_CHANGED = 0.05


def join_colours(changes: Changes, shape: tuple[int, ...]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return a table with one row for the spots that share a pixel, and the new row of each of the old ones.

    The colours are the last axis of `shape`. A row describes the colour that scores highest, but its size is
    the number of pixels that changed in any colour.
    """
    indices, spot_of = pixel_rows(changes)
    if not 0 < len(indices) <= _MOST_CHANGED * math.prod(shape):
        return dict(changes.columns), np.arange(len(changes))
    _, first, pixel_of = np.unique(indices // shape[-1], return_index=True, return_inverse=True)
    links = spot_of, spot_of[first][pixel_of]
    graph = coo_matrix((np.ones(len(indices), bool), links), shape=(len(changes), len(changes)))
    _, speck_of = csgraph.connected_components(graph, directed=False)
    by_score = np.lexsort((changes["score"], speck_of))
    strongest = by_score[np.cumsum(np.bincount(speck_of)) - 1]
    columns = {name: column[strongest] for name, column in changes.columns.items()}
    columns["size"] = np.bincount(speck_of[spot_of[first]])
    return columns, speck_of
