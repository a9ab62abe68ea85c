"""The two-phase functional: φ summed over the grid's edges that touch a bad pixel."""

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.threads import Pool
from .potentials import LOG_COSH, POWER, AnyPotential, UserPotential, weigh_edges


@kernel
def _weigh_rows(
    kind: int,
    shape: float,
    u: np.ndarray,
    bad: np.ndarray,
    busy: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    deep: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Store the weights of the edges that start in some rows, and each row's sum of φ."""
    u, bad, busy, across, down, deep, sums = borrowed((u, bad, busy, across, down, deep, sums))
    depth, height, _ = u.shape
    for row in range(start, stop):
        z, y = divmod(row, height)
        line = u[z, y]
        flags = bad[z, y]
        total = 0.0
        if busy[z, y]:
            total += weigh_edges(kind, shape, line[1:], line[:-1], flags[1:], flags[:-1], across[z, y, 1:-1])
        if y + 1 < height and busy[z, y] | busy[z, y + 1]:
            total += weigh_edges(kind, shape, line, u[z, y + 1], flags, bad[z, y + 1], down[z, y + 1])
        if z + 1 < depth and busy[z, y] | busy[z + 1, y]:
            total += weigh_edges(kind, shape, line, u[z + 1, y], flags, bad[z + 1, y], deep[z + 1, y])
        sums[row] = total


class EdgeModel:
    """Evaluates the functional, each edge once and on 0..1, and keeps the weights φ'(t)/t.

    ``across[z, y, x]`` weighs the edge before column x, and `down` and `deep` likewise. Edges that
    would leave the image stay at zero, so borders need no special case.
    """

    def __init__(self, bad: np.ndarray, potential: AnyPotential, pool: Pool) -> None:
        depth, height, width = bad.shape
        self.bad = bad.view(np.uint8)
        self.busy = np.asarray(bad.any(axis=2)).view(np.uint8)
        self.potential = potential
        self.pool = pool
        self.across = np.zeros((depth, height, width + 1), np.float32)
        self.down = np.zeros((depth, height + 1, width), np.float32)
        self.deep = np.zeros((depth + 1, height, width) if depth > 1 else (0, 0, 0), np.float32)
        self._sums = np.zeros(depth * height)

    @property
    def grid(self) -> tuple[np.ndarray, ...]:
        """The arguments that row kernels take after the pixels."""
        return self.bad, self.busy, self.across, self.down, self.deep

    def evaluate(self, u: np.ndarray) -> float:
        """Return the functional at `u`, and update the edges' weights."""
        if isinstance(self.potential, UserPotential):
            return self._evaluate_in_numpy(self.potential, u)
        effort = 30 if self.potential.kind in (LOG_COSH, POWER) else 1  # these have no SIMD form
        self.pool.rows(_weigh_rows, u.shape, *self.potential, u, *self.grid, self._sums, effort=effort)
        return float(self._sums.sum())

    def _evaluate_in_numpy(self, potential: UserPotential, u: np.ndarray) -> float:
        total = 0.0
        for axis, weights in enumerate((self.deep, self.down, self.across)):
            if u.shape[axis] > 1:
                bad = np.moveaxis(self.bad.view(bool), axis, 0)
                pixels = np.moveaxis(u, axis, 0)
                counted = bad[1:] | bad[:-1]
                values, edge_weights = potential.values_and_weights((pixels[1:] - pixels[:-1])[counted])
                np.moveaxis(weights, axis, 0)[1:-1][counted] = edge_weights
                total += float(values.sum())
        return total


@kernel
def pull_on_row(
    u: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    deep: np.ndarray,
    z: int,
    y: int,
    pull: np.ndarray,
    stiffness: np.ndarray,
) -> None:
    """Store Σ w·(neighbour − u), which is minus the gradient, in `pull`, and Σ w in `stiffness`, for one row."""
    depth, height, width = u.shape
    line = u[z, y]
    above = u[z, max(y - 1, 0)]
    below = u[z, min(y + 1, height - 1)]
    sides = across[z, y]
    w_above = down[z, y]
    w_below = down[z, y + 1]
    one = np.uint64(1)  # unsigned indices spare the test for negative ones, which hinders SIMD
    for i in range(one, np.uint64(width - 1)):
        here = line[i]
        left = sides[i]
        right = sides[i + one]
        w_up = w_above[i]
        w_down = w_below[i]
        stiffness[i] = left + right + w_up + w_down
        vertical = w_up * (above[i] - here) + w_down * (below[i] - here)
        pull[i] = left * (line[i - one] - here) + right * (line[i + one] - here) + vertical
    for x in (0, width - 1):
        here = line[x]
        left = sides[x]
        right = sides[x + 1]
        w_up = w_above[x]
        w_down = w_below[x]
        before = line[max(x - 1, 0)]
        after = line[min(x + 1, width - 1)]
        stiffness[x] = left + right + w_up + w_down
        pull[x] = (
            left * (before - here)
            + right * (after - here)
            + w_up * (above[x] - here)
            + w_down * (below[x] - here)
        )
    if depth > 1:
        front = u[max(z - 1, 0), y]
        back = u[min(z + 1, depth - 1), y]
        w_front = deep[z, y]
        w_back = deep[z + 1, y]
        for x in range(width):
            pull[x] += w_front[x] * (front[x] - line[x]) + w_back[x] * (back[x] - line[x])
            stiffness[x] += w_front[x] + w_back[x]
