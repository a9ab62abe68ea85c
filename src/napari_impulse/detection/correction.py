"""Fits a correction of the classifier's log-odds to the user's examples.

It is Gaussian process classification (Rasmussen and Williams 2006, section 3.4) whose prior mean is the shipped
classifier. So the correction fades away from the examples, and is small at those that were judged rightly anyway.
The constants were set on the part `tuning` of benchmarks/teaching.py.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit

from .examples import COLUMNS

SUREST = 16.0
"""Log-odds beyond this are all the same certainty in float32."""

# Two finds that differ by this much in one column share 61% of their correction. The threshold is no trait of a find.
_LENGTHS = {
    "log_odds": 4.0,
    "threshold": np.inf,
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
_BATCH = 4096


def _compressed(log_odds: np.ndarray) -> np.ndarray:
    return np.asarray(_LINEAR * np.arcsinh(log_odds / _LINEAR))


def _positions(rows: np.ndarray) -> np.ndarray:
    """Return where some finds lie in the space in which likeness is nearness."""
    positions = rows.copy()
    positions[:, 0] = _compressed(rows[:, 0])
    return np.asarray(positions / [_LENGTHS[name] for name in COLUMNS])


def _covariances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(_AMPLITUDE**2 * np.exp(-cdist(first, second, "sqeuclidean") / 2))


@dataclass(frozen=True, eq=False)
class Correction:
    positions: np.ndarray
    weights: np.ndarray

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

        def pulls(whitened: np.ndarray) -> np.ndarray:
            return np.asarray(labels * expit(-labels * (margins + root @ whitened)))

        def objective(whitened: np.ndarray) -> tuple[float, np.ndarray]:
            misfit = np.logaddexp(0, -labels * (margins + root @ whitened)).sum()
            return misfit + whitened @ whitened / 2, whitened - root.T @ pulls(whitened)

        options = {"ftol": 0, "gtol": 1e-8}
        best = minimize(objective, np.zeros(len(rows)), jac=True, method="L-BFGS-B", options=options)
        # At the optimum, an example's weight is its pull (equation 3.17).
        return cls(positions, pulls(best.x))

    def shifts(self, rows: np.ndarray) -> np.ndarray:
        """Return the correction of each find that a row of `COLUMNS` describes."""
        positions = _positions(rows)
        batches = np.split(positions, range(_BATCH, len(positions), _BATCH))
        return np.concatenate([(_covariances(own, self.positions) * self.weights).sum(1) for own in batches])


def shifted(log_odds: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return log-odds with their corrections."""
    moved = (_compressed(log_odds.clip(-SUREST, SUREST)) + shifts).clip(-SUREST, SUREST)
    return np.asarray(_LINEAR * np.sinh(moved / _LINEAR))
