"""Whether a plane has salt and pepper, at which two values, how much, and where.

Each cell of the plane is a witness. Noise is scattered, so pixels at an end that clump are scenery: a sky, a page,
a caption. And it lies far from the other pixels, so a cell whose own scatter reaches an end cannot tell.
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
_LEAST_PILE = 3
_PILE_OVER_STRAYS = 4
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
# A witness has so many other pixels. Witnesses are heard from this share of the plane on, and agree from so many.
_LEAST_GREYS = 8
_FEWEST_WITNESSES = 0.02
_FEWEST_AGREEING = 3
# Pepper alone needs witnesses with this share of the area in which the scene itself is black.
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
        """For a user who says that there is such noise, though the cells cannot show it."""
        pepper, salt = (max(float(np.mean(pixels == value)), 1e-6) for value in (low, high))
        return cls(low, high, pepper, salt, 0.0, None, np.zeros((2, 1, 1), bool))


def _pile(ranked: np.ndarray) -> float:
    """The first value that many pixels hold, past at most a few strays; NaN if there is none."""
    head = ranked[: len(ranked) // _OUTERMOST + 1]
    starts = np.append(0, np.flatnonzero(head[1:] != head[:-1]) + 1)[:_MOST_STRAYS]
    enough = np.minimum(starts + np.maximum(_LEAST_PILE, _PILE_OVER_STRAYS * starts) - 1, len(ranked) - 1)
    piled = ranked[starts] == ranked[enough]
    return float(ranked[starts[piled.argmax()]]) if piled.any() else _lone_pile(ranked[: len(ranked) // 2])


def _lone_pile(ranked: np.ndarray) -> float:
    """Among values that hardly repeat, one that does, as 0 may where a subtracted background reaches below it."""
    run = max(int(LEAST_DENSITY * len(ranked)), _LEAST_PILE * _PILE_OVER_STRAYS)
    piled = ranked[run:][ranked[run:] == ranked[:-run]]
    return float(piled[0]) if len(piled) and piled[0] == piled[-1] != ranked[-1] else np.nan


@exact_kernel
def _count_greys(
    cell: np.ndarray, low: float, high: float, smallest: float
) -> tuple[float, float, float, float]:
    """Of the pixels at neither end: their number, mean, mean step along a winding path, and how many are `smallest`."""
    greys = 0
    ones = 0
    total = 0.0
    steps = 0.0
    last = np.nan
    for y in range(len(cell)):
        for value in cell[y] if y % 2 else cell[y, ::-1]:
            grey = (value == value) & (value != low) & (value != high)
            steps += abs(value - last) if grey & (last == last) else 0.0
            greys = greys + grey
            ones = ones + (value == smallest)
            total = total + (value if grey else 0.0)
            last = value if grey else last
    return float(greys), total / max(greys, 1), steps / max(greys, 1), float(ones)


@exact_kernel
def _count_end(cell: np.ndarray, end: float, near: float) -> tuple[float, float, float]:
    """The pixels at an end; those between it and `near`; and 1 if they clump, or form a pattern such as a dither."""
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
def _count(
    pixels: np.ndarray,
    low: float,
    high: float,
    smallest: float,
    count: float,
    greys: np.ndarray,
    ends: np.ndarray,
) -> None:
    for j in range(greys.shape[0]):
        for i in range(greys.shape[1]):
            cell = np.ascontiguousarray(pixels[j * CELL : (j + 1) * CELL, i * CELL : (i + 1) * CELL])
            greys[j, i] = _count_greys(cell, low, high, smallest)
            for k, end in enumerate((low, high)):
                way = greys[j, i, 1] - end
                ends[k, j, i] = _count_end(
                    cell, end, end + np.sign(way) * max(_NEAR * abs(way), _NEXT_COUNT * count)
                )


def _too_few(pixels: np.ndarray, low: float, high: float, known: int) -> bool:
    """Whether neither the plane nor any cell has half the pixels at an end that such noise would give it."""
    at_end = (pixels == low) | (pixels == high)
    if np.count_nonzero(at_end) >= LEAST_DENSITY / 2 * known:
        return False
    y, x = np.divmod(np.flatnonzero(at_end), pixels.shape[1])
    return bool(np.bincount(y // CELL * pixels.shape[1] + x // CELL).max() < _LEAST_PATCH / 2 * CELL**2)


def find_salt_pepper(pixels: np.ndarray, unit: float) -> SaltPepper | None:
    """NaN marks a pixel that is no measurement. `unit` is the least step of the data type."""
    found, drawn_end = _at_the_ends(pixels, unit)
    if found is not None and drawn_end is not None:
        # A gap or a label may lie beyond the value of the noise, and hide it.
        within, _ = _at_the_ends(np.where(pixels == drawn_end, np.float32("nan"), pixels), unit)
        found = within if within and min(within.pepper, within.salt) > LEAST_DENSITY else found
    if found is None or not found.pepper or not _may_be_counts(pixels, found):
        return found
    return replace(found, pepper=0.0, natural=0.0) if found.salt >= LEAST_DENSITY else None


def _may_be_counts(pixels: np.ndarray, found: SaltPepper) -> bool:
    """Return whether the many zeros of a plane may be its own. Filling those of sparse counts would invent signal.

    They are pepper only if as much salt vouches for them, or if the other pixels plainly form a picture.
    """
    at_low = pixels == found.low
    zeros = np.count_nonzero(at_low) / np.count_nonzero(pixels == pixels)
    if zeros < _MANY_ZEROS or found.salt > found.pepper / _PILE_OVER_STRAYS:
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


def _at_the_ends(pixels: np.ndarray, unit: float) -> tuple[SaltPepper | None, float | None]:
    """Also an end that only solid areas hold, if there is one."""
    # The step has no factor in common with the width, so that the sample visits every column.
    step = next(
        k for k in itertools.count(max(pixels.size // _SAMPLE, 1)) if math.gcd(k, pixels.shape[1]) == 1
    )
    ranked = np.sort(pixels.ravel()[::step])
    ranked = ranked[: np.searchsorted(ranked, np.nan)]
    low, high = (_pile(ranked), _pile(ranked[::-1])) if len(ranked) else (0.0, 0.0)
    if low == high or np.mean((ranked == low) | (ranked == high)) < _TRACE:
        return None, None
    if _too_few(pixels, low, high, len(ranked) * step):
        return None, None
    smallest = float(ranked[min(int(np.searchsorted(ranked, low, "right")), len(ranked) - 1)])
    shape = [-(-side // CELL) for side in pixels.shape]
    of_greys = np.empty((*shape, 4))
    of_ends = np.empty((2, *shape, 3))
    count = max(finest_step(ranked) or blurred_step(ranked), unit)
    _count(pixels, low, high, smallest, count, of_greys, of_ends)
    (greys, level, scatter, ones) = np.moveaxis(of_greys, -1, 0)
    (at_end, near_end, clumped) = np.moveaxis(of_ends, -1, 0)
    known = greys + at_end.sum(axis=0)
    # Single counts among zeros are all alike, yet each is a whole step from the next count.
    scatter = np.where(
        (ones > greys / 2) & (at_end[0] > known / 2), np.maximum(scatter, smallest - low), scatter
    )
    # A few greys give their scatter only roughly.
    reach = _OUT_OF_REACH * np.maximum(scatter * (1 + _ROUGHLY / np.sqrt(np.maximum(greys, 1))), count)
    able = (greys >= _LEAST_GREYS) & (clumped == 0)
    # Nothing natural piles up at the top beyond a gap, as zeros do at the bottom.
    beyond_gap = (near_end[1] < np.minimum(_GAP_OF_END * at_end[1], _GAP_OF_GREYS * greys)) & (
        high - level > np.maximum(reach / 2, _OUT_OF_REACH * count)
    )
    witnesses = able & np.stack([level - low > reach, (high - level > reach) | beyond_gap])
    witnesses &= near_end <= np.maximum(at_end, known * _LEAST_PATCH)
    light = _Testimony.of(at_end[1], near_end[1], known, witnesses[1])
    # Where the salt keeps to a part of the plane, the rest says nothing of the pepper.
    there = ~light.lacks
    dark = _Testimony.of(at_end[0], near_end[0], known * there, witnesses[0] & there)
    # Among counts, a few cells look calm by chance. Their zeros are many, or as uneven as the light.
    if witnesses[0].sum() < (able[0] & (at_end[0] > 0)).sum() / 2 and (dark.rate > 0.5 or not dark.even):
        dark = _Testimony.of(at_end[0], near_end[0], known, np.zeros(shape, bool))
    # Where zeros fill the plane, a few cells with a calm handful of counts do not make the rest of them pepper.
    few = known[witnesses[0]].sum() < _MINORITY * known[clumped[0] > 0].sum()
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
    pepper = (
        dark.rate
        if dark.rate or dark.heard or np.isnan(low)
        else min(light.rate, float(at_end[0][there].sum() / known[there].sum()))
    )
    salt = (
        light.rate
        if light.rate or light.heard or np.isnan(high)
        else min(dark.rate, float(at_end[1].sum() / known.sum()))
    )
    dim = (level - low <= reach) & (at_end[0] > pepper * known + 3 * np.sqrt(pepper * known + 1))
    natural = (
        _OUT_OF_REACH * max(float(np.quantile(scatter[dim], 0.25)), count) if dim.any() and pepper else 0.0
    )
    noisy = dark.has | light.has
    quiet = dark.lacks | light.lacks
    where = ~quiet | ndimage.binary_dilation(noisy, np.ones((3, 3))) if (quiet & ~noisy).any() else None
    solid = [
        end
        for end, own, cells in zip((low, high), at_end, clumped, strict=True)
        if own[cells == 0].sum() < _STRAYED * own.sum()
    ]
    return SaltPepper(low, high, pepper, salt, natural, where, clumped > 0), next(iter(solid), None)


class _Testimony(NamedTuple):
    """What the cells say of one end."""

    rate: float
    has: np.ndarray
    lacks: np.ndarray
    heard: bool
    """Whether enough cells could tell."""
    even: bool
    """Whether the cells that have the noise agree on its rate."""

    @classmethod
    def of(
        cls, at_end: np.ndarray, near_end: np.ndarray, known: np.ndarray, witness: np.ndarray
    ) -> "_Testimony":
        piled = at_end[witness].sum() > near_end[witness].sum()
        rate, has, lacks = noisy_cells(
            at_end * witness * piled, known * witness, LEAST_DENSITY / 4, _LEAST_PATCH
        )
        asked = witness & ~lacks
        misfit = np.abs(at_end - rate * known)[asked] / np.sqrt(rate * known[asked] + 1)
        even = asked.sum() >= _FEWEST_AGREEING and np.median(misfit) < 2
        return cls(rate, has, lacks, bool(known[witness].sum() > _FEWEST_WITNESSES * known.sum()), bool(even))
