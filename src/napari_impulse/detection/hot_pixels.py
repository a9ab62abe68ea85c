"""Finds hot and dead pixels, and particle hits, in one plane.

A pixel is an impulse if it stands out by more than the local noise explains, and is sharper than
anything that went through the optics, and is not the tip of a larger object. Impulses are then
taken out and their neighbours judged again, which peels clusters, tracks and their halos.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.jit import borrowed, exact_kernel
from ..kernels.threads import Pool
from .local_noise import CELL, deviations, noise_levels
from .window import (
    AREA,
    CENTRE,
    ROOM,
    SIDE,
    biharmonic,
    gather,
    ring,
    rough_level,
    select,
    surroundings,
)

# Thresholds at sensitivity 1, in local σ and in counts.
_SEED_SIGMAS, _HALO_SIGMAS, _QUANTA = 4.6, 3.0, 3.0
# A Gaussian spot of σ = 1 px exceeds its biharmonic prediction by 0.36 of its shoulder's height.
_OPTICS = 0.5
# How much nearby texture, and the slope of the surroundings, add to the noise.
_NEAR, _SPREAD = 0.8, 0.3
_HALO_RATIO = 0.7
_CLIFF = 0.1
# Among sparse counts the threshold is doubled, up to this many counts.
_BURST = 60.0
_CLIPPED_SHARE = 0.33
_ROUNDS = 8
# Larger things, and runs of one exact value, are scenery or were drawn.
_MAX_EXTENT, _MAX_AREA, _MAX_EQUAL = 24, 64, 6
REACH = 4 * CELL


@dataclass(frozen=True)
class Sensor:
    """What is known of the noise from the whole image, on 0..1."""

    quantum: float
    """The step between values, such as one count."""
    gain: float
    """How the variance rises with the signal."""
    sparse: bool
    """Whether counts are scattered among zeros. Those come in bursts, with a longer tail than Poisson's."""


@exact_kernel
def _least_level(levels: np.ndarray, j: int, i: int) -> float:
    """A cell's noise level, capped by its neighbours', since a track inflates its own cell's."""
    return min(levels[j, i], 1.3 * levels[max(j - 1, 0) : j + 2, max(i - 1, 0) : i + 2].min())


@exact_kernel
def _is_part_of_object(
    plane: np.ndarray, y: int, x: int, sign: float, level: float, queue: np.ndarray
) -> bool:
    """Whether the pixels above `level` that connect to this one are too many, too far-flung or drawn."""
    height, width = plane.shape
    queue[0, 0], queue[0, 1] = y, x
    size, equal = 1, 1
    for head in range(_MAX_AREA):
        if head == size:
            break
        for j in range(max(queue[head, 0] - 1, 0), min(queue[head, 0] + 2, height)):
            for i in range(max(queue[head, 1] - 1, 0), min(queue[head, 1] + 2, width)):
                new = sign * plane[j, i] > level
                for k in range(size if new else 0):
                    new &= queue[k, 0] != j or queue[k, 1] != i
                if new:
                    equal += plane[j, i] == plane[y, x]
                    if size == _MAX_AREA or equal > _MAX_EQUAL or max(abs(j - y), abs(i - x)) > _MAX_EXTENT:
                        return True
                    queue[size, 0], queue[size, 1] = j, i
                    size += 1
    return False


