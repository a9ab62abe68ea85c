"""Marks that people and programs draw on images. They are sharper than any optics, and yet no defects."""

import string
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage.segmentation import find_boundaries

from .draws import chance, curve, log_uniform, pick, smooth_field

_CHARACTERS = list(
    string.ascii_lowercase * 2 + string.ascii_uppercase + string.digits * 3 + "  .,:=+-*/()%<>#_" * 2
)


@cache
def _font(size):
    return ImageFont.load_default(size)


def _text(rng, shape):
    page = Image.new("L", shape[::-1])
    pen = ImageDraw.Draw(page)
    pen.fontmode = "L" if chance(rng, 0.7) else "1"
    size = int(log_uniform(rng, 8, 34))
    longest = rng.choice([2, 8, 22])
    for _ in range(rng.integers(1, 6 if longest == 2 else 4)):
        words = "".join(rng.choice(_CHARACTERS, rng.integers(1, longest + 1)))
        corner = rng.uniform(0, 0.8 * shape[1]), rng.uniform(0, 0.9 * shape[0])
        pen.text(corner, words, 255, _font(size), stroke_width=int(size > 14 and chance(rng, 0.15)))
    if chance(rng, 0.25):
        page = page.rotate(rng.uniform(0, 360), Image.BILINEAR)
    return np.asarray(page) / 255


def _lines(rng, shape):
    """Outlines, arrows, paths and crosses, smoothed or not."""
    fine = 4 if chance(rng, 0.6) else 1
    page = Image.new("L", (fine * shape[1], fine * shape[0]))
    pen = ImageDraw.Draw(page)
    width = max(round(fine * log_uniform(rng, 0.7, 2.5)), 1)
    kind = pick(rng, {"straight": 3, "path": 2, "polygon": 3, "arrow": 1, "cross": 1, "solid": 1})
    for _ in range(rng.integers(1, 4)):
        centre = rng.uniform(0, shape[::-1])
        size = log_uniform(rng, 6, 50)
        turn = rng.uniform(0, 7) if chance(rng, 0.6) else np.pi / 4 * rng.integers(2)
        if kind == "straight":
            corners = centre + np.outer([-1, 1], [np.cos(turn), np.sin(turn)]) * (size + 10)
        elif kind == "path":
            corners = np.transpose(
                curve(rng, shape, 4 * size + 20, rng.uniform(0.05, 0.3), rng.choice([2, 10]))
            )
        elif kind == "cross":
            corners = centre.round() + np.array([(-1, 0), (1, 0), (0, 0), (0, 1), (0, -1)]) * round(
                size / 3 + 2
            )
        elif kind == "arrow":
            angles = turn + np.array([0, 0, 0.5, 0, -0.5])
            corners = centre + (np.array([size + 12, 0, 9, 0, 9]) * [np.cos(angles), np.sin(angles)]).T
        else:
            angles = turn + np.linspace(0, 2 * np.pi, rng.choice([4, 5, 5, 40]))
            corners = centre + size * np.stack(
                [np.cos(angles), np.sin(angles) * rng.choice([1, 0.7])], axis=1
            )
        if kind == "solid":
            pen.polygon([tuple(fine * (centre + (corner - centre) / 3 * 1.5)) for corner in corners], 255)
        else:
            pen.line([tuple(fine * corner) for corner in corners], 255, width, "curve")
    ink = np.asarray(page.reduce(fine)) / 255
    if chance(rng, 0.2):
        y, x = np.ogrid[: shape[0], : shape[1]]
        ink = ink * ((y + x * rng.integers(2)) // rng.integers(5, 10) % 2)
    return ink


def _bars(rng, shape):
    """Scale bars, rulers and grids."""
    ink = np.zeros(shape)
    y, x = rng.integers(0, np.subtract(shape, 4))
    kind = pick(rng, {"bar": 4, "ruler": 1, "grid": 1.5})
    if kind == "grid":
        pitch = rng.integers(8, 50)
        ink[y % pitch :: pitch] = 1
        ink[:, x % pitch :: pitch] = 1
        return ink
    length = rng.integers(18, 70)
    if kind == "ruler":
        ink[y : y + rng.integers(5, 12), x % 20 :: rng.integers(5, 15)] = 1
    if kind == "bar" or chance(rng, 0.5):
        ink[y : y + rng.integers(1, 6), x : x + length] = 1
    if kind == "bar" and chance(rng, 0.3):
        ink[max(y - 4, 0) : y + 6, x : x + length + 1 : length] = 1
    return ink


def _outlines(rng, shape):
    objects = smooth_field(rng, shape, rng.uniform(4, 12)) > rng.uniform(0, 1.2)
    return 1.0 * find_boundaries(objects, mode="inner")


def ink(rng, shape):
    """Return the opacity, from 0 to 1, of a random annotation."""
    draw = pick(rng, {_text: 5, _lines: 4, _bars: 2, _outlines: 0.6})
    return draw(rng, shape) if chance(rng, 0.75) else draw(rng, shape[::-1]).T


def gaps(rng, shape):
    """Return a mask of pixels that were not measured: padding, the gaps between modules, or masked areas."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    kind = pick(rng, {"border": 2, "bands": 2, "disc": 1, "areas": 1})
    if kind == "border":
        angle = rng.uniform(0, 7) if chance(rng, 0.4) else np.pi / 2 * rng.integers(4)
        along = y * np.cos(angle) + x * np.sin(angle) + rng.integers(0, rng.choice([1, 1, 9]), (shape[0], 1))
        return along > np.quantile(along, rng.uniform(0.7, 0.99))
    if kind == "bands":
        pitch = rng.integers(20, 150)
        return ((y + rng.integers(pitch)) % pitch < rng.integers(3, 14)) | (
            abs(x - rng.integers(shape[1])) < rng.choice([0, 3, 4])
        )
    if kind == "disc":
        distance = np.hypot(y - rng.uniform(0, shape[0]), x - rng.uniform(0, shape[1]))
        return distance < rng.uniform(8, 30) if chance(rng, 0.6) else distance > 0.8 * max(shape)
    return smooth_field(rng, shape, rng.uniform(4, 15)) > 1.3
