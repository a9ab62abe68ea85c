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
from .scenes import X, Y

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


def draw_trials(count, scene_table, obstacle_table, seed, noises=NOISES):
    """Each trial's description, and the trial."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        scene, photons, dtype, noise, obstacle = (
            list(table)[rng.integers(len(table))]
            for table in (scene_table, PHOTONS, TYPES, noises, obstacle_table)
        )
        trial = build(
            scene_table[scene], photons, dtype, noises[noise], obstacle_table[obstacle], (seed, number)
        )
        yield (scene, photons, dtype, noise, obstacle, number), trial
