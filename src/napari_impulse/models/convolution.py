"""Periodic convolution and its adjoint, by whichever of direct sums and transforms is cheaper."""

import numpy as np

from ..kernels.jit import borrowed, kernel
from ..kernels.simd import LANES, load, splat, spread, store
from ..kernels.threads import Pool
from .fourier import Spectrum

_MAX_DIRECT_TAPS = 100


@kernel
def _wrap_rows(source: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """Copy `source` into the middle of the wider `out`, and continue it periodically on both sides."""
    source, out = borrowed((source, out))
    _, height, width = source.shape
    reach = (out.shape[2] - width) // 2
    for row in range(start, stop):
        z, y = divmod(row, height)
        line = source[z, y]
        target = out[z, y]
        middle = out[z, y, reach:]
        for x in range(width):
            middle[x] = line[x]
        for x in range(reach):
            target[reach - 1 - x], middle[width + x] = middle[width - 1 - x], target[reach + x]


@kernel
def _correlate_rows(
    source: np.ndarray, offsets: np.ndarray, weights: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Store the weighted sums of shifted rows, which must have at least `LANES` pixels. Offsets in Z and Y wrap."""
    source, offsets, weights, out = borrowed((source, offsets, weights, out))
    depth, height, width = out.shape
    flat = source.ravel()
    stride = source.shape[2]
    last = width - LANES
    positions = np.empty(len(weights), np.int64)
    for row in range(start, stop):
        z, y = divmod(row, height)
        for tap in range(len(weights)):
            k = z + offsets[tap, 0]
            j = y + offsets[tap, 1]
            positions[tap] = (
                (k - depth * (k >= depth)) * height + j - height * (j >= height)
            ) * stride + offsets[tap, 2]
        target = out[z, y]
        # Four sums at a time keep the adders busy. At the row's end they overlap, rather than overhang.
        for x in range(0, width, 4 * LANES):
            a = min(x, last)
            b = min(x + LANES, last)
            c = min(x + 2 * LANES, last)
            d = min(x + 3 * LANES, last)
            sum_a = sum_b = sum_c = sum_d = splat(0)
            for tap in range(len(weights)):
                weight = spread(weights, tap)
                position = positions[tap]
                sum_a += weight * load(flat, position + a)
                sum_b += weight * load(flat, position + b)
                sum_c += weight * load(flat, position + c)
                sum_d += weight * load(flat, position + d)
            store(target, a, sum_a)
            store(target, b, sum_b)
            store(target, c, sum_c)
            store(target, d, sum_d)


class _Pass:
    """Correlation with one small kernel."""

    def __init__(self, taps: np.ndarray, shape: tuple[int, ...]) -> None:
        positions = np.argwhere(taps)
        radii = np.array(taps.shape) // 2
        self._weights = taps[taps != 0].astype(np.float32)
        self._offsets = np.ascontiguousarray(positions)
        self._offsets[:, :2] = (self._offsets[:, :2] - radii[:2]) % shape[:2]
        self._wide = np.empty((*shape[:2], shape[2] + 2 * radii[2]), np.float32) if radii[2] else None
        self._out = np.empty(shape, np.float32)

    def __call__(self, array: np.ndarray, pool: Pool) -> np.ndarray:
        if self._wide is not None:
            pool.rows(_wrap_rows, array.shape, array, self._wide)
        source = array if self._wide is None else self._wide
        pool.rows(
            _correlate_rows,
            array.shape,
            source,
            self._offsets,
            self._weights,
            self._out,
            effort=1 + len(self._weights) // 9,
        )
        return self._out


def _factors(psf: np.ndarray) -> list[np.ndarray]:
    """Return one kernel per axis if their product is `psf`, as for average and Gaussian blurs; else `psf` itself."""
    lines = [psf.sum(axis=tuple({0, 1, 2} - {axis}), keepdims=True) for axis in range(3)]
    if np.abs(lines[0] * lines[1] * lines[2] - psf).max() <= 1e-7 * np.abs(psf).max():
        return [line for line in lines if line.size > 1] or [psf]
    return [psf]


class Convolution:
    """K, for a centred kernel that sums to 1. Results are valid until the next call."""

    def __init__(self, psf: np.ndarray, spectrum: Spectrum, pool: Pool) -> None:
        self._spectrum = spectrum
        self._pool = pool
        self.eigenvalues = spectrum.of_kernel(psf).astype(np.complex64)
        self._conjugate = self.eigenvalues.conj()
        factors = _factors(psf)
        direct = sum(map(np.count_nonzero, factors)) <= _MAX_DIRECT_TAPS and spectrum.shape[2] >= LANES
        self._forward_passes = [_Pass(np.flip(factor), spectrum.shape) for factor in factors if direct]
        self._adjoint_passes = [_Pass(factor, spectrum.shape) for factor in factors if direct]

    def __call__(self, array: np.ndarray) -> np.ndarray:
        return self._apply(self._forward_passes, self.eigenvalues, array)

    def adjoint(self, array: np.ndarray) -> np.ndarray:
        return self._apply(self._adjoint_passes, self._conjugate, array)

    def _apply(self, passes: list[_Pass], eigenvalues: np.ndarray, array: np.ndarray) -> np.ndarray:
        for correlate in passes:
            array = correlate(array, self._pool)
        return array if passes else self._spectrum.apply(eigenvalues, array)
