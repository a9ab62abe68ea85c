"""Builds a trial, runs the default on it, and scores the result.

An impulse counts if it lies at least 10σ from the true light and a tenth of the scene's range, since a fainter one
cannot be told from noise or texture. It is repaired if under half of it remains. A trial passes if 95% of those are
repaired and at most 0.1% of the good pixels change. Amid pepper, a true zero is not counted as a good pixel, since
nothing tells the two apart.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np

import napari_impulse as ni
from napari_impulse.noise.distributions import hot_pixel_sites

from . import scenes
from .scenes import SIDE, X, Y

PHOTONS = (5, 40, 400, 4000)
# For each type: its value for one photon, its offset, and the top of its range for a scene of a given peak.
TYPES = {
    "uint8": (None, 0, lambda peak: 255),
    "uint16": (2, 100, lambda peak: 4095 if peak < 1000 else 65535),
    "int32": (1, 0, lambda peak: 65535),
    "float32": (1e-4, 0, lambda peak: 8 * peak),
    "float64": (37.0, 1e6, lambda peak: 1e6 + 8 * (peak - 1e6)),
}


@dataclass
class Trial:
    rng: np.random.Generator
    light: np.ndarray
    """In photons."""
    dtype: str
    arguments: dict = field(default_factory=dict)

    def expose(self):
        gain, offset, top = TYPES[self.dtype]
        brightest = self.light.max() + 6 * self.light.max() ** 0.5 + 6
        self.gain = gain or min(100 / brightest, 4)
        self.low, self.peak = (offset if offset > 1e3 else 0), offset + self.gain * brightest
        self.top, self.truth = top(self.peak), offset + self.gain * self.light
        self.sigma = self.gain * np.sqrt(self.light + 1) + 0.5 * (self.dtype[0] != "f")
        read_noise = self.rng.normal(0, 1, Y.shape) * (offset > 0)
        self.image = offset + self.gain * (self.rng.poisson(self.light) + read_noise)
        self.open, self.measured = np.ones(Y.shape, bool), np.ones(Y.shape, bool)
        self.hit = np.zeros(Y.shape, bool)

    def paint(self, where, value, measured=True):
        """Something that is no noise. Noise falls elsewhere, or it could not be told what was there."""
        self.image, self.truth = np.where(where, value, self.image), np.where(where, value, self.truth)
        self.open &= ~where
        self.measured &= ~where | measured

    def strike(self, where, values):
        where = where & self.open
        self.image, self.hit = np.where(where, values, self.image), self.hit | where

    def heights(self):
        return self.rng.uniform(0.25, 1, Y.shape) * min(self.top - self.low, 12 * (self.peak - self.low))

    def stored(self, image):
        if self.dtype[0] == "f":
            return image.astype(self.dtype)
        return np.clip(np.rint(image), np.iinfo(self.dtype).min, self.top).astype(self.dtype)


def _hot(density):
    return lambda t: t.strike(hot_pixel_sites(t.rng, (1, *Y.shape), density, 1 / 3)[0], t.image + t.heights())


def _salt_pepper(density):
    return lambda t: t.strike(t.rng.random(Y.shape) < density, t.rng.choice([t.low, t.top], Y.shape))


def _random_valued(density):
    return lambda t: t.strike(t.rng.random(Y.shape) < density, t.rng.uniform(t.low, t.top, Y.shape))


def _tracks(t):
    heights = scenes.tracks(t.rng, 3)
    t.strike(heights > 0, t.image + heights * min(0.35 * (t.top - t.low), 5 * (t.peak - t.low)))


def _stuck_column(t):
    t.open |= t.measured & (t.image != t.truth)  # also where other noise is confined to a part
    t.strike(t.rng.integers(10, 80) == X, t.top)


NOISES = {
    "none": lambda t: None,
    "0.2% hot": _hot(0.002),
    "2% hot": _hot(0.02),
    "0.3% dead": lambda t: t.strike(t.rng.random(Y.shape) < 0.003, t.low),
    "3% salt and pepper": _salt_pepper(0.03),
    "30% salt and pepper": _salt_pepper(0.3),
    "3% random-valued": _random_valued(0.03),
    "tracks": _tracks,
    "stuck column": _stuck_column,
}


def _write(text, size, smooth, dark=False):
    def obstacle(t):
        ink = np.zeros(Y.shape)
        ink[SIDE - size - 12 : SIDE - 6, 5:-5] = scenes.writing(text, size, smooth)
        ink[:, :84] = 0  # clear of a stuck column
        shade = t.low if dark else min(t.top, t.low + 4 * (t.peak - t.low))
        t.paint(ink > 0, t.image + ink * (shade - t.image))

    return obstacle


def _sentinel_gap(t):
    t.paint((abs(Y - 90) < 4) | (abs(X - 120) < 3), t.low - 1 if t.dtype[0] != "u" else 0, measured=False)


def _holes(t):
    t.holes = (t.rng.random(Y.shape) < 0.01) | (np.hypot(Y - 60, X - 140) < 9)
    t.paint(t.holes, t.top, measured=False)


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


TUNED_OBSTACLES = {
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
}
HELD_OUT_OBSTACLES = {
    "round aperture": lambda t: t.paint(np.hypot(Y - 96, X - 80) > 105, t.low, measured=False),
    "time stamp": _write("                            00:12:45.120", 11, smooth=False),
    "dark caption": _write("                    Well B04, field 3", 14, smooth=True, dark=True),
    "sky line": _add_light(lambda rng: scenes.fibre(rng, 0.9, np.pi / 2)),
    "straight edge": _add_light(lambda rng: 1 / (1 + np.exp((Y - 100.3) / 0.5))),
    "one corner": _only_in((Y < 80) & (X < 90)),
}


def build(scene, photons, dtype, noise, obstacle, seed):
    rng = np.random.default_rng(seed)
    trial = Trial(rng, photons * (scene(rng) + 0.05), dtype)
    trial.expose()
    obstacle(trial)
    noise(trial)
    return trial


def score(trial, restore=ni.restore):
    """The share of the impulses that were repaired, the share of the good pixels that changed, and the report."""
    given = plane = trial.stored(trial.image)
    index, arguments = ..., dict(trial.arguments)
    if hasattr(trial, "holes"):
        given = (
            np.where(trial.holes, np.nan, plane).astype(plane.dtype)
            if trial.dtype[0] == "f"
            else np.ma.array(plane, mask=trial.holes)
        )
    if hasattr(trial, "company"):
        others, arguments["channel_axis"] = trial.company
        given, index = np.stack([*map(trial.stored, others), plane]), -1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = restore(given, **arguments)
    restored, before = result.image[index], np.abs(plane - trial.truth)
    counted = trial.hit & (before > np.maximum(10 * trial.sigma, 0.1 * trial.gain * np.ptp(trial.light)))
    repaired = np.abs(restored - trial.truth)[counted] < before[counted] / 2
    good = trial.measured & ~trial.hit
    if np.mean(plane[trial.hit] == trial.low) > 0.3 if trial.hit.any() else False:
        good &= plane != trial.low
    # Of fewer than twenty impulses, one is more than the 5% that may be missed.
    return (
        1 - np.count_nonzero(~repaired) / max(repaired.size, 20),
        np.mean((restored != plane)[good]),
        result.report,
    )


def passes(repaired, changed):
    return repaired >= 0.95 and changed <= 0.001


def draw_trials(count, scene_table, obstacle_table, seed):
    """Each trial's description, and the trial."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        scene, photons, dtype, noise, obstacle = (
            list(table)[rng.integers(len(table))]
            for table in (scene_table, PHOTONS, TYPES, NOISES, obstacle_table)
        )
        trial = build(
            scene_table[scene], photons, dtype, NOISES[noise], obstacle_table[obstacle], (seed, number)
        )
        yield (scene, photons, dtype, noise, obstacle, number), trial
