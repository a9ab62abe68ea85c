"""Minimises the two-phase functional by reweighted red-black over-relaxation.

Each iteration replaces φ by the parabola that touches it from above at the current differences,
and relaxes that quadratic, so the functional never rises.
"""

import math

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.threads import Pool
from ..models.edges import EdgeModel, pull_on_row
from ..models.potentials import GREY_LEVELS, AnyPotential
from .iteration import Iterate, Outcome, Solver, fraction_done


@kernel
def _relax_rows(
    u: np.ndarray,
    bad: np.ndarray,
    busy: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    deep: np.ndarray,
    omega: float,
    colour: int,
    start: int,
    stop: int,
) -> None:
    """Over-relax the bad pixels of one colour of the chequerboard, by the factor `omega`."""
    u, bad, busy, across, down, deep = borrowed((u, bad, busy, across, down, deep))
    _, height, width = u.shape
    pull = np.empty(width, np.float32)
    stiffness = np.empty(width, np.float32)
    factors = np.zeros(width + 1, np.float32)
    factors[::2] = omega
    zero = np.float32(0)
    tiny = np.float32(1e-20)
    for row in range(start, stop):
        z, y = divmod(row, height)
        if busy[z, y]:
            pull_on_row(u, across, down, deep, z, y, pull, stiffness)
            line = u[z, y]
            flags = bad[z, y]
            factor = factors[(z + y + colour) & 1 :]
            # The other colour moves by exactly zero, so threads may read it meanwhile.
            for x in range(width):
                line[x] += (factor[x] if flags[x] else zero) * pull[x] / (stiffness[x] + tiny)


def clustering(bad: np.ndarray) -> float:
    """Return the share of a bad pixel's neighbours that are bad too, which reveals the size of the holes."""
    pairs = np.count_nonzero(bad[:, :, 1:] & bad[:, :, :-1]) + np.count_nonzero(bad[:, 1:] & bad[:, :-1])
    return int(pairs) / max(2 * int(np.count_nonzero(bad)), 1)


def sweep(
    u: np.ndarray, bad: np.ndarray, potential: AnyPotential, max_iter: int, tol: float, pool: Pool
) -> Solver:
    """Improve the bad pixels of `u` in place. The objective is (4) of Cai, Chan and Morini, on 0..255."""
    model = EdgeModel(bad, potential, pool)
    clustered_share = clustering(bad)
    omega = min(1.25 + 0.7 * clustered_share**2, 1.9)
    value = model.evaluate(u)
    drop = math.inf
    for iteration in range(1, max_iter + 1):
        for colour in (0, 1):
            pool.rows(_relax_rows, u.shape, u, *model.grid, omega, colour)
        previous = value
        value = model.evaluate(u)
        last_drop = drop
        drop = max(previous - value, 0.0)
        # Drops shrink geometrically, so their sum to infinity estimates the distance to the minimum.
        # Large holes settle slowly, however fast the first drops fall.
        rate = min(max(drop / max(last_drop, 1e-30), clustered_share**3), 0.995)
        gap = drop / (1 - rate) / max(value, 1e-12)
        yield Iterate(u, 2 * GREY_LEVELS * value, fraction_done(iteration, max_iter, gap, tol))
        if gap <= tol:
            return Outcome(u)
    return Outcome(u, "max-iter")
