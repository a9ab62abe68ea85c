"""Deblurs from the good pixels alone, by least squares with total variation."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.threads import Pool
from ...models.penalties import L1, L2, Penalty
from ...runtime.progress import pausing
from ...runtime.strength import Searching, lottery, minimise
from ...solvers.dca import Splitting, dca
from ...solvers.iteration import Iterate, Solver, channel_by_channel, quietly
from ...solvers.tv_admm import TotalVariation

START = 1e-4
"""A strength that suits 8-bit photographs."""

_FOLDS = 2
_HELD_OUT = 0.12


@dataclass(frozen=True, eq=False)
class Deblurring:
    psf: np.ndarray
    strength: float
    periodic: bool
    max_iter: int
    tol: float
    gaussian: float = 0.0
    random_valued: bool = False

    def __call__(self, filled: np.ndarray, bad: np.ndarray, pool: Pool) -> Solver:
        """On a (C, Z, Y, X) block. `bad` gains the impulses that only the blur reveals."""

        def deblur(channel: int) -> Solver:
            bad[channel] = yield from self._with_misfits(filled[channel], bad[channel], pool)
            return (yield from self._solve(self._pose(filled[channel], ~bad[channel], pool)))

        return channel_by_channel(filled, deblur)

    def cross_validate(
        self, crops: list[tuple[np.ndarray, np.ndarray]], whole: bool, pool: Pool
    ) -> Searching:
        """The strength that best predicts held-out good pixels. Each crop is a filled channel and its mask."""
        trials = []
        for data, bad in crops:
            good = ~(yield from pausing(self._with_misfits(data, bad, pool)))
            draw = lottery(data.shape) // _HELD_OUT
            trials += [(data, good & (draw != fold), good & (draw == fold)) for fold in range(_FOLDS)]

        def error(weight: float) -> Searching:
            total = 0.0
            trial = replace(self, strength=weight, periodic=self.periodic and whole)
            for data, trusted, held_out in trials:
                problem = trial._pose(data, trusted, pool)
                yield from pausing(trial._solve(problem))
                total += float(np.sum(np.square(problem.misfit()[held_out]), dtype=np.float64))
            return total

        # Too little smoothing costs the sharp image far more than it costs the held-out blurred pixels.
        return float(f"{1.25 * (yield from minimise(error, START, 4.0, 2)):.3g}")

    def _problem(
        self, data: np.ndarray, trusted: np.ndarray, splitting: Splitting, pool: Pool
    ) -> TotalVariation:
        trust = trusted.astype(np.float32)
        return TotalVariation(data, trust, self.psf, splitting, pool, periodic=self.periodic, isotropic=True)

    def _pose(self, data: np.ndarray, trusted: np.ndarray, pool: Pool) -> TotalVariation:
        mu = 1 / self.strength
        return self._problem(data, trusted, Splitting(mu, 10.0, min(max(0.04 * mu, 2.0), 3000.0)), pool)

    def _solve(self, problem: TotalVariation) -> Solver:
        return _convex(problem, L2, self.max_iter, self.tol)

    def _with_misfits(
        self, data: np.ndarray, bad: np.ndarray, pool: Pool
    ) -> Generator[Iterate, None, np.ndarray]:
        """`bad`, and the faint random impulses that a robust fit leaves out, which least squares would magnify."""
        if not self.random_valued:
            return bad
        quiet = self.gaussian < 0.015
        problem = self._problem(data, ~bad, Splitting(20.0 if quiet else 4.0, 5.0, 200.0), pool)
        yield from quietly(_convex(problem, L1, 300, 1e-4))
        return bad | (np.abs(problem.misfit()) > (0.007 if quiet else 3 * self.gaussian))


def _convex(problem: TotalVariation, data: int, cap: int, tol: float) -> Solver:
    return dca(
        problem, lambda _: Penalty(data), Penalty(L1), outer_iter=1, inner_iter=cap, max_iter=cap, tol=tol
    )
