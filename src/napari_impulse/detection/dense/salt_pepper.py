"""Whether a plane has salt and pepper, at which two values, how much, and where.

Each cell of the plane gives its own evidence. Noise is scattered, so pixels at an end of the range that clump are
scenery: a sky, a page, a caption. And it lies far from the other pixels, so a cell whose own scatter reaches an end
cannot tell. A cell that can tell is called informative. "Greys" are the pixels at neither end.
The figures here were set on the tuning trials and the benchmark images.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...kernels.jit import exact_kernel
from ..quantisation import blurred_step, finest_step
from .cells import CELL, noisy_cells

# Enough to find both ends at the least density.
_SAMPLE = 1 << 15
# A value counts as an end if it is held by three pixels, and by four times as many as lie beyond it.
_LEAST_PEAK = 3
_PEAK_OVER_STRAYS = 4
_MOST_STRAYS = 256
# An end is out of a cell's reach at this many times the mean step between its other pixels. Poisson counts get there
# at a mean of 11, where one pixel in 60,000 is zero.
_OUT_OF_REACH = 3.0
_ROUGHLY = 2.0
# Neighbours at an end may be correlated this much, or by this many standard errors, and still count as scattered.
_SCATTERED = 0.1
_SCATTERED_ERRORS = 3.5
_CHANCE_PAIRS = 8
# A pixel is near an end within this share of the way to its cell's mean, or at the next count.
_NEAR = 0.25
_NEXT_COUNT = 1.5
# An informative cell has so many greys. Such cells count from this share of the plane on, and agree from so many.
_LEAST_GREYS = 8
_LEAST_INFORMATIVE_SHARE = 0.02
_FEWEST_AGREEING = 3
# Pepper alone needs informative cells with this share of the area in which the scene itself is black.
_MINORITY = 0.2
# A plane's noise is salt and pepper from this share on, or this share in some cells. Below, it is a few hot pixels.
LEAST_DENSITY = 0.004
_LEAST_PATCH = 0.02
# Strays lie within the outermost of so many parts of the values.
_OUTERMOST = 20
# With under this share of a plane at its ends, not even a patch is worth looking for.
_TRACE = 0.0005
# An end is held only by solid areas if under this share of its pixels lie in cells where they do not clump.
_STRAYED = 0.02
# Counts with a mean of under one have this share of zeros.
_MANY_ZEROS = math.exp(-1)
# In a picture, the ranks of nearby pixels have at least this correlation.
_PICTURE = 0.5
# There is a gap below the top if it holds under these shares of the pixels at the top, and of the others.
_GAP_OF_END = 0.1
_GAP_OF_GREYS = 0.02


@dataclass(frozen=True, eq=False)
class SaltPepper:
    """The salt and pepper of a plane: the values `low` and `high`, and the shares `pepper` and `salt` set to each."""

    low: float
    high: float
    pepper: float
    salt: float
    natural: float
    """If the scene has pixels at the low end too, the height above it within which they lie; else 0."""
    where: np.ndarray | None
    """The cells that have the noise, if not all do."""
    clumped: np.ndarray
    """For each end, the cells in which the scene itself reaches it."""

    @classmethod
    def assumed(cls, pixels: np.ndarray, low: float, high: float) -> "SaltPepper":
        """Return the noise for a user who says that there is some, though the cells cannot show it."""
        pepper, salt = (max(float(np.mean(pixels == value)), 1e-6) for value in (low, high))
        return cls(
            low=low,
            high=high,
            pepper=pepper,
            salt=salt,
            natural=0.0,
            where=None,
            clumped=np.zeros((2, 1, 1), bool),
        )


def _histogram_peak(ranked: np.ndarray) -> float:
    """Return the first sorted value that many pixels hold, past at most a few strays, or NaN if there is none."""
    head = ranked[: len(ranked) // _OUTERMOST + 1]
    starts = np.append(0, np.flatnonzero(head[1:] != head[:-1]) + 1)[:_MOST_STRAYS]
    enough = np.minimum(starts + np.maximum(_LEAST_PEAK, _PEAK_OVER_STRAYS * starts) - 1, len(ranked) - 1)
    is_peak = ranked[starts] == ranked[enough]
    return (
        float(ranked[starts[is_peak.argmax()]]) if is_peak.any() else _lone_peak(ranked[: len(ranked) // 2])
    )


def _lone_peak(ranked: np.ndarray) -> float:
    """Return the one repeated value among sorted values that hardly repeat, or NaN.

    That may be 0, where a subtracted background reaches below it.
    """
    run = max(int(LEAST_DENSITY * len(ranked)), _LEAST_PEAK * _PEAK_OVER_STRAYS)
    repeated = ranked[run:][ranked[run:] == ranked[:-run]]
    return float(repeated[0]) if len(repeated) and repeated[0] == repeated[-1] != ranked[-1] else np.nan


@exact_kernel
def _count_greys(
    cell: np.ndarray, low: float, high: float, smallest: float
) -> tuple[float, float, float, float]:
    """Return the number of a cell's greys, their mean, their mean step, and how many pixels equal `smallest`.

    The steps are taken along a path that winds through the rows.
    """
    greys = 0
    ones = 0
    total = 0.0
    steps = 0.0
    last = np.nan
    for y in range(len(cell)):
        for value in cell[y] if y % 2 else cell[y, ::-1]:
            grey = (value == value) & (value != low) & (value != high)
            steps += abs(value - last) if grey & (last == last) else 0.0
            greys += grey
            ones += value == smallest
            total += value if grey else 0.0
            last = value if grey else last
    return float(greys), total / max(greys, 1), steps / max(greys, 1), float(ones)


@exact_kernel
def _count_end(cell: np.ndarray, end: float, near: float) -> tuple[float, float, float]:
    """Return the number of a cell's pixels at `end`, the number between it and `near`, and a flag.

    The flag is 1 if the pixels at `end` clump, or form a pattern such as a dither.
    """
    known = at_end = beside = squares = along = across = 0
    flat = cell.ravel()
    least = np.float32(min(end, near))
    most = np.float32(max(end, near))
    for k in range(len(flat)):
        known = known + (flat[k] == flat[k])
        at_end = at_end + (flat[k] == end)
        beside += (least < flat[k]) & (flat[k] < most)
    # So few cannot differ from chance by more than the slack.
    for y in range(len(cell) - 1 if 4 * at_end > _CHANCE_PAIRS else 0):
        line = cell[y]
        below = cell[y + 1]
        # In each square of four pixels, the unlike pairs along two sides, and across both diagonals.
        for x in range(len(line) - 1):
            a = line[x]
            b = line[x + 1]
            c = below[x]
            d = below[x + 1]
            whole = a + b + c + d == a + b + c + d
            p = a == end
            q = b == end
            r = c == end
            s = d == end
            squares += whole
            along = along + whole * (np.int64(p != q) + (p != r))
            across = across + whole * (np.int64(p != s) + (q != r))
    expected = 4 * squares * at_end * (known - at_end) / max(known, 1) ** 2
    slack = max(_SCATTERED, _SCATTERED_ERRORS / np.sqrt(max(2 * squares, 1))) * expected + _CHANCE_PAIRS
    ordered = min(along, across) < expected - slack or max(along, across) > expected + 2 * slack
    return float(at_end), float(beside), 1.0 if ordered else 0.0


@exact_kernel
def _count_cells(
    pixels: np.ndarray,
    low: float,
    high: float,
    smallest: float,
    count: float,
    greys: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Store `_count_greys` of each cell in `greys`, and `_count_end` of each end and cell in `ends`."""
    for j in range(greys.shape[0]):
        for i in range(greys.shape[1]):
            cell = np.ascontiguousarray(pixels[j * CELL : (j + 1) * CELL, i * CELL : (i + 1) * CELL])
            greys[j, i] = _count_greys(cell, low, high, smallest)
            for k, end in enumerate((low, high)):
                distance = greys[j, i, 1] - end
                ends[k, j, i] = _count_end(
                    cell, end, end + np.sign(distance) * max(_NEAR * abs(distance), _NEXT_COUNT * count)
                )


