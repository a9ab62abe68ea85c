"""Finds the pixels that stand out from their neighbours, and says of each what it looks like."""

from dataclasses import dataclass, fields

import numpy as np

from ..kernels.jit import borrowed, exact_kernel
from ..kernels.simd import LANES, larger, largest, load, select, splat
from ..kernels.threads import Pool
from .optics import Optics, background, is_narrow, is_on_cliff, is_thin, unevenness
from .plane import BORDER, CELL, Plane, known_around, noise_in
from .sensor import quantiles
from .shapes import flood, ink_near

SPOT, SPIKE, JOINED, INK = range(4)
"""As wide as the optics allow; narrow and alone; narrow, but the tip of something larger; narrow, but amid strokes."""

LARGEST_CLUSTER = 9
# A cell's noise differs from that of a window round one of its pixels, so the first look is more lenient.
_SCREEN = 0.8
_WINDOW = 15
# Texture in the nearest 7×7 counts as noise too: this share of its 68% quantile, which so few pixels give roughly.
_NEAR_WEIGHT, _ONE_SIGMA = 0.8, 0.68
_LEAST_MISFITS, _PLAIN = 24, 12.0
# What is joined to a pixel, and within this share of its height, is one thing with it.
_TIP = 0.25
# The end of a line or a corner has half its height above a pair of its neighbours; on a slope, a spike has it all.
_ALONE = 0.75
# A soft hit is judged by its pixels above this share of its height, if they are few.
_BODY, _LARGEST_BODY = 0.4, 24
# Strokes of this many pixels make a small mark near them a part of the writing. One letter has more.
_LEAST_INK = 7
# Writing lies on an even ground, and stands out from its unevenness by this factor. Texture does not.
_INK_CONTRAST = 8.0


@dataclass(frozen=True, eq=False)
class Seeds:
    places: np.ndarray
    heights: np.ndarray
    """Above what the neighbours predict; negative for dark ones."""
    sigmas: np.ndarray
    """Of the noise and the texture nearby."""
    grounds: np.ndarray
    looks: np.ndarray
    on_cliff: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Seeds":
        return Seeds(*(getattr(self, field.name)[chosen] for field in fields(self)))


