"""Random damage of each kind. Each function returns the damaged picture, and the same picture without the damage."""

import numpy as np
from PIL import Image
from scipy import ndimage

from napari_impulse.noise import dust
from napari_impulse.noise.demosaicing import DEMOSAICING
from napari_impulse.noise.development import Camera
from napari_impulse.noise.smearing import resized, through_jpeg

from .pictures import log_uniform

_RESAMPLING = (Image.BILINEAR, Image.BILINEAR, Image.BICUBIC, Image.BICUBIC, Image.LANCZOS, Image.HAMMING)


def quantised(picture):
    return np.rint(picture.clip(0, 1) * 255).astype(np.float32) / 255


def perhaps_grey(picture, chance, rng):
    return picture.mean(-1, keepdims=True) if rng.random() < chance else picture


def with_grain(picture, rng, strongest=0.025):
    shape = picture.shape if rng.random() < 0.5 else (*picture.shape[:2], 1)
    grain = rng.standard_normal(shape, np.float32)
    if rng.random() < 0.4:
        grain = 2 * ndimage.gaussian_filter(grain, 0.7, axes=(0, 1), truncate=2.5)
    return picture + rng.uniform(0, strongest) * grain


def compressed(pictures, rng, lowest=55):
    """Save all the pictures alike, with JPEG's grid at a random place."""
    quality = int(rng.integers(lowest, 99))
    subsampling = rng.choice(["4:2:0", "4:2:0", "4:2:0", "4:2:2", "4:4:4"])
    top, left = rng.integers(0, 16, 2) * (rng.random() < 0.25)
    padded = [np.pad(picture, ((top, 0), (left, 0), (0, 0)), "reflect") for picture in pictures]
    return [through_jpeg(picture, quality, str(subsampling))[top:, left:] for picture in padded]


def with_impulses(picture, density, random_valued, rng):
    """Exact impulses: salt and pepper, or random values, in each colour by itself or in all at once."""
    shape = picture.shape if rng.random() < 0.5 else (*picture.shape[:2], 1)
    values = rng.random(shape, np.float32)
    if not random_valued:
        values = (values < rng.choice([0.5, 0.5, 0.5, 0.5, 0.5, rng.random(), 1, 0])).astype(np.float32)
    return np.where(rng.random(shape, np.float32) < density, values, picture)


def smear_factor(rng):
    """By how much the picture is to be resized; 1 if it is only compressed."""
    if rng.random() < 0.52:
        return 1.0
    return rng.uniform(0.75, 1.7) if rng.random() < 0.85 else log_uniform(rng, 0.5, 2.5)


def smeared(clean, side, density, random_valued, rng):
    """Impulses, then resizing to `side`, JPEG, or both. A third picture is the clean one before any JPEG."""
    pictures = [with_impulses(clean, density, random_valued, rng), clean]
    is_resized = len(clean) != side
    if is_resized:
        resampling = _RESAMPLING[rng.integers(len(_RESAMPLING))]
        if rng.random() < 0.2:
            # Most libraries but Pillow do not widen the filter when they shrink a picture.
            zoom = (side / len(clean), side / len(clean), 1)
            pictures = [
                ndimage.zoom(each, zoom, order=1, grid_mode=True, mode="nearest") for each in pictures
            ]
        else:
            pictures = [resized(picture, (side, side), resampling) for picture in pictures]
    pictures = [quantised(picture) for picture in pictures]
    if not is_resized or rng.random() < 0.2:
        return *compressed(pictures, rng), pictures[1]
    return *pictures, pictures[1]


def any_camera(rng):
    is_plain = rng.random() < 0.3
    return Camera(
        demosaicing=str(rng.choice([*DEMOSAICING, "bilinear", "homogeneity"])),
        red=tuple(rng.integers(0, 2, 2)),
        gamma=rng.choice([1, 2.2, 2.2, 2.2, rng.uniform(1.6, 2.8)]),
        demosaics_in_linear_light=rng.random() < 0.7,
        saturation=1 if is_plain else rng.uniform(0.7, 1.7),
        chroma_blur=0 if is_plain else rng.choice([0, 1, 1, 1, 1]) * log_uniform(rng, 1, 4.5),
        sharpening=0 if is_plain else rng.choice([0, 1]) * rng.uniform(0, 1.2),
    )