def _too_few(pixels: np.ndarray, low: float, high: float, known: int) -> bool:
    """Return whether neither the plane nor any cell has half the pixels at an end that such noise would give it."""
    at_end = (pixels == low) | (pixels == high)
    if np.count_nonzero(at_end) >= LEAST_DENSITY / 2 * known:
        return False
    y, x = np.divmod(np.flatnonzero(at_end), pixels.shape[1])
    return bool(np.bincount(y // CELL * pixels.shape[1] + x // CELL).max() < _LEAST_PATCH / 2 * CELL**2)


def find_salt_pepper(pixels: np.ndarray, unit: float) -> SaltPepper | None:
    """Return the salt and pepper of a plane, or None if it has none.

    NaN marks a pixel that is no measurement. `unit` is the least step of the data type.
    """
    found, drawn_end = _salt_pepper_at_extremes(pixels, unit)
    if found is not None and drawn_end is not None:
        # A gap or a label may lie beyond the value of the noise, and hide it.
        within, _ = _salt_pepper_at_extremes(np.where(pixels == drawn_end, np.float32("nan"), pixels), unit)
        found = within if within and min(within.pepper, within.salt) > LEAST_DENSITY else found
    if found is None or not found.pepper or not _may_be_counts(pixels, found):
        return found
    return replace(found, pepper=0.0, natural=0.0) if found.salt >= LEAST_DENSITY else None


def _may_be_counts(pixels: np.ndarray, found: SaltPepper) -> bool:
    """Return whether the many zeros of a plane may be its own. Filling those of sparse counts would invent signal.

    They are pepper only if there is about as much salt, or if the other pixels plainly form a picture.
    """
    at_low = pixels == found.low
    zeros = np.count_nonzero(at_low) / np.count_nonzero(pixels == pixels)
    if zeros < _MANY_ZEROS or found.salt > found.pepper / _PEAK_OVER_STRAYS:
        return False
    y, x = np.nonzero(~at_low & (pixels != found.high) & (pixels == pixels))
    # In this order, which winds through narrow bands, each pixel is followed by one of the nearest.
    values = pixels[y, x][np.lexsort((x, y // int(np.ceil((1 - zeros) ** -0.5))))]
    # In counts the commonest value after zero is the lowest. By ranks, no few bright spots can pass for a picture.
    levels, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(levels) < 2 or counts[0] > len(values) / 3:
        return True
    ranks = (np.cumsum(counts) - counts / 2)[inverse]
    likeness = 1 - np.mean(np.diff(ranks) ** 2) / (2 * ranks.var())
    return bool(likeness < _PICTURE + _SCATTERED_ERRORS / np.sqrt(len(values)))


def _salt_pepper_at_extremes(pixels: np.ndarray, unit: float) -> tuple[SaltPepper | None, float | None]:
    """Return any salt and pepper at the lowest and highest values, and any such value that only solid areas hold."""
    # The step has no factor in common with the width, so that the sample visits every column.
    step = next(
        k for k in itertools.count(max(pixels.size // _SAMPLE, 1)) if math.gcd(k, pixels.shape[1]) == 1
    )
    ranked = np.sort(pixels.ravel()[::step])
    ranked = ranked[: np.searchsorted(ranked, np.nan)]
    low, high = (_histogram_peak(ranked), _histogram_peak(ranked[::-1])) if len(ranked) else (0.0, 0.0)
    if low == high or np.mean((ranked == low) | (ranked == high)) < _TRACE:
        return None, None
    if _too_few(pixels, low, high, len(ranked) * step):
        return None, None

    # Count the greys and the pixels at each end, cell by cell.
    smallest = float(ranked[min(int(np.searchsorted(ranked, low, "right")), len(ranked) - 1)])
    shape = [-(-side // CELL) for side in pixels.shape]
    grey_counts = np.empty((*shape, 4))
    end_counts = np.empty((2, *shape, 3))
    count = max(finest_step(ranked) or blurred_step(ranked), unit)
    _count_cells(pixels, low, high, smallest, count, grey_counts, end_counts)
    greys, level, scatter, ones = np.moveaxis(grey_counts, -1, 0)
    at_end, near_end, clumped = np.moveaxis(end_counts, -1, 0)
    known = greys + at_end.sum(axis=0)

    # Find the informative cells. Single counts among zeros are all alike, yet each is a whole step from the next.
    scatter = np.where(
        (ones > greys / 2) & (at_end[0] > known / 2), np.maximum(scatter, smallest - low), scatter
    )
    # A few greys give their scatter only roughly.
    reach = _OUT_OF_REACH * np.maximum(scatter * (1 + _ROUGHLY / np.sqrt(np.maximum(greys, 1))), count)
    usable = (greys >= _LEAST_GREYS) & (clumped == 0)
    # Nothing natural forms a histogram peak at the top beyond a gap, as zeros do at the bottom.
    beyond_gap = (near_end[1] < np.minimum(_GAP_OF_END * at_end[1], _GAP_OF_GREYS * greys)) & (
        high - level > np.maximum(reach / 2, _OUT_OF_REACH * count)
    )
    informative = usable & np.stack([level - low > reach, (high - level > reach) | beyond_gap])
    informative &= near_end <= np.maximum(at_end, known * _LEAST_PATCH)

    # Pool their evidence for each end, and reject what scenery explains.
    light = _EndEvidence.of(at_end[1], near_end[1], known, informative[1])
    # Where the salt keeps to a part of the plane, the rest says nothing of the pepper.
    in_salted_area = ~light.lacks
    dark = _EndEvidence.of(at_end[0], near_end[0], known * in_salted_area, informative[0] & in_salted_area)
    # Among counts, a few cells look calm by chance. Their zeros are many, or as uneven as the light.
    if informative[0].sum() < (usable[0] & (at_end[0] > 0)).sum() / 2 and (dark.rate > 0.5 or not dark.even):
        dark = _EndEvidence.of(at_end[0], near_end[0], known, np.zeros(shape, bool))
    # Where zeros fill the plane, a few cells with a calm handful of counts do not make the rest of them pepper.
    few = known[informative[0]].sum() < _MINORITY * known[clumped[0] > 0].sum()
    if few and not light.rate:
        return None, None
    # Amid much that is drawn, a few patches that look scattered are more of the same.
    drawn = clumped[0] * (dark.rate > 0) + clumped[1] > 0
    patchy = (dark.lacks | light.lacks).any() and 2 * (dark.has | light.has).sum() < drawn.sum()
    # Both ends at once are noise all the same, if the cells agree or are too few to disagree.
    agree = (dark.even and light.even) or (dark.has | light.has).sum() < _FEWEST_AGREEING
    if dark.rate + light.rate < LEAST_DENSITY or (patchy and not (dark.rate and light.rate and agree)):
        return None, None

    # Where no cell can tell, the noise is taken to be even.
    pepper = dark.rate
    if not (dark.rate or dark.conclusive or np.isnan(low)):
        pepper = min(light.rate, float(at_end[0][in_salted_area].sum() / known[in_salted_area].sum()))
    salt = light.rate
    if not (light.rate or light.conclusive or np.isnan(high)):
        salt = min(dark.rate, float(at_end[1].sum() / known.sum()))
    dim = (level - low <= reach) & (at_end[0] > pepper * known + 3 * np.sqrt(pepper * known + 1))
    natural = (
        _OUT_OF_REACH * max(float(np.quantile(scatter[dim], 0.25)), count) if dim.any() and pepper else 0.0
    )
    noisy = dark.has | light.has
    quiet = dark.lacks | light.lacks
    where = ~quiet | ndimage.binary_dilation(noisy, np.ones((3, 3))) if (quiet & ~noisy).any() else None
    solid = [
        end
        for end, counts, cells in zip((low, high), at_end, clumped, strict=True)
        if counts[cells == 0].sum() < _STRAYED * counts.sum()
    ]
    found = SaltPepper(
        low=low, high=high, pepper=pepper, salt=salt, natural=natural, where=where, clumped=clumped > 0
    )
    return found, next(iter(solid), None)


class _EndEvidence(NamedTuple):
    """The evidence of the cells about the noise at one end of the range."""

    rate: float
    has: np.ndarray
    lacks: np.ndarray
    conclusive: bool
    """Whether enough cells could tell."""
    even: bool
    """Whether the cells that have the noise agree on its rate."""

    @classmethod
    def of(
        cls, at_end: np.ndarray, near_end: np.ndarray, known: np.ndarray, informative: np.ndarray
    ) -> "_EndEvidence":
        has_peak = at_end[informative].sum() > near_end[informative].sum()
        rate, has, lacks = noisy_cells(
            at_end * informative * has_peak, known * informative, LEAST_DENSITY / 4, _LEAST_PATCH
        )
        counted = informative & ~lacks
        misfit = np.abs(at_end - rate * known)[counted] / np.sqrt(rate * known[counted] + 1)
        even = counted.sum() >= _FEWEST_AGREEING and np.median(misfit) < 2
        conclusive = known[informative].sum() > _LEAST_INFORMATIVE_SHARE * known.sum()
        return cls(rate=rate, has=has, lacks=lacks, conclusive=bool(conclusive), even=bool(even))
