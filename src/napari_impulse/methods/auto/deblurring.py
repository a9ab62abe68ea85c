"""Deblurs from the good pixels alone, by least squares with total variation."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.threads import Pool
from ...models.penalties import L1, L2, Penalty
from ...runtime.progress import without_progress
from ...runtime.strength import Searching, minimise, uniform_draws
from ...solvers.dca import Splitting, dca
from ...solvers.iteration import Iterate, Solver, as_preparation, channel_by_channel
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
        """Deblur a (C, Z, Y, X) block. `bad` gains the impulses that only the blur reveals."""

        def deblur(channel: int) -> Solver:
            bad[channel] = yield from self._with_misfits(filled[channel], bad[channel], pool)
            problem = self._least_squares_problem(filled[channel], ~bad[channel], pool)
            return (yield from self._solve(problem))

        return channel_by_channel(filled, deblur)

    def cross_validate(
        self, crops: list[tuple[np.ndarray, np.ndarray]], whole: bool, pool: Pool
    ) -> Searching:
        """Return the strength that best predicts held-out good pixels.

        Each crop is a filled channel and its mask. `whole` says that it is the whole image, and so may wrap.
        """
        trials = []
        for data, bad in crops:
            bad = yield from without_progress(self._with_misfits(data, bad, pool))
            good = ~bad
            draw = uniform_draws(data.shape) // _HELD_OUT
            trials += [(data, good & (draw != fold), good & (draw == fold)) for fold in range(_FOLDS)]

        def error(weight: float) -> Searching:
            total = 0.0
            trial = replace(self, strength=weight, periodic=self.periodic and whole)
            for data, trusted, held_out in trials:
                problem = trial._least_squares_problem(data, trusted, pool)
                yield from without_progress(trial._solve(problem))
                total += float(np.sum(np.square(problem.misfit()[held_out]), dtype=np.float64))
            return total

        best = yield from minimise(error, start=START, ratio=4.0, halvings=2)
        # Too little smoothing costs the sharp image far more than it costs the held-out blurred pixels.
        return float(f"{1.25 * best:.3g}")

    def _problem(
        self, data: np.ndarray, trusted: np.ndarray, splitting: Splitting, pool: Pool
    ) -> TotalVariation:
        trust = trusted.astype(np.float32)
        return TotalVariation(data, trust, self.psf, splitting, pool, periodic=self.periodic, isotropic=True)

    def _least_squares_problem(self, data: np.ndarray, trusted: np.ndarray, pool: Pool) -> TotalVariation:
        """Return the least-squares problem for the trusted pixels, at this strength."""
        mu = 1 / self.strength
        return self._problem(data, trusted, Splitting(mu, 10.0, min(max(0.04 * mu, 2.0), 3000.0)), pool)

    def _solve(self, problem: TotalVariation) -> Solver:
        return _convex(problem, L2, max_iter=self.max_iter, tol=self.tol)

    def _with_misfits(
        self, data: np.ndarray, bad: np.ndarray, pool: Pool
    ) -> Generator[Iterate, None, np.ndarray]:
        """Return `bad` with the faint random impulses that a robust fit leaves out.

        Least squares would magnify them.
        """
        if not self.random_valued:
            return bad
        quiet = self.gaussian < 0.015
        problem = self._problem(data, ~bad, Splitting(20.0 if quiet else 4.0, 5.0, 200.0), pool)
        yield from as_preparation(_convex(problem, L1, max_iter=300, tol=1e-4))
        return bad | (np.abs(problem.misfit()) > (0.007 if quiet else 3 * self.gaussian))


def _convex(problem: TotalVariation, data_penalty: int, max_iter: int, tol: float) -> Solver:
    """Solve a problem with plain total variation and a convex data penalty, which takes one outer iteration."""
    return dca(
        problem,
        lambda _: Penalty(data_penalty),
        Penalty(L1),
        outer_iter=1,
        inner_iter=max_iter,
        max_iter=max_iter,
        tol=tol,
    )
