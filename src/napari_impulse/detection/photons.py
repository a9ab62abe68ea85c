"""Recognises images with so little light that their own photons look like impulses."""

import numpy as np
from scipy import ndimage

from .local_noise import CELL

# Rarer events than this, as a share of all pixels, cannot be shown to be photons.
_LEAST_EVENTS = 0.004
_LEAST_TAIL = 3e-4
_ZERO_WINDOW = 15


def tail_fills_range(values: np.ndarray, levels: np.ndarray) -> bool:
    """Whether excursions above the neighbours' level thin out steadily up to the top of the range.

    Shot noise does that. Random-valued impulses do not thin out, and salt piles up at the top.
    """
    dim = levels < 0.6
    values, levels = values[dim], levels[dim]
    greys = np.unique(values[(values > 0) & (values < 1)])
    if len(greys) < 2:
        return False
    # Scaled counts are spread over their steps, so that no band is favoured.
    spread = values + np.median(np.diff(greys)) * (np.arange(len(values)) * 0.618 % 1 - 0.5)
    reach = ((spread - levels) / (1 - levels))[values < 1]
    near, middle, far = np.histogram(reach, (0.25, 0.5, 0.75, 1))[0]
    clipped = np.count_nonzero(values >= 1)
    thinning = near > 1.3 * middle and middle > 1.3 * far + 3 * far**0.5
    return bool(thinning and far > _LEAST_TAIL * len(values) and clipped < 3 * far)


def natural_zeros(pixels: np.ndarray, pepper: float) -> np.ndarray:
    """The zeros that have more of their kind around them than pepper of this density explains."""
    zeros, area = pixels <= 0, _ZERO_WINDOW**2
    counts = zeros.astype(np.int16)
    for axis in (-2, -1):
        counts = ndimage.correlate1d(counts, np.ones(_ZERO_WINDOW), axis)
    return np.asarray(zeros & (counts > area * pepper + 2.5 * (area * pepper) ** 0.5 + 2))


def _form_a_picture(events: list[np.ndarray], grounds: list[np.ndarray]) -> bool:
    """Whether neighbouring cells have like rates of events. Defects and hits fall anywhere."""
    pairs = []
    for pair in zip(events, grounds, strict=True):
        rows, columns = (side // CELL for side in pair[0].shape)
        hits, room = (
            part[: rows * CELL, : columns * CELL].reshape(rows, CELL, columns, CELL).sum(axis=(1, 3))
            for part in pair
        )
        rates = np.where(room > CELL**2 / 2, np.sqrt(hits / np.maximum(room, 1)), np.nan)
        pairs.append(np.stack([rates[:, :-1].ravel(), rates[:, 1:].ravel()]))
    both = np.concatenate(pairs, axis=1)
    both = both[:, ~np.isnan(both).any(axis=0)]
    if both.shape[1] < 16 or not both.std(axis=1).all():
        return False
    return bool(np.corrcoef(both)[0, 1] > max(0.25, 3.5 / both.shape[1] ** 0.5))


def single_photon_height(planes: list[np.ndarray], deviations: list[np.ndarray]) -> float:
    """The height of one photon, where those lie scattered on a quiet floor, as with an EMCCD; else 0."""
    value, deviation = (np.concatenate([a.ravel()[::7] for a in arrays]) for arrays in (planes, deviations))
    level = value - deviation
    floor = float(np.quantile(level, 0.2))
    dips = deviation[(level <= floor) & (deviation <= 0)]
    read_noise = -1.48 * float(np.median(dips)) if len(dips) else 0.0
    ground, threshold = floor + 3 * read_noise, 4 * read_noise
    heights = deviation[(level <= ground) & (deviation > threshold)]
    if len(heights) < max(_LEAST_EVENTS * len(value), 20) or heights.sum() < 0.1 * np.sum(value - floor):
        return 0.0
    typical, high, highest = np.quantile(heights, (0.5, 0.75, 0.9)).tolist()
    # An electron multiplier gives exponential heights, and a photon counter multiples of one.
    # This ratio is 3.3 for an exponential, and above 5 for the hot pixels of real dark frames.
    exponential = 2.5 < (highest - threshold) / (typical - threshold) < 4.5
    counts = heights / typical
    multiples = np.mean(np.abs(counts - np.rint(counts)) < 0.02) > 0.95 and np.any(np.rint(counts) == 2)
    if (exponential or multiples) and len(heights) > 4 * _LEAST_EVENTS * len(value):
        return float(high)
    grounds = [plane - d <= ground for plane, d in zip(planes, deviations, strict=True)]
    events = [on & (d > 0.7 * typical) for on, d in zip(grounds, deviations, strict=True)]
    return float(high) if _form_a_picture(events, grounds) else 0.0
