"""The shapes of dust, hairs and scratches. Each is returned as how much of every pixel it covers, from 0 to 1."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw

_SUPERSAMPLING = 3
_CORNERS = 8

Outline = list[tuple[float, float]]


def _coverage(shape: tuple[int, ...], paint: Callable[[ImageDraw.ImageDraw], None]) -> np.ndarray:
    canvas = Image.new("L", (shape[1] * _SUPERSAMPLING, shape[0] * _SUPERSAMPLING))
    paint(ImageDraw.Draw(canvas))
    return np.asarray(canvas.reduce(_SUPERSAMPLING), np.float32) / 255


def _on_canvas(x: np.ndarray, y: np.ndarray) -> Outline:
    return list(zip((x * _SUPERSAMPLING).tolist(), (y * _SUPERSAMPLING).tolist(), strict=True))


def specks(shape: tuple[int, ...], widths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return irregular specks at random places, one of about each of these widths in pixels."""
    angles = np.arange(_CORNERS) * 2 * np.pi / _CORNERS

    def paint(draw: ImageDraw.ImageDraw) -> None:
        for width in widths:
            radii = width / 2 * (1 - rng.uniform(0, 0.5) * rng.random(_CORNERS))
            turned = angles + rng.uniform(0, np.pi)
            x = rng.uniform(0, shape[1]) + radii * np.cos(turned)
            y = rng.uniform(0, shape[0]) + radii * np.sin(turned)
            draw.polygon(_on_canvas(x, y), 255)

    return _coverage(shape, paint)


def strokes(
    shape: tuple[int, ...], lengths: np.ndarray, width: float, curl: float, rng: np.random.Generator
) -> np.ndarray:
    """Return scratches or hairs of these lengths in pixels. `curl` is their usual turn, in radians a pixel."""

    def paint(draw: ImageDraw.ImageDraw) -> None:
        for length in lengths:
            steps = max(round(length), 2)
            turns = curl * (rng.normal() + np.cumsum(rng.normal(0, 0.25, steps)))
            heading = rng.uniform(0, 2 * np.pi) + np.cumsum(turns)
            x = np.cumsum(np.cos(heading))
            y = np.cumsum(np.sin(heading))
            x += rng.uniform(0, shape[1]) - x.mean()
            y += rng.uniform(0, shape[0]) - y.mean()
            points = _on_canvas(x, y)
            draw.line(points if curl else [points[0], points[-1]], 255, round(width * _SUPERSAMPLING))

    return _coverage(shape, paint)
