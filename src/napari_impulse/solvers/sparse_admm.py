"""The ADMM step of Zhang et al. for compressed sensing: sparse coefficients x, and any operator A."""

from collections.abc import Generator
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..models.penalties import L1, L2, Penalty
from ..models.sensing import Basis
from .dca import DUAL_STEP, Splitting
from .iteration import Iterate

_POWER_STEPS = 20
_APPROACH_STEPS = 30


def _shrink(t: np.ndarray, limit: Any, quadratic: bool = False) -> np.ndarray:
    """Return the proximal map of limit·|t|, or of limit·t²/2 if `quadratic`."""
    return np.asarray(t / (1 + limit) if quadratic else t - np.clip(t, -limit, limit))


def norm_and_tightness(operator: Any) -> tuple[float, bool]:
    """Return ‖A‖, and whether AAᵀ is a multiple of the identity."""
    probe = np.random.default_rng(0).normal(size=operator.shape[0])
    probe /= np.linalg.norm(probe)
    for step in range(_POWER_STEPS):
        image = np.ravel(operator.matvec(operator.rmatvec(probe)))
        gain = float(np.linalg.norm(image))
        if not 0 < gain < np.inf:
            raise ValueError(
                f"operator maps a random vector to one of length {gain}; it must be finite and not zero."
            )
        if step == 0 and np.linalg.norm(image / gain - probe) < 1e-5:
            return gain**0.5, True
        probe = image / gain
    return gain**0.5, False


class SparseRecovery:
    """μ·Σ trust·φ(Ax − b) + Σ ψ(x), as a `dca.Subproblem`. `operator` has norm 1 and acts on pixels."""

    def __init__(
        self,
        samples: np.ndarray,
        trust: np.ndarray,
        operator: Any,
        tight: bool,
        basis: Basis,
        splitting: Splitting,
    ) -> None:
        self._samples = samples
        self._trust = trust
        self._operator = operator
        self._tight = tight
        self._basis = basis
        self.weights = splitting
        # No image near 0..1 gives a sample beyond √n, and wilder ones would take long to undo.
        reach = 3 * operator.shape[1] ** 0.5
        self._x = self._adjoint(np.clip(samples, -reach, reach))
        self.misfit = self._forward(self._x) - samples

    @property
    def pixels(self) -> np.ndarray:
        return self._basis.synthesise(self._x)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        """Return the samples of the image that has the coefficients `x`."""
        return np.ravel(self._operator.matvec(self._basis.synthesise(x).ravel()))

    def _adjoint(self, samples: np.ndarray) -> np.ndarray:
        """Apply the adjoint of `_forward`."""
        return self._basis.analyse(np.ravel(self._operator.rmatvec(samples)))

    def linearise(self, data: Penalty, regulariser: Penalty, warm: bool = False) -> None:
        x = self._x
        weights = self.weights
        self._data = data
        self._regulariser = regulariser
        self._anchor = x
        self._p = np.sign(x) * regulariser.relief(np.abs(x)) / weights.beta_w
        self._q = np.sign(self.misfit) * data.relief(np.abs(self.misfit)) * self._trust
        self._bd = np.zeros_like(x)
        if not warm:
            self._bw = np.zeros_like(x)
            self._bz = np.zeros_like(self.misfit)

    def step(self) -> tuple[float, float]:
        x = self._x
        weights = self.weights
        objective = self._regulariser.total(x) + weights.mu * self._data.total(self.misfit * self._trust)
        w = _shrink(x + self._bw + self._p, 1 / weights.beta_w)
        ratio = weights.mu / weights.beta_z
        z = _shrink(self.misfit + self._bz + ratio * self._q, ratio * self._trust, self._data.kind == L2)
        d = self._anchor + _shrink(x + self._bd - self._anchor, weights.eta / (weights.beta_d or 1))
        total_beta = weights.beta_w + weights.beta_d
        centre = (weights.beta_w * (w - self._bw) + weights.beta_d * (d - self._bd)) / total_beta
        self._x, fitted = self._least_squares(
            centre, z - self._bz + self._samples, weights.beta_z / total_beta
        )
        self.misfit = fitted - self._samples
        self._bw -= DUAL_STEP * (w - self._x)
        self._bz -= DUAL_STEP * (z - self.misfit)
        self._bd -= DUAL_STEP * (d - self._x)
        change = np.sqrt(np.sum((self._x - x) ** 2)) / (1 + np.sqrt(np.sum(x * x)))
        return objective, float(change)

    def _least_squares(
        self, centre: np.ndarray, target: np.ndarray, weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return x and Ax for the minimiser of ‖x − centre‖² + weight·‖Ax − target‖²."""
        if self._tight:
            centre_samples = self._forward(centre)
            correction = weight / (1 + weight) * (target - centre_samples)
            return centre + self._adjoint(correction), centre_samples + correction
        normal = LinearOperator(
            (len(centre),) * 2, lambda x: x + weight * self._adjoint(self._forward(x)), dtype=float
        )
        shortfall = centre - self._x + weight * self._adjoint(target - self._samples - self.misfit)
        x = self._x + cg(normal, shortfall, rtol=0.02, maxiter=50)[0]
        return x, self._forward(x)


def run_continuation(problem: SparseRecovery, data: Penalty) -> Generator[Iterate, None, None]:
    """Bring ADMM near the solution with small penalties β, and then restore the problem's own.

    ADMM moves about 1/β an iteration, so large values and large outliers would otherwise take long.
    """
    final = problem.weights
    for share in (0.001, 0.01, 0.1):
        problem.weights = Splitting(final.mu, share * final.beta_w, share * final.beta_z)
        problem.linearise(data, Penalty(L1))
        for _ in range(_APPROACH_STEPS):
            problem.step()
            yield Iterate()
    problem.weights = final
