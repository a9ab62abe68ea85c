"""Works out what kind of noise an image has, from sample patches on 0..1."""

from dataclasses import dataclass

import numpy as np

from ..kernels.threads import Pool
from .acwmf import gather_neighbours, sort_eight
from .density import neighbour_pairs, random_valued_density, salt_pepper_density, without_nan
from .gaussian import gaussian_sigma
from .hot_pixels import HotPixelSearch, Sensor
from .local_noise import deviations
from .photons import tail_fills_range
from .sensor import estimate_sensor

KINDS = ("clean", "salt-pepper", "random-valued", "hot-pixels")

# Below this density, impulses of any kind are isolated enough for the hot-pixel detector.
_LEAST_DENSITY = 0.004
_CROWDED = 0.2
_CENSUS_PIXELS = 80_000
_SEARCHED_PATCHES = 6


@dataclass(frozen=True)
class Diagnosis:
    kind: str
    density: float
    gaussian: float
    """The σ of additive noise, on 0..1."""
    salt: float = 0.0
    pepper: float = 0.0
    sensor: Sensor | None = None
    sensitivity: float = 1.0
    """What the hot-pixel detector can be trusted with on this scenery."""
    natural_zeros: bool = False
    """Whether most zeros among grey pixels are counts, and not pepper."""


