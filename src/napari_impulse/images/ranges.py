"""Infers the sensor's (low, high) from the pixels."""

import math

import numpy as np

_BIT_DEPTHS = (8, 10, 12, 14, 16, 24, 32, 64)
_SAMPLE_PIXELS = 1 << 18
# A sentinel is this many times the typical value, and this many times the greatest other one.
_FAR_BEYOND = 5e3
_GAP = 256


def infer_range(pixels: np.ndarray) -> tuple[float, float]:
    """Return the range that the data type and bit depth suggest, unless impulses lie short of its ends."""
    if pixels.dtype.kind == "b":
        return 0, 1
    least, most = _without_sentinels(pixels, *finite_extremes(pixels))
    low, high = _nominal_range(pixels, least, most)
    if least > low or most < high:
        sample = _sample_rows(pixels)
        if least > low and _has_impulses_at(sample, least, most):
            low = least
        if most < high and _has_impulses_at(sample, most, least):
            high = most
    return low, high


def finite_extremes(pixels: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest finite value, or raise ValueError if there is none."""
    least = pixels.min()
    most = pixels.max()
    if not (np.isfinite(least) and np.isfinite(most)):
        finite = np.isfinite(pixels)
        if not finite.any():
            raise ValueError(
                "image holds only NaN or infinite values, so there is nothing to restore it from."
            )
        least = pixels.min(where=finite, initial=np.inf)
        most = pixels.max(where=finite, initial=-np.inf)
    return (float(least), float(most)) if pixels.dtype.kind == "f" else (int(least), int(most))


def _without_sentinels(pixels: np.ndarray, least: float, most: float) -> tuple[float, float]:
    """Return the least and the greatest value that is not a sentinel.

    Detectors mark dead pixels with values such as 2³² − 1 or 1e6, beside which all else would be flat.
    """
    largest = max(-least, most)
    if pixels.dtype.itemsize <= 2:
        return least, most
    sizes = np.abs(_sample_rows(pixels)[::8], dtype=np.float64)
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    limit = _FAR_BEYOND * float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else math.inf
    if limit >= largest:
        return least, most
    ordinary = (pixels > -limit) & (pixels < limit)
    low, high = finite_extremes(pixels[ordinary])
    # Bright scenery has flanks; a sentinel lies across a gap.
    across_gap = np.nanmin(np.abs(pixels[~ordinary], dtype=np.float64)) > _GAP * max(-low, high)
    return (low, high) if across_gap else (least, most)


def _nominal_range(pixels: np.ndarray, least: float, most: float) -> tuple[float, float]:
    """Return the usual range for the data type that holds the values from `least` to `most`."""
    if pixels.dtype.kind != "f":
        return _integer_range(pixels, least, most)
    if least >= 0 and (1 / 256 <= most <= 1 or most == 0):
        return 0.0, 1.0
    if least == most:
        return min(least, 0.0), max(most, 0.0)
    # Intensities start at zero, unless they sit on a large offset.
    return (0.0 if 0 <= least <= most / 4 else least), most


def _integer_range(pixels: np.ndarray, least: float, most: float) -> tuple[float, float]:
    """Return the range of the least common bit depth that holds the values from `least` to `most`."""
    if least < 0:
        half = next(2 ** (bits - 1) for bits in _BIT_DEPTHS if max(-least, most + 1) <= 2 ** (bits - 1))
        return -half, half - 1
    high = next(2**bits - 1 for bits in _BIT_DEPTHS if most < 2**bits)
    if 255 < high < 65535 and most % 257 == 0 and not np.any(_sample_rows(pixels) % 257):
        high = 65535  # a dark 8-bit picture, stretched to 16 bits
    return 0, min(high, np.iinfo(pixels.dtype).max)


def _sample_rows(pixels: np.ndarray) -> np.ndarray:
    """Return evenly spaced rows or, where those are short, lines along the longest axis."""
    lines = np.atleast_2d(pixels)
    if lines.shape[-1] < 16:
        lines = np.moveaxis(lines, int(np.argmax(lines.shape)), -1)
    count = math.prod(lines.shape[:-1])
    chosen = np.linspace(0, count - 1, min(count, max(_SAMPLE_PIXELS // lines.shape[-1], 1))).astype(np.intp)
    return lines[np.unravel_index(chosen, lines.shape[:-1])][:, :_SAMPLE_PIXELS]


def _has_impulses_at(sample: np.ndarray, end: float, other_end: float) -> bool:
    """Return whether many scattered pixels hold exactly `end`, as salt or pepper would and scenery would not."""
    at_end = sample == end
    count = np.count_nonzero(at_end)
    if count < max(8, sample.size // 5000):
        return False
    levels, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    if len(levels) < 16 or count < 3 * counts[1 if end < other_end else -2]:
        return False
    # Impulses strike beside pixels that are far from `end` as often as anywhere; clipped scenery does not.
    scenery = (sample != end) & (sample != other_end) & np.isfinite(sample)
    middle = np.quantile(sample[scenery], 0.5, method="lower")
    far = scenery & (sample >= middle if end < other_end else sample <= middle)
    beside_far = at_end[:, 1:][far[:, :-1]]
    return bool(np.count_nonzero(beside_far) > 0.6 * beside_far.size * count / sample.size)
