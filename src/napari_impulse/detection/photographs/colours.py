"""Judges the colours of a photograph together, so that no speck is left in a new colour."""

import numpy as np

_NEIGHBOURS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
# A colour shows a speck if it stands out by this share of the speck's height.
_SHARED = 0.5


def vote_on_colours(picture: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the (3, Y, X) mask in which a pixel is repaired in all the colours that show it, or in none.

    It is repaired if it was `found` in at least half of those.
    """
    height, width = picture.shape[1:]
    y, x = np.nonzero(found.any(axis=0))
    rows = (y[:, None] + _NEIGHBOURS[:, 0]).clip(0, height - 1)
    columns = (x[:, None] + _NEIGHBOURS[:, 1]).clip(0, width - 1)
    heights = picture[:, y, x] - np.median(picture[:, rows, columns], axis=-1)
    votes = found[:, y, x]
    highest = np.take_along_axis(heights, np.abs(heights * votes).argmax(axis=0)[None], axis=0)
    showing = votes | (heights * highest > _SHARED * highest**2)
    agreed = np.zeros_like(found)
    agreed[:, y, x] = showing & (2 * votes.sum(axis=0) >= showing.sum(axis=0))
    return agreed
