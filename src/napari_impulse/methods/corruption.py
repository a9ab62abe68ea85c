"""Adds blur and noise to an image."""

import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..images.layout import Layout
from ..images.lazy import is_lazy, map_tiles
from ..images.scene import SCENE_PARAMETERS, Scene
from ..images.tiles import Tiling, within
from ..images.values import Scale, as_image, cast
from ..noise.blur import BLUR_PARAMETERS, blur, chosen_kernel
from ..noise.distributions import hot_pixel_sites, surroundings, symmetric_stable
from ..results import Corrupted, Progress
from ..runtime.parameters import Flag, Number, Values, validate

_TILE = 1024


def _share(name: str, default: float, help: str, **options: Any) -> Number:
    return Number(name, default, help, low=0, high=1, **options)


NOISE_PARAMETERS = (
    _share("salt_pepper", 0.0, "The share of pixels set to an end of the range.", basic=True),
    _share("random_valued", 0.0, "The share of pixels set to a uniform random value.", basic=True),
    _share("hot_pixels", 0.0, "The share of pixels raised by 25 to 100% of the range.", basic=True,
           slider=(0, 0.05)),
    Number("gaussian", 0.0, "The standard deviation of Gaussian noise, as a fraction of the range.", low=0,
           high=10, basic=True, slider=(0, 0.3)),
    _share("salt_fraction", 0.5, "The share of the salt and pepper that is salt."),
    _share("hot_touching", 1 / 3, "The share of hot pixels that lie in clusters of two to four."),
    _share("mixture", 0.0, "The share of pixels whose Gaussian noise has the larger variance."),
    Number("mixture_ratio", 1000.0, "How many times larger that variance is.", low=1, high=1e12, log=True,
           slider=(1, 1e4)),
    Number("stable", 0.0, "The scale of symmetric stable noise, as a fraction of the range.", low=0, high=10,
           slider=(0, 0.1)),
    Number("stable_index", 1.0, "Its characteristic exponent: 1 is Cauchy, 2 is Gaussian.", low=0.1, high=2),
    Flag("clip", True, "Clip to the value range, as a sensor does. Integers are always kept within their type."),
    Number("seed", None, "Makes the noise repeatable.", low=0, integer=True, slider=(0, 2**31 - 1)),
)  # fmt: skip
CORRUPT_PARAMETERS = NOISE_PARAMETERS + BLUR_PARAMETERS + SCENE_PARAMETERS


def settle(image: Any, arguments: Mapping[str, Any]) -> tuple[Scene, Values]:
    """Validate the arguments, and fix the value range and the seed."""
    values = validate(CORRUPT_PARAMETERS, arguments, "corrupt")
    if values["mixture"] and not values["gaussian"]:
        raise ValueError("mixture needs gaussian, the standard deviation of its narrower term.")
    scene = Scene.of(image, values)
    if values["seed"] is None:
        values["seed"] = int(np.random.default_rng().integers(2**31))
    return scene, values | scene.resolved()


