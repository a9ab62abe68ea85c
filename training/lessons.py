"""For each network: how a clean crop is spoilt, and how the answer is scored."""

from collections import deque

import numpy as np
import scenes
import torch
from scipy import ndimage
from torch.nn import functional as F

from napari_impulse.detection.dense.gaussian import gaussian_sigma
from napari_impulse.kernels.threads import Pool
from napari_impulse.methods.auto.filling import effective_density
from napari_impulse.methods.steps.noise import NOTABLE_GAUSSIAN
from napari_impulse.solvers.directional_fill import directional_fill
from napari_impulse.solvers.iteration import finish
from napari_impulse.solvers.nonlocal_rounds import fill_briefly

_POOL = Pool(1)


def _defects(shape, rng):
    """Clusters, or rows and columns."""
    if rng.random() < 0.6:
        field = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.6, 2.5, 2))
        return field > np.quantile(field, rng.uniform(0.7, 0.98))
    bad = np.zeros(shape, bool)
    for _ in range(rng.integers(1, 9)):
        start = rng.integers(shape[0])
        (bad if rng.random() < 0.5 else bad.T)[start : start + rng.choice([1, 1, 1, 2, 3])] = True
    return bad


def _crop_errors(difference):
    """Each crop's root mean square, so that the roughest crops do not drown the others."""
    return (difference.square().mean((1, 2, 3)) + 1e-8).sqrt()


def _relative_error(restored, start, clean):
    """Sparse masks and smooth scenes have small errors, and matter as much."""
    return (_crop_errors(restored - clean) / (_crop_errors(start - clean) + 0.015)).mean()


def _first_fill(clean, bad):
    filled = finish(directional_fill((clean * ~bad)[None], bad[None], _POOL)).pixels[0]
    return np.where(bad, filled.clip(0, 1), clean)


class Filling:
    CLEAN = 2

    @staticmethod
    def example(clean, rng, density=None):
        if density is None and rng.random() < 0.08:
            bad = _defects(clean.shape, rng) | (rng.random(clean.shape) < rng.uniform(-0.3, 0.3))
        else:
            share = density or (rng.uniform(0.01, 0.25) if rng.random() < 0.12 else rng.uniform(0.2, 0.95))
            bad = rng.random(clean.shape) < share
        return _first_fill(clean, bad), bad, clean

    @staticmethod
    def restored(network, filled, bad, clean):
        return filled + bad * (network(filled, bad) - filled)

    @classmethod
    def loss(cls, network, filled, bad, clean):
        return _relative_error(cls.restored(network, filled, bad, clean), filled, clean)


class Combining:
    CLEAN = 3

    @staticmethod
    def example(clean, rng, density=None):
        if density is None and rng.random() < 0.08:
            bad = _defects(clean.shape, rng) | (rng.random(clean.shape) < rng.uniform(-0.3, 0.3))
            share = effective_density(bad[None])
        else:
            share = density or rng.uniform(0.6 if rng.random() < 0.4 else 0.08, 0.94)
            bad = rng.random(clean.shape) < share
        filled = _first_fill(clean, bad)
        sigma = gaussian_sigma(clean)
        sigma = sigma if sigma > NOTABLE_GAUSSIAN else 0.0
        patched = finish(fill_briefly(filled[None, None], bad[None, None], share, sigma, _POOL))[0, 0]
        return filled, patched, bad, clean

    @staticmethod
    def restored(network, filled, patched, bad, clean):
        return filled + bad * (network(filled, patched, bad) - filled)

    @classmethod
    def loss(cls, network, filled, patched, bad, clean):
        # Against the patch model's error, so that the textures which it restores well are not given away.
        return _relative_error(cls.restored(network, filled, patched, bad, clean), patched, clean)


class Finding:
    CLEAN = 3

    @staticmethod
    def example(clean, rng, density=None):
        gain, lost = 1.0, np.zeros(clean.shape, bool)
        if density is None:
            density = np.exp(rng.uniform(-5.5, -2)) if rng.random() < 0.2 else rng.uniform(0.1, 0.7)
            if rng.random() < 0.14:
                gain = np.exp(rng.uniform(np.log(0.003), 0))
                clean = gain * clean + (1 - gain) * rng.random() ** 4
            if rng.random() < 0.08:
                scattered = rng.random(clean.shape) < rng.uniform(0, 0.7 - density)
                lost = scattered if rng.random() < 0.6 else _defects(clean.shape, rng)
        hit = rng.random(clean.shape) < density
        values = rng.random(clean.shape)
        if gain == 1 and rng.random() < 0.7:
            values = np.round(values * 255) / 255
        if rng.random() < 0.05:
            values = np.where(rng.random(clean.shape) < rng.uniform(0, 0.6), values.round(), values)
        return np.where(hit, values, clean), lost, hit | lost, clean, np.full(clean.shape, gain)

    @staticmethod
    def restored(network, noisy, lost, hit, clean, gain):
        estimate, log_odds = network(noisy, lost)
        return noisy + (log_odds > 0) * torch.sigmoid(log_odds) * (estimate - noisy)

    @staticmethod
    def loss(network, noisy, lost, hit, clean, gain):
        estimate, log_odds, *earlier_odds = network(noisy, lost)
        chance = torch.maximum(torch.sigmoid(log_odds), lost)
        blended = _crop_errors((noisy + chance * (estimate - noisy) - clean) / gain)
        filled = _crop_errors(hit * (estimate - clean) / gain)
        verdicts = sum(
            F.binary_cross_entropy_with_logits(o, hit, 1 - lost) for o in (log_odds, *earlier_odds)
        )
        return (torch.log(blended + 0.02) + 0.5 * torch.log(filled + 0.02)).mean() + 1.5 * verdicts


LESSONS = {"filler": Filling, "combiner": Combining, "finder": Finding}


class PatchedExamples:
    """The combiner's latest examples. The patch model is slow, so each is cropped several times."""

    SIDE = 104
    KEPT = 400
    LEAST = 100
    CROPS_OF_EACH = 9
    FABRIC_SHARE = 0.12

    def __init__(self, pictures):
        self.pictures = pictures
        self.examples = deque(maxlen=self.KEPT)

    def crop(self, side, rng):
        wanted = max(self.LEAST - len(self.examples), int(rng.random() < 1 / self.CROPS_OF_EACH))
        for _ in range(wanted):
            clean = self.pictures.crop(self.SIDE, rng)
            if rng.random() < self.FABRIC_SHARE:
                clean = scenes.with_fabric(clean, rng)
            self.examples.append(np.array(Combining.example(clean, rng), np.float32))
        y, x = rng.integers(self.SIDE - side + 1, size=2)
        crop = self.examples[rng.integers(len(self.examples))][:, y : y + side, x : x + side]
        return np.rot90(crop, rng.integers(4), (1, 2))[:, :: rng.choice([-1, 1])]


def examples_of(lesson, pictures, kinds, side, rng, density=None):
    """Return an example of each of `kinds`, in which None is any."""
    return [lesson.example(pictures.crop(side, rng, kind), rng, density) for kind in kinds]


def batch(examples):
    return [
        torch.from_numpy(np.stack(part).astype(np.float32)[:, None]) for part in zip(*examples, strict=True)
    ]
