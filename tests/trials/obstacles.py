"""Ordinary things that get in the way of finding impulses. Each acts on a trial that has been exposed."""

import numpy as np
from scipy import ndimage
from skimage import segmentation

from . import scenes
from .scenes import SIDE, X, Y


def _write(text, size, smooth, dark=False):
    def obstacle(t):
        ink = np.zeros(Y.shape)
        ink[SIDE - size - 12 : SIDE - 6, 5:-5] = scenes.writing(text, size, smooth)
        ink[:, :84] = 0  # clear of a stuck column
        shade = t.low if dark else min(t.top, t.low + 4 * (t.peak - t.low))
        t.paint(ink > 0, t.image + ink * (shade - t.image))

    return obstacle


def _draw(make):
    """Ink on 0..1, laid over the exposure as an annotation is."""

    def obstacle(t):
        ink = make(t.rng) * (X > 83)
        t.paint(ink > 0, t.image + ink * (min(t.top, t.low + 2 * (t.peak - t.low)) - t.image))

    return obstacle


def _dim(make):
    def obstacle(t):
        t.light = t.light * make(t.rng)
        t.expose()

    return obstacle


def _saturated_stars(t):
    glow = 5 * (t.top - t.low) * scenes.spots(t.rng, 1.4, 6)
    t.truth, t.sigma = np.minimum(t.truth + glow, t.top), np.hypot(t.sigma, np.sqrt(t.gain * glow))
    t.image = np.minimum(t.image + glow + np.sqrt(t.gain * glow) * t.rng.normal(size=Y.shape), t.top)
    t.open &= glow < 0.1 * (t.top - t.low)


def _label_on_a_box(t):
    ink = scenes.text(t.rng, "DAPI 405", 13)
    y, x = np.nonzero(ink)
    box = (abs(Y - y.mean()) < 10) & (x.min() - 4 < X) & (x.max() + 4 > X)
    t.paint(box, t.low + ink * (t.peak - t.low))


def _calibration_bar(t):
    t.paint((abs(X - 170) < 6) & (abs(Y - 70) < 50), t.low + (Y - 20) / 100 * (t.peak - t.low))


def _sentinel_gap(t):
    t.paint((abs(Y - 90) < 4) | (abs(X - 120) < 3), t.low - 1 if t.dtype[0] != "u" else 0, measured=False)


def _masked(part):
    def obstacle(t):
        t.holes = part
        t.paint(part, t.top, measured=False)

    return obstacle


def _holes(t):
    _masked((t.rng.random(Y.shape) < 0.01) | (np.hypot(Y - 60, X - 140) < 9))(t)


def _huge_value(t):
    t.paint((Y == 20) & (X == 130), t.top if t.dtype[0] != "f" else 1e7 * t.top, measured=False)


def _only_in(part):
    def obstacle(t):
        t.open &= part

    return obstacle


def _add_light(make):
    def obstacle(t):
        t.light = t.light + t.light.max() * make(t.rng)
        t.expose()

    return obstacle


