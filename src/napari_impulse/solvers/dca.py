"""Algorithm 1 of Zhang et al.: a difference-of-convex loop round ADMM. The problem plugs in."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..models.penalties import L1, Penalty
from .iteration import Iterate, Outcome, Solver, fraction_done

DUAL_STEP = 1.618
"""α of (23)."""

# The first rounds only have to tell impulses from good pixels, so with a warm start they may end sooner.
_LOOSE_ROUNDS = 2
_LOOSENESS = 5.0


@dataclass(frozen=True)
class Splitting:
    """The weights of (20) and of its augmented Lagrangian."""

    mu: float
    beta_w: float
    beta_z: float
    beta_d: float = 0.0
    eta: float = 0.0
    l1_proximal: bool = True


class Subproblem(Protocol):
    """The convex problem (20), with ADMM's state."""

    @property
    def pixels(self) -> np.ndarray: ...

    def linearise(self, data: Penalty, regulariser: Penalty, warm: bool = False) -> None:
        """Take p, q and u_k from the current point. Reset the multipliers, or if `warm` only the proximal one."""

    def step(self) -> tuple[float, float]:
        """Do (21) to (23). Return the nonconvex objective at the point left, and the relative change."""


def dca(
    problem: Subproblem,
    data_penalty: Callable[[int], Penalty],
    regulariser: Penalty,
    *,
    outer_iter: int,
    inner_iter: int,
    max_iter: int,
    tol: float,
    convex_first: bool = False,
    warm_start: bool = False,
    least_inner: int = 2,
) -> Solver:
    """Minimise a nonconvex objective as a series of convex problems, each solved by ADMM.

    `data_penalty` gives the penalty of each outer iteration, counted from 1.

    With `convex_first` the first round takes p = q = 0, for a starting point that says nothing about either.
    With `warm_start` a round inherits the last one's multipliers, where the paper starts them at zero.
    With them at zero, the first step barely moves whether or not it is near the end, hence `least_inner`.
    """
    iterations = 0
    change = math.inf
    first_objective = 0.0
    objective = 0.0
    for outer in range(outer_iter):
        if convex_first and outer == 0 < outer_iter - 1:
            problem.linearise(Penalty(L1), Penalty(L1))
        else:
            problem.linearise(data_penalty(outer + 1), regulariser, warm_start and outer > 0)
        loose = warm_start and outer < min(_LOOSE_ROUNDS, outer_iter - 1)
        round_tol = tol * _LOOSENESS if loose else tol
        for inner in range(1, inner_iter + 1):
            if iterations == max_iter:
                return Outcome(problem.pixels, "max-iter")
            objective, change = problem.step()
            if not math.isfinite(objective + change):
                return Outcome(problem.pixels, "diverged")
            iterations += 1
            first_objective = first_objective or objective
            fraction = (outer + fraction_done(inner, inner_iter, change, round_tol)) / outer_iter
            yield Iterate(problem.pixels, objective, max(fraction, iterations / max_iter))
            if change < round_tol and inner >= least_inner:
                break
    if objective > 2 * first_objective + 1e-3 * problem.pixels.size:
        return Outcome(problem.pixels, "diverged")
    return Outcome(problem.pixels, "converged" if change < tol else "max-iter")