@dataclass(frozen=True, eq=False)
class Corruption:
    """Tiles and their seeds follow from the image's shape alone, so lazy and whole arrays get the same noise."""

    layout: Layout
    values: Values
    kernel: np.ndarray | None
    tiling: Tiling

    @classmethod
    def of(cls, layout: Layout, values: Values) -> "Corruption":
        kernel = chosen_kernel(values)
        depth, *sides = (1, 1, 1) if kernel is None else kernel.shape
        wraps = kernel is not None and values["boundary"] == "periodic"
        depth_margin = None if depth == 1 else max(layout.shape) if wraps else depth // 2
        margin = 0 if kernel is None and not values["hot_pixels"] else max(sides) // 2 + 1
        return cls(
            layout, values, kernel, Tiling.of(layout, None if wraps else _TILE, margin, depth_margin, 1)
        )

    def __call__(
        self, arrays: Mapping[str, np.ndarray], index: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The noisy pixels and the mask of a tile with its margins."""
        values, kernel, image = self.values, self.kernel, arrays["image"]
        number = np.ravel_multi_index(index, [len(own) for own in self.tiling.chunks])
        rng = np.random.default_rng([values["seed"], number])
        scene = Scene(image, replace(self.layout, shape=image.shape), Scale(*values["value_range"]))
        noisy, mask = image.copy(), np.zeros(image.shape, bool)
        for place in scene.indices(channels=False, depth=True):
            target = scene.part(noisy, place)
            volume = target.astype(np.float64)
            if kernel is not None:
                volume = _blur_finite(volume, kernel, values["boundary"])
            outliers = _add_everywhere(volume, values, rng)
            hit = _add_impulses(volume, values, rng)
            touched = True if kernel is not None or values["gaussian"] or values["stable"] else hit
            if values["clip"]:
                np.clip(volume, *values["value_range"], out=volume)
            np.copyto(target, cast(volume, noisy.dtype), where=touched)
            scene.part(mask, place)[...] = hit | outliers
        return noisy, mask


def corrupting(image: Any, arguments: Mapping[str, Any]) -> Generator[Progress, None, Corrupted]:
    given = as_image(image, min_ndim=1, lazy=True)
    scene, values = settle(given if len(given.shape) > 1 else np.asarray(given)[None], arguments)
    array, corruption = scene.array, Corruption.of(scene.layout, values)
    if is_lazy(array):
        return Corrupted(
            *map_tiles(corruption, {"image": array}, corruption.tiling, {"image": array.dtype, "mask": bool})
        )
    noisy, mask = np.empty(array.shape, array.dtype), np.empty(array.shape, bool)
    for done, index in enumerate(corruption.tiling.indices()):
        yield Progress(done / corruption.tiling.count)
        box, outer = corruption.tiling.boxes(index)
        noisy[box], mask[box] = (
            part[within(box, outer)] for part in corruption({"image": array[outer]}, index)
        )
    yield Progress(1.0)
    return Corrupted(noisy.reshape(given.shape), mask.reshape(given.shape))


def _blur_finite(volume: np.ndarray, kernel: np.ndarray, boundary: str) -> np.ndarray:
    """Blur without letting NaN or inf spread."""
    finite = np.isfinite(volume)
    if finite.all():
        return blur(volume, kernel, boundary)
    weight = blur(finite.astype(float), kernel, boundary)
    total = blur(np.where(finite, volume, 0), kernel, boundary)
    return np.divide(total, weight, out=volume, where=finite & (weight > 1e-9))


def _add_everywhere(volume: np.ndarray, values: Values, rng: np.random.Generator) -> np.ndarray:
    """Add Gaussian and stable noise; return where a mixture drew from its wide term."""
    low, high = values["value_range"]
    wide = np.zeros(volume.shape, bool)
    if values["gaussian"]:
        noise = rng.normal(0, values["gaussian"] * (high - low), volume.shape)
        if values["mixture"]:
            wide = rng.random(volume.shape) < values["mixture"]
            noise[wide] *= math.sqrt(values["mixture_ratio"])
        volume += noise
    if values["stable"]:
        with np.errstate(over="ignore"):
            volume += (
                values["stable"] * (high - low) * symmetric_stable(rng, volume.shape, values["stable_index"])
            )
    return wide


def _add_impulses(volume: np.ndarray, values: Values, rng: np.random.Generator) -> np.ndarray:
    low, high = values["value_range"]
    mask = np.zeros(volume.shape, bool)
    if values["hot_pixels"]:
        mask = hot_pixel_sites(rng, volume.shape, values["hot_pixels"], values["hot_touching"])
        volume[mask] = surroundings(volume)[mask] + rng.uniform(0.25, 1, np.count_nonzero(mask)) * (
            high - low
        )
    if values["random_valued"]:
        hit = rng.random(volume.shape) < values["random_valued"]
        share = rng.random(np.count_nonzero(hit))
        volume[hit] = low * (1 - share) + high * share
        mask |= hit
    if values["salt_pepper"]:
        draw = rng.random(volume.shape)
        hit = draw < values["salt_pepper"]
        volume[hit] = np.where(draw[hit] < values["salt_pepper"] * values["salt_fraction"], high, low)
        mask |= hit
    return mask
