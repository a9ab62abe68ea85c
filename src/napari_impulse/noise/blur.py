"""Blur kernels."""

import numpy as np
from scipy import ndimage

_SUBPIXELS = 15


def built_in_kernel(kind: str, size: int, sigma: float, angle: float) -> np.ndarray:
    """Return a (size, size) kernel that sums to 1."""
    offsets = np.arange(size) - size // 2
    if kind == "gaussian":
        kernel = np.exp(-(offsets[:, None] ** 2 + offsets**2) / (2 * sigma**2))
    elif kind == "average":
        kernel = np.ones((size, size))
    else:
        # The share of each pixel that the shape covers.
        fine = (np.arange(size * _SUBPIXELS) + 0.5) / _SUBPIXELS - size / 2
        y, x = fine[:, None], fine
        if kind == "disk":
            covered = np.hypot(y, x) <= size / 2
        else:
            cos = np.cos(np.radians(angle))
            sin = np.sin(np.radians(angle))
            covered = (np.abs(x * cos - y * sin) <= size / 2) & (np.abs(x * sin + y * cos) <= 0.5)
        kernel = covered.reshape(size, _SUBPIXELS, size, _SUBPIXELS).mean(axis=(1, 3))
    return kernel / kernel.sum()


def centred_kernel(psf: np.ndarray, spatial_ndim: int) -> np.ndarray:
    """Return a user's kernel as (Z, Y, X), with odd sides and a sum of 1."""
    psf = np.asarray(psf, np.float64)
    if psf.ndim not in (2, 3) or psf.size == 0:
        raise ValueError(f"psf has shape {psf.shape}; it must be a 2D or 3D array.")
    if not np.isfinite(psf).all() or psf.sum() <= 0:
        raise ValueError(f"psf sums to {psf.sum()}; it must be finite, with a positive sum.")
    psf = psf if psf.ndim == 3 else psf[None]
    if len(psf) > 1 and spatial_ndim != 3:
        raise ValueError(
            f"psf has shape {psf.shape}, which blurs across planes; pass spatial_ndim=3 or a 2D psf."
        )
    return np.pad(psf / psf.sum(), [(0, 1 - side % 2) for side in psf.shape])


def blur(volume: np.ndarray, kernel: np.ndarray, boundary: str) -> np.ndarray:
    """Convolve a (Z, Y, X) volume. What lies beyond an open border is taken to mirror the inside."""
    return ndimage.convolve(volume, kernel, mode="wrap" if boundary == "periodic" else "reflect")


def blur_finite(volume: np.ndarray, kernel: np.ndarray, boundary: str) -> np.ndarray:
    """Blur without letting NaN or inf spread."""
    finite = np.isfinite(volume)
    if finite.all():
        return blur(volume, kernel, boundary)
    weight = blur(finite.astype(float), kernel, boundary)
    total = blur(np.where(finite, volume, 0), kernel, boundary)
    return np.divide(total, weight, out=volume, where=finite & (weight > 1e-9))