def _amid_agreement(patches: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The pixels whose neighbours agree best, the level that those agree on, and whether none is like the pixel.

    The choice ignores a pixel's own value, so these pixels are a fair sample of the impulses.
    """
    share = min(_CENSUS_PIXELS / sum(patch.size for patch in patches), 1)
    values, ranks = [], []
    for patch in patches:
        # Strung into one long row of three lines; only the few windows at the joints are wrong.
        rows = max(int(share * len(patch)), 1)
        padded = np.pad(without_nan(patch[(len(patch) - rows) // 2 :][:rows]), 1, mode="reflect")
        lines = np.stack([padded[:-2].ravel(), padded[1:-1].ravel(), padded[2:].ravel()])
        ranked = np.empty((8, lines.shape[1] - 2), np.float32)
        gather_neighbours(lines, 0, ranked)
        sort_eight(ranked)
        real = np.arange(ranked.shape[1]) % padded.shape[1] < patch.shape[1]
        values.append(np.where(real, lines[1, 1:-1], np.nan))
        ranks.append(ranked)
    value, ranked = np.concatenate(values), np.concatenate(ranks, axis=1)
    spread = ranked[5] - ranked[2]
    chosen = (spread <= max(0.03, np.quantile(spread[::7], 0.2))) & ~np.isnan(value)
    level, lone = (ranked[3] + ranked[4]) / 2, np.ones(len(value), bool)
    for neighbour in ranked:
        lone &= np.abs(neighbour - value) > 0.1
    return value[chosen], level[chosen], lone[chosen]


def _outlier_rates(patches: list[np.ndarray], sigma: float) -> tuple[float, bool]:
    """The density of grey outliers, and whether their values are spread evenly, as random-valued noise's are."""
    value, level, lone = _amid_agreement(patches)
    grey, offset, far = (value > 0) & (value < 1), value - level, max(0.26, 4.5 * sigma)
    if np.mean(value <= 0) > 0.2 and grey.any():  # among zeros, a few counts may span much of the range
        far = max(far, min(8 * float(np.quantile(value[grey], 0.1)), 0.7))
    counts, exposures = [], []
    for low, high in ((far, 1), (-1, -far), (0.1, 0.22), (-0.22, -0.1), (0.75, 1)):
        counts.append(int(np.count_nonzero(grey & (offset > low) & (offset <= high))))
        exposures.append(float(np.sum(np.clip(level + high, 0, 1) - np.clip(level + low, 0, 1))))
    # Thin lines stand out too, but beside their like.
    alone = int(np.count_nonzero(grey & lone & (np.abs(offset) > far)))
    if alone < 8:
        return 0.0, False
    rate = (counts[0] + counts[1]) / (exposures[0] + exposures[1])
    rate = min(rate, alone / (exposures[0] + exposures[1]) / (1 - 0.2 * min(rate, 1)) ** 8)
    even = all(count + 3 >= 0.4 * rate * exposure for count, exposure in zip(counts, exposures, strict=True))
    return min(rate, 1.0), even


def _searched(patches: list[np.ndarray]) -> list[np.ndarray]:
    return [without_nan(patch) for patch in patches[:: -(-len(patches) // _SEARCHED_PATCHES)]]


def _judge_isolated(patches: list[np.ndarray], sensor: Sensor, pool: Pool) -> tuple[str, float, float]:
    """Kind, density and sensitivity, from the scores of the isolated impulses.

    Sharp scenery, as in photographs, gives many weak ones of both signs. Sensor defects are far
    stronger, and scenery that went through a microscope gives no dark ones.
    """
    planes = _searched(patches)
    scores = np.concatenate([HotPixelSearch(plane, sensor, pool).scores() for plane in planes])
    size, sizes = sum(plane.size for plane in planes), np.abs(scores)
    scenery = np.count_nonzero((scores < 0) & (scores > -2))
    clear, strong = np.count_nonzero(sizes > 2), np.count_nonzero(sizes > 3.3)
    sharp = scenery > 1e-5 * size + 0.01 * len(scores)
    plenty = strong >= max(5e-4 * size, 3)
    if plenty or (not sharp and clear >= 0.25 * len(scores) and (clear >= 5 or strong)):
        return "hot-pixels", float((clear if sharp else len(scores)) / size), 0.5 if sharp else 1.0
    return "clean", 0.0, 0.15 if sharp else 0.4


def _is_shot_noise(patches: list[np.ndarray], pool: Pool) -> bool:
    """Whether what looks like impulses is only the tail of the noise of a few photons."""
    planes = _searched(patches)
    first, second = neighbour_pairs([plane[:: 1 + plane.size // 10_000] for plane in planes])
    grey = (first > 0) & (first < 1) & (second > 0) & (second < 1)
    # Texture has a tail as well, but its greys do not scatter by a good part of what they are.
    if np.sum(np.abs(first - second)[grey]) <= 0.22 * np.sum(first[grey]):
        return False
    every = 1 + sum(plane.size for plane in planes) // _CENSUS_PIXELS
    values = np.concatenate([plane.ravel()[::every] for plane in planes])
    levels = values - np.concatenate([deviations(plane, pool).ravel()[::every] for plane in planes])
    return tail_fills_range(values, levels)


def diagnose(patches: list[np.ndarray], step: float, pool: Pool) -> Diagnosis:
    """`step` is one unit of the data type."""
    sigma = gaussian_sigma(patches)
    pepper, salt, natural_zeros = salt_pepper_density(patches, sigma)
    extreme = pepper + salt
    if extreme < _CROWDED:
        outliers, even = _outlier_rates(patches, sigma)
    else:  # neighbours agree on salt or on pepper, so only pairs of grey pixels can be asked
        among_greys = min(random_valued_density(patches), 1.5 * random_valued_density(patches, 0.55))
        outliers, even = (
            (among_greys * (1 - extreme), True) if among_greys > 0.2 + 2 * sigma else (0.0, False)
        )
    least = _LEAST_DENSITY + 0.25 * max(sigma - 0.02, 0)
    if max(outliers, extreme) >= _LEAST_DENSITY and _is_shot_noise(patches, pool):
        return Diagnosis("clean", 0.0, sigma, sensor=estimate_sensor(patches, step, pool), sensitivity=0.4)
    if even and outliers >= least and outliers > 0.05 * extreme:
        return Diagnosis("random-valued", min(outliers + extreme, 1), sigma, salt, pepper)
    # Hot pixels that were clipped look like salt, but come with others that were not.
    clipped_hot = pepper < 0.1 * salt and outliers > max(0.08 * salt, least / 4)
    if extreme >= _LEAST_DENSITY and not clipped_hot:
        return Diagnosis("salt-pepper", extreme, sigma, salt, pepper, natural_zeros=natural_zeros)
    sensor = estimate_sensor(patches, step, pool)
    if outliers >= least and sensor.quantum < 0.04:  # with a larger step, a few counts are an outlier
        return Diagnosis("hot-pixels", min(outliers + salt, 1), sigma, salt, 0.0, sensor)
    kind, density, sensitivity = _judge_isolated(patches, sensor, pool)
    return Diagnosis(kind, density, sigma, sensor=sensor, sensitivity=sensitivity)