def developed(clean, count, rng):
    """A sensor with `count` hot or dead pixels, then a camera's development. A third array marks those pixels."""
    camera = any_camera(rng)
    mosaic = camera.expose(clean)
    if rng.random() < 0.7:
        variance = (mosaic + rng.uniform(0, 0.01)) / log_uniform(rng, 400, 30_000)
        mosaic = mosaic + np.sqrt(variance.clip(0)) * rng.standard_normal(mosaic.shape)
    mosaic = mosaic.astype(np.float32)
    faulty = mosaic.copy()
    for y, x in rng.integers(0, len(mosaic), (count, 2)):
        if rng.random() < 0.22:
            faulty[y, x] *= rng.choice([0, rng.uniform(0, 0.3)])
        else:
            faulty[y, x] += rng.uniform(0.2, 1.2) if rng.random() < 0.45 else log_uniform(rng, 0.03, 1)
    pictures = [camera.develop(faulty), camera.develop(mosaic)] if count else [camera.develop(mosaic)] * 2
    pictures = compressed(pictures, rng, lowest=72) if rng.random() < 0.55 else map(quantised, pictures)
    return *pictures, faulty != mosaic


def _hard_specks(side, count, rng):
    """Squares and discs on the pixel grid, as a scanner that thresholds leaves them."""
    covered = np.zeros((side, side), np.float32)
    y, x = np.ogrid[:side, :side]
    are_square = rng.random() < 0.4
    for row, column in rng.integers(0, side, (count, 2)):
        if are_square:
            covered[
                row : row + rng.choice([1, 2, 2, 2, 3, 3, 4, 5]), column : column + rng.choice([2, 2, 3, 4])
            ] = 1
        else:
            covered[(y - row) ** 2 + (x - column) ** 2 <= rng.uniform(0.8, 2.8) ** 2] = 1
    return covered


def _dirt(side, rng):
    """The coverage of one sort of dirt."""
    shape = (side, side)
    sort = rng.random()
    count = int(log_uniform(rng, 1, 14) * (side / 64) ** 2)
    if sort < 0.22:
        return _hard_specks(side, count, rng)
    if sort < 0.62:
        covered = dust.specks(shape, log_uniform(rng, 1.8, rng.choice([6, 6, 6, 14]), count), rng)
    else:
        lengths = log_uniform(rng, 12, 2.5 * side, rng.integers(1, 3))
        curl = rng.choice([0, 0, 1]) * log_uniform(rng, 0.005, 0.08)
        covered = dust.strokes(shape, lengths, rng.choice([0.7, 1, 1, 1, 1.4, 2, 2.7]), curl, rng)
    edge = rng.random()
    if edge < 0.4:
        return (covered > 0.4).astype(np.float32)
    return (
        covered if edge < 0.75 else (1.2 * ndimage.gaussian_filter(covered, rng.uniform(0.4, 0.8))).clip(0, 1)
    )


def dusty(clean, layers, rng):
    """`layers` sorts of dirt, each light or dark. A third array marks the pixels that they cover."""
    damaged = clean
    covered = np.zeros(clean.shape[:2], np.float32)
    is_two_level = np.isin(clean[::5, ::5], (0, 1)).all()
    for _ in range(layers):
        coverage = _dirt(len(clean), rng)
        tone = np.full(clean.shape[-1], rng.integers(2), np.float32)
        if is_two_level and rng.random() < 0.8:
            coverage = np.rint(coverage)
            tone[:] = rng.random() < 0.25
        else:
            coverage = coverage * rng.choice([1, 1, rng.uniform(0.45, 1)])
            tone = np.abs(
                tone - rng.choice([0, 1, 1]) * (rng.uniform(0, 0.22) + rng.uniform(0, 0.03, tone.shape))
            )
        damaged = damaged + coverage[..., None] * (tone - damaged)
        covered = np.maximum(covered, coverage)
    pictures = [damaged, clean]
    if not is_two_level and rng.random() < 0.3:
        grain = with_grain(np.zeros_like(clean), rng)
        pictures = [picture + grain for picture in pictures]
    pictures = compressed(pictures, rng, lowest=75) if rng.random() < 0.2 else map(quantised, pictures)
    return *pictures, covered > 0.1
