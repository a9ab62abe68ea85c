"""1-D Newton relaxation on the non-smooth two-phase functional, (1) of Cai, Chan and Morini.

Each candidate in turn is set to the exact minimiser of |u − y| + β·Σ φ(u − neighbour). The order is
red-black, so that threads can share a sweep, or row by row as in the paper.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.threads import Pool
from ..models.edges import EdgeModel
from ..models.potentials import GREY_LEVELS, Potential, slope_and_curvature
from .iteration import Iterate, Outcome, Solver, fraction_done
from .stopping import stopping_criterion

_NEWTON_STEPS = 60
_NEWTON_TOL = 1e-6
_RED, _BLACK, _EVERY = range(3)
# A sweep in order pauses after about this many pixels, for progress and Cancel.
_PIXELS_BETWEEN_PAUSES = 1 << 17


@kernel
def _derivatives(
    kind: int, shape: float, value: float, neighbours: np.ndarray, count: int
) -> tuple[float, float]:
    """Return the first and second derivatives of Σ φ(value − neighbour) over the first `count` neighbours."""
    slope = curvature = 0.0
    for k in range(count):
        first, second = slope_and_curvature(kind, shape, value - neighbours[k])
        slope += first
        curvature += second
    return slope, curvature


@kernel
def _minimise(
    kind: int, shape: float, data_weight: float, y: float, u: float, neighbours: np.ndarray, count: int
) -> float:
    """Return the minimiser of data_weight·|u − y| + Σ φ(u − neighbour), by bracketed Newton steps."""
    at_data, _ = _derivatives(kind, shape, y, neighbours, count)
    if abs(at_data) <= data_weight:
        return y
    target = math.copysign(data_weight, at_data)
    low = high = y
    for k in range(count):
        low, high = (min(low, neighbours[k]), high) if at_data > 0 else (low, max(high, neighbours[k]))
    u = min(max(u, low), high)
    for _ in range(_NEWTON_STEPS):
        slope, curvature = _derivatives(kind, shape, u, neighbours, count)
        low, high = (low, u) if slope > target else (u, high)
        step = (target - slope) / max(curvature, 1e-12)
        if abs(step) < _NEWTON_TOL or high - low < _NEWTON_TOL:
            break
        u = u + step if low < u + step < high else (low + high) / 2
    return u


@kernel
def _relax_rows(
    kind: int,
    shape: float,
    beta: float,
    u: np.ndarray,
    data: np.ndarray,
    bad: np.ndarray,
    colour: int,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Minimise at each bad pixel of one colour, and sum each row's squared change, squared value and misfit."""
    u, data, bad, sums = borrowed((u, data, bad, sums))
    depth, height, width = u.shape
    neighbours = np.empty(6)
    for row in range(start, stop):
        z, y = divmod(row, height)
        first, stride = (0, 1) if colour == _EVERY else ((z + y + colour) & 1, 2)
        for x in range(first, width, stride):
            if not bad[z, y, x]:
                continue
            count = 0
            for k, j, i in (
                (z, y, x - 1),
                (z, y, x + 1),
                (z, y - 1, x),
                (z, y + 1, x),
                (z - 1, y, x),
                (z + 1, y, x),
            ):
                if 0 <= k < depth and 0 <= j < height and 0 <= i < width:
                    neighbours[count] = u[k, j, i]
                    count += 1
            old = np.float64(u[z, y, x])
            observed = np.float64(data[z, y, x])
            known = not math.isnan(observed)
            new = _minimise(
                kind, shape, 1 / beta if known else 0.0, observed if known else old, old, neighbours, count
            )
            u[z, y, x] = new
            sums[0, row] += (new - old) ** 2
            sums[1, row] += new * new
            sums[2, row] += abs(new - observed) if known else 0.0


def _sweep(u: np.ndarray, problem: tuple, sums: np.ndarray, in_order: bool, pool: Pool) -> Iterator[Iterate]:
    """Relax every bad pixel once. `problem` holds the kernel's arguments before the colour."""
    rows = sums.shape[1]
    width = u.shape[2]
    if in_order:
        band = max(_PIXELS_BETWEEN_PAUSES // width, 1)
        for start in range(0, rows, band):
            _relax_rows(*problem, _EVERY, sums, start, min(start + band, rows))
            yield Iterate(u)
        return
    for colour in (_RED, _BLACK):
        # A Newton solve costs as much as a hundred plain pixel updates.
        pool.split(_relax_rows, rows, 100 * width, *problem, colour, sums)
        yield Iterate(u)


def relax(
    u: np.ndarray,
    data: np.ndarray,
    bad: np.ndarray,
    potential: Potential,
    pool: Pool,
    *,
    beta: float,
    max_iter: int,
    tol: float,
    in_order: bool,
) -> Solver:
    """Improve the bad pixels of `u` in place. Where `data` is NaN there is no data term."""
    model = EdgeModel(bad, potential, pool)
    value = math.inf
    for iteration in range(1, max_iter + 1):
        sums = np.zeros((3, u.shape[0] * u.shape[1]))
        yield from _sweep(u, (*potential, beta, u, data, model.bad), sums, in_order, pool)
        moved, size, misfit = sums.sum(axis=1).tolist()
        previous = value
        value = GREY_LEVELS * (misfit + beta * model.evaluate(u))
        criterion = stopping_criterion(
            "both", drop=previous - value, value=value, move=math.sqrt(moved), norm=math.sqrt(size)
        )
        yield Iterate(u, value, fraction_done(iteration, max_iter, criterion, tol))
        if criterion <= tol:
            return Outcome(u)
    return Outcome(u, "max-iter")