def _mosaic(t):
    t.light = t.light * np.tile([[0.45, 1], [1, 0.6]], (SIDE // 2, SIDE // 2))
    t.expose()
    t.arguments["bayer"] = True


def _among(axis, others):
    def obstacle(t):
        t.company = others(t), axis

    return obstacle


def _other_frames(t):
    return [t.truth + t.sigma * t.rng.normal(size=Y.shape) for _ in range(3)]


OBSTACLES = {
    "nothing": lambda t: None,
    "holes": _holes,
    "sentinel gap": _sentinel_gap,
    "padding": lambda t: t.paint((Y < 30) | (X > 160), t.low, measured=False),
    "huge value": _huge_value,
    "saturated area": lambda t: t.paint(np.hypot(Y - 100, X - 130) < 20, t.top),
    "caption": _write("....................Sample 7, i = 0.35 mM", 12, smooth=True),
    "scale bar": lambda t: t.paint((abs(Y - 170) < 2) & (abs(X - 140) < 25), t.top),
    "narrow spots": _add_light(lambda rng: 2 * scenes.spots(rng, 0.8)),
    "one strip": _only_in(abs(Y - 70) < 24),
    "clean frames": _among(None, _other_frames),
    "bright channel": _among(
        0, lambda t: [t.top * (0.4 + 0.3 * scenes.blobs(t.rng) + t.rng.normal(0, 0.01, Y.shape))]
    ),
    "mosaic": _mosaic,
    "round aperture": lambda t: t.paint(np.hypot(Y - 96, X - 80) > 105, t.low, measured=False),
    "time stamp": _write("                            00:12:45.120", 11, smooth=False),
    "dark caption": _write("                    Well B04, field 3", 14, smooth=True, dark=True),
    "sky line": _add_light(lambda rng: scenes.fibre(rng, 0.9, np.pi / 2)),
    "straight edge": _add_light(lambda rng: 1 / (1 + np.exp((Y - 100.3) / 0.5))),
    "one corner": _only_in((Y < 80) & (X < 90)),
    "upright caption": _draw(lambda rng: np.rot90(scenes.text(rng, "Day 3, anti-GFP", 11))),
    "large label": _draw(lambda rng: scenes.text(rng, "t = 45 s", 26)),
    "arrow": _draw(scenes.arrow),
    "outline": _draw(lambda rng: np.maximum(abs(Y - 60), abs(X - 130)) == 30),
    "seam": _dim(lambda rng: 1 - 0.3 * (X > 100)),
    "saturated stars": _saturated_stars,
    "label on a box": _label_on_a_box,
    "small crisp label": _draw(lambda rng: scenes.text(rng, "50 µm", 9, smooth=False)),
    "smoothed outline": _draw(lambda rng: np.clip(1.2 - abs(np.hypot(Y - 90, X - 135) - 32), 0, 1)),
    "tilted padding": lambda t: t.paint(abs(Y - 96) + abs(X - 60) > 170, t.low, measured=False),
    "narrow fibres": _add_light(lambda rng: sum(scenes.fibre(rng, 0.8) for _ in range(3))),
    "dust": _dim(lambda rng: 1 - 0.8 * scenes.spots(rng, 1.0, 15).clip(0, 1)),
    "one bead": _add_light(lambda rng: 30 * scenes.spots(rng, 1.0, 1)),
    "two lines of text": _draw(lambda rng: scenes.text(rng, "Cy5, 200 ms\nz = 14.5", 14)),
    "labelled scale bar": _draw(scenes.labelled_bar),
    "calibration bar": _calibration_bar,
    "crosshair": _draw(lambda rng: ((Y == 80) | (X == 140)) & (np.hypot(Y - 80, X - 140) < 7)),
    "gap of the mean": lambda t: t.paint(abs(Y - 120) < 6, np.median(t.image), measured=False),
    "vignette": _dim(lambda rng: np.exp(-((np.hypot(Y - 96, X - 96) / 80) ** 4))),
    "crowded foci": _add_light(lambda rng: scenes.spots(rng, 0.9, 400)),
    "sharp texture": _add_light(
        lambda rng: scenes.unit(ndimage.gaussian_filter(rng.normal(size=Y.shape), 0.9))
    ),
    "slanted caption": _draw(lambda rng: scenes.slanted(scenes.text(rng, "wild type, 37 C", 13))),
    "panel letter": _draw(lambda rng: scenes.text(rng, "B", 32)),
    "frame counter": _draw(lambda rng: scenes.text(rng, "#0173", 15, smooth=False)),
    "thin scale bar": _draw(lambda rng: (Y == 175) & (abs(X - 150) < 15)),
    "masked quarter": _masked((Y > 96) & (X > 96)),
    "border of zeros": lambda t: t.paint((Y < 3) | (Y > 188) | (X > 188), t.low, measured=False),
    "bright spots far apart": _add_light(lambda rng: 10 * scenes.spots(rng, 0.85, 8)),
    "oblique edge": _add_light(lambda rng: 1 / (1 + np.exp((Y - 0.4 * X - 50) / 0.6))),
    "ring": _add_light(lambda rng: np.exp(-((np.hypot(Y - 90, X - 100) - 40) ** 2) / 2)),
    "every other band": _only_in(Y // 32 % 2 == 0),
    "bold caption": _draw(lambda rng: ndimage.grey_dilation(scenes.text(rng, "Actin, 63x", 16), (1, 2))),
    "numbered cells": _draw(scenes.numbers),
    "arrowheads": _draw(scenes.arrowheads),
    "dashed line": _draw(lambda rng: np.clip(1.3 - abs(X - 110 - Y / 4), 0, 1) * (Y // 7 % 2)),
    "masked band": _masked(abs(Y + X - 230) < 9),
    "ragged padding": lambda t: t.paint(186 - t.rng.integers(0, 9, (SIDE, 1)) < X, t.low, measured=False),
    "bleached square": _dim(
        lambda rng: 1 - 0.9 * ndimage.gaussian_filter(1.0 * (np.maximum(abs(Y - 90), abs(X - 110)) < 25), 0.8)
    ),
    "diffraction spikes": _add_light(scenes.spiked_star),
    "lattice": _add_light(lambda rng: (np.cos(0.5 * (Y + 0.3 * X)) * np.cos(0.5 * (X - 0.3 * Y))) ** 2),
    "one disk": _only_in(np.hypot(Y - 100, X - 70) < 55),
    "ruler": _draw(lambda rng: (X % 10 == 0) & (178 - 6 * (X % 50 == 0) < Y) & (Y < 186)),
    "asterisks": _draw(lambda rng: scenes.text(rng, "*      **", 24)),
    "oblique caption": _draw(
        lambda rng: ndimage.rotate(scenes.text(rng, "nucleolus", 15), 20, reshape=False, order=1)
    ),
    "cell outlines": _draw(lambda rng: segmentation.find_boundaries(scenes.blobs(rng) > 0.5, mode="inner")),
    "masked stripes": _masked(Y % 24 > 21),
    "beam stop": lambda t: t.paint(
        (np.hypot(Y - 96, X - 120) < 14) | ((abs(Y - 96) < 3) & (X > 120)), t.low, measured=False
    ),
    "vesicles": _add_light(
        lambda rng: scenes.unit(ndimage.gaussian_laplace(scenes.spots(rng, 2.0, 25), 0.9).clip(0))
    ),
    "beaded fibres": _add_light(
        lambda rng: sum(scenes.fibre(rng, 1.0) for _ in range(3)) * (1 + np.cos(0.7 * Y) * np.cos(0.6 * X))
    ),
    "tiles of unlike gain": _dim(lambda rng: rng.uniform(0.5, 1, (3, 3))[Y // 64, X // 64]),
    "two corners": _only_in(abs(Y - X) > 100),
    "date and magnification": _draw(lambda rng: scenes.text(rng, "2026-03-14  x40", 12)),
    "plus signs": _draw(lambda rng: scenes.text(rng, "+     +/+", 18)),
    "thin box": _draw(lambda rng: np.clip(1.1 - abs(np.maximum(abs(Y - 50.3), abs(X - 140.3)) - 14), 0, 1)),
    "scale bar with ends": _draw(
        lambda rng: ((abs(Y - 170) < 1.5) & (abs(X - 140) < 20)) | ((abs(Y - 170) < 5) & (abs(X - 140) == 20))
    ),
    "masked cells": _masked(np.hypot(Y % 48 - 24, X % 48 - 24) < 8),
    "missing tile": lambda t: t.paint((Y // 64 == 1) & (X // 64 == 2), t.low, measured=False),
    "rods": _add_light(lambda rng: scenes.unit(ndimage.gaussian_filter(scenes.spots(rng, 0.9, 40), (3, 0)))),
    "interference fringes": _dim(lambda rng: 1 + 0.4 * np.cos(np.hypot(Y + 100, X + 40))),
    "membranes": _add_light(
        lambda rng: scenes.unit(ndimage.gaussian_gradient_magnitude(scenes.blobs(rng), 0.5))
    ),
    "one half": _only_in(Y > X),
    "dose and time": _draw(lambda rng: scenes.text(rng, "5 nM, 24 h", 17)),
    "greater-than signs": _draw(lambda rng: scenes.text(rng, ">    >   >", 20)),
    "cell's path": _draw(
        lambda rng: scenes.path(rng.normal(0, 9, (8, 2)).cumsum(axis=0) + np.array([140, 96]), 1.5)
    ),
    "counting grid": _draw(lambda rng: (Y % 40 == 15) | (X % 40 == 15)),
    "masked wedge": _masked(abs(Y - 96) < 0.3 * (X - 100)),
    "shifted frame": lambda t: t.paint((Y > 174) | (X < 7), t.low, measured=False),
    "spindle": _add_light(lambda rng: sum(scenes.fibre(rng, 1.0, rng.normal(1, 0.15)) for _ in range(8))),
    "scan stripes": _dim(lambda rng: 1 + 0.2 * np.sin(0.8 * Y + rng.uniform(0, 6))),
    "airy rings": _add_light(lambda rng: 5 * np.sinc(np.hypot(Y - 80.4, X - 120.7) / 4) ** 2),
    "rim only": _only_in(np.hypot(Y - 96, X - 96) > 80),
    "file name": _draw(lambda rng: scenes.text(rng, "exp_07_pos2.tif", 13)),
    "percentage": _draw(lambda rng: scenes.text(rng, "(71%)", 21)),
    "profile line": _draw(lambda rng: scenes.path(rng.uniform((90, 20), (185, 170), (2, 2)), 1.0)),
    "bracket": _draw(lambda rng: scenes.path([(120, 50), (128, 50), (128, 110), (120, 110)], 2.0)),
    "masked ring": _masked(abs(np.hypot(Y - 96, X - 130) - 35) < 3),
    "gutters of a montage": lambda t: t.paint((abs(Y - 96) < 3) | (abs(X - 96) < 3), t.low, measured=False),
    "spot pairs": _add_light(lambda rng: (one := scenes.spots(rng, 1.0, 20)) + np.roll(one, 3, axis=1)),
    "fold's shadow": _dim(lambda rng: 1 - 0.7 * scenes.fibre(rng, 1.5)),
    "sarcomeres": _add_light(lambda rng: scenes.blobs(rng) * np.cos(0.45 * X + 0.2 * Y) ** 4),
    "one wedge": _only_in(abs(Y - 96) < 0.5 * X),
}
