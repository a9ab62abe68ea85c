"""Finds the hot pixels of an exposure without light."""

import numpy as np

from .noise_model import NoiseModel

# A dark frame has no scene, so whatever stands so many σ above its neighbours is a defect.
_HOT = 5.0
# A defect is worth filling if it exceeds the error that a fill would bring, which is about this many σ.
_WORTH_FILLING = 1.5


def warm_pixels(frames: np.ndarray, darks: np.ndarray, step: float, sensitivity: float) -> np.ndarray:
    """Return the mask of the pixels of `darks` that are hot enough to matter in `frames`. Both are (frame, Y, X)."""
    dark = NoiseModel.of(np.where(np.isfinite(darks), darks, np.float32("nan")), step)
    sigmas = np.median(NoiseModel.of(frames, step).sigmas, axis=(1, 2), keepdims=True)
    limits = np.maximum(_HOT * dark.sigmas, _WORTH_FILLING * sigmas / sensitivity)
    return np.asarray(dark.deviations > dark.per_pixel(limits))
