"""The state of a descent on the two-phase functional: a point, its gradient and a direction.

Pixels are stored on 0..1. Values, gradients and steps are on the papers' 0..255, on which their
line searches' constants depend.
"""

import math

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.threads import Pool
from ..models.edges import EdgeModel, pull_on_row
from ..models.potentials import GREY_LEVELS, AnyPotential
from .directions import Coefficients


@kernel
def _gradient_rows(
    u: np.ndarray,
    bad: np.ndarray,
    busy: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    deep: np.ndarray,
    multiplicity: float,
    old: np.ndarray,
    direction: np.ndarray,
    gradient: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Store the gradient, and each row's part of gᵀg, gᵀy, yᵀy, gᵀd and uᵀu, where y is the gradient's change."""
    u, bad, busy, across, down, deep, old, direction, gradient, sums = borrowed(
        (u, bad, busy, across, down, deep, old, direction, gradient, sums)
    )
    _, height, width = u.shape
    pull = np.empty(width, np.float32)
    stiffness = np.empty(width, np.float32)
    factor = np.float32(-multiplicity)
    zero = np.float32(0)
    for row in range(start, stop):
        z, y = divmod(row, height)
        gg = gy = yy = gd = uu = zero
        if busy[z, y]:
            pull_on_row(u, across, down, deep, z, y, pull, stiffness)
            flags = bad[z, y]
            line = u[z, y]
            g = gradient[z, y]
            g0 = old[z, y]
            d = direction[z, y]
            for x in range(width):
                unknown = np.float32(flags[x])
                new = factor * unknown * pull[x]
                change = new - g0[x]
                gg += new * new
                gy += new * change
                yy += change * change
                gd += new * d[x]
                uu += unknown * line[x] * line[x]
                g[x] = new
        sums[0, row] = gg
        sums[1, row] = gy
        sums[2, row] = yy
        sums[3, row] = gd
        sums[4, row] = uu


@kernel
def _turn_rows(
    a: float,
    b: float,
    c: float,
    g: np.ndarray,
    g0: np.ndarray,
    d: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Replace the direction d with a·g + b·g₀ + c·d, and store each row's part of dᵀd and gᵀd."""
    g, g0, d, sums = borrowed((g, g0, d, sums))
    wa = np.float32(a)
    wb = np.float32(b)
    wc = np.float32(c)
    for row in range(start, stop):
        z, y = divmod(row, g.shape[1])
        new = g[z, y]
        old = g0[z, y]
        line = d[z, y]
        dd = gd = np.float32(0)
        for x in range(len(line)):
            value = wa * new[x] + wb * old[x] + wc * line[x]
            line[x] = value
            dd += value * value
            gd += value * new[x]
        sums[0, row] = dd
        sums[1, row] = gd


@kernel
def _move(u: np.ndarray, direction: np.ndarray, step: float, out: np.ndarray) -> None:
    """Store u + step·direction in `out`."""
    origin = u.ravel()
    along = direction.ravel()
    target = out.ravel()
    size = np.float32(step)
    for i in range(len(target)):
        target[i] = origin[i] + size * along[i]


class DescentState:
    """A point, a direction, and the last step tried along it.

    `value`, `gradient` and the inner products belong to the point `u`, and `trial_*` to the last step tried.
    """

    def __init__(
        self, u: np.ndarray, bad: np.ndarray, potential: AnyPotential, multiplicity: int, pool: Pool
    ) -> None:
        """Start at `u`. `multiplicity` is how often the paper's functional counts each edge."""
        self.model = EdgeModel(bad, potential, pool)
        self.multiplicity = multiplicity
        self.u = u
        self._trial = u.copy()
        self.gradient = np.zeros_like(u)
        self._spare = np.zeros_like(u)
        self.direction = np.zeros_like(u)
        self._sums = np.zeros((5, u.shape[0] * u.shape[1]))
        self.evaluations = 0
        self.gradient_evaluations = 0
        self.slope = self.dd = 0.0
        self.last_move = 0.0
        """‖α·d‖ of the last step."""
        self.try_step(0.0)
        self.accept()

    def turn(self, coefficients: Coefficients) -> None:
        """Set the direction, its `slope` gᵀd and its squared length `dd`."""
        arrays = self.gradient, self._spare, self.direction, self._sums
        self.model.pool.rows(_turn_rows, self.u.shape, *coefficients, *arrays)
        self.dd, self.slope = self._sums[:2].sum(axis=1).tolist()

    def try_step(self, step: float) -> float:
        """Return the functional's value at u + step·d, which becomes the trial point."""
        _move(self.u, self.direction, step / GREY_LEVELS, self._trial)
        self.evaluations += 1
        self.trial_step = step
        self.trial_value = self.multiplicity * GREY_LEVELS * self.model.evaluate(self._trial)
        self._trial_products: list[float] = []
        return self.trial_value

    def trial_slope(self) -> float:
        """Return gᵀd at the trial point."""
        if not self._trial_products:
            self.gradient_evaluations += 1
            self._trial_products = self._apply_weights(self._trial)
        return self._trial_products[3]

    def accept(self) -> None:
        """Move to the trial point."""
        self.trial_slope()
        self.gg, self.gy, self.yy, self.gd, uu = self._trial_products
        self.norm = GREY_LEVELS * math.sqrt(uu)
        self.value = self.trial_value
        self.last_move = abs(self.trial_step) * math.sqrt(self.dd)
        self.u, self._trial = self._trial, self.u
        self.gradient, self._spare = self._spare, self.gradient

    def majorant_curvature(self) -> float:
        """Return dᵀQd, with Q the Hessian of the parabolas that touch the functional from above at `u`."""
        return self._apply_weights(self.direction)[3] / GREY_LEVELS

    def _apply_weights(self, point: np.ndarray) -> list[float]:
        """Compute the gradient of the current quadratic model at `point`, and return its five inner products."""
        arrays = self.gradient, self.direction, self._spare, self._sums
        self.model.pool.rows(
            _gradient_rows, point.shape, point, *self.model.grid, float(self.multiplicity), *arrays
        )
        return list(self._sums.sum(axis=1).tolist())
