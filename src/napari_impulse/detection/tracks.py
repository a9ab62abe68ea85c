"""Follows thin bright things along their cliffs, and tells a particle's track from a drawn stroke."""

from dataclasses import dataclass

import numpy as np

from ..kernels.jit import exact_kernel
from ..kernels.simd import LANES
from .optics import Optics, background, is_on_cliff, noise_at
from .plane import Plane
from .shapes import INK_REACH, flood, is_ink
from .spikes import LARGEST_CLUSTER, SPOT, Seeds, local_noise

DRAWN, TRACK, PLAIN_TRACK = range(3)
"""The last is what no letter is: long and oblique, taller than a line of text, or ragged in its brightness."""

_SHORTEST = 5
# A track is followed while it stands this many σ above the background.
_FOLLOW = 3.3
# A stroke is drawn if half its pixels have one exact value, or if there is half as much like ink around it.
_DRAWN_SHARE = 0.5
# A stroke whose top is joined to this many times its own area, and some more, is the rim of something larger.
_RIM_OF, _SPARE_AREA, _LONGEST_FLOOD = 3, 12, 600
# Its top is this quantile of its values, and what is within this share of that height is joined to it.
_TOP, _JOINED = 0.85, 0.3
# A band two pixels wide has no pixel with all four neighbours in it, and one of three has a third.
_INSIDE = 0.15
# Ink has a ceiling, whereas a particle leaves knots this many times as high as its track's top.
_RAGGED = 1.3
_LINE_WIDTH, _LONGER_THAN_LETTERS = 1.6, 18


@dataclass(frozen=True, eq=False)
class Strokes:
    """An entry for each pixel of every stroke."""

    numbers: np.ndarray
    places: np.ndarray
    grounds: np.ndarray
    kinds: np.ndarray
    sizes: np.ndarray

    def share(self, flags: np.ndarray) -> np.ndarray:
        """For each pixel, the share of its stroke's pixels that are flagged."""
        return np.asarray(np.bincount(self.numbers, flags)[self.numbers] / self.sizes)


@exact_kernel
def _goes_on(values: np.ndarray, at: int, row: int, ground: float, sigma: float, optics: Optics) -> bool:
    height, noise = values[at] - ground, noise_at(0.0, sigma, optics)
    if not height > _FOLLOW * noise + _FOLLOW**2 / 6 * optics.quantum:
        return False
    # A faint track shows no certain cliff, but it has less than half the shoulders of a fibre.
    bare = False
    for step in (1, row):
        bare |= abs(values[at - step] - ground) + abs(values[at + step] - ground) < optics.shoulder * height
    return bare or is_on_cliff(values, at, row, 1.0, ground, sigma, optics)


@exact_kernel
def _axis_of(places: np.ndarray, row: int) -> tuple[float, float, float, float, float, float]:
    """A stroke's centre (y, x), the direction across it (y, x), and its σ across and along."""
    y = x = yy = xx = xy = 0.0
    for at in places:
        y, x = y + at // row / len(places), x + at % row / len(places)
    for at in places:
        j, i = at // row - y, at % row - x
        yy, xx, xy = yy + j * j / len(places), xx + i * i / len(places), xy + j * i / len(places)
    angle, half = np.arctan2(2 * xy, xx - yy) / 2, np.hypot((xx - yy) / 2, xy)
    return (
        y,
        x,
        np.cos(angle),
        -np.sin(angle),
        max((xx + yy) / 2 - half, 0.0) ** 0.5,
        ((xx + yy) / 2 + half) ** 0.5,
    )


