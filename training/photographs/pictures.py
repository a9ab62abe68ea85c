"""Clean (Y, X, 3) crops on 0..1: photographs, and the scenes that must not be taken for damaged ones."""

import string
from pathlib import Path

import matplotlib
import numpy as np
import scenes
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

HELD_OUT = 11
"""Every eleventh file of each folder is kept for validation."""
_FONTS = (
    "DejaVuSans",
    "DejaVuSans-Bold",
    "DejaVuSerif",
    "DejaVuSansMono",
    "STIXGeneral",
    "STIXGeneralItalic",
)
_PAGE_SIDE = 256
_LETTERS = list(string.ascii_letters + string.digits + "etaoinshr" * 4 + "iiijj....,,,::;!?'-äöé" + " " * 20)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _sizes(photo, rng):
    """A photograph at several sizes and sharpnesses. Small ones have more detail in each pixel."""
    yield np.asarray(photo)
    for factor in (0.75, 0.55, 0.4, 0.3):
        resampling = (Image.LANCZOS, Image.BICUBIC, Image.BOX, Image.LANCZOS)[rng.integers(4)]
        yield np.asarray(photo.resize([round(side * factor) for side in photo.size], resampling))


def _page(rng):
    """Print in one of several faces, smooth or of two levels, and perhaps a little askew."""
    size = int(rng.uniform(11, 48))
    face = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{rng.choice(_FONTS)}.ttf")
    font = ImageFont.load_default(size) if rng.random() < 0.25 else ImageFont.truetype(face, size)
    page = Image.new("L", (_PAGE_SIDE, _PAGE_SIDE), 255)
    draw = ImageDraw.Draw(page)
    for top in range(0, _PAGE_SIDE, int(size * rng.uniform(1.1, 2))):
        draw.text((rng.uniform(-9, 0), top), "".join(rng.choice(_LETTERS, rng.integers(8, 50))), 0, font)
        if rng.random() < 0.08:
            draw.line((0, top, _PAGE_SIDE, top), 0, int(rng.integers(1, 3)))
    if rng.random() < 0.3:
        page = page.rotate(rng.normal(0, 2), Image.BICUBIC, fillcolor=255)
    plane = np.asarray(page)
    return np.where(plane > 127, 255, 0).astype(np.uint8) if rng.random() < 0.55 else plane


def _stretched(plane, rng):
    """A detector's frame, as it might be exported for display."""
    low, high = np.quantile(plane, [0.001, rng.choice([0.995, 0.9999, 1])])
    return np.rint(255 * ((plane - low) / max(high - low, 1e-9)).clip(0, 1)).astype(np.uint8)


def points_of_light(side, count, rng):
    """Stars or glints, which the lens has spread over more than one pixel."""
    y, x = np.ogrid[:side, :side]
    light = np.zeros((side, side, 3), np.float32)
    width = log_uniform(rng, 0.7, 1.6)
    for row, column in rng.uniform(0, side, (count, 2)):
        spot = np.exp(-((y - row) ** 2) / (2 * width**2)) * np.exp(-((x - column) ** 2) / (2 * width**2))
        light += (
            spot[..., None] * log_uniform(rng, 0.05, 2) * np.exp(rng.normal(0, 0.2) * np.array([1, 0, -1]))
        )
    return light


