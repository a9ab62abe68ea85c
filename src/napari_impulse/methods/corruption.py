"""Adds blur and noise to an image."""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from ..images.layout import Layout
from ..images.lazy import is_lazy
from ..images.scene import Scene
from ..images.tiles import Tiling
from ..images.values import Scale, as_image, cast
from ..kernels.threads import Pool
from ..noise.blur import blur_finite
from ..noise.distributions import hot_pixel_sites, surroundings, symmetric_stable
from ..noise.smearing import resized, through_jpeg
from ..results import Corrupted
from ..runtime.lazy import lazy_outputs
from ..runtime.parameters import Flag, Number, Parameters, given_or, when_given
from ..runtime.progress import Step, Tally
from ..runtime.tiles import IMAGE, MASK, SerialExecutor, TileRun, run_tiles
from .photo_damage import PhotoDamage, with_dirt, with_sensor_defects
from .steps.blur import BOUNDARY, Blurred, is_blurred

_TILE = 1024
_JPEG_BLOCK = 16
# A halo is counted as far as it changes a picture of 8 bits.
_HALF_LEVEL = 0.5 / 255


def _share(help: str, **options: Any) -> Number:
    """Return the declaration of a parameter that is a share from 0 to 1."""
    return Number(f"The share of {help}.", low=0, high=1, **options)


class NoiseParameters(Parameters):
    salt_pepper: Annotated[float, _share("pixels set to the lowest or the highest value", basic=True)] = 0.0
    random_valued: Annotated[float, _share("pixels set to a uniform random value", basic=True)] = 0.0
    hot_pixels: Annotated[
        float, _share("pixels raised by 25 to 100% of the range", basic=True, slider=(0, 0.05))
    ] = 0.0
    gaussian: Annotated[
        float,
        Number(
            "The standard deviation of Gaussian noise, as a fraction of the range.",
            low=0,
            high=10,
            basic=True,
            slider=(0, 0.3),
        ),
    ] = 0.0
    salt_fraction: Annotated[
        float, _share("the salt and pepper that is salt", applies=when_given("salt_pepper"))
    ] = 0.5
    hot_touching: Annotated[
        float, _share("hot pixels that lie in clusters of two to four", applies=when_given("hot_pixels"))
    ] = 1 / 3
    mixture: Annotated[float, _share("pixels that get much stronger Gaussian noise than the rest")] = 0.0
    mixture_ratio: Annotated[
        float,
        Number(
            "How many times larger the variance is in the pixels that mixture picks.",
            low=1,
            high=1e12,
            log=True,
            slider=(1, 1e4),
            applies=when_given("mixture"),
        ),
    ] = 1000.0
    stable: Annotated[
        float,
        Number(
            "The scale of symmetric stable noise, which has rare huge values, as a fraction of the range.",
            low=0,
            high=10,
            slider=(0, 0.1),
        ),
    ] = 0.0
    stable_index: Annotated[
        float,
        Number(
            "The exponent of the stable noise: 1 gives Cauchy noise, and 2 Gaussian.",
            low=0.1,
            high=2,
            applies=when_given("stable"),
        ),
    ] = 1.0
    clip: Annotated[
        bool, Flag("Clip to the value range, as a sensor does. Integers are always kept within their type.")
    ] = True
    seed: Annotated[
        int | None, Number("Makes the noise repeatable.", low=0, integer=True, slider=(0, 2**31 - 1))
    ] = None


class Corrupt(Blurred, PhotoDamage, NoiseParameters):
    """The parameters of `corrupt`."""

    boundary: Annotated[str, replace(BOUNDARY, applies=is_blurred)] = "open"


@dataclass(frozen=True, eq=False)
class Corruption:
    """The blur and noise for one image.

    Tiles and their seeds follow from the image's shape alone, so lazy and whole arrays get the same noise.
    """

    resolved: Corrupt
    layout: Layout
    scale: Scale
    kernel: np.ndarray | None
    tiling: Tiling

    @classmethod
    def of(cls, image: Any, arguments: Mapping[str, Any]) -> "Corruption":
        """Validate the arguments, and fix the value range and the seed."""
        requested = Corrupt.of(arguments, "corrupt")
        if requested.mixture and not requested.gaussian:
            raise ValueError("mixture needs gaussian, the standard deviation of its narrower term.")
        scene = requested.scene_of(image)
        kernel = requested.kernel()
        seed = given_or(requested.seed, int(np.random.default_rng().integers(2**31)))
        resolved = replace(requested.resolved_on(scene), seed=seed)
        if requested.sensor_defects and scene.layout.colour_count != 3:
            raise ValueError(
                f"sensor_defects needs three colours, but the image has {scene.layout.colour_count}. "
                "Give channel_axis, or use hot_pixels."
            )
        depth, *sides = (1, 1, 1) if kernel is None else kernel.shape
        wraps = kernel is not None and requested.periodic
        depth_margin = None
        if depth > 1:
            depth_margin = max(scene.layout.shape) if wraps else depth // 2
        margin = 0 if kernel is None and not requested.hot_pixels else max(sides) // 2 + 1
        if requested.jpeg_quality:
            margin += -margin % _JPEG_BLOCK
        tiling = Tiling.of(scene.layout, None if wraps else _TILE, margin, depth_margin, 1)
        return cls(resolved, scene.layout, scene.scale, kernel, tiling)

    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> TileRun:
        """Return one tile with its blur and noise, and the mask of the impulses."""
        yield from ()  # The tile loop takes a generator.
        noise = self.resolved
        kernel = self.kernel
        image = arrays[IMAGE]
        number = np.ravel_multi_index(index, [len(lengths) for lengths in self.tiling.chunks])
        rng = np.random.default_rng([noise.seed or 0, int(number)])
        scene = Scene(image, replace(self.layout, shape=image.shape), self.scale)
        noisy = image.copy()
        mask = np.zeros(image.shape, bool)
        for block_index in scene.indices(channels=0, depth=True):
            target = scene.part(noisy, block_index)
            volume = target.astype(np.float64)
            if kernel is not None:
                volume = blur_finite(volume, kernel, noise.boundary)
            outliers = _add_everywhere(volume, noise, self.scale, rng)
            hit = np.False_ if noise.resize else _add_impulses(volume, noise, self.scale, rng)
            touched = True if kernel is not None or noise.gaussian or noise.stable else hit
            if noise.clip:
                np.clip(volume, self.scale.low, self.scale.high, out=volume)
            np.copyto(target, cast(volume, noisy.dtype), where=touched)
            scene.part(mask, block_index)[...] = hit | outliers
        if noise.damages_pictures:
            for block_index in scene.indices(channels=3 if self.layout.colour_count == 3 else 1, depth=False):
                target = np.moveaxis(scene.part(noisy, block_index)[:, 0], 0, -1)
                hit = _damage_picture(target, noise, self.scale, rng)
                scene.part(mask, block_index)[:, 0] |= np.moveaxis(hit, -1, 0)
        return {IMAGE: noisy, MASK: mask}, Tally()