@exact_kernel
def _judge(
    plane: np.ndarray,
    original: np.ndarray,
    scene: np.ndarray,
    deviation: np.ndarray,
    levels: np.ndarray,
    settings: tuple[float, float, float, float],
    places: np.ndarray,
    beside: np.ndarray,
    heights: np.ndarray,
    fills: np.ndarray,
    scores: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """For each impulse among `places`, store its height, the value to put in for now, and its score.

    `beside` is the signed height of the impulse that a place touches, or 0 in the first round.
    """
    plane, original, scene, deviation, levels = borrowed((plane, original, scene, deviation, levels))
    quantum, gain, caution, burst = settings
    windows = np.empty((3, ROOM), np.float32)
    window, other, scratch = windows[0], windows[1], windows[2]
    queue = np.empty((_MAX_AREA, 2), np.int64)
    for n in range(start, stop):
        y, x = divmod(places[n], plane.shape[1])
        sign = math.copysign(1.0, beside[n] if beside[n] else deviation[y, x])
        sigma, floor = levels[y // CELL, x // CELL], _QUANTA * quantum
        if (
            beside[n]
            and sign * deviation[y, x] < 2 * sigma
            and sign * (plane[y, x] - rough_level(plane, y, x)) < 1.5 * sigma
        ):
            continue  # most of an impulse's neighbours are plainly good, and judging is dear
        gather(plane, y, x, sign, window)
        value, (shoulder, mean, top) = window[CENTRE], ring(window, scratch)
        sharpness = value - biharmonic(window)
        background, spread, crest = surroundings(window, scratch)
        rise = max(shoulder - background, 0.0)
        if beside[n]:
            least, height = _least_level(levels, y // CELL, x // CELL), value - background
            noise = (
                caution * min(_HALO_SIGMAS * max(least, spread), crest - background + _HALO_SIGMAS * least)
                + floor
            )
            noise = max(noise, min(2 * noise, caution * burst))
            # A halo is faint beside its core, and is not the flank of something else.
            halo = noise < height < _HALO_RATIO * abs(beside[n]) and top - value < noise + 0.25 * height
            if not halo and height > 2 * noise and height > 0.4 * (top - background):
                # The rim of a thick track drops to the background in one step, as no optical spot's does.
                gather(original, y, x, sign, other)
                foot = min(other[CENTRE - 1], other[CENTRE + 1], other[CENTRE - SIDE], other[CENTRE + SIDE])
                halo = foot - background < _CLIFF * height and not _is_part_of_object(
                    plane, y, x, sign, value - 0.3 * height, queue
                )
            if halo:
                heights[n], fills[n] = sign * max(height, _HALO_RATIO * abs(beside[n])), sign * background
                continue
        # A clipped pixel stands out by more than it shows.
        shown = _CLIPPED_SHARE if value == 1 > top else 1.0
        if min(value - shoulder, sharpness) <= shown * _OPTICS * rise:
            continue
        gather(deviation, y, x, 1.0, other)
        for k in range(AREA):
            other[k] = abs(other[k])
        sigma = max(sigma, _NEAR * select(other, AREA, 33))
        # A spot's peak has twice the signal of its shoulder, and so twice the shot noise.
        shot = gain * max(sign * (mean - background), 2 * sign * rise, 0.0)
        if len(scene):
            gather(scene, y, x, 1.0, other)
            shot = gain * max(ring(other, scratch)[1] - surroundings(other, scratch)[0], 0.0)
        noise = caution * (_SEED_SIGMAS * math.sqrt(sigma * sigma + shot) + floor + _SPREAD * spread)
        noise = shown * max(noise, min(2 * noise, caution * burst))
        # In a cluster the prediction is itself too high, so sharpness counts in full only on a smooth bump.
        bump = min(max(rise / (value - shoulder) - 0.15, 0.0) / 0.25, 1.0)
        if value - shoulder > noise and sharpness - shown * _OPTICS * rise > (0.25 + 0.65 * bump) * noise:
            level = value - 0.3 * (value - shoulder)
            if not _is_part_of_object(plane, y, x, sign, level, queue):
                scores[n] = sign * (value - shoulder) / noise
                # Amid a cluster the neighbours' median is no place to start from; on a slope the background is none.
                heights[n], fills[n] = (
                    sign * (value - shoulder),
                    sign * (background if rise > 4 * spread else shoulder),
                )


@exact_kernel
def _screen_rows(
    plane: np.ndarray,
    deviation: np.ndarray,
    limits: np.ndarray,
    bright: bool,
    dark: bool,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    plane, deviation, limits, out = borrowed((plane, deviation, limits, out))
    for y in range(start, stop):
        values, line, limit, flags = plane[y], deviation[y], limits[y // CELL], out[y]
        for x in range(len(line)):
            shown = np.float32(_CLIPPED_SHARE if values[x] == 1 else 1)
            flags[x] = (bright & (line[x] > shown * limit[x])) | (dark & (-line[x] > limit[x]))


def _neighbours(places: np.ndarray, heights: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unmasked pixels that touch `places`, each with the greatest height that it touches."""
    order = np.argsort(-np.abs(heights))
    y, x = np.divmod(places[order], mask.shape[1])
    dy, dx = np.mgrid[-1:2, -1:2].reshape(2, 9)
    near = np.ravel_multi_index((y[:, None] + dy, x[:, None] + dx), mask.shape, mode="clip").ravel()
    free = np.flatnonzero(~mask.ravel()[near])
    # Sorting place and rank as one number is several times faster than np.unique's stable sort.
    near, rank = np.divmod(np.sort(near[free] * len(places) + free // 9), len(places))
    first = np.diff(near, prepend=-1) != 0
    return near[first], heights[order][rank[first]]


class HotPixelSearch:
    """On a C-ordered plane. If that is a difference of frames, `scene` is the frame that sets the shot noise."""

    def __init__(
        self, plane: np.ndarray, sensor: Sensor, pool: Pool, scene: np.ndarray | None = None
    ) -> None:
        self._plane, self._sensor, self._pool, self._scene = plane, sensor, pool, scene
        self.deviation = deviations(plane, pool)
        self.levels = noise_levels(self.deviation, sensor.quantum, pool)

    def _screen(self, sensitivity: float, polarity: str) -> np.ndarray:
        """The few places that are worth judging."""
        limits = (_SEED_SIGMAS * self.levels + _QUANTA * self._sensor.quantum) / sensitivity
        limits, flags = (
            np.repeat(limits.astype(np.float32), CELL, axis=1),
            np.empty(self._plane.shape, np.uint8),
        )
        self._pool.rows(
            _screen_rows,
            flags.shape,
            self._plane,
            self.deviation,
            limits,
            polarity != "dark",
            polarity != "bright",
            flags,
        )
        return np.flatnonzero(flags.view(bool))

    def _verdicts(
        self, peeled: np.ndarray, sensitivity: float, places: np.ndarray, beside: np.ndarray
    ) -> np.ndarray:
        """Heights, fills and scores."""
        out = np.zeros((3, len(places)), np.float32)
        planes = (
            peeled,
            self._plane,
            peeled[:0] if self._scene is None else self._scene,
            self.deviation,
            self.levels,
        )
        settings = (
            self._sensor.quantum,
            self._sensor.gain,
            1 / sensitivity,
            _BURST * self._sensor.quantum * self._sensor.sparse,
        )
        self._pool.split(_judge, len(places), 2000, *planes, settings, places, beside, *out)
        return out

    def scores(self) -> np.ndarray:
        """For each impulse, how many times it exceeds the default threshold; negative for dark ones."""
        places = self._screen(1.0, "both")
        scores = self._verdicts(self._plane, 1.0, places, np.zeros(len(places), np.float32))[2]
        return np.asarray(scores[scores != 0])

    def mask(self, sensitivity: float, polarity: str) -> np.ndarray:
        places, peeled = self._screen(sensitivity, polarity), self._plane
        mask, beside = np.zeros(peeled.shape, bool), np.zeros(len(places), np.float32)
        for _ in range(_ROUNDS):
            heights, fills, _ = self._verdicts(peeled, sensitivity, places, beside)
            found = heights != 0
            if not found.any():
                break
            peeled = peeled.copy() if peeled is self._plane else peeled
            mask.ravel()[places[found]], peeled.ravel()[places[found]] = True, fills[found]
            places, beside = _neighbours(places[found], heights[found], mask)
        return mask
