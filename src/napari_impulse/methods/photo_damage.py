"""The damage that `corrupt` does to a photograph as a whole. Pictures are (Y, X, C), grey or RGB, on 0..1."""

from typing import Annotated

import numpy as np

from ..noise import dust
from ..noise.demosaicing import DEMOSAICING
from ..noise.development import Camera
from ..runtime.parameters import Choice, Number, Parameters, when_given

_SPECK_WIDTHS = (2.0, 5.0)
_SCRATCH_LENGTHS = (20.0, 120.0)
_SCRATCH_WIDTH = 1.0
_HAIR_CURL = 0.03
_DEAD_SHARE = 0.2
_HOT_HEIGHTS = (0.3, 1.0)


class PhotoDamage(Parameters):
    resize: Annotated[
        float | None,
        Number(
            "Add the impulses as if the picture had been enlarged by this factor afterwards. It keeps its size.",
            low=0.25,
            high=4,
            slider=(0.5, 2),
        ),
    ] = None
    jpeg_quality: Annotated[
        int | None, Number("Save as JPEG of this quality at the end.", low=1, high=100, integer=True)
    ] = None
    sensor_defects: Annotated[
        float,
        Number(
            "The share of a colour camera's pixels that were hot or dead before demosaicing.",
            low=0,
            high=1,
            slider=(0, 0.01),
        ),
    ] = 0.0
    demosaicing: Annotated[
        str,
        Choice(
            "How that camera interpolates its colours.",
            options=DEMOSAICING,
            applies=when_given("sensor_defects"),
        ),
    ] = "hamilton-adams"
    dust: Annotated[
        float,
        Number(
            "About the share of the picture that specks of dust cover.", low=0, high=0.5, slider=(0, 0.05)
        ),
    ] = 0.0
    scratches: Annotated[
        float,
        Number("About the share that thin scratches and hairs cover.", low=0, high=0.5, slider=(0, 0.05)),
    ] = 0.0

    @property
    def damages_pictures(self) -> bool:
        return bool(self.resize or self.jpeg_quality or self.sensor_defects or self.dust or self.scratches)


def with_sensor_defects(picture: np.ndarray, damage: PhotoDamage, rng: np.random.Generator) -> np.ndarray:
    """Add the difference that hot and dead pixels make to a development, so that the rest stays as it is."""
    camera = Camera(demosaicing=damage.demosaicing)
    mosaic = camera.expose(picture)
    faulty = mosaic + rng.uniform(*_HOT_HEIGHTS, mosaic.shape).astype(mosaic.dtype)
    faulty[rng.random(mosaic.shape) < _DEAD_SHARE] = 0
    faulty = np.where(rng.random(mosaic.shape) < damage.sensor_defects, faulty, mosaic)
    return np.asarray(picture + (camera.develop(faulty) - camera.develop(mosaic)))


def with_dirt(picture: np.ndarray, damage: PhotoDamage, rng: np.random.Generator) -> np.ndarray:
    """Cover the picture with dust, scratches and hairs, half of them black and half white."""
    shape = picture.shape[:2]
    half_area = shape[0] * shape[1] / 2
    speck_area = np.pi / 4 * np.mean(_SPECK_WIDTHS) ** 2
    scratch_area = _SCRATCH_WIDTH * np.mean(_SCRATCH_LENGTHS)
    for tone in (0, 1):
        widths = rng.uniform(*_SPECK_WIDTHS, rng.poisson(damage.dust * half_area / speck_area))
        coverage = dust.specks(shape, widths, rng)
        for curl in (0, _HAIR_CURL):
            lengths = rng.uniform(
                *_SCRATCH_LENGTHS, rng.poisson(damage.scratches * half_area / 2 / scratch_area)
            )
            coverage = np.maximum(coverage, dust.strokes(shape, lengths, _SCRATCH_WIDTH, curl, rng))
        picture = picture + coverage[..., None] * (tone - picture)
    return picture
