"""Total variation with an ℓ0 data term (Yuan and Ghanem, 2019), by ADMM.

The count of misfits, ‖Ku − f‖₀, is the least Σ(1 − v) over the 0 ≤ v ≤ 1 for which v·|Ku − f| = 0. ADMM
keeps that constraint along with x = ∇u, y = Ku − f and z = u, where z lies in 0..1. Its penalty β rises,
which makes the choice of the misfits final. The authors linearise the step in u; we solve it by Fourier transform.
"""

import math

import numpy as np

from ..kernels.threads import Pool
from ..models.canvas import Canvas
from ..models.convolution import Convolution
from ..models.differences import Differences, length
from ..models.fourier import Spectrum
from .iteration import Iterate, Outcome, Solver, fraction_done

_FIRST_PENALTY = 10.0
_GROWTH = 1.03
_LAST_PENALTY = 1e6
# The weight of z = u, relative to the other constraints. More would hold back the deblurring.
_BOX_WEIGHT = 0.01
# In the objective that is reported, a misfit of less than half a grey level counts as none.
_EXACT = 0.5 / 255


def _shrink(values: np.ndarray, size: np.ndarray, threshold: float) -> np.ndarray:
    """Return `values` with their magnitude, `size`, reduced by `threshold` and no further than 0."""
    return values * (np.maximum(size - threshold, 0) / np.maximum(size, 1e-20))


def l0tv(
    data: np.ndarray,
    observed: np.ndarray,
    psf: np.ndarray | None,
    strength: float,
    pool: Pool,
    *,
    periodic: bool,
    max_iter: int,
    tol: float,
) -> Solver:
    """Minimise ‖Ku − f‖₀ + λ Σ|∇u| on a (1, Y, X) plane. Only the `observed` pixels count as data."""
    canvas = Canvas(data.shape, psf, periodic)
    spectrum = Spectrum(canvas.shape, periodic=True, pool=pool)
    blur = Convolution(np.ones((1, 1, 1)) if psf is None else psf, spectrum, pool)
    differences = Differences(periodic=True)
    # A blur shrinks the data term's share of the step in u, so the weight of x = ∇u shrinks with it.
    slope_weight = 1.0 if psf is None else float(np.linalg.norm(psf))
    normal = slope_weight * spectrum.minus_laplacian() + np.abs(blur.eigenvalues) ** 2 + _BOX_WEIGHT
    inverse = (1 / normal).astype(np.complex64)
    linked = np.stack(np.broadcast_arrays(canvas.linked[1][:, None], canvas.linked[2]))[:, None]
    observed = canvas.embed(observed.astype(np.float32))
    f = canvas.mirror(data)

    u = f
    slope = differences.gradient(u)
    misfit = blur(u) - f
    v = observed
    # The multipliers, named after the variable that each constraint defines.
    dual_x = np.zeros_like(slope)
    dual_y, dual_z, dual_v = np.zeros((3, *u.shape), np.float32)
    beta = _FIRST_PENALTY
    for iteration in range(1, max_iter + 1):
        beta_x = beta * slope_weight
        beta_z = beta * _BOX_WEIGHT
        target = slope + dual_x / beta_x
        x = np.where(linked, _shrink(target, length(target * linked), strength / beta_x), target)
        target = misfit + dual_y / beta
        y = np.sign(target) * np.maximum(np.abs(target) - dual_v * v / beta, 0) / (1 + v * v)
        z = np.clip(u + dual_z / beta_z, 0, 1)

        right_side = blur.adjoint(f + y - dual_y / beta) + _BOX_WEIGHT * (z - dual_z / beta_z)
        right_side -= slope_weight * differences.divergence(x - dual_x / beta_x)
        previous = u
        u = spectrum.apply(inverse, right_side)
        size = np.abs(y)
        v = observed * np.clip((1 - dual_v * size) / np.maximum(beta * size**2, 1e-20), 0, 1)

        slope = differences.gradient(u)
        misfit = blur(u) - f
        dual_x += beta_x * (slope - x)
        dual_y += beta * (misfit - y)
        dual_z += beta_z * (u - z)
        dual_v += beta * v * size
        beta = min(beta * _GROWTH, _LAST_PENALTY)

        misses = np.count_nonzero(observed * np.abs(misfit) > _EXACT)
        objective = misses + strength * float(length(slope * linked).sum(dtype=np.float64))
        residual = math.sqrt(max(float(np.mean(gap**2)) for gap in (u - previous, misfit - y, v * size)))
        yield Iterate(u[canvas.inside], objective, fraction_done(iteration, max_iter, residual, tol))
        if residual <= tol:
            return Outcome(u[canvas.inside])
    return Outcome(u[canvas.inside], "max-iter")
