"""Sample data, from the images that scikit-image bundles, so that nothing is downloaded."""

from typing import Any

from skimage import data

from .api import corrupt

METADATA_KEY = "napari-impulse"
"""Where in a layer's metadata this plugin keeps what it knows about the layer."""

LayerData = list[tuple[Any, dict[str, Any], str]]


def _clean(name: str, image: Any) -> LayerData:
    return [(image, {"name": name, "rgb": image.ndim == 3}, "image")]


def _noisy(name: str, image: Any, salt_pepper: float) -> LayerData:
    rgb = image.ndim == 3
    noisy = corrupt(image, channel_axis=-1 if rgb else None, salt_pepper=salt_pepper, seed=0)
    known = {"clean": image, "true_mask": noisy.mask}
    return [(noisy.image, {"name": f"{name} noisy", "rgb": rgb, "metadata": {METADATA_KEY: known}}, "image")]


def photo() -> LayerData:
    return _clean("camera", data.camera())


def noisy_photo() -> LayerData:
    return _noisy("camera", data.camera(), salt_pepper=0.5)


def colour() -> LayerData:
    return _clean("coffee", data.coffee())


def noisy_colour() -> LayerData:
    return _noisy("coffee", data.coffee(), salt_pepper=0.3)


def micrograph() -> LayerData:
    return _clean("cell", data.cell())


def noisy_micrograph() -> LayerData:
    return _noisy("cell", data.cell(), salt_pepper=0.1)