def corrupting(image: Any, arguments: Mapping[str, Any]) -> Generator[Step, None, Corrupted]:
    """Blur an image and add noise to it, yielding progress. Return it with the mask of the impulses."""
    array = as_image(image, min_ndim=1, lazy=True)
    planes = array if len(array.shape) > 1 else np.asarray(array)[None]
    work = Corruption.of(planes, arguments)
    if is_lazy(planes):
        return Corrupted(*lazy_outputs(work, work.tiling, {IMAGE: planes}, (IMAGE, MASK)))
    sink = {IMAGE: np.empty(planes.shape, planes.dtype), MASK: np.empty(planes.shape, bool)}
    yield from run_tiles(work, work.tiling, {IMAGE: planes}, sink, SerialExecutor(Pool(1)))
    return Corrupted(sink[IMAGE].reshape(array.shape), sink[MASK].reshape(array.shape))


def _damage_picture(target: np.ndarray, noise: Corrupt, scale: Scale, rng: np.random.Generator) -> np.ndarray:
    """Damage a (Y, X, C) picture in place. Return where it was hit, which leaves out what JPEG alone changes."""
    known = np.isfinite(target)
    clean = np.where(known, scale.to_unit(target), np.float32(0))
    picture = clean
    if noise.sensor_defects:
        picture = with_sensor_defects(picture, noise, rng)
    if noise.dust or noise.scratches:
        picture = with_dirt(picture, noise, rng)
    if noise.resize:
        height, width = picture.shape[:2]
        earlier = resized(picture, (math.ceil(height / noise.resize), math.ceil(width / noise.resize)))
        noisy = earlier.copy()
        _add_impulses(np.moveaxis(noisy, -1, 0), noise, Scale(0, 1), rng)
        picture = picture + resized(noisy - earlier, (height, width))
    hit = known & (np.abs(picture.clip(0, 1) - clean.clip(0, 1)) > _HALF_LEVEL)
    if noise.jpeg_quality:
        picture = through_jpeg(picture, noise.jpeg_quality)
    values = scale.from_unit(picture.clip(0, 1), target.dtype)
    np.copyto(target, values, where=known if noise.jpeg_quality else hit)
    return np.asarray(hit)


def _add_everywhere(
    volume: np.ndarray, noise: NoiseParameters, scale: Scale, rng: np.random.Generator
) -> np.ndarray:
    """Add Gaussian and stable noise; return where a mixture drew from its wide term."""
    low, high = scale.low, scale.high
    wide = np.zeros(volume.shape, bool)
    if noise.gaussian:
        draws = rng.normal(0, noise.gaussian * (high - low), volume.shape)
        if noise.mixture:
            wide = rng.random(volume.shape) < noise.mixture
            draws[wide] *= math.sqrt(noise.mixture_ratio)
        volume += draws
    if noise.stable:
        with np.errstate(over="ignore"):
            volume += noise.stable * (high - low) * symmetric_stable(rng, volume.shape, noise.stable_index)
    return wide


def _add_impulses(
    volume: np.ndarray, noise: NoiseParameters, scale: Scale, rng: np.random.Generator
) -> np.ndarray:
    """Add hot pixels, random values, and salt and pepper, in place. Return where they hit."""
    low, high = scale.low, scale.high
    mask = np.zeros(volume.shape, bool)
    if noise.hot_pixels:
        mask = hot_pixel_sites(rng, volume.shape, noise.hot_pixels, noise.hot_touching)
        heights = rng.uniform(0.25, 1, np.count_nonzero(mask)) * (high - low)
        volume[mask] = surroundings(volume)[mask] + heights
    if noise.random_valued:
        hit = rng.random(volume.shape) < noise.random_valued
        share = rng.random(np.count_nonzero(hit))
        volume[hit] = low * (1 - share) + high * share
        mask |= hit
    if noise.salt_pepper:
        draw = rng.random(volume.shape)
        hit = draw < noise.salt_pepper
        volume[hit] = np.where(draw[hit] < noise.salt_pepper * noise.salt_fraction, high, low)
        mask |= hit
    return mask
