"""Estimates of how much of an image impulses have hit, from sample patches on 0..1."""

import numpy as np

from ..images.scene import Scene
from ..kernels.jit import exact_kernel


def neighbour_pairs(patches: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The values of adjacent pixels, along each patch's longer axis."""
    lines = [patch if patch.shape[1] >= patch.shape[0] else patch.T for patch in patches]
    first, second = (
        np.concatenate([line[:, cut].ravel() for line in lines]) for cut in (np.s_[:-1], np.s_[1:])
    )
    known = ~np.isnan(first + second)
    return first[known], second[known]


def without_nan(patch: np.ndarray) -> np.ndarray:
    """A C-ordered patch in which a typical value stands for those that are missing."""
    missing = np.isnan(patch)
    if missing.any():
        return np.where(missing, np.float32(0.5) if missing.all() else np.median(patch[~missing]), patch)
    return np.ascontiguousarray(patch)


@exact_kernel
def _count_beside_greys(patch: np.ndarray, middle: float, row_step: int, table: np.ndarray) -> None:
    """Among pixels whose grey neighbours lie far from an end, count those at that end, and all."""
    height, width = patch.shape
    for y in range(0, height, row_step):
        for x in range(width):
            greys, total, value = 0, 0.0, patch[y, x]
            for j, i in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                if 0 <= j < height and 0 <= i < width and 0 < patch[j, i] < 1:
                    greys, total = greys + 1, total + patch[j, i]
            for end, (far, hit) in enumerate(
                ((total >= greys * middle, value <= 0), (total <= greys * middle, value >= 1))
            ):
                table[greys, end, 0] += far & hit
                table[greys, end, 1] += far


def _rate_beside_greys(counts: np.ndarray, overall: float) -> float:
    """From the most hemmed-in pixels that are numerous enough: an edge touches grey on one side, noise on any."""
    for least in (4, 3, 2, 1):
        hits, trials = counts[least:].sum(axis=0).tolist()
        if trials >= (2000 if overall > 0.15 else 150):
            break
    rate = hits / max(trials, 1)
    # The plain share is exact if nothing is truly saturated, so it stands unless the sample speaks against it.
    return (
        overall
        if trials >= 20 and rate > overall - 3 * (overall * (1 - overall) / trials) ** 0.5
        else float(rate)
    )


def _lone_pixel_rate(patches: list[np.ndarray]) -> float:
    """For pictures with no greys: how often a pixel differs from four neighbours that agree."""
    agree = lone = 0
    for patch in patches:
        light = (patch > 0.5).astype(np.uint8)
        around = light[:-2, 1:-1] + light[2:, 1:-1] + light[1:-1, :-2] + light[1:-1, 2:]
        agree += int(np.count_nonzero(around % 4 == 0))
        lone += int(np.count_nonzero(around == 4 - 4 * light[1:-1, 1:-1]))
    return lone / max(agree, 1)


def salt_pepper_density(patches: list[np.ndarray], sigma: float = 0.0) -> tuple[float, float, bool]:
    """The shares of pepper and of salt, and whether natural zeros outnumber the pepper.

    They are counted beside grey pixels, so that true black and white do not count.
    """
    size = sum(patch.size for patch in patches)
    overall = [
        sum(int(np.count_nonzero(p >= 1 if end else p <= 0)) for p in patches) / size for end in (0, 1)
    ]
    if not any(overall):
        return 0.0, 0.0, False
    first, second = neighbour_pairs([patch[:: 1 + size // 100_000] for patch in patches])
    greys = first[(first > 0) & (first < 1)]
    if not len(greys):
        # A few lone pixels on black may be single counts, which the hot-pixel detector can judge.
        rate = _lone_pixel_rate(patches) * (overall[1] > 0.05)
        return rate, rate, False
    middle, table = float(np.median(greys)), np.zeros((5, 2, 2), np.int64)
    for patch in patches:
        _count_beside_greys(patch, middle, 1 + size // 300_000, table)
    pepper, salt = (_rate_beside_greys(table[:, end], overall[end]) for end in (0, 1))
    if pepper > salt and (middle < 2.5 * sigma or _are_counts(first, second, greys, middle, overall[0])):
        # Zeros are natural here and cannot be told from pepper, so take the noise to be even.
        return salt, salt, pepper > 3 * salt
    return pepper, salt, False


def _are_counts(
    first: np.ndarray, second: np.ndarray, greys: np.ndarray, middle: float, zeros: float
) -> bool:
    """Whether grey values are a few counts: they scatter by as much as they are, or most are exactly one."""
    pairs = (first >= middle) & (first < 1) & (second > 0) & (second < 1)
    if np.count_nonzero(second[pairs] < 0.6 * first[pairs]) > 0.15 * np.count_nonzero(pairs):
        return True
    one = np.quantile(greys, 0.15)
    ones, more = np.mean(np.abs(greys - one) < 0.02 * one), np.mean(greys > 1.7 * one)
    return bool(
        ones > 0.3
        and (zeros > 0.5 or (more > 0.02 and np.mean((greys > 1.1 * one) & (greys < 1.5 * one)) < more))
    )


def random_valued_density(patches: list[np.ndarray], far: float = 0.3) -> float:
    """From how often neighbours lie far apart, against how often a uniform value would lie far from a pixel."""
    first, second = neighbour_pairs(patches)
    grey = (first > 0) & (first < 1) & (second > 0) & (second < 1)
    first, second = first[grey], second[grey]
    if not len(first):
        return 0.0
    apart = float(np.mean(np.abs(first - second) > far))
    chance = float(np.mean(np.maximum(first - far, 0) + np.maximum(1 - far - first, 0)))
    # apart = 2·p·chance − p²·(1 − far)², since `chance` is itself taken over noisy pixels.
    both = (1 - far) ** 2
    return min((chance - max(chance**2 - apart * both, 0) ** 0.5) / both, 1.0)


def impulse_density(scene: Scene, noise: str) -> float:
    if noise == "salt-pepper":
        return scene.recall(noise, lambda: sum(salt_pepper_density(scene.samples())[:2]))
    return scene.recall(noise, lambda: random_valued_density(scene.samples()))
