"""An edge-adaptive, second-order fill.

It minimises Σ w·((second difference)² + κ·(first differences)²) over rows, columns, both diagonals
and, in a volume, Z. Each round gives most weight to the directions in which the last estimate
varies least. The iteration is Chebyshev's, with fixed coefficients, so a pixel's result depends on
its surroundings alone, and not on the image's size or contrast.
"""

import math

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.simd import LANES, larger, load, smaller, splat, spread, store
from ..kernels.threads import Pool
from .iteration import Iterate, Outcome, Solver
from .pyramid import smooth_fill
from .sweeps import clustering

ROUNDS = 4
_PAD = 4
_TENSION = 0.05
_CURVATURE_SHARE = 0.25
_WEIGHT_FLOOR = 0.02
_DIAGONAL_WEIGHT = 0.15
_BLUR = np.exp(-(np.arange(-4, 5) ** 2) / 9).astype(np.float32)
# The interval of eigenvalues, after Jacobi scaling, that the iteration damps. The top is a bound.
_LOWEST = 0.03
_HIGHEST = 4.05
# A pixel's state is 0 outside the image, 1 if it is good and 2 if it is bad.


@kernel
def _validity(state: np.ndarray, i: int, offset: int) -> object:
    """Return 1 where a pixel and both its neighbours along `offset` lie inside the image."""
    return smaller(load(state, i - offset) * load(state, i) * load(state, i + offset), splat(1))


@kernel
def _variation(
    u: np.ndarray,
    state: np.ndarray,
    offset: int,
    length2: float,
    out: np.ndarray,
    first: int,
    start: int,
    stop: int,
) -> None:
    """Store how much `u` varies along `offset`, from its slope and its curvature. `length2` is the squared step."""
    u, state, out = borrowed((u, state, out))
    slope = splat((1 - _CURVATURE_SHARE) / 4 / length2)
    bend = splat(2 * _CURVATURE_SHARE / length2**2)
    for i in range(first + LANES * start, first + LANES * stop, LANES):
        a = load(u, i + offset) - load(u, i)
        b = load(u, i - offset) - load(u, i)
        store(out, i, (slope * (a - b) * (a - b) + bend * (a + b) * (a + b)) * _validity(state, i, offset))


@kernel
def _blur(
    source: np.ndarray, taps: np.ndarray, offset: int, out: np.ndarray, first: int, start: int, stop: int
) -> None:
    """Store the convolution of `source` with symmetric `taps`, along `offset`."""
    source, taps, out = borrowed((source, taps, out))
    for i in range(first + LANES * start, first + LANES * stop, LANES):
        total = spread(taps, _PAD) * load(source, i)
        for k in range(1, _PAD + 1):
            total += spread(taps, _PAD + k) * (load(source, i - k * offset) + load(source, i + k * offset))
        store(out, i, total)


@kernel
def _to_weights(
    w: np.ndarray,
    state: np.ndarray,
    offsets: np.ndarray,
    priors: np.ndarray,
    first: int,
    start: int,
    stop: int,
) -> None:
    """Replace each direction's variation with its weight; a pixel's weights sum to 1."""
    w, state, offsets, priors = borrowed((w, state, offsets, priors))
    size = len(state)
    count = len(offsets)
    for i in range(first + LANES * start, first + LANES * stop, LANES):
        mean = splat(1e-14)
        total = splat(1e-12)
        for d in range(count):
            mean += load(w, d * size + i) * splat(1 / count)
        for d in range(count):
            ratio = mean / (load(w, d * size + i) + splat(_WEIGHT_FLOOR) * mean + splat(1e-14))
            weight = ratio * ratio * spread(priors, d) * _validity(state, i, offsets[d])
            store(w, d * size + i, weight)
            total += weight
        scale = splat(1) / total
        for d in range(count):
            store(w, d * size + i, load(w, d * size + i) * scale)


@kernel
def _inverse_diagonal(
    w: np.ndarray, state: np.ndarray, offsets: np.ndarray, out: np.ndarray, first: int, start: int, stop: int
) -> None:
    """Store the Jacobi preconditioner. It is zero at the good pixels, which therefore never move."""
    w, state, offsets, out = borrowed((w, state, offsets, out))
    for i in range(first + LANES * start, first + LANES * stop, LANES):
        total = splat(1e-9)
        for d, offset in enumerate(offsets):
            at = d * len(state) + i
            total += splat(4 + 2 * _TENSION) * load(w, at) + splat(1 + _TENSION) * (
                load(w, at - offset) + load(w, at + offset)
            )
        store(out, i, larger(load(state, i) - splat(1), splat(0)) / total)


