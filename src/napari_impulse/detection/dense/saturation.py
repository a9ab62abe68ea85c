"""Tells truly black or saturated pixels from pepper and salt.

A pixel at an end of the range is real if it lies in a window with more such pixels than the local
noise density explains, or if the grey values round it run right up to that end, as those of a
clipped background do. Every decision rests on the pixels within `REACH`, so tiles agree.
The figures here were set on the benchmark photographs.
"""

import math

import numpy as np

from ...kernels.jit import borrowed, exact_kernel
from ...kernels.threads import Pool
from ..classic.counts import HIGH, LOW, MAX_RADIUS, contacts, count, flips, rectangle, window

# The windows and lines that are tried, each about half as large again as the one before.
_RADII = (1, 2, 3, 4, 6, 9, 13, MAX_RADIUS)
_LINE_RADII = (4, 7, 12, MAX_RADIUS)
_MAX_PAINT = 4
_GROWTH_STEPS = 2
REACH = MAX_RADIUS + 1 + _MAX_PAINT + _GROWTH_STEPS

# Log-likelihood ratios. The first leaves about one false window in ten million.
_AGAINST_GREY = 16.0
_AGAINST_OTHER_END = 10.0
# How near to the end, on 0..1, the nearest and the mean grey neighbour of a clipped pixel lie.
_NEAREST_GREY = 0.032
_MEAN_GREY = 0.1
_ONE_GREY_LEVEL = 1.01 / 255
# The rate of flips counts as much as this many neighbours of grey pixels.
_PRIOR = 20
# No density is taken for certain, so that its logarithms stay finite.
_SURE = 0.99
# In dense noise only lines of this radius count, and they need this much less evidence.
_LONG_LINE = 12
_DENSE_ALLOWANCE = 5
# A window with this share of its pixels at the ends has no greys to speak of; so many greys give a density.
_MOSTLY_ENDS = 7 / 8
_ENOUGH_GREYS = 40
# A hair under two, so that rounding cannot decide a tie.
_TWICE = 1.999
# Within this radius of a clipped pixel, its own end outnumbers the other.
_CLIPPED_RADIUS = 7


@exact_kernel
def _densities(packed: int, area: int, end: int) -> tuple[float, float]:
    """Return the chance that noise sends a pixel to `end` and to the other end, erring on the high side.

    Noise is independent between pixels, so the neighbours of grey pixels are a fair sample of it.
    Where grey pixels are scarce, the rate of flips between the two ends takes over.
    """
    samples = 4 * (area - count(packed, LOW) - count(packed, HIGH))
    prior = _PRIOR / 2 * (1 - math.sqrt(max(1 - 2 * flips(packed) / area, 0.0)))
    this_end = contacts(packed, end) + prior
    other = contacts(packed, LOW + HIGH - end) + prior
    size = max(samples + _PRIOR, this_end + other)
    spread = math.sqrt(this_end * (1 - this_end / size))
    return min((this_end + spread + 1) / size, _SURE), min((other + 1) / size, _SURE)


@exact_kernel
def _plateau_radius(table: np.ndarray, z: int, y: int, x: int, end: int) -> int:
    """Return the radius of the smallest window round a pixel that shows a plateau at `end`, or 0."""
    wide, wide_area = window(table, z, y, x, MAX_RADIUS)
    density, other_density = _densities(wide, wide_area, end)
    gain = math.log((1 - other_density) / density)
    rival_gain = math.log((1 - density) / other_density)
    for radius in _RADII:
        packed, area = window(table, z, y, x, radius)
        same = count(packed, end)
        opposite = count(packed, LOW + HIGH - end)
        evidence = same * gain
        if same + opposite < area:
            # A small highlight does not fill even the first window; its arrangement costs evidence.
            return 1 if radius == 1 and same >= 4 and evidence >= _AGAINST_GREY + 4 else 0
        if evidence >= _AGAINST_GREY and evidence - opposite * rival_gain >= _AGAINST_OTHER_END:
            return radius
    return 0


@exact_kernel
def _is_on_line(table: np.ndarray, z: int, y: int, x: int, end: int, dense: bool) -> bool:
    """Return whether a pixel lies in a long run along its row or column, as in a frame or a drawn line."""
    for down in (0, 1):
        for radius in _LINE_RADII:
            if dense and radius < _LONG_LINE:
                continue
            packed, area = rectangle(table, z, y, x, radius * down, radius * (1 - down))
            same = count(packed, end)
            opposite = count(packed, LOW + HIGH - end)
            if same + opposite < area:
                break
            wide, wide_area = window(table, z, y, x, MAX_RADIUS)
            density, other_density = _densities(wide, wide_area, end)
            # In a picture with greys, that none of them interrupts the run is evidence too.
            has_greys = count(wide, LOW) + count(wide, HIGH) < _MOSTLY_ENDS * wide_area
            if (
                has_greys
                and same > opposite
                and same * math.log((1 - other_density) / density) >= _AGAINST_GREY - _DENSE_ALLOWANCE * dense
            ):
                return True
    return False


