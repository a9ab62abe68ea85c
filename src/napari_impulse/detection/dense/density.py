"""How much of an image impulses have hit, from sample patches on 0..1. The papers' methods choose weights by it."""

import numpy as np

from ...images.scene import Scene
from .salt_pepper import find_salt_pepper

# Good neighbours seldom lie this far apart, on 0..1.
_FAR = 0.3


def neighbour_pairs(patches: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of adjacent pixels, along each patch's longer axis."""
    lines = [patch if patch.shape[1] >= patch.shape[0] else patch.T for patch in patches]
    first, second = (
        np.concatenate([line[:, cut].ravel() for line in lines]) for cut in (np.s_[:-1], np.s_[1:])
    )
    known = ~np.isnan(first + second)
    return first[known], second[known]


def without_nan(patch: np.ndarray) -> np.ndarray:
    """Return a C-ordered patch in which a typical value stands for those that are missing."""
    missing = np.isnan(patch)
    if missing.any():
        return np.where(missing, np.float32(0.5) if missing.all() else np.median(patch[~missing]), patch)
    return np.ascontiguousarray(patch)


def salt_pepper_density(patches: list[np.ndarray]) -> float:
    """Return the mean share of salt and pepper in some patches."""
    found = [find_salt_pepper(np.ascontiguousarray(patch), 0.0) for patch in patches]
    return float(np.mean([0.0 if noise is None else noise.pepper + noise.salt for noise in found]))


def random_valued_density(patches: list[np.ndarray]) -> float:
    """Return the share of random-valued impulses in some patches.

    It compares how often neighbours lie far apart with how often a uniform value would lie far from a pixel.
    """
    first, second = neighbour_pairs(patches)
    grey = (first > 0) & (first < 1) & (second > 0) & (second < 1)
    first = first[grey]
    second = second[grey]
    if not len(first):
        return 0.0
    apart = float(np.mean(np.abs(first - second) > _FAR))
    chance = float(np.mean(np.maximum(first - _FAR, 0) + np.maximum(1 - _FAR - first, 0)))
    # apart = 2·p·chance − p²·(1 − far)², since `chance` is itself taken over noisy pixels.
    both = (1 - _FAR) ** 2
    return min((chance - max(chance**2 - apart * both, 0) ** 0.5) / both, 1.0)


def impulse_density(scene: Scene, noise: str) -> float:
    """Return the share of a scene's pixels that this kind of noise has hit. The result is cached."""
    if noise == "salt-pepper":
        return scene.memo.recall(noise, lambda: salt_pepper_density(scene.samples()))
    return scene.memo.recall(noise, lambda: random_valued_density(scene.samples()))
