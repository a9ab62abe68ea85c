"""The accelerated operator splitting of Wu, Su and Zhang (Algorithms 1 and 2), on one plane.

Every field has a border of ghost pixels that expresses the boundary, so the kernels see none.
Pairs of values are stored in one statement, since a store between them would make the compiler reload their inputs.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.jit import borrowed, inlined, kernel
from ..kernels.threads import Pool
from ..models.fourier import Spectrum
from ..models.scaling import Scaling, apply_scaling
from .iteration import Iterate, Outcome, Solver, fraction_done

# The fields: u and ψ at step n; everything at step n + ½; and the extrapolations (4.9).
U, PSI, U_HALF, V_HALF, PSI_HALF, PX_HALF, PY_HALF, H_HALF = range(8)
XX, XY, YX, YY = range(4)
PX_BAR, PY_BAR, XX_BAR, XY_BAR, YY_BAR, _FIELDS = range(H_HALF + 4, H_HALF + 10)
_ZERO = np.float32(0)
_ONE = np.float32(1)
_TWO = np.float32(2)
_TINY = np.float32(1e-30)


@dataclass(frozen=True)
class TsgvModel:
    """The energy to minimise: the regulariser's weight, its scaling function ψ, and the form of each term."""

    strength: float
    scaling: Scaling
    divergence: bool
    """(2.2) in place of (2.1)."""
    squared_data: bool
    """p = 2 in place of p = 1."""


@kernel
def _derivatives(u: np.ndarray, y: int, out: np.ndarray) -> None:
    """Store the gradient p and Hessian H of a row: out[0] to out[4] get ∂x, ∂y, ∂xx, ∂xy and ∂yy."""
    left = u[y]
    here = u[y, 1:]
    right = u[y, 2:]
    up = u[y - 1, 1:]
    down = u[y + 1, 1:]
    corner = u[y + 1, 2:]
    px = out[0]
    py = out[1]
    xx = out[2]
    xy = out[3]
    yy = out[4]
    for x in range(len(px)):
        px[x], py[x] = right[x] - here[x], down[x] - here[x]
    for x in range(len(px)):
        xx[x] = px[x] - here[x] + left[x]
    for x in range(len(px)):
        xy[x], yy[x] = corner[x] - down[x] - px[x], py[x] - here[x] + up[x]


@kernel
def _scale_rows(fields: np.ndarray, scaling: tuple[int, float, float], start: int, stop: int) -> None:
    """Store ψ(|∇u|) at step n."""
    (fields,) = borrowed((fields,))
    for y in range(start + 1, stop + 1):
        here = fields[U, y, 1:]
        right = fields[U, y, 2:]
        down = fields[U, y + 1, 1:]
        psi = fields[PSI, y, 1:-1]
        for x in range(len(psi)):
            psi[x] = (right[x] - here[x]) ** 2 + (down[x] - here[x]) ** 2
        apply_scaling(scaling[0], scaling[1], scaling[2], psi)


