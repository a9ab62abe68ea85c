"""The ADMM step of Zhang et al. for total variation and a blur, fused into two passes over the image.

Multipliers are kept scaled, b = λ/β. Since (23) is b ← b − α·w + α·Du, a pass stores b − α·w, and
the next one adds α·Du: w, z and d themselves are never stored.
"""

import math

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.threads import Pool
from ..models.canvas import Canvas
from ..models.convolution import Convolution
from ..models.fourier import Spectrum
from ..models.penalties import L2, Penalty, penalty_sum
from .dca import DUAL_STEP, Splitting

_ALPHA = np.float32(DUAL_STEP)
_ZERO = np.float32(0)
_ONE = np.float32(1)
_TINY = np.float32(1e-30)


@kernel
def _differences(u: np.ndarray, z: int, y: int, out: np.ndarray) -> None:
    """Store the forward differences of a row along X, Y and, if `out` has a third line, Z."""
    depth, height, width = u.shape
    line = u[z, y]
    ahead = u[z, y, 1:]
    along = out[0]
    for x in range(width - 1):
        along[x] = ahead[x] - line[x]
    along[width - 1] = line[0] - line[width - 1]
    for axis in range(1, len(out)):
        beyond = u[z, (y + 1) % height] if axis == 1 else u[(z + 1) % depth, y]
        target = out[axis]
        for x in range(width):
            target[x] = beyond[x] - line[x]


