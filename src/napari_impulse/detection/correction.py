"""Fits a correction of the classifier's log-odds to the user's examples.

It is Gaussian process classification (Rasmussen and Williams 2006, section 3.4) whose prior mean is the shipped
classifier. So the correction fades away from the examples, and is small at those that were judged rightly anyway.
docs/measurements/teaching.md says what the constants were set on.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit

from .examples import COLUMNS

SUREST = 16.0
"""Log-odds beyond this are all the same certainty in float32."""

# Two finds that differ by this much in one column share 61% of their correction.
_LENGTHS = {
    "sign": 0.5,
    "height": 2.0,
    "size": 0.6,
    "wider_axis": 0.15,
    "narrower_axis": 0.2,
    "corners": 0.2,
    "ring": 0.2,
    "texture": 0.2,
    "persistence": 0.5,
}
# The prior σ of the correction, in compressed log-odds.
_AMPLITUDE = 2.5
# Log-odds are compressed beyond this, since on unfamiliar images the classifier is wrong with any confidence.
_LINEAR = 2.0
# Users decide on the mistakes, and not on the many right repairs that look like them, so a few decisions overstate
# their case. A correction of less than this many posterior σ is therefore dropped.
_CREDIBLE = 1.3
_BATCH = 4096


def _compressed(log_odds: np.ndarray) -> np.ndarray:
    """Return log-odds on a scale that is linear near 0 and logarithmic far from it."""
    return np.asarray(_LINEAR * np.arcsinh(log_odds / _LINEAR))


def _positions(rows: np.ndarray) -> np.ndarray:
    """Return the features of some finds, each divided by its length scale."""
    return np.asarray(rows[:, [COLUMNS.index(name) for name in _LENGTHS]] / list(_LENGTHS.values()))


def _covariances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the squared-exponential covariance between two sets of positions."""
    return np.asarray(_AMPLITUDE**2 * np.exp(-cdist(first, second, "sqeuclidean") / 2))


@dataclass(frozen=True, eq=False)
class Correction:
    """A fitted correction: the examples' positions in feature space, and their weights."""

    positions: np.ndarray
    weights: np.ndarray
    explaining: np.ndarray
    """Times a find's covariances, a vector whose squared length is the variance that the examples explain."""

    @classmethod
    def fit(cls, real: np.ndarray, defective: np.ndarray) -> "Correction":
        """Return the most probable correction, given the rows of `COLUMNS` of at least one example."""
        rows = np.concatenate([real, defective])
        labels = np.repeat([-1.0, 1.0], [len(real), len(defective)])
        margins = _compressed(rows[:, 0]) - _compressed(rows[:, 1])
        positions = _positions(rows)
        covariances = _covariances(positions, positions)
        variances, axes = np.linalg.eigh(covariances)
        root = axes * np.sqrt(variances.clip(0))

        def likelihood_gradient(whitened: np.ndarray) -> np.ndarray:
            return np.asarray(labels * expit(-labels * (margins + root @ whitened)))

        def objective(whitened: np.ndarray) -> tuple[float, np.ndarray]:
            misfit = np.logaddexp(0, -labels * (margins + root @ whitened)).sum()
            return misfit + whitened @ whitened / 2, whitened - root.T @ likelihood_gradient(whitened)

        options = {"ftol": 0, "gtol": 1e-8}
        best = minimize(objective, np.zeros(len(rows)), jac=True, method="L-BFGS-B", options=options)
        # At the optimum, an example's weight is this gradient (equation 3.17). The variance follows algorithm 3.2.
        weights = likelihood_gradient(best.x)
        precisions = np.sqrt(np.abs(weights) * (1 - np.abs(weights)))
        lower = np.linalg.cholesky(np.eye(len(rows)) + np.outer(precisions, precisions) * covariances)
        return cls(positions, weights, solve_triangular(lower, np.diag(precisions), lower=True))

    def posterior(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance of the correction for each row of `COLUMNS`."""
        covariances = _covariances(_positions(rows), self.positions)
        explained = ((covariances @ self.explaining.T) ** 2).sum(axis=1)
        return covariances @ self.weights, _AMPLITUDE**2 - explained

    def shifts(self, rows: np.ndarray) -> np.ndarray:
        """Return the credible part of each row's correction, by the non-negative garrote, which spares a large one."""
        shifts = np.zeros(len(rows))
        for start in range(0, len(rows), _BATCH):
            means, variances = self.posterior(rows[start : start + _BATCH])
            least = _CREDIBLE**2 * variances
            credible = np.flatnonzero(means**2 > least)
            shifts[start + credible] = means[credible] - least[credible] / means[credible]
        return shifts


def shifted(log_odds: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return log-odds with their corrections."""
    moved = (_compressed(log_odds.clip(-SUREST, SUREST)) + shifts).clip(-SUREST, SUREST)
    return np.where(shifts == 0, log_odds, _LINEAR * np.sinh(moved / _LINEAR)).astype(log_odds.dtype)
