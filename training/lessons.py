"""For each network: how a clean crop is spoilt, and how the answer is scored."""

import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional as F

from napari_impulse.kernels.threads import Pool
from napari_impulse.solvers.directional_fill import directional_fill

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


class Filling:
    CLEAN = 2

    @staticmethod
    def example(clean, rng, density=None):
        if density is None and rng.random() < 0.08:
            bad = _defects(clean.shape, rng) | (rng.random(clean.shape) < rng.uniform(-0.3, 0.3))
        else:
            share = density or (rng.uniform(0.01, 0.25) if rng.random() < 0.12 else rng.uniform(0.2, 0.95))
            bad = rng.random(clean.shape) < share
        for step in directional_fill((clean * ~bad)[None], bad[None], _POOL):
            if step.pixels is not None:
                filled = step.pixels[0].clip(0, 1)
        return np.where(bad, filled, clean), bad, clean

    @staticmethod
    def restored(network, filled, bad, clean):
        return filled + bad * (network(filled, bad) - filled)

    @classmethod
    def loss(cls, network, filled, bad, clean):
        errors = _crop_errors(cls.restored(network, filled, bad, clean) - clean)
        # Sparse masks and smooth scenes have small errors, and matter as much.
        return (errors / (_crop_errors(filled - clean) + 0.015)).mean()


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


LESSONS = {"filler": Filling, "finder": Finding}


def batch(lesson, pictures, kinds, side, rng, density=None):
    """A crop of each of `kinds`, in which None is any."""
    examples = [lesson.example(pictures.crop(side, rng, kind), rng, density) for kind in kinds]
    return [
        torch.from_numpy(np.stack(part).astype(np.float32)[:, None]) for part in zip(*examples, strict=True)
    ]
