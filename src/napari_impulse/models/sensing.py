"""Operators for compressed sensing: the partial DCT, and an orthonormal Haar basis."""

import math
from typing import Any

import numpy as np
import pywt
from scipy import fft
from scipy.sparse.linalg import LinearOperator

PUBLISHED_LEVELS = 3
"""Zhang et al. print no depth for their Haar transform. The experiment that they repeat, by Wen et al., has this."""


def _rows_of_dct(size: int, count: int, rng: np.random.Generator) -> Any:
    """Return the operator that keeps `count` random coefficients of an orthonormal DCT."""
    rows = np.sort(rng.choice(size, count, replace=False))

    def project_back(samples: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(size)
        spectrum[rows] = samples.ravel()
        return np.asarray(fft.idct(spectrum, norm="ortho"))

    return LinearOperator(
        (count, size), lambda x: fft.dct(x.ravel(), norm="ortho")[rows], project_back, dtype=float
    )


def sampled_wavelet_dct(shape: tuple[int, ...], count: int, rng: np.random.Generator) -> Any:
    """Return the operator of Zhang et al.: `count` random rows of the DCT of an image's Haar coefficients."""
    basis = Basis(shape, wavelets=True, most_levels=PUBLISHED_LEVELS)
    size = (basis.analyse(np.zeros(shape)).size, math.prod(shape))
    haar = LinearOperator(size, basis.analyse, lambda x: basis.synthesise(x.ravel()).ravel(), dtype=float)
    return _rows_of_dct(size[0], count, rng) @ haar


def sampled_dct(size: int, count: int, rng: np.random.Generator) -> Any:
    """Return `count` random rows of the orthonormal DCT of the pixels, shuffled and with random signs.

    Without that scrambling, low frequencies and coarse wavelets are coherent, and recovery fails.
    """
    permutation = rng.permutation(size)
    inverse = np.argsort(permutation)
    signs = rng.choice([-1.0, 1.0], size)
    scramble = LinearOperator(
        (size, size),
        lambda u: signs * u.ravel()[permutation],
        lambda v: (signs * v.ravel())[inverse],
        dtype=float,
    )
    return _rows_of_dct(size, count, rng) @ scramble


class Basis:
    """Haar wavelets, or with no levels the pixels themselves. `analyse` is the adjoint of `synthesise`.

    Sides are padded to a multiple of 2^levels, so synthesise(analyse(u)) = u for any shape.
    """

    def __init__(self, shape: tuple[int, ...], wavelets: bool, most_levels: int | None = None) -> None:
        self._shape = shape
        self._axes = [axis for axis, side in enumerate(shape) if side > 4]  # shorter ones hold colours
        shortest = min((shape[axis] for axis in self._axes), default=1)
        exact = min(((shape[axis] & -shape[axis]).bit_length() - 1 for axis in self._axes), default=0)
        deepest = max(exact, min(shortest.bit_length() - 3, 5)) if wavelets else 0
        self._levels = min(deepest, most_levels or deepest)
        step = 2**self._levels
        self._padded = tuple(math.ceil(side / step) * step if side > 4 else side for side in shape)
        self._layout = self._decompose(np.zeros(self._padded))[1:] if self._levels else None

    def _decompose(self, padded: np.ndarray) -> Any:
        parts = pywt.wavedecn(padded, "haar", "periodization", self._levels, self._axes)
        return pywt.ravel_coeffs(parts, axes=self._axes)

    def analyse(self, pixels: np.ndarray) -> np.ndarray:
        """Return the flat coefficients of an image."""
        if not self._levels:
            return pixels.ravel()
        padding = [(0, full - side) for side, full in zip(self._shape, self._padded, strict=True)]
        return np.asarray(self._decompose(np.pad(pixels.reshape(self._shape), padding))[0])

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the image that has these coefficients."""
        if self._layout is None:
            return coefficients.reshape(self._shape)
        parts = pywt.unravel_coeffs(coefficients, *self._layout)
        return np.asarray(
            pywt.waverecn(parts, "haar", "periodization", self._axes)[tuple(map(slice, self._shape))]
        )
