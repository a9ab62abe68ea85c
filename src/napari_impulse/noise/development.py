"""What a camera does between its sensor and the finished picture. Pictures are (Y, X, 3), on 0..1."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .demosaicing import bayer_sites, demosaic

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def _saturated(light: np.ndarray, factor: float) -> np.ndarray:
    grey = (light @ _LUMA)[..., None]
    return np.asarray(grey + factor * (light - grey))


@dataclass(frozen=True, kw_only=True)
class Camera:
    demosaicing: str = "hamilton-adams"
    red: tuple[int, int] = (0, 0)
    """The row and column of a red pixel."""
    gamma: float = 2.2
    demosaics_in_linear_light: bool = True
    saturation: float = 1.0
    """The gain of the colour matrix."""
    chroma_blur: float = 0.0
    """The σ, in pixels, by which colour noise is smoothed."""
    sharpening: float = 0.0
    """The amount of an unsharp mask."""

    def expose(self, picture: np.ndarray) -> np.ndarray:
        """Return the (Y, X) mosaic, in linear light, that would develop into about this picture."""
        light = _saturated(picture.clip(0, 1) ** self.gamma, 1 / self.saturation)
        return np.asarray((light * bayer_sites(picture.shape, self.red)).sum(-1))

    def develop(self, mosaic: np.ndarray) -> np.ndarray:
        """Return the picture of a mosaic."""
        sites = bayer_sites(mosaic.shape, self.red)
        power = 1.0 if self.demosaics_in_linear_light else self.gamma
        light = demosaic(mosaic.clip(0, 1) ** (1 / power), sites, self.demosaicing).clip(0, 1) ** power
        picture = _saturated(light, self.saturation).clip(0, 1) ** (1 / self.gamma)
        luma = picture @ _LUMA
        chroma = picture - luma[..., None]
        if self.chroma_blur:
            chroma = ndimage.gaussian_filter(chroma, self.chroma_blur, truncate=2.5, axes=(0, 1))
        if self.sharpening:
            luma = luma + self.sharpening * (luma - ndimage.gaussian_filter(luma, 1))
        return np.asarray((luma[..., None] + chroma).clip(0, 1))
