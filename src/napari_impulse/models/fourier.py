"""Operators on a (Z, Y, X) grid that the Fourier or the cosine transform diagonalises."""

import numpy as np
from scipy import fft

from ..kernels.threads import Pool

# Below this size a transform is over before another thread has woken.
_PIXELS_FOR_THREADS = 200_000


class Spectrum:
    """The transform that suits a boundary: Fourier if it wraps round, cosine if it mirrors."""

    def __init__(self, shape: tuple[int, ...], periodic: bool, pool: Pool) -> None:
        self.shape = shape
        self.periodic = periodic
        self._axes = tuple(axis for axis in range(len(shape)) if shape[axis] > 1 or axis == len(shape) - 1)
        self._workers = pool.workers if np.prod(shape) >= _PIXELS_FOR_THREADS else 1

    def minus_laplacian(self) -> np.ndarray:
        """Return the eigenvalues of DᵀD, for forward differences D."""
        if self.periodic:
            frequencies = [*map(fft.fftfreq, self.shape[:-1]), fft.rfftfreq(self.shape[-1])]
        else:
            frequencies = [np.arange(n) / (2 * n) for n in self.shape]
        return np.asarray(sum(4 * np.sin(np.pi * f) ** 2 for f in np.ix_(*frequencies)))

    def of_kernel(self, kernel: np.ndarray) -> np.ndarray:
        """Return the eigenvalues of periodic convolution with a centred kernel."""
        embedded = np.zeros(self.shape)
        indices = [
            (np.arange(side) - side // 2) % n for side, n in zip(kernel.shape, self.shape, strict=True)
        ]
        np.add.at(embedded, np.ix_(*indices), kernel)
        return np.asarray(fft.rfftn(embedded, axes=self._axes))

    def apply(self, eigenvalues: np.ndarray, array: np.ndarray) -> np.ndarray:
        """Return `array` after the operator that has these eigenvalues."""
        options = {"axes": self._axes, "workers": self._workers}
        if not self.periodic:
            coefficients = fft.dctn(array, **options)
            coefficients *= eigenvalues
            return np.asarray(fft.idctn(coefficients, overwrite_x=True, **options))
        # Axis by axis and in place, which spares the copies that the n-dimensional calls make.
        coefficients = fft.rfft(array, workers=self._workers)
        for axis in self._axes[:-1]:
            coefficients = fft.fft(coefficients, axis=axis, overwrite_x=True, workers=self._workers)
        coefficients *= eigenvalues
        for axis in self._axes[:-1]:
            coefficients = fft.ifft(coefficients, axis=axis, overwrite_x=True, workers=self._workers)
        return np.asarray(fft.irfft(coefficients, self.shape[-1], workers=self._workers))