@exact_kernel
def _is_clipped(pixels: np.ndarray, z: int, y: int, x: int, end: int) -> bool:
    """Return whether the grey pixels of the 5×5 window come as near to `end` as they are to each other."""
    _, height, width = pixels.shape
    nearest = 1.0
    farthest = 0.0
    total = 0.0
    greys = 0
    for j in range(max(y - 2, 0), min(y + 3, height)):
        for i in range(max(x - 2, 0), min(x + 3, width)):
            value = pixels[z, j, i]
            if 0 < value < 1:
                distance = value if end == LOW else 1 - value
                nearest = min(nearest, distance)
                farthest = max(farthest, distance)
                if abs(j - y) < 2 and abs(i - x) < 2:
                    total += distance
                    greys += 1
    touches = _TWICE * nearest <= farthest or (nearest == farthest and nearest <= _ONE_GREY_LEVEL)
    return touches and nearest <= _NEAREST_GREY and total <= _MEAN_GREY * greys


@exact_kernel
def _seed_rows(
    pixels: np.ndarray, ends: np.ndarray, table: np.ndarray, seeds: np.ndarray, start: int, stop: int
) -> None:
    """Store, for each extreme pixel that is real, 1 + the radius within which like pixels are real too."""
    pixels, ends, table, seeds = borrowed((pixels, ends, table, seeds))
    _, height, width = ends.shape
    for row in range(start, stop):
        z, y = divmod(row, height)
        for x in range(width):
            end = np.int64(ends[z, y, x])
            if end == 0:
                continue
            other = LOW + HIGH - end
            wide, wide_area = window(table, z, y, x, MAX_RADIUS)
            greys = wide_area - count(wide, LOW) - count(wide, HIGH)
            # Cheap tests first: in dense noise only a large window without greys can be a plateau.
            dense = 2 * contacts(wide, end) > greys > _ENOUGH_GREYS and 2 * contacts(wide, other) > greys
            near, area = window(table, z, y, x, 2 if dense else 1)
            same = count(near, end)
            if same + count(near, other) == area or (same >= 4 and not dense):
                radius = _plateau_radius(table, z, y, x, end)
                if radius:
                    # A wide window can overhang the plateau's edge, so only its middle is trusted.
                    seeds[z, y, x] = 1 + (radius if radius < 3 else min(radius // 2, _MAX_PAINT))
                    continue
            near, _ = window(table, z, y, x, _CLIPPED_RADIUS)
            clipped = count(near, end) > 2 * count(near, other) and _is_clipped(pixels, z, y, x, end)
            if clipped or _is_on_line(table, z, y, x, end, dense):
                seeds[z, y, x] = 1


@exact_kernel
def _paint(ends: np.ndarray, seeds: np.ndarray, real: np.ndarray, start: int, stop: int) -> None:
    """Mark as `real` the pixels at the same end as a seed, within its radius."""
    _, height, width = ends.shape
    for z in range(start, stop):
        for y in range(height):
            for x in range(width):
                radius = int(seeds[z, y, x]) - 1
                end = ends[z, y, x]
                if radius > 0:
                    for j in range(max(y - radius, 0), min(y + radius + 1, height)):
                        for i in range(max(x - radius, 0), min(x + radius + 1, width)):
                            real[z, j, i] |= ends[z, j, i] == end


@exact_kernel
def _grow_rows(
    ends: np.ndarray, table: np.ndarray, real: np.ndarray, grown: np.ndarray, start: int, stop: int
) -> None:
    """Extend plateaus to their rims: by a vote of the neighbours, which counts for less in dense noise."""
    ends, table, real, grown = borrowed((ends, table, real, grown))
    _, height, width = ends.shape
    for row in range(start, stop):
        z, y = divmod(row, height)
        above = real[z, max(y - 1, 0)]
        here = real[z, y]
        below = real[z, min(y + 1, height - 1)]
        for x in range(width):
            left = max(x - 1, 0)
            right = min(x + 1, width - 1)
            beside = above[left] | above[x] | above[right] | below[left] | below[x] | below[right]
            if not beside | here[left] | here[right] or here[x] or not ends[z, y, x]:
                continue
            end = np.int64(ends[z, y, x])
            like = unlike = 0
            for j in range(max(y - 1, 0), min(y + 2, height)):
                for i in range(left, right + 1):
                    like += real[z, j, i] and ends[z, j, i] == end
                    unlike += ends[z, j, i] == 0 or (real[z, j, i] and ends[z, j, i] != end)
            wide, area = window(table, z, y, x, MAX_RADIUS)
            density, other_density = _densities(wide, area, end)
            grown[z, y, x] = (
                like * like * (1 - other_density) > 4 * density * (unlike + 8 * density * density) ** 2
            )


def truly_saturated(pixels: np.ndarray, ends: np.ndarray, table: np.ndarray, pool: Pool) -> np.ndarray:
    """Return the extreme pixels that are part of the scene, judged plane by plane."""
    seeds = np.zeros_like(ends)
    pool.rows(_seed_rows, ends.shape, pixels, ends, table, seeds, effort=15)
    real = np.zeros_like(ends)
    if seeds.max() > 1:
        pool.split(_paint, len(ends), ends[0].size, ends, seeds, real)
        for _ in range(_GROWTH_STEPS):
            grown = real.copy()
            pool.rows(_grow_rows, ends.shape, ends, table, real, grown, effort=5)
            real = grown
    return (real | seeds) != 0