@kernel
def _gradient_rows(
    fields: np.ndarray,
    scaling: tuple[int, float, float],
    divergence: bool,
    threshold: float,
    inertia: float,
    carry: float,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Sum the regulariser at step n, and update the gradient field p by (4.11)."""
    fields, sums = borrowed((fields, sums))
    width = fields.shape[2] - 2
    lines = np.empty((8, width), np.float32)
    px = lines[0]
    py = lines[1]
    xx = lines[2]
    xy = lines[3]
    yy = lines[4]
    gx = lines[5]
    gy = lines[6]
    keep = lines[7]
    cut = np.float32(threshold)
    t = np.float32(inertia)
    t_in = np.float32(carry)
    for y in range(start + 1, stop + 1):
        _derivatives(fields[U], y, lines)
        psi = fields[PSI, y, 1:]
        right = fields[PSI, y, 2:]
        down = fields[PSI, y + 1, 1:]
        for x in range(width):
            gx[x], gy[x] = right[x] - psi[x], down[x] - psi[x]
        total = _ZERO
        for x in range(width):
            a = px[x] * gx[x] + psi[x] * xx[x]
            d = py[x] * gy[x] + psi[x] * yy[x]
            b = px[x] * gy[x] + psi[x] * xy[x]
            c = py[x] * gx[x] + psi[x] * xy[x]
            total += abs(a + d) if divergence else np.sqrt(a * a + b * b + c * c + d * d)
        sums[0, y - 1] = total
        hx = fields[PX_HALF, y, 1:]
        hy = fields[PY_HALF, y, 1:]
        psi_half = fields[PSI_HALF, y, 1:-1]
        for x in range(width):
            size = (px[x] + t_in * (px[x] - hx[x])) ** 2 + (py[x] + t_in * (py[x] - hy[x])) ** 2
            keep[x] = max(_ONE - cut * np.sqrt((gx[x] * gx[x] + gy[x] * gy[x]) / (size + _TINY)), _ZERO)
        for p, half, bar in ((px, hx, fields[PX_BAR, y, 1:]), (py, hy, fields[PY_BAR, y, 1:])):
            for x in range(width):
                new = keep[x] * (p[x] + t_in * (p[x] - half[x]))
                half[x], bar[x] = new, new + t * (new - p[x])
        for x in range(width):
            psi_half[x] = hx[x] * hx[x] + hy[x] * hy[x]
        apply_scaling(scaling[0], scaling[1], scaling[2], psi_half)


@inlined
def _scaled_jacobian(fields: np.ndarray, y: int, hessian: np.ndarray, carry: float, m: np.ndarray) -> None:
    """Extrapolate a row of H to H̄, in the place of H at n + ½, and form M = B + ψ·H̄."""
    psi = fields[PSI_HALF, y, 1:]
    for part in (XX, XY, YX, YY):
        p = fields[PX_HALF if part in (XX, XY) else PY_HALF, y, 1:]
        next_psi = fields[PSI_HALF, y + 1, 1:] if part in (XY, YY) else fields[PSI_HALF, y, 2:]
        h = hessian[(part + 1) // 2]
        half = fields[H_HALF + part, y, 1:]
        target = m[part]
        for x in range(len(target)):
            half[x] = h[x] + carry * (h[x] - half[x])
        for x in range(len(target)):
            target[x] = p[x] * (next_psi[x] - psi[x]) + psi[x] * half[x]


@inlined
def _shrink_hessian(
    fields: np.ndarray, y: int, m: np.ndarray, divergence: bool, cut: float, share: np.ndarray
) -> None:
    """Take a share of M from H̄. The divergence form shrinks M's trace alone."""
    psi = fields[PSI_HALF, y, 1:]
    xx = m[XX]
    xy = m[XY]
    yx = m[YX]
    yy = m[YY]
    if divergence:
        for x in range(len(share)):
            xx[x] = yy[x] = (xx[x] + yy[x]) / _TWO
        m[XY : YX + 1] = 0
    for x in range(len(share)):
        size = abs(xx[x]) if divergence else np.sqrt(xx[x] ** 2 + xy[x] ** 2 + yx[x] ** 2 + yy[x] ** 2)
        share[x] = min(cut * psi[x] / (size + _TINY), _ONE / psi[x])
    for part in range(4):
        half = fields[H_HALF + part, y, 1:]
        source = m[part]
        for x in range(len(share)):
            half[x] -= share[x] * source[x]


@inlined
def _extrapolate_hessian(fields: np.ndarray, y: int, hessian: np.ndarray, t: float) -> None:
    """Extrapolate H by (4.9), with the two mixed parts summed, as the next step needs them."""
    for part, h, bar in ((XX, hessian[0], fields[XX_BAR, y, 1:]), (YY, hessian[2], fields[YY_BAR, y, 1:])):
        half = fields[H_HALF + part, y, 1:]
        for x in range(len(h)):
            bar[x] = half[x] + t * (half[x] - h[x])
    xy = fields[H_HALF + XY, y, 1:]
    yx = fields[H_HALF + YX, y, 1:]
    h = hessian[1]
    bar = fields[XY_BAR, y, 1:]
    for x in range(len(h)):
        bar[x] = (_ONE + t) * (xy[x] + yx[x]) - _TWO * t * h[x]


@kernel
def _hessian_rows(
    fields: np.ndarray,
    divergence: bool,
    threshold: float,
    inertia: float,
    carry: float,
    start: int,
    stop: int,
) -> None:
    """Update the Hessian field H by (4.12)."""
    (fields,) = borrowed((fields,))
    lines = np.empty((10, fields.shape[2] - 2), np.float32)
    hessian = lines[2:5]
    share = lines[5]
    m = lines[6:]
    for y in range(start + 1, stop + 1):
        _derivatives(fields[U], y, lines)
        _scaled_jacobian(fields, y, hessian, np.float32(carry), m)
        _shrink_hessian(fields, y, m, divergence, np.float32(threshold), share)
        _extrapolate_hessian(fields, y, hessian, np.float32(inertia))


@kernel
def _assemble_rows(
    fields: np.ndarray,
    data: np.ndarray,
    trust: np.ndarray,
    squared: bool,
    gamma: float,
    inertia: float,
    carry: float,
    out: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Sum the data term at step n, and store the right-hand side of (4.13) or (4.23), over γ.

    On the way, it takes the data step (4.10), or (4.21) and (4.22).
    """
    fields, data, trust, out, sums = borrowed((fields, data, trust, out, sums))
    width = out.shape[1]
    step = np.float32(1 / gamma)
    t = np.float32(inertia)
    t_in = np.float32(carry)
    for y in range(start + 1, stop + 1):
        u = fields[U, y, 1:]
        f = data[y - 1]
        w = trust[y - 1]
        target = out[y - 1]
        u_half = fields[U_HALF, y, 1:]
        v_half = fields[V_HALF, y, 1:]
        total = _ZERO
        for x in range(width):
            misfit = abs(u[x] - f[x])
            total += min(w[x], _ONE) * (misfit * misfit / _TWO if squared else misfit)
        sums[1, y - 1] = total
        for x in range(width):
            pull = step * w[x] if squared else _ZERO
            new = (u[x] + t_in * (u[x] - u_half[x]) + pull * f[x]) / (_ONE + pull)
            u_half[x], target[x] = new, new + t * (new - u[x])
        if not squared:
            for x in range(width):
                v = u[x] - f[x]
                bar = v + t_in * (v - v_half[x])
                limit = step * w[x]
                new = bar - min(max(bar, -limit), limit)
                v_half[x] = new
                target[x] += f[x] + new + t * (new - v)
        px = fields[PX_BAR, y]
        py = fields[PY_BAR, y, 1:]
        py_up = fields[PY_BAR, y - 1, 1:]
        xx = fields[XX_BAR, y]
        yy = fields[YY_BAR, y, 1:]
        yy_up = fields[YY_BAR, y - 1, 1:]
        yy_down = fields[YY_BAR, y + 1, 1:]
        xy = fields[XY_BAR, y]
        xy_up = fields[XY_BAR, y - 1]
        for x in range(width):
            target[x] += px[x] - px[x + 1] + py_up[x] - py[x] + xx[x] - _TWO * xx[x + 1] + xx[x + 2]
        for x in range(width):
            target[x] += yy_up[x] - _TWO * yy[x] + yy_down[x] + xy[x + 1] - xy[x] - xy_up[x + 1] + xy_up[x]


@kernel
def _fill_ghosts(field: np.ndarray, periodic: bool) -> None:
    """Set the border of ghost pixels, by wrapping round or by mirroring."""
    height, width = field.shape
    for y in range(1, height - 1):
        field[y, 0], field[y, -1] = (field[y, -2], field[y, 1]) if periodic else (field[y, 1], field[y, -2])
    for x in range(width):
        field[0, x], field[-1, x] = (field[-2, x], field[1, x]) if periodic else (field[1, x], field[-2, x])


def split_operators(
    data: np.ndarray,
    trust: np.ndarray,
    model: TsgvModel,
    pool: Pool,
    *,
    periodic: bool,
    gamma: float,
    inertia: float,
    max_iter: int,
    tol: float,
    start: np.ndarray | None = None,
) -> Solver:
    """Denoise a (1, Y, X) plane. An open boundary mirrors; its differences, and their ghosts, stay zero."""
    shape = data.shape[1:]
    data = data[0]
    trust = trust[0]
    spectrum = Spectrum(shape, periodic, pool)
    minus_laplacian = spectrum.minus_laplacian()
    dtype = np.complex64 if periodic else np.float32
    inverse = (1 / ((1 if model.squared_data else 2) + minus_laplacian + minus_laplacian**2)).astype(dtype)
    u = spectrum.apply((1 / (1 + minus_laplacian)).astype(dtype), data) if start is None else start[0]
    fields = np.zeros((_FIELDS, shape[0] + 2, shape[1] + 2), np.float32)
    right_side = np.empty(shape, np.float32)
    sums = np.zeros((2, shape[0]))
    scaling = tuple(model.scaling)
    threshold = model.strength / gamma
    energy = first_energy = math.inf
    for iteration in range(max_iter + 1):
        inertias = inertia, inertia if iteration else 0.0
        fields[U, 1:-1, 1:-1] = u
        _fill_ghosts(fields[U], periodic)
        pool.rows(_scale_rows, shape, fields, scaling)
        _fill_ghosts(fields[PSI], periodic)
        pool.rows(_gradient_rows, shape, fields, scaling, model.divergence, threshold, *inertias, sums)
        _fill_ghosts(fields[PSI_HALF], periodic)
        pool.rows(_hessian_rows, shape, fields, model.divergence, threshold, *inertias)
        for field in range(PX_BAR, _FIELDS) if periodic else (XX_BAR, YY_BAR):
            _fill_ghosts(fields[field], periodic)
        pool.rows(
            _assemble_rows, shape, fields, data, trust, model.squared_data, gamma, *inertias, right_side, sums
        )
        previous = energy
        energy = float(model.strength * sums[0].sum() + sums[1].sum())
        # The floor is what float32 rounding leaves of the energy of a flat image.
        floor = 1e-3 * data.size * (1 + model.strength)
        first_energy = first_energy if iteration else energy
        if not energy <= 10 * first_energy + floor:
            return Outcome(u[None], "diverged")
        if iteration:
            change = abs(energy - previous) / max(energy, 1e-2 * floor)
            yield Iterate(u[None], energy, fraction_done(iteration, max_iter, change, tol))
            if change < tol:
                return Outcome(u[None])
        if iteration < max_iter:
            u = spectrum.apply(inverse, right_side)
    return Outcome(u[None], "max-iter")