@kernel
def _gradient_rows(
    u: np.ndarray,
    linked: tuple[np.ndarray, np.ndarray, np.ndarray],
    isotropic: bool,
    threshold: float,
    carry: float,
    penalty: tuple[int, float, float],
    linear_term: np.ndarray,
    state: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Shrink the gradient by (24) and update its multiplier. `out` gets w − b."""
    u, linear_term, state, out, sums = borrowed((u, linear_term, state, out, sums))
    axes = len(state)
    _, height, width = u.shape
    lines = np.empty((3 * axes + 2, width), np.float32)
    du = lines[:axes]
    live = lines[axes : 2 * axes]
    shifted = lines[2 * axes :]
    norm = lines[-2]
    size = lines[-1]
    for x in range(width):
        live[0, x] = linked[2][x]
    cut = np.float32(threshold)
    alpha = np.float32(carry)
    for row in range(start, stop):
        z, y = divmod(row, height)
        _differences(u, z, y, du)
        total = 0.0
        for axis in range(1, axes):
            on = live[axis]
            link = linked[1][y] if axis == 1 else linked[0][z]
            for x in range(width):
                on[x] = link
        # Isotropic TV shrinks all axes by one norm, and anisotropic TV each by its own.
        for first in range(1 if isotropic else axes):
            last = axes if isotropic else first + 1
            for x in range(width):
                norm[x] = size[x] = 0
            for axis in range(first, last):
                d = du[axis]
                on = live[axis]
                t = shifted[axis]
                s = state[axis, z, y]
                p = linear_term[axis, z, y]
                for x in range(width):
                    t[x] = d[x] + s[x] + alpha * d[x] + p[x]
                for x in range(width):
                    norm[x] += on[x] * t[x] * t[x]
                    size[x] += on[x] * d[x] * d[x]
            for x in range(width):
                norm[x] = min(cut / (np.sqrt(norm[x]) + _TINY), _ONE)
                size[x] = np.sqrt(size[x])
            total += penalty_sum(penalty[0], penalty[1], penalty[2], size)
            for axis in range(first, last):
                d = du[axis]
                on = live[axis]
                t = shifted[axis]
                s = state[axis, z, y]
                v = out[axis, z, y]
                for x in range(width):
                    b = s[x] + alpha * d[x]
                    w = t[x] * (_ONE - on[x] * norm[x])
                    s[x] = b - _ALPHA * w
                    v[x] = w - b
        sums[0, row] = total


@kernel
def _pointwise_rows(
    value: np.ndarray,
    centre: np.ndarray,
    weight: np.ndarray,
    linear_term: np.ndarray,
    threshold: float,
    carry: float,
    penalty: tuple[int, float, float],
    state: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Shrink `value` − `centre` by (25) or (26) and update its multiplier. `out` gets the right-hand side's term."""
    value, centre, weight, linear_term, state, out, sums = borrowed(
        (value, centre, weight, linear_term, state, out, sums)
    )
    _, height, width = value.shape
    cut = np.float32(threshold)
    alpha = np.float32(carry)
    quadratic = penalty[0] == L2
    size = np.empty(width, np.float32)
    for row in range(start, stop):
        z, y = divmod(row, height)
        # A weight or a linear term that is the same for all rows has only one.
        w = weight[z % len(weight), y % weight.shape[1]]
        q = linear_term[z % len(linear_term), y % linear_term.shape[1]]
        a = value[z, y]
        f = centre[z, y]
        s = state[z, y]
        v = out[z, y]
        for x in range(width):
            r = a[x] - f[x]
            b = s[x] + alpha * r
            t = r + b + q[x]
            limit = cut * w[x]
            shrunk = t / (_ONE + limit) if quadratic else t - min(max(t, -limit), limit)
            # Summed before s is stored, which would make the compiler reload f[x] and round differently.
            term = shrunk - b + f[x]
            s[x] = b - _ALPHA * shrunk
            v[x] = term
        if len(sums):
            for x in range(width):
                size[x] = abs(a[x] - f[x]) * min(w[x], _ONE)
            sums[row] = penalty_sum(penalty[0], penalty[1], penalty[2], size)


@kernel
def _assemble_rows(
    field: np.ndarray,
    data: np.ndarray,
    data_weight: float,
    anchor: np.ndarray,
    anchor_weight: float,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Store the right-hand side of (27)."""
    field, data, anchor, out = borrowed((field, data, anchor, out))
    depth, height, width = out.shape
    wz = np.float32(data_weight)
    wd = np.float32(anchor_weight)
    for row in range(start, stop):
        z, y = divmod(row, height)
        target = out[z, y]
        along = field[0, z, y]
        a = data[z, y]
        b = anchor[z, y]
        for x in range(width):
            target[x] = wz * a[x] + wd * b[x] - along[x]
        target[0] += along[width - 1]
        ahead = target[1:]
        for x in range(width - 1):
            ahead[x] += along[x]
        for axis in range(1, len(field)):
            here = field[axis, z, y]
            before = field[1, z, (y - 1) % height] if axis == 1 else field[2, (z - 1) % depth, y]
            for x in range(width):
                target[x] += before[x] - here[x]


@kernel
def _squared_change_and_size(new: np.ndarray, old: np.ndarray, box: np.ndarray) -> tuple[float, float]:
    """Return ‖new − old‖² and ‖old‖² within the (start, stop) that `box` gives for each axis.

    The unseen margins outside it settle slowly, and do not matter.
    """
    new, old, box = borrowed((new, old, box))
    change = size = 0.0
    left, right = box[2]
    for z in range(box[0, 0], box[0, 1]):
        for y in range(box[1, 0], box[1, 1]):
            a = new[z, y, left:right]
            b = old[z, y, left:right]
            line_change = _ZERO
            line_size = _ZERO
            for x in range(len(a)):
                line_change += (a[x] - b[x]) * (a[x] - b[x])
                line_size += b[x] * b[x]
            change = change + float(line_change)
            size = size + float(line_size)
    return change, size


class TotalVariation:
    """μ·Σ trust·φ(Ku − f) + Σ ψ(∇u), as a `dca.Subproblem`. A trust of 0 marks a pixel without data."""

    def __init__(
        self,
        data: np.ndarray,
        trust: np.ndarray,
        psf: np.ndarray | None,
        splitting: Splitting,
        pool: Pool,
        *,
        periodic: bool,
        isotropic: bool,
        start: np.ndarray | None = None,
    ) -> None:
        self._canvas = canvas = Canvas(data.shape, psf, periodic)
        self._weights = splitting
        self._pool = pool
        self._isotropic = isotropic
        self._data = canvas.mirror(data)
        self._trust = canvas.embed(trust)
        self._box = np.array([(side.start, side.stop) for side in canvas.inside])
        self._u = canvas.mirror(data if start is None else start)
        self._spectrum = Spectrum(canvas.shape, periodic=True, pool=pool)
        self._blur = None if psf is None else Convolution(psf, self._spectrum, pool)
        power = 1 if self._blur is None else np.abs(self._blur.eigenvalues) ** 2
        normal = (
            self._spectrum.minus_laplacian()
            + (splitting.beta_z * power + splitting.beta_d) / splitting.beta_w
        )
        self._inverse = (1 / normal).astype(np.complex64)
        self._axes = (2, 1, 0) if canvas.shape[0] > 1 else (2, 1)
        self._states, self._terms = np.zeros((2, len(self._axes) + 2, *canvas.shape), np.float32)
        self._right_side = np.empty_like(self._u)
        self._ones = np.ones((1, 1, canvas.shape[2]), np.float32)
        self._zeros = 0 * self._ones
        self._sums = np.zeros((2, canvas.shape[0] * canvas.shape[1]))

    @property
    def pixels(self) -> np.ndarray:
        return self._u[self._canvas.inside]

    def misfit(self) -> np.ndarray:
        """Return ku − f, over the image."""
        return (self._blurred() - self._data)[self._canvas.inside]

    def _blurred(self) -> np.ndarray:
        return self._u if self._blur is None else self._blur(self._u)

    def linearise(self, data: Penalty, regulariser: Penalty, warm: bool = False) -> None:
        u = self._u
        weights = self._weights
        self._penalties = tuple(data), tuple(regulariser)
        links = np.ix_(*self._canvas.linked)
        du = np.stack([(np.roll(u, -1, axis) - u) * links[axis] for axis in self._axes])
        size = np.sqrt(np.sum(du * du, axis=0)) if self._isotropic else np.abs(du)
        self._p = du * (regulariser.relief(size) / (weights.beta_w * size + _TINY))
        misfit = self._blurred() - self._data
        # Pixels that are trusted outright get no relief, and those without data need none.
        relief = np.sign(misfit) * data.relief(np.abs(misfit)) * (self._trust == 1)
        self._q = relief * np.float32(weights.mu / weights.beta_z)
        self._anchor = u
        self._states[1] = 0
        if not warm:
            self._carry = 0.0
            self._states[:] = 0

    def step(self) -> tuple[float, float]:
        u = self._u
        weights = self._weights
        states = self._states
        terms = self._terms
        rows = self._pool.rows
        shape = u.shape
        data, regulariser = self._penalties
        rows(
            _gradient_rows,
            shape,
            u,
            self._canvas.linked,
            self._isotropic,
            1 / weights.beta_w,
            self._carry,
            regulariser,
            self._p,
            states[2:],
            terms[2:],
            self._sums,
        )
        rows(
            _pointwise_rows,
            shape,
            self._blurred(),
            self._data,
            self._trust,
            self._q,
            weights.mu / weights.beta_z,
            self._carry,
            data,
            states[0],
            terms[0],
            self._sums[1],
        )
        if weights.beta_d:
            proximal = tuple(Penalty(0 if weights.l1_proximal else L2))
            rows(
                _pointwise_rows,
                shape,
                u,
                self._anchor,
                self._ones,
                self._zeros,
                weights.eta / weights.beta_d,
                self._carry,
                proximal,
                states[1],
                terms[1],
                self._sums[0, :0],
            )
        data_term = terms[0] if self._blur is None else self._blur.adjoint(terms[0])
        rows(
            _assemble_rows,
            shape,
            terms[2:],
            data_term,
            weights.beta_z / weights.beta_w,
            terms[1],
            weights.beta_d / weights.beta_w,
            self._right_side,
        )
        self._u = self._spectrum.apply(self._inverse, self._right_side)
        self._carry = DUAL_STEP
        change, size = _squared_change_and_size(self._u, u, self._box)
        variation, fit = self._sums.sum(axis=1).tolist()
        return variation + weights.mu * fit, math.sqrt(change) / (1 + math.sqrt(size))