@exact_kernel
def local_noise(deviations: np.ndarray, at: int, row: int, quantum: float) -> float:
    return noise_in(deviations, at - _WINDOW // 2 * (row + 1), row, _WINDOW, quantum)


@exact_kernel
def _texture(deviations: np.ndarray, at: int, row: int, scratch: np.ndarray) -> float:
    count = known_around(deviations, at, row, 1, 3, scratch)
    for k in range(count):
        scratch[k] = abs(scratch[k])
    return _NEAR_WEIGHT * select(scratch, count, int(_ONE_SIGMA * (count - 1))) if count else 0.0


@exact_kernel
def _noise_at(deviations: np.ndarray, places: np.ndarray, row: int) -> np.ndarray:
    scratch = np.empty(4 * LANES, np.float32)
    return np.array(
        [max(local_noise(deviations, at, row, 0.0), _texture(deviations, at, row, scratch)) for at in places]
    )


def usual_noise(plane: Plane) -> float:
    """The median over the plane of what `Seeds.sigmas` measures."""
    return quantiles(_noise_at(plane.deviations, plane.sample(500), plane.row), 0.5)[0]


@exact_kernel
def _screen(
    deviations: np.ndarray, row: int, least: float, quantum: float, flags: np.ndarray, start: int, stop: int
) -> None:
    """Flag the pixels of some rows of cells that are worth a closer look."""
    deviations, flags = borrowed((deviations, flags))
    for cell_row in range(start, stop):
        first = (cell_row * CELL + BORDER) * row
        for corner in range(first + BORDER, first + row - BORDER, CELL):
            limit = _SCREEN * least * (noise_in(deviations, corner, row, CELL, quantum) + quantum / 2)
            for at in range(corner, corner + CELL * row, row):
                line = load(deviations, at)
                if largest(larger(splat(0) - line, line)) > limit:
                    for near in range(at, at + CELL):
                        flags[near] = abs(deviations[near]) > limit


@exact_kernel
def _misfit(values: np.ndarray, at: int, row: int) -> float:
    """A pixel less the smoothest surface through its twelve nearest neighbours. NaN if one is missing."""
    sides = values[at - 1] + values[at + 1] + values[at - row] + values[at + row]
    corners = values[at - row - 1] + values[at - row + 1] + values[at + row - 1] + values[at + row + 1]
    far = values[at - 2] + values[at + 2] + values[at - 2 * row] + values[at + 2 * row]
    return float(values[at] - (8 * sides - 2 * corners - far) / 20)


@exact_kernel
def _misfit_noise(values: np.ndarray, at: int, row: int, scratch: np.ndarray) -> float:
    """A σ of the misfits round a pixel, from those that it has no part in."""
    count = 0
    for j in range(-3, 4):
        for i in range(-3, 4):
            if abs(i) + abs(j) > 2:
                scratch[count] = abs(_misfit(values, at + j * row + i, row))
                count += scratch[count] == scratch[count]
    return select(scratch, count, int(_ONE_SIGMA * count)) if count > _LEAST_MISFITS else np.inf


@exact_kernel
def _look(
    values: np.ndarray, at: int, row: int, height: float, ground: float, sigma: float, optics: Optics,
    members: np.ndarray, scratch: np.ndarray,
) -> tuple[int, bool]:  # fmt: skip
    sign = 1.0 if height > 0 else -1.0
    on_cliff = is_on_cliff(values, at, row, sign, ground, sigma, optics)
    narrow = on_cliff or is_narrow(values, at, row, sign, ground, sigma, optics, scratch)
    if not narrow:
        size = flood(values, at, row, sign, ground + _BODY * (values[at] - ground), members)
        narrow = 1 < size < len(members) and is_thin(values, members[:size], row, sign, ground, sigma, optics)
    if not narrow:
        return SPOT, False
    alone, tip = True, members[: LARGEST_CLUSTER + 1]
    for step in (1, row - 1, row, row + 1):
        before, after = sign * (values[at] - values[at - step]), sign * (values[at] - values[at + step])
        alone &= (before + after) / 2 > _ALONE * abs(height) and min(before, after) > _TIP / 4 * abs(height)
    if not alone and flood(values, at, row, sign, values[at] - _TIP * height, tip) == len(tip):
        return JOINED, on_cliff
    contrast = sign * (values[at] - ground)
    amid_ink = ink_near(values, at, row, sign, ground, contrast) >= _LEAST_INK
    amid_ink = amid_ink and contrast > _INK_CONTRAST * unevenness(values, at, row, ground, scratch)
    return INK if amid_ink else SPIKE, on_cliff


@exact_kernel
def _judge(
    values: np.ndarray, deviations: np.ndarray, row: int, least: float, optics: Optics, places: np.ndarray,
    out: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """Fill a column of `out` for each place: height, σ, ground, look and cliff. A faint one's look stays −1."""
    values, deviations, places, out = borrowed((values, deviations, places, out))
    scratch, members = np.empty(4 * LANES, np.float32), np.empty(_LARGEST_BODY, np.int64)
    for n in range(start, stop):
        at, height = places[n], deviations[places[n]]
        noise = local_noise(deviations, at, row, optics.quantum)
        if abs(height) < _SCREEN * least * noise:
            continue
        sigma, ground = (
            max(noise, _texture(deviations, at, row, scratch)),
            background(values, at, row, scratch),
        )
        sign, misfit = 1.0 if height > 0 else -1.0, _misfit(values, at, row)
        # On smooth texture a curved surface predicts far better than the median. In a cluster it follows the hit.
        if abs(height) < _PLAIN * sigma and sign * misfit > 0:
            lower, quieter = (
                sign * min(sign * height, sign * misfit),
                max(1.3 * _misfit_noise(values, at, row, scratch), sigma / 2),
            )
            if abs(lower) * sigma > abs(height) * quieter:
                height, sigma = lower, quieter
        if abs(height) >= least * sigma and ground == ground:
            look, on_cliff = _look(values, at, row, height, ground, sigma, optics, members, scratch)
            out[0, n], out[1, n], out[2, n], out[3, n], out[4, n] = height, sigma, ground, look, on_cliff


def find_seeds(plane: Plane, least: float, optics: Optics, pool: Pool) -> Seeds:
    """The pixels that stand out by at least `least` local σ."""
    flags, cell_rows = np.zeros(len(plane.values), np.uint8), -(-plane.shape[0] // CELL)
    pool.split(
        _screen, cell_rows, 2 * CELL * plane.row, plane.deviations, plane.row, least, optics.quantum, flags
    )
    places = np.flatnonzero(flags.view(bool))
    out = np.full((5, len(places)), -1, np.float32)
    pool.split(
        _judge, len(places), 500, plane.values, plane.deviations, plane.row, least, optics, places, out
    )
    heights, sigmas, grounds, looks, on_cliff = out
    return Seeds(places, heights, sigmas, grounds, looks.astype(np.int8), on_cliff > 0)[looks >= 0]
