"""Clean crops to learn from, on 0..1: photographs, micrographs, screenshots and synthetic scenes."""

import io

import numpy as np
import scenes
from PIL import Image
from scipy import ndimage

SHARES = {"photos": 0.68, "leaves": 0.1, "micrographs": 0.08, "spots": 0.07, "screens": 0.04, "text": 0.03}
HELD_OUT = 11
"""Every eleventh file of each folder is kept for validation."""


def _versions(photo, rng):
    """A photograph at several sizes and sharpnesses. Small ones have more detail in each pixel."""
    for factor in (1, 0.75, 0.55, 0.4):
        plane = photo.convert("L") if rng.random() < 0.7 else photo.getchannel(int(rng.integers(3)))
        resampling = (Image.LANCZOS, Image.BICUBIC, Image.BOX, Image.HAMMING)[rng.integers(4)]
        plane = plane.resize([round(side * factor) for side in plane.size], resampling)
        if rng.random() < 0.2:
            plane.save(stored := io.BytesIO(), "JPEG", quality=int(rng.integers(75, 96)))
            plane = Image.open(stored)
        yield np.asarray(plane, np.float32) / 255


class Pictures:
    def __init__(self, folder, validation=False):
        rng = np.random.default_rng([0, validation])

        def files(name):
            paths = sorted((folder / name).glob("*.png"))
            if len(paths) < 2:
                raise SystemExit(f"{folder / name} must hold at least two PNG files.")
            return [Image.open(p) for k, p in enumerate(paths) if (k % HELD_OUT == 0) == validation]

        def grey(name):
            return [np.asarray(image.convert("RGB").convert("L"), np.float32) / 255 for image in files(name)]

        count = 8 if validation else 120
        self.kinds = {
            "photos": [plane for photo in files("photos") for plane in _versions(photo.convert("RGB"), rng)],
            "micrographs": grey("micrographs"),
            "screens": grey("screens"),
            "leaves": [scenes.dead_leaves(rng) for _ in range(count)],
            "spots": [scenes.spots_and_fibres(rng) for _ in range(count)],
            "text": [scenes.text(rng) for _ in range(count)],
        }

    def _window(self, kind, side, rng):
        plane = self.kinds[kind][rng.integers(len(self.kinds[kind]))]
        y, x = (rng.integers(length - side + 1) for length in plane.shape)
        return plane[y : y + side, x : x + side]

    def crop(self, side, rng, kind=None):
        kind = kind or rng.choice(list(SHARES), p=list(SHARES.values()))
        if kind == "bright spots":
            return _exposed(scenes.bright_spots(side, rng), "spots", rng).astype(np.float32)
        windows = [
            self._window(kind, side, rng) for _ in range(4 if kind == "screens" else rng.integers(1, 3))
        ]
        # Blank crops teach little.
        crop = max(windows, key=lambda window: np.abs(np.diff(window)).mean())
        crop = np.rot90(crop, rng.integers(4))[:: rng.choice([-1, 1])]
        return _exposed(crop, kind, rng).astype(np.float32)


def _exposed(crop, kind, rng):
    """The crop as another camera might have recorded it."""
    if kind == "spots" or (kind == "micrographs" and rng.random() < 0.3):
        photons = np.exp(rng.uniform(np.log(8), np.log(5000)))
        counts = rng.poisson(crop * photons) + rng.normal(0, rng.uniform(0, 2) * rng.integers(2), crop.shape)
        crop = counts / photons * rng.uniform(0.3, 1.2) + rng.uniform(0, 0.05) * rng.integers(2)
    elif kind in ("photos", "leaves"):
        if rng.random() < 0.25:
            crop = ndimage.gaussian_filter(crop, rng.uniform(0.3, 0.8))
        crop = crop ** np.exp(rng.normal(0, 0.2))
        if rng.random() < 0.15:
            crop = crop * rng.uniform(1.1, 2) - rng.uniform(0, 0.3)
        if rng.random() < (0.35 if kind == "photos" else 0.7):
            strong = rng.random() < 0.15
            crop = crop + rng.normal(0, rng.uniform(0, 0.08 if strong else 0.012), crop.shape)
    crop = crop.clip(0, 1)
    if rng.random() < 0.12:
        crop = 1 - crop
    return np.round(crop * 255) / 255 if rng.random() < 0.8 else crop
