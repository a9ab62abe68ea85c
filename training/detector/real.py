"""Real frames, photographs and screenshots, on which defects are simulated."""

import io
from dataclasses import dataclass

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

from napari_impulse.detection.noise_model import NoiseModel

from .draws import chance

HELD_OUT = 9
"""Every ninth file of each folder is kept for validation."""
# Instruments whose isolated bright pixels are counts or grain, and no defects.
_COUNTING = ("confocal", "mibi", "sem", "em_", "xrd-pilatus", "xrd-dcs")
# The frames that the data's description lists as having hot pixels or hits.
_DAMAGED = ("stars-ccd", "ccd_", "spectrograph", "wavefront")


@dataclass
class Frames:
    pixels: np.ndarray
    own_defects: np.ndarray
    """Pixels that are plainly defects of the real sensor."""
    unknown: np.ndarray
    """Pixels that may be such defects. They are left out of the loss."""
    is_series: bool = False

    def __getitem__(self, box):
        return Frames(self.pixels[box], self.own_defects[box], self.unknown[box], self.is_series)


def _without_defects(pixels):
    nowhere = np.broadcast_to(False, pixels.shape)
    return Frames(pixels, nowhere, nowhere)


def _labelled(pixels, name):
    """A real frame has no truth. What is far sharper than its optics is marked by a rule, or left unlabelled."""
    pixels = np.ascontiguousarray(pixels.reshape(-1, *pixels.shape[-2:]), np.float32)
    if name.startswith("xrd-pilatus"):
        return Frames(pixels, np.zeros(pixels.shape, bool), ndimage.maximum_filter(pixels < 0, (1, 3, 3)))
    if name.startswith(_COUNTING):
        return _without_defects(pixels)
    noise = NoiseModel.of(pixels, 1)
    scores = noise.deviations / noise.per_pixel(noise.sigmas)
    local = ndimage.median_filter(pixels, (1, 3, 3))
    wings = np.abs(local - ndimage.median_filter(pixels, (1, 7, 7)))
    sharp = np.abs(noise.deviations) > 4 * wings
    if not name.startswith(_DAMAGED):
        doubtful = sharp & (np.abs(scores) > 5)
        unknown = ndimage.maximum_filter(doubtful, (1, 3, 3))
        return Frames(pixels, np.zeros(pixels.shape, bool), unknown, "-series" in name)
    certain = (noise.deviations > 8 * wings) & (scores > 7)
    unknown = ndimage.maximum_filter(sharp & (np.abs(scores) > 3.5), (1, 3, 3)) & ~certain
    return Frames(pixels, certain, unknown, name.startswith("spectrograph"))


def _photo_versions(photo, rng):
    """A photograph at several sizes. Small ones have more glints and detail in each pixel."""
    for factor in (1, 1, 0.7, 0.5, 0.35):
        plane = photo.convert("L") if chance(rng, 0.5) else photo.getchannel(int(rng.integers(3)))
        resampling = (Image.LANCZOS, Image.BICUBIC, Image.BOX, Image.LANCZOS, Image.NEAREST)[rng.integers(5)]
        plane = plane.resize([round(side * factor) for side in plane.size], resampling)
        pixels = np.asarray(plane, np.float32)
        if chance(rng, 0.25):
            pixels = np.rint(
                pixels + rng.uniform(0.3, 1) * (pixels - ndimage.gaussian_filter(pixels, 1))
            ).clip(0, 255)
        if chance(rng, 0.3):
            Image.fromarray(pixels.astype(np.uint8)).save(
                stored := io.BytesIO(), "JPEG", quality=int(rng.integers(65, 97))
            )
            pixels = np.asarray(Image.open(stored), np.float32)
        yield _without_defects(pixels[None].astype(np.uint8))


class RealImages:
    def __init__(self, folder, validation=False):
        rng = np.random.default_rng([0, validation])

        def files(name, suffix):
            paths = sorted((folder / name).glob(f"*.{suffix}"))
            if len(paths) < 2:
                raise SystemExit(f"{folder / name} must hold at least two .{suffix} files.")
            return [path for number, path in enumerate(paths) if (number % HELD_OUT == 1) == validation]

        def grey(path):
            return np.asarray(Image.open(path).convert("RGB").convert("L"))[None]

        photos = (Image.open(path).convert("RGB") for path in files("photos", "png"))
        self.kinds = {
            "photos": [version for photo in photos for version in _photo_versions(photo, rng)],
            "screens": [_without_defects(grey(path)) for path in files("screens", "png")],
            "micrographs": [_labelled(grey(path)[:, :400, :400], "") for path in files("micrographs", "png")],
            "acquisitions": [],
        }
        for path in files("acquisitions", "tif"):
            pixels = tifffile.imread(path)
            # A mosaic is searched colour by colour.
            planes = [pixels[::2, ::2], pixels[1::2, ::2]] if "bayer" in path.stem else [pixels]
            self.kinds["acquisitions"] += [_labelled(plane, path.stem) for plane in planes]

    def crop(self, rng, shape, kind, count=1):
        """Return `Frames` of this shape, mirrored at their border if they are smaller, and at most `count` of them."""
        source = self.kinds[kind][rng.integers(len(self.kinds[kind]))]
        depth, *sides = source.pixels.shape
        count = min(count, depth)
        first = rng.integers(depth - count + 1)

        def box():
            indices = [np.arange(first, first + count)]
            for length, side in zip(shape, sides, strict=True):
                along = (np.arange(length) + rng.integers(max(side - length, 0) + 1)) % (2 * side - 2)
                indices.append(np.minimum(along, 2 * side - 2 - along))
            return np.ix_(*indices)

        # Blank crops of a screenshot or a photograph teach little.
        boxes = [box() for _ in range({"screens": 4, "photos": 2}.get(kind, 1))]
        crop = source[
            max(boxes, key=lambda own: np.abs(np.diff(source.pixels[own].astype(np.float32))).mean())
        ]
        crop.pixels = crop.pixels.astype(np.float32)
        return crop
