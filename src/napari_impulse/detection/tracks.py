"""Follows thin bright things along their cliffs, and tells a particle's track from a drawn stroke."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..kernels.jit import exact_kernel
from ..kernels.simd import LANES
from .optics import Optics, background, is_on_cliff, least_shoulder, noise_at
from .plane import Plane
from .shapes import INK_REACH, flood, is_ink
from .spikes import LARGEST_CLUSTER, SPOT, Seeds, local_noise

_SHORTEST = 5
# A track is followed while it stands this many σ above the background.
_FOLLOW = 4.0
# A stroke is drawn if half its pixels have one exact value, or if there is half as much like ink around it.
_DRAWN_SHARE = 0.5
# A stroke whose top is joined to this many times its own area is the rim of something larger.
_RIM_OF, _SPARE_AREA = 3, 30
# Its top is this quantile of its values, and what is within this share of that height is joined to it.
_TOP, _JOINED = 0.85, 0.3
_LINE_WIDTH, _LONGER_THAN_LETTERS = 1.6, 18
_LONGEST_FLOOD = 600


@dataclass(frozen=True, eq=False)
class Stroke:
    places: np.ndarray
    grounds: np.ndarray
    is_track: bool
    is_straight: bool
    """Long, straight and oblique, as no letter is."""


@exact_kernel
def _goes_on(values: np.ndarray, at: int, row: int, ground: float, sigma: float, optics: Optics) -> bool:
    height, noise = values[at] - ground, noise_at(0.0, sigma, optics)
    if not height > _FOLLOW * noise + _FOLLOW**2 / 6 * optics.quantum:
        return False
    # A faint track shows no certain cliff, but it has less than half the shoulders of a fibre.
    bare = abs(least_shoulder(values, at, row, 1.0, ground, noise)) < optics.shoulder * height / 2
    return bare or is_on_cliff(values, at, row, 1.0, ground, sigma, optics)


@exact_kernel
def _follow(
    values: np.ndarray, deviations: np.ndarray, row: int, optics: Optics, seeds: np.ndarray, sigmas: np.ndarray,
    grounds: np.ndarray,
) -> list[tuple[int, int, float]]:  # fmt: skip
    """The connected pixels on a cliff: for each, the number of the first seed among them, its place and its ground."""
    seen, scratch = np.zeros(len(values), np.uint8), np.empty(4 * LANES, np.float32)
    found = [(0, 0, 0.0) for _ in range(0)]
    for n in range(len(seeds)):
        if seen[seeds[n]]:
            continue
        head = first = len(found)
        found.append((n, seeds[n], float(grounds[n])))
        seen[seeds[n]] = 1
        while head < len(found):
            _, at, beside = found[head]
            head += 1
            for k in range(9):
                step = (k // 3 - 1) * row + k % 3 - 1
                # A track goes on beyond a pixel that has no value.
                near = at + step if values[at + step] == values[at + step] else at + 2 * step
                if seen[near] or not values[near] - beside > (sigmas[n] if head == first + 1 else 0):
                    continue
                ground, sigma = (
                    background(values, near, row, scratch),
                    local_noise(deviations, near, row, optics.quantum),
                )
                if _goes_on(values, near, row, ground, sigma, optics):
                    seen[near] = 1
                    found.append((n, near, float(ground)))
        if len(found) - first < _SHORTEST:
            del found[first:]
    return found


@exact_kernel
def _ink_beside(values: np.ndarray, row: int, places: np.ndarray, ground: float, height: float) -> np.ndarray:
    """The pixels of other strokes that lie near a stroke."""
    first = places.min() - INK_REACH * (row + 1)
    seen = np.zeros(places.max() + INK_REACH * (row + 1) + 1 - first, np.uint8)
    for reach in (1, INK_REACH):
        for at in places:
            for j in range(-reach, reach + 1):
                for near in range(at + j * row - reach, at + j * row + reach + 1):
                    if not seen[near - first]:
                        seen[near - first] = 1 + (
                            reach > 1 and is_ink(values, near, row, 1.0, ground, height)
                        )
    return first + np.nonzero(seen == 2)[0]


def _off_its_line(plane: Plane, places: np.ndarray, others: np.ndarray) -> int:
    """How many of the `others` are not the same track going on."""
    own, rest = (np.transpose(plane.coordinates(each)) for each in (places, others))
    middle = own.mean(axis=0)
    across = np.linalg.eigh((own - middle).T @ (own - middle))[1][:, 0]
    return int(np.count_nonzero(np.abs((rest - middle) @ across) > _LINE_WIDTH))


def _is_straight(plane: Plane, places: np.ndarray) -> bool:
    if len(places) < _LONGER_THAN_LETTERS:
        return False
    coordinates = np.array(plane.coordinates(places))
    across, along = (
        np.abs(np.linalg.eigvalsh(np.cov(coordinates))) ** 0.5
        if np.ptp(coordinates, axis=1).min() > 2
        else (0, 0)
    )
    return bool(across < _LINE_WIDTH / 2 and along * 12**0.5 >= _LONGER_THAN_LETTERS)


def _is_track(plane: Plane, places: np.ndarray, grounds: np.ndarray, straight: bool) -> bool:
    values = plane.values[places]
    if len(places) > LARGEST_CLUSTER and np.count_nonzero(values == values.max()) >= _DRAWN_SHARE * len(
        places
    ):
        return False
    # Not the very top, which may be a hot pixel on a letter.
    top = np.argsort(values)[int(_TOP * (len(values) - 1))]
    ground, height = float(grounds[top]), float(values[top] - grounds[top])
    room = np.empty(min(_RIM_OF * len(places) + _SPARE_AREA, _LONGEST_FLOOD), np.int64)
    if (
        flood(plane.values, places[top], plane.row, 1.0, values[top] - _JOINED * height, room)
        == len(room)
        > len(places)
    ):
        return False
    if straight:
        return True
    ink = _ink_beside(plane.values, plane.row, places, ground, height)
    enough = max(_DRAWN_SHARE * np.count_nonzero(values - grounds > height / 2), _SHORTEST)
    return bool(len(ink) < enough or _off_its_line(plane, places, ink) < enough)


def find_strokes(plane: Plane, seeds: Seeds, optics: Optics) -> Iterator[Stroke]:
    """The thin bright things of some length that contain one of the seeds."""
    seeds = seeds[(seeds.looks != SPOT) & (seeds.heights > 0)]
    found = _follow(
        plane.values, plane.deviations, plane.row, optics, seeds.places, seeds.sigmas, seeds.grounds
    )
    if not found:
        return
    numbers, places, grounds = (np.array(column) for column in zip(*found, strict=True))
    cuts = np.flatnonzero(np.diff(numbers)) + 1
    for own, ground in zip(np.split(places, cuts), np.split(grounds, cuts), strict=True):
        straight = _is_straight(plane, own)
        yield Stroke(own, ground, _is_track(plane, own, ground, straight), straight)