class Pictures:
    def __init__(self, folder, validation=False):
        rng = np.random.default_rng([0, validation])

        def files(name, pattern):
            paths = sorted((folder / name).glob(pattern))
            if len(paths) < 2:
                raise SystemExit(f"{folder / name} must hold at least two files like {pattern}.")
            return [path for number, path in enumerate(paths) if (number % HELD_OUT == 0) == validation]

        def opened(name):
            return [Image.open(path).convert("RGB") for path in files(name, "*.png")]

        frames = [tifffile.imread(path) for path in files("acquisitions", "*.tif")]
        count = 12 if validation else 150
        self._kinds = {
            "photo": [version for photo in opened("photos") for version in _sizes(photo, rng)],
            "screen": [np.asarray(screen) for screen in opened("screens")],
            "micrograph": [np.asarray(micrograph) for micrograph in opened("micrographs")],
            "frame": [
                _stretched(frame.reshape(-1, *frame.shape[-2:])[0].astype(float), rng) for frame in frames
            ],
            "spots": [(255 * scenes.spots_and_fibres(rng)).astype(np.uint8) for _ in range(count)],
            "leaves": [(255 * scenes.dead_leaves(rng)).astype(np.uint8) for _ in range(count // 3)],
            "page": [_page(rng) for _ in range(3 * count)],
        }

    def _window(self, kind, side, rng):
        whole = self._kinds[kind][rng.integers(len(self._kinds[kind]))]
        if min(whole.shape[:2]) < side:
            return self._window(kind, side, rng)
        y, x = (rng.integers(length - side + 1) for length in whole.shape[:2])
        window = np.atleast_3d(whole[y : y + side, x : x + side]).astype(np.float32) / 255
        return np.broadcast_to(window, (side, side, 3))

    def crop(self, kind, side, rng):
        """`kind` is "photo", "screen", "page", "leaves", "stars" or "micrograph"."""
        if kind == "stars":
            crop = self._stars(side, rng)
        elif kind == "micrograph":
            crop = self._micrograph(side, rng)
        else:
            windows = [self._window(kind, side, rng) for _ in range(rng.integers(1, 4))]
            # Blank crops teach little.
            crop = max(windows, key=lambda window: np.abs(np.diff(window[::4, :, 1])).mean())
            crop = _printed(crop, rng) if kind == "page" else _graded(crop, rng)
        if kind != "page" or rng.random() < 0.15:
            crop = np.rot90(crop, rng.integers(4))[:: rng.choice([-1, 1])]
        return np.ascontiguousarray(crop.clip(0, 1), np.float32)

    def _stars(self, side, rng):
        sky = self._window("photo", side, rng) * log_uniform(rng, 0.01, 0.3) + rng.uniform(0, 0.12, 3)
        light = sky**2.2 + points_of_light(side, int(log_uniform(rng, 1, 50)), rng) * log_uniform(rng, 0.1, 1)
        return light ** (1 / rng.choice([1.2, 2.2, 2.2]))

    def _micrograph(self, side, rng):
        """One to three stains, each in a colour of its own."""
        crop = np.zeros((side, side, 3), np.float32)
        colours = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1), (1, 1, 0), (1, 1, 1)])
        stains = rng.integers(1, 4)
        for colour in rng.permutation(colours[: 3 if rng.random() < 0.6 else 7])[:stains]:
            kind = rng.choice(["micrograph", "frame", "spots", "points"])
            if kind == "points":
                stain = points_of_light(side, int(log_uniform(rng, 1, 60)), rng)[..., 1] + rng.uniform(0, 0.1)
            else:
                window = self._window(kind, side, rng)
                if np.ptp(window, axis=-1).any():
                    return window
                stain = window[..., 1]
            if kind in ("spots", "points"):
                photons = log_uniform(rng, 3, 3000)
                stain = rng.poisson(stain * photons) / photons
            crop += stain[..., None] * colour * rng.uniform(0.4, 1.5)
        return crop


def _graded(crop, rng):
    """The crop in another light, and through another lens."""
    if rng.random() < 0.3:
        crop = crop[..., rng.permutation(3)]
    if rng.random() < 0.5:
        crop = crop ** np.exp(rng.normal(0, 0.25) + rng.normal(0, 0.1, 3)).astype(np.float32)
    if rng.random() < 0.15:
        crop = crop * rng.uniform(1.1, 1.8) - rng.uniform(0, 0.25)
    lens = rng.random()
    if lens < 0.35:
        blurred = ndimage.gaussian_filter(crop, rng.uniform(0.4, 1.3), axes=(0, 1), truncate=2.5)
        crop = blurred if lens < 0.18 else crop + rng.uniform(0.2, 1) * (crop - blurred)
    return crop


def _printed(crop, rng):
    """The page in ink on paper, unless it stays black on white."""
    if rng.random() < 0.6:
        return crop
    ink = rng.uniform(0, 0.35) + rng.normal(0, 0.03, 3)
    paper = rng.uniform(0.7, 1) + rng.normal(0, 0.03, 3)
    crop = ndimage.gaussian_filter(crop, rng.uniform(0, 1), axes=(0, 1), truncate=2.5)
    crop = ink + (paper - ink) * (1 - crop if rng.random() < 0.1 else crop)
    return crop + rng.normal(0, rng.uniform(0, 0.025), (*crop.shape[:2], 1))
