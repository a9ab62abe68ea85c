"""What smears an impulse over its neighbours: JPEG compression and resizing. Pictures are (Y, X, C), on 0..1."""

import io

import numpy as np
from PIL import Image


def through_jpeg(picture: np.ndarray, quality: int, subsampling: str = "4:2:0") -> np.ndarray:
    """Return a grey or RGB picture after it has been saved as JPEG and opened again."""
    levels = np.rint(picture.clip(0, 1) * 255).astype(np.uint8)
    stored = io.BytesIO()
    image = Image.fromarray(levels[..., 0] if levels.shape[-1] == 1 else levels)
    image.save(stored, "JPEG", quality=quality, subsampling=subsampling)
    return np.asarray(Image.open(stored), np.float32).reshape(picture.shape) / 255


def resized(
    picture: np.ndarray, shape: tuple[int, int], resampling: Image.Resampling = Image.Resampling.BICUBIC
) -> np.ndarray:
    """Return a picture resampled to `shape`, which is (rows, columns). It is not clipped."""
    planes = [Image.fromarray(plane.astype(np.float32)) for plane in np.moveaxis(picture, -1, 0)]
    return np.dstack([np.asarray(plane.resize(shape[::-1], resampling)) for plane in planes])
