"""Synthetic scenes, for what the photographs lack: sharp shapes, fine stripes, spots, fibres and text."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

SIDE = 192


def dead_leaves(rng):
    """Overlapping discs and bars of all sizes, some shaded and some striped."""
    side = 2 * SIDE
    scene = np.full((side, side), rng.random(), np.float32)
    for radius in np.sort(np.minimum(6 / np.sqrt(rng.random(rng.integers(60, 500))) ** 1.6, 160))[::-1]:
        centre = rng.integers(0, side, 2)
        box = tuple(slice(max(int(c - radius), 0), min(int(c + radius) + 1, side)) for c in centre)
        y, x = (axis - c for axis, c in zip(np.ogrid[box], centre, strict=True))
        angle = rng.uniform(0, np.pi) if rng.random() < 0.8 else rng.integers(2) * np.pi / 2
        along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        thinness = np.exp(rng.uniform(0, 3))
        if rng.random() < 0.5:
            inside = along**2 + thinness * across**2 < radius**2
        else:
            inside = (np.abs(along) < 0.7 * radius) & (np.abs(across) < 0.7 * radius / thinness)
        shade = rng.random() + rng.normal(0, 0.1) * along / radius
        if radius > 20 and rng.random() < 0.4:
            phase = (along + rng.normal(0, 0.002) * across**2) * 2 * np.pi / rng.uniform(5, 24)
            shade = shade + rng.uniform(0.03, 0.25) * np.sin(phase)
        scene[box] = np.where(inside, shade, scene[box])
    return ndimage.gaussian_filter(scene, rng.uniform(0.6, 1.6))[::2, ::2].clip(0, 1)


def with_fabric(picture, rng):
    """Return the picture with a fine pattern that repeats over a part of it, bent like cloth or tiles."""
    y, x = np.indices(picture.shape)

    def field(width):
        smooth = ndimage.gaussian_filter(rng.normal(size=picture.shape), width)
        return (smooth - smooth.mean()) / smooth.std()

    angle, period = rng.uniform(0, np.pi), np.exp(rng.uniform(np.log(2.8), np.log(12)))
    phases = []
    for turn in (angle, angle + rng.uniform(1, 2.1)):
        distance = x * np.cos(turn) + y * np.sin(turn) + rng.uniform(0, 4) * field(rng.uniform(10, 25))
        phases.append(2 * np.pi * distance / (period * rng.uniform(0.9, 1.3)))
    pattern = np.sin(phases[0])
    is_woven = rng.random() < 0.5
    for first, second in [(0, 1), (1, 1), (1, -1), (2, 0)] if is_woven else [(2, 0)]:
        pattern += rng.normal(0, 0.6 / (first + abs(second)) ** 1.5) * np.sin(
            first * phases[0] + second * phases[1] + rng.uniform(0, 2 * np.pi)
        )
    cover = (rng.uniform(2, 20) * (field(14) + rng.uniform(-0.3, 1.5))).clip(0, 1)
    depth = np.exp(rng.uniform(np.log(0.06), np.log(0.45)) + 0.25 * field(8))
    shaded = picture + cover * (ndimage.gaussian_filter(picture, rng.uniform(0, 2)) - picture)
    cloth = (0.7 * shaded + 0.1) * (1 + cover * depth * pattern)
    cloth += rng.normal(0, rng.uniform(0, 0.012), picture.shape)
    return cloth.clip(0, 1).astype(np.float32)


def spots_and_fibres(rng):
    """What a fluorescence microscope sees, before its shot noise."""
    sources = np.zeros((SIDE, SIDE), np.float32)
    count = int(np.exp(rng.uniform(3, 6.5)))
    np.add.at(sources, tuple(rng.integers(0, SIDE, (2, count))), rng.lognormal(0, 0.6, count))
    for _ in range(rng.integers(0, 25) * rng.integers(2)):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.025, 500))
        path = rng.uniform(0, SIDE, (2, 1)) + 0.3 * np.cumsum([np.sin(heading), np.cos(heading)], axis=1)
        np.add.at(sources, tuple(path.astype(int) % SIDE), rng.uniform(0.02, 0.12))
    # Shifting by part of a pixel keeps the spots off the pixels' centres.
    scene = ndimage.gaussian_filter(sources, np.exp(rng.uniform(np.log(0.7), np.log(2.2))))
    scene = ndimage.shift(scene, rng.uniform(-0.5, 0.5, 2), mode="nearest").clip(0)
    cells = ndimage.gaussian_filter(rng.normal(size=scene.shape), rng.uniform(3, 14))
    scene = scene / scene.max() + rng.uniform(0, 0.15) * (cells / cells.std()).clip(0) + rng.uniform(0, 0.05)
    return scene / scene.max()


def bright_spots(side, rng):
    """Small spots well above a dark background, which look much like clusters of impulses."""
    scene, (y, x) = np.zeros((side, side)), np.ogrid[:side, :side]
    width, variety = np.exp(rng.uniform(np.log(0.75), np.log(2))), rng.uniform(0, 0.8)
    for centre_y, centre_x in rng.uniform(0, side, (rng.integers(4, 50), 2)):
        spot = np.exp(-((y - centre_y) ** 2 + (x - centre_x) ** 2) / (2 * width**2))
        scene += rng.uniform(1 - variety, 1) * spot
    return scene + rng.uniform(0.01, 0.25)


def text(rng):
    """Lines of print, smooth or of two levels, on white, black or grey."""
    paper, ink = [(255, 0), (0, 255), tuple(rng.integers(0, 256, 2).tolist())][rng.integers(3)]
    page = Image.new("L", (SIDE, SIDE), paper)
    draw, size = ImageDraw.Draw(page), int(rng.integers(9, 28))
    draw.fontmode = "1" if rng.random() < 0.35 else "L"
    font, letters = (
        ImageFont.load_default(size),
        list(string.ascii_letters + string.digits + ".,-" + " " * 12),
    )
    for top in range(0, SIDE, int(size * rng.uniform(1.1, 2.2))):
        draw.text((0, top), "".join(rng.choice(letters, 50)), ink, font)
        if rng.random() < 0.15:
            draw.line((0, top, SIDE, top), ink)
    return np.asarray(page, np.float32) / 255
