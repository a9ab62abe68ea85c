"""Estimates of how much of an image impulses have hit, from sample patches on 0..1."""

import numpy as np

from ..images.scene import Scene

_FAR = 0.3


def neighbour_pairs(patches: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The values of adjacent pixels, along each patch's longer axis."""
    lines = [patch if patch.shape[1] >= patch.shape[0] else patch.T for patch in patches]
    first, second = (
        np.concatenate([line[:, cut].ravel() for line in lines]) for cut in (np.s_[:-1], np.s_[1:])
    )
    known = ~np.isnan(first + second)
    return first[known], second[known]


def salt_pepper_density(patches: list[np.ndarray]) -> tuple[float, float]:
    """The shares of pepper and of salt, counted beside grey pixels so that true black and white do not count."""
    first, second = neighbour_pairs(patches)
    first, second = np.concatenate([first, second]), np.concatenate([second, first])
    grey = (first > 0) & (first < 1)
    level, beside = first[grey], second[grey]
    if not len(level):
        return 0.0, 0.0
    middle = np.median(level[:: 1 + len(level) // 20_000])
    return float(np.mean(beside[level >= middle] <= 0)), float(np.mean(beside[level <= middle] >= 1))


def random_valued_density(patches: list[np.ndarray]) -> float:
    """From how often neighbours lie far apart, against how often a uniform value would lie far from a pixel."""
    first, second = neighbour_pairs(patches)
    grey = (first > 0) & (first < 1) & (second > 0) & (second < 1)
    first, second = first[grey], second[grey]
    if not len(first):
        return 0.0
    apart = float(np.mean(np.abs(first - second) > _FAR))
    chance = float(np.mean(np.maximum(first - _FAR, 0) + np.maximum(1 - _FAR - first, 0)))
    # apart = 2·p·chance − p²·(1 − _FAR)², since `chance` is itself taken over noisy pixels.
    both = (1 - _FAR) ** 2
    return min((chance - max(chance**2 - apart * both, 0) ** 0.5) / both, 1.0)


def impulse_density(scene: Scene, noise: str) -> float:
    if noise == "salt-pepper":
        return scene.recall(noise, lambda: sum(salt_pepper_density(scene.samples())))
    return scene.recall(noise, lambda: random_valued_density(scene.samples()))