@exact_kernel
def _ink_beside(values: np.ndarray, row: int, places: np.ndarray, ground: float, height: float) -> int:
    """How many pixels of other strokes lie near a stroke, and are not the same track going on."""
    y, x, down, right, across, _ = _axis_of(places, row)
    first, count = places.min() - INK_REACH * (row + 1), 0
    seen = np.zeros(places.max() + INK_REACH * (row + 1) + 1 - first, np.uint8)
    for reach, every in ((1, 1), (INK_REACH, 3)):
        for at in places[::every]:
            for j in range(-reach, reach + 1):
                for near in range(at + j * row - reach, at + j * row + reach + 1):
                    if (
                        reach > 1
                        and not seen[near - first]
                        and is_ink(values, near, row, 1.0, ground, height)
                    ):
                        aside = abs((near // row - y) * down + (near % row - x) * right)
                        count += across > _LINE_WIDTH / 2 or aside > _LINE_WIDTH
                    seen[near - first] = 1
    return count


@exact_kernel
def _is_solid(values: np.ndarray, row: int, members: np.ndarray, level: float) -> bool:
    """Whether an area above `level` has an inside, which more of the same track would not."""
    inside = 0
    for at in members:
        inside += min(values[at - 1], values[at + 1], values[at - row], values[at + row]) > level
    return inside > _INSIDE * len(members)


@exact_kernel
def _kind_of(values: np.ndarray, row: int, places: np.ndarray, grounds: np.ndarray) -> int:
    highest, top, alike, bright = values[places[0]], 0, 0, 0
    for at in places:
        highest = max(highest, values[at])
    for n in range(len(places)):
        # Not the very top, which may be a hot pixel on a letter.
        lower = 0
        for at in places[:_LONGEST_FLOOD]:
            lower += values[at] < values[places[n]]
        if lower <= _TOP * (min(len(places), _LONGEST_FLOOD) - 1) and (
            top == 0 or values[places[n]] > values[places[top - 1]]
        ):
            top = n + 1
        alike += values[places[n]] == highest
    if len(places) > LARGEST_CLUSTER and alike >= _DRAWN_SHARE * len(places):
        return DRAWN
    peak, ground = places[top - 1], grounds[top - 1]
    height, room = (
        values[peak] - ground,
        np.empty(min(_RIM_OF * len(places) + _SPARE_AREA, _LONGEST_FLOOD), np.int64),
    )
    level = values[peak] - _JOINED * height
    if flood(values, peak, row, 1.0, level, room) == len(room) > len(places) and _is_solid(
        values, row, room, level
    ):
        return DRAWN
    _, _, down, right, across, along = _axis_of(places, row)
    length = along * 12**0.5
    straight = across < _LINE_WIDTH / 2 and min(abs(down), abs(right)) * length > 2
    rows, columns = np.ptp(places // row), np.ptp(places % row)
    if (straight and length >= _LONGER_THAN_LETTERS) or (rows >= _LONGER_THAN_LETTERS and columns > 2):
        return PLAIN_TRACK
    for n in range(len(places)):
        bright += values[places[n]] - grounds[n] > height / 2
    ink = _ink_beside(values, row, places, ground, height)
    knots = np.count_nonzero(values[places] - ground > _RAGGED * height)
    # One knot may be a hot pixel on a letter.
    if knots > 1 and length > _LONGER_THAN_LETTERS / 2 and ink < 2 * bright:
        return PLAIN_TRACK
    return TRACK if ink < max(_DRAWN_SHARE * bright, _SHORTEST) else DRAWN


@exact_kernel
def _follow(
    values: np.ndarray, deviations: np.ndarray, row: int, optics: Optics, seeds: np.ndarray, sigmas: np.ndarray,
    below: np.ndarray, out: np.ndarray, grounds: np.ndarray,
) -> int:  # fmt: skip
    """Store each stroke's pixels in `out` (number, place, kind, size) and in `grounds`, and count them."""
    seen, scratch, places, count = np.zeros(len(values), np.uint8), np.empty(4 * LANES, np.float32), out[1], 0
    for n in range(len(seeds)):
        if seen[seeds[n]]:
            continue
        head = first = count
        places[count], grounds[count], seen[seeds[n]] = seeds[n], below[n], 1
        count += 1
        while head < count:
            at, least = places[head], grounds[head] + _FOLLOW / 2 * sigmas[n]
            head += 1
            for k in range(9):
                step = (k // 3 - 1) * row + k % 3 - 1
                # A track goes on beyond a pixel that has no value.
                near = at + step if values[at + step] == values[at + step] else at + 2 * step
                if seen[near] or not values[near] > least:
                    continue
                ground, sigma = (
                    background(values, near, row, scratch),
                    local_noise(deviations, near, row, optics.quantum),
                )
                if _goes_on(values, near, row, ground, sigma, optics):
                    places[count], grounds[count], seen[near] = near, ground, 1
                    count += 1
        if count - first < _SHORTEST:
            count = first
        else:
            kind = _kind_of(values, row, places[first:count], grounds[first:count])
            out[0, first:count], out[2, first:count], out[3, first:count] = first, kind, count - first
    return count


def find_strokes(plane: Plane, seeds: Seeds, optics: Optics) -> Strokes:
    """The thin bright things of some length that contain one of the seeds."""
    seeds = seeds[(seeds.looks != SPOT) & (seeds.heights > 0)]
    # The pages of these that are not written to cost nothing.
    out, grounds = np.empty((4, len(plane.values)), np.int64), np.empty(len(plane.values), np.float32)
    count = _follow(
        plane.values,
        plane.deviations,
        plane.row,
        optics,
        seeds.places,
        seeds.sigmas,
        seeds.grounds,
        out,
        grounds,
    )
    numbers, places, kinds, sizes = out[:, :count].copy()
    return Strokes(numbers, places, grounds[:count].copy(), kinds, sizes)
