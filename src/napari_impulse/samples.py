"""Sample data, synthetic or from the images that scikit-image bundles, so that nothing is downloaded."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import data

from .api import corrupt

METADATA_KEY = "napari-impulse"
"""Where in a layer's metadata this plugin keeps what it knows about the layer."""

LayerData = list[tuple[Any, dict[str, Any], str]]


def _clean(name: str, image: Any) -> LayerData:
    return [(image, {"name": name, "rgb": image.ndim == 3}, "image")]


def _noisy(name: str, image: Any, state: str = "noisy", **noise: float) -> LayerData:
    rgb = image.ndim == 3
    arguments: dict[str, Any] = {"channel_axis": -1 if rgb else None, "seed": 0, **noise}
    noisy = corrupt(image, **arguments)
    known = {"clean": image, "true_mask": noisy.mask, "noise": noise}
    return [
        (noisy.image, {"name": f"{name} {state}", "rgb": rgb, "metadata": {METADATA_KEY: known}}, "image")
    ]


def photo() -> LayerData:
    return _clean("camera", data.camera())


def noisy_photo() -> LayerData:
    return _noisy("camera", data.camera(), salt_pepper=0.5)


def colour() -> LayerData:
    return _clean("coffee", data.coffee())


def noisy_colour() -> LayerData:
    return _noisy("coffee", data.coffee(), salt_pepper=0.3)


def damaged_photos() -> LayerData:
    """Return one photograph with specks saved as JPEG, with a camera's hot pixels, and with dust."""
    cat = data.chelsea()
    return [
        *_noisy("cat", cat, "with dust", dust=0.006, scratches=0.003),
        *_noisy("cat", cat, "with hot pixels", sensor_defects=0.0005, jpeg_quality=92),
        *_noisy("cat", cat, "with specks in a JPEG", salt_pepper=0.08, jpeg_quality=80),
    ]


def micrograph() -> LayerData:
    return _clean("cell", data.cell())


def noisy_micrograph() -> LayerData:
    return _noisy("cell", data.cell(), salt_pepper=0.1)


def _points(rng: np.random.Generator, count: int, side: int) -> tuple[np.ndarray, ...]:
    return tuple(rng.integers(8, side - 8, (2, count)))


def _glow(
    rng: np.random.Generator, count: int, side: int, sigma: float, heights: tuple[float, float]
) -> np.ndarray:
    """Gaussian spots, with peaks between these heights."""
    plane = np.zeros((side, side))
    plane[_points(rng, count, side)] = rng.uniform(*heights, count) * 2 * np.pi * sigma**2
    return gaussian_filter(plane, sigma)


def spots() -> LayerData:
    """A synthetic time series of nuclei and foci, to practise the review on.

    Two foci are so sharp, and so few, that they pass for hot pixels. Some hot pixels are faint, and one frame
    has a shower of them.
    """
    rng, frames, side, shower = np.random.default_rng(0), 6, 320, 4
    cells = gaussian_filter((_glow(rng, 22, side, 13, (1, 1.3)) > 0.45).astype(float), 2)
    foci = _glow(rng, 70, side, 1.3, (150, 900)) + _glow(rng, 2, side, 0.55, (300, 700))
    nuclei = cells * (500 + 900 * gaussian_filter(rng.normal(size=cells.shape), 3))
    layers: LayerData = []
    for name, colour, light in (("nuclei", "magenta", nuclei), ("foci", "green", 60 * cells + foci)):
        clean = rng.poisson(100 + np.maximum(light, 0), (frames, side, side)).astype(np.uint16)
        noisy = clean.copy()
        for frame in range(frames):
            count = 60 if (frame, name) == (shower, "foci") else 10
            noisy[frame][_points(rng, count, side)] += np.geomspace(60, 2500, count).astype(np.uint16)
        options = {
            "name": name, "colormap": colour, "blending": "additive", "scale": (1, 0.1, 0.1),
            "units": ("second", "micrometer", "micrometer"), "axis_labels": ("t", "y", "x"),
            "metadata": {METADATA_KEY: {"clean": clean, "true_mask": noisy != clean}},
        }  # fmt: skip
        layers.append((noisy, options, "image"))
    return layers
