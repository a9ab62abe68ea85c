"""Blur kernels, and the parameters that choose one."""

import numpy as np
from scipy import ndimage

from ..runtime.parameters import Choice, Number, Picture, Values

BOUNDARY = Choice(
    "boundary",
    "open",
    "'open' suits real images, whose scene goes on past the border; 'periodic' wraps round, as in the papers.",
    options=("open", "periodic"),
)
BLUR_PARAMETERS = (
    Choice("blur", "none", "A built-in blur kernel.", options=("none", "gaussian", "average", "disk", "motion")),
    Number("blur_size", 9, "The built-in kernel's width, in pixels.", low=1, high=255, integer=True, odd=True,
           slider=(1, 51)),
    Number("blur_sigma", 2.0, "The Gaussian kernel's standard deviation, in pixels.", low=0.01, high=1000,
           log=True, slider=(0.3, 30)),
    Number("blur_angle", 0.0, "The direction of motion, in degrees anticlockwise from the rows.", low=-180,
           high=180),
    Picture("psf", None, "A blur kernel of your own, 2D or 3D, centred at shape // 2. It is scaled to sum to 1."),
    BOUNDARY,
)  # fmt: skip
_SUBPIXELS = 15


def built_in_kernel(kind: str, size: int, sigma: float, angle: float) -> np.ndarray:
    """A (size, size) kernel that sums to 1."""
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
            cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
            covered = (np.abs(x * cos - y * sin) <= size / 2) & (np.abs(x * sin + y * cos) <= 0.5)
        kernel = covered.reshape(size, _SUBPIXELS, size, _SUBPIXELS).mean(axis=(1, 3))
    return kernel / kernel.sum()


def chosen_kernel(values: Values) -> np.ndarray | None:
    """The (Z, Y, X) kernel that the `BLUR_PARAMETERS` in `values` describe, with odd sides, or None."""
    psf = values["psf"]
    if psf is None:
        if values["blur"] == "none":
            return None
        return built_in_kernel(
            values["blur"], values["blur_size"], values["blur_sigma"], values["blur_angle"]
        )[None]
    if values["blur"] != "none":
        raise ValueError(f"Both blur={values['blur']!r} and psf are given; choose one of them.")
    psf = np.asarray(psf, np.float64)
    if psf.ndim not in (2, 3) or psf.size == 0:
        raise ValueError(f"psf has shape {psf.shape}; it must be a 2D or 3D array.")
    if not np.isfinite(psf).all() or psf.sum() <= 0:
        raise ValueError(f"psf sums to {psf.sum()}; it must be finite, with a positive sum.")
    psf = psf if psf.ndim == 3 else psf[None]
    if len(psf) > 1 and values["spatial_ndim"] != 3:
        raise ValueError(
            f"psf has shape {psf.shape}, which blurs across planes; pass spatial_ndim=3 or a 2D psf."
        )
    return np.pad(psf / psf.sum(), [(0, 1 - side % 2) for side in psf.shape])


def blur(volume: np.ndarray, kernel: np.ndarray, boundary: str) -> np.ndarray:
    """Convolve a (Z, Y, X) volume. What lies beyond an open border is taken to mirror the inside."""
    return ndimage.convolve(volume, kernel, mode="wrap" if boundary == "periodic" else "reflect")
