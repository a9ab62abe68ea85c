"""The ROF and TGV models, by the primal-dual algorithms of Chambolle and Pock (2011)."""

import math

import numpy as np

from ..models.differences import Differences, length
from .iteration import Iterate, Outcome, Solver, fraction_done

# Bounds on the squared norms of the two models' operators.
_GRADIENT_NORM = 8.0
_TGV_NORM = 12.0
_TGV_PRIMAL_STEP = 0.03
_TINY = 1e-12


def _total(array: np.ndarray) -> float:
    return float(array.sum(dtype=np.float64))


def _project(field: np.ndarray, radius: float) -> np.ndarray:
    """Shorten the vectors that are longer than `radius`."""
    return field / np.maximum(length(field) / radius, 1)


def rof(data: np.ndarray, strength: float, differences: Differences, *, max_iter: int, tol: float) -> Solver:
    """Minimise λ Σ|∇u| + ½ Σ(u − f)² by their Algorithm 2, until the relative duality gap is below `tol`."""
    u = data
    slope = extrapolated = differences.gradient(u)
    dual = np.zeros_like(slope)
    tau = 1.0
    for iteration in range(1, max_iter + 1):
        dual = _project(dual + extrapolated / (_GRADIENT_NORM * tau), strength)
        divergence = differences.divergence(dual)
        u = (u + tau * (divergence + data)) / (1 + tau)
        theta = 1 / math.sqrt(1 + tau)
        tau *= theta
        last_slope = slope
        slope = differences.gradient(u)
        extrapolated = slope + theta * (slope - last_slope)

        energy = strength * _total(length(slope)) + _total((u - data) ** 2) / 2
        lower_bound = -_total(divergence * (data + divergence / 2))
        gap = (energy - lower_bound) / max(energy, _TINY)
        yield Iterate(u, energy, fraction_done(iteration, max_iter, gap, tol))
        if gap <= tol:
            return Outcome(u)
    return Outcome(u, "max-iter")


def tgv(
    data: np.ndarray, first: float, second: float, differences: Differences, *, max_iter: int, tol: float
) -> Solver:
    """Minimise λ₁ Σ|∇u − w| + λ₂ Σ|(∇w + ∇wᵀ)/2| + ½ Σ(u − f)² over u and w, by their Algorithm 1."""
    tau = _TGV_PRIMAL_STEP
    sigma = 1 / (_TGV_NORM * tau)
    u = data
    slope = last_slope = differences.gradient(u)
    w = np.zeros_like(slope)
    strain = last_strain = differences.symmetric_gradient(w)
    p = np.zeros_like(slope)
    q = np.zeros_like(strain)
    for iteration in range(1, max_iter + 1):
        p = _project(p + sigma * (2 * slope - last_slope), first)
        q = _project(q + sigma * (2 * strain - last_strain), second)
        move = tau / (1 + tau) * (differences.divergence(p) + data - u)
        u = u + move
        w = w + tau * (p + differences.symmetric_divergence(q))
        last_slope = slope
        last_strain = strain
        slope = differences.gradient(u) - w
        strain = differences.symmetric_gradient(w)

        energy = first * _total(length(slope)) + second * _total(length(strain)) + _total((u - data) ** 2) / 2
        change = math.sqrt(_total(move**2) / max(_total(u**2), _TINY))
        yield Iterate(u, energy, fraction_done(iteration, max_iter, change, tol))
        if change <= tol:
            return Outcome(u)
    return Outcome(u, "max-iter")