@kernel
def _chebyshev_step(
    u: np.ndarray,
    older: np.ndarray,
    w: np.ndarray,
    offsets: np.ndarray,
    inverse: np.ndarray,
    inertia: float,
    rate: float,
    first: int,
    start: int,
    stop: int,
) -> None:
    """Write the next iterate over `older`, which holds the one before `u`."""
    u, older, w, offsets, inverse = borrowed((u, older, w, offsets, inverse))
    centre_factor = splat(2 + _TENSION)
    side_factor = splat(1 + _TENSION)
    for i in range(first + LANES * start, first + LANES * stop, LANES):
        centre = load(u, i)
        slope = splat(0)
        for d, o in enumerate(offsets):
            at = d * len(u) + i
            before = load(u, i - o)
            after = load(u, i + o)
            slope += centre_factor * load(w, at) * (centre - before + centre - after)
            slope += load(w, at - o) * (load(u, i - 2 * o) - before + side_factor * (centre - before))
            slope += load(w, at + o) * (load(u, i + 2 * o) - after + side_factor * (centre - after))
        store(
            older,
            i,
            centre + splat(inertia) * (centre - load(older, i)) - splat(rate) * load(inverse, i) * slope,
        )


@kernel
def _bending(u: np.ndarray, w: np.ndarray, offsets: np.ndarray, first: int, chunks: int) -> float:
    """Return the objective: the weighted sum of squared second and first differences."""
    lanes = np.empty(LANES, np.float32)
    total = 0.0
    for run in range(0, chunks, 256):
        part = splat(0)
        for i in range(first + LANES * run, first + LANES * min(run + 256, chunks), LANES):
            for d, o in enumerate(offsets):
                a = load(u, i + o) - load(u, i)
                b = load(u, i - o) - load(u, i)
                part += load(w, d * len(u) + i) * ((a + b) * (a + b) + splat(_TENSION) * (a * a + b * b))
        store(lanes, 0, part)
        for k in range(LANES):
            total += lanes[k]
    return total


def _coefficients(count: int, lowest: float) -> list[tuple[float, float]]:
    """Return the (inertia, rate) of each Chebyshev step, for eigenvalues from `lowest` to `_HIGHEST`."""
    centre = (_HIGHEST + lowest) / 2
    half = (_HIGHEST - lowest) / 2
    pairs = [(0.0, 1 / centre)]
    rho = half / centre
    for _ in range(count - 1):
        last = rho
        rho = 1 / (2 * centre / half - rho)
        pairs.append((rho * last, 2 * rho / half))
    return pairs


def directional_fill(
    pixels: np.ndarray, bad: np.ndarray, pool: Pool, rounds: int = ROUNDS, hole: float | None = None
) -> Solver:
    """Fill a (Z, Y, X) volume. `hole` is the share of bad pixels' neighbours that are bad; larger takes more steps."""
    depth, height, width = pixels.shape
    is_volume = depth > 2
    # Two planes of padding in Z, and enough rows for a last vector to overhang harmlessly.
    padding = ((2 * is_volume,) * 2, (_PAD + 1, _PAD + 1 + math.ceil(LANES / (width + _PAD))), (0, _PAD))
    volume = np.pad(smooth_fill(pixels, bad, pool), padding)
    inside = tuple(
        slice(before, before + side) for (before, _), side in zip(padding, pixels.shape, strict=True)
    )
    state = np.pad(bad + np.float32(1), padding).ravel()
    row = volume.shape[2]
    plane = volume[0].size
    offsets = np.array([1, row, row + 1, row - 1, plane][: 4 + is_volume])
    priors = np.array([1, 1, _DIAGONAL_WEIGHT, _DIAGONAL_WEIGHT, 1], np.float32)
    first = inside[0].start * plane + inside[1].start * row
    chunks = math.ceil(((depth - 1) * plane + height * row) / LANES)
    u = volume.ravel()
    older = u.copy()
    scratch = np.zeros_like(u)
    w = np.zeros((len(offsets), u.size), np.float32)

    def sweep(function: object, *arguments: object) -> None:
        pool.split(function, chunks, LANES, *arguments, first)  # type: ignore[arg-type]

    hole = clustering(bad) if hole is None else hole
    steps = 12 if hole < 0.8 else 24 if hole < 0.93 else 80
    coefficients = _coefficients(steps, _LOWEST * (12 / steps) ** 2)
    for round_index in range(rounds):
        for weights, offset in zip(w, offsets.tolist(), strict=True):
            sweep(_variation, u, state, offset, 2.0 if offset in (row + 1, row - 1) else 1.0, weights)
            sweep(_blur, weights, _BLUR, 1, scratch)
            sweep(_blur, scratch, _BLUR, row, weights)
        sweep(_to_weights, w.ravel(), state, offsets, priors)
        sweep(_inverse_diagonal, w.ravel(), state, offsets, scratch)
        for inertia, rate in coefficients:
            sweep(_chebyshev_step, u, older, w.ravel(), offsets, scratch, inertia, rate)
            u, older = older, u
            yield Iterate(None, None, round_index / rounds)
        estimate = u.reshape(volume.shape)[inside]
        yield Iterate(estimate, _bending(u, w.ravel(), offsets, first, chunks), (round_index + 1) / rounds)
    return Outcome(np.clip(estimate, 0, 1))
