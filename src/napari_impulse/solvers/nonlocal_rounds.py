"""Rounds of non-local prediction: to fill a mask, to find random-valued impulses, and to denoise.

All take (C, Z, Y, X) arrays. The schedules were tuned on photographs.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..kernels.threads import Pool
from .impulse_odds import CERTAIN, ImpulseOdds
from .iteration import Iterate, progress_between
from .patch_prediction import UNOBSERVED, PredictionSettings, predict

Rounds = Generator[Iterate, None, np.ndarray]

_STUDENT_DEGREES = 4
_STUDENT_PEAK = 0.375
_TINY_VARIANCE = 1e-10
# Above this density a patch of the usual size holds too few good pixels.
_SCARCE = 0.8
# The variance given to a pixel that is as likely bad as good.
_EVEN_ODDS_VARIANCE = 6e-4
# The model's least variance, in light and in heavy random-valued noise.
_FLOORS = 2e-6, 1e-4
# For a review, set on crops of ten photographs outside Set12 and BSD68: the first and last nugget; the share of the
# model's variance that fits the law's narrow peak, in light and in heavy noise; and the weight of the first odds.
_REVIEW_NUGGETS = (1.0, 0.01)
_REVIEW_NARROWING = (0.25, 0.4)
_FIRST_ODDS_WEIGHT = 0.2


@dataclass(frozen=True)
class PatchSearch:
    """How similar patches are found: their side in pixels, how many form a group, and the number of rounds."""

    patch: int
    neighbours: int
    rounds: int
    overlap: float = 0.2
    """The least share of its side by which a patch overlaps the next on one round's grid."""

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Return whether an image of this shape is large enough to search."""
        return min(shape[-2:]) >= self.patch + 4

    @property
    def stride(self) -> int:
        """The spacing of the patches, which is a divisor of `GRID`."""
        return max(step for step in (1, 2, 3, 4, 6, 8) if step <= max((1 - self.overlap) * self.patch, 1))


GRID = 24
"""Crops that start at multiples of this see the same patches as the whole image."""


def _interpolate(first: float, last: float, share: float) -> float:
    """Interpolate geometrically from `first`, at a `share` of 0, to `last`, at 1."""
    return float(first * (last / first) ** share)


def root_mean_square(difference: np.ndarray) -> float:
    return math.sqrt(float(np.mean(np.square(difference), dtype=np.float64)))


def _heaviness(density: float) -> float:
    """Return how heavy random-valued noise is, from 0 for light to 1 for heavy."""
    return float(np.clip((density - 0.35) / 0.25, 0, 1))


def _likelihood(misfit: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the density of Student's t distribution, whose squared width is `scale`."""
    surprise = 1 + np.square(misfit) / (_STUDENT_DEGREES * scale)
    return _STUDENT_PEAK / (surprise * surprise * np.sqrt(surprise * scale))


@dataclass(frozen=True)
class _Schedule:
    search: PatchSearch
    nuggets: tuple[float, float]
    """Of the first round and of the last."""
    momentum: float
    sharpness: float


# Up to each density, the rounds that prepare a plane for the combiner. They were chosen for their gain in a given
# time, on crops of twelve pictures outside Set12 and BSD68. The combiner learns from their results.
_BRIEF = {
    0.2: _Schedule(
        PatchSearch(patch=6, neighbours=64, rounds=3), nuggets=(0.05, 0.025), momentum=0.3, sharpness=2.0
    ),
    0.4: _Schedule(
        PatchSearch(patch=6, neighbours=72, rounds=5), nuggets=(0.07, 0.025), momentum=0.3, sharpness=2.0
    ),
    0.6: _Schedule(
        PatchSearch(patch=8, neighbours=64, rounds=7), nuggets=(0.2, 0.05), momentum=0.5, sharpness=2.0
    ),
    _SCARCE: _Schedule(
        PatchSearch(patch=8, neighbours=52, rounds=9), nuggets=(0.4, 0.1), momentum=0.65, sharpness=2.0
    ),
    1.0: _Schedule(
        PatchSearch(patch=9, neighbours=64, rounds=12, overlap=0),
        nuggets=(0.6, 0.2),
        momentum=0.85,
        sharpness=1.6,
    ),
}


def _fill_by(schedule: _Schedule, start: np.ndarray, bad: np.ndarray, sigma: float, pool: Pool) -> Rounds:
    """Re-estimate the bad pixels of `start` in the rounds that `schedule` sets out."""
    search = schedule.search
    noise = np.where(bad, UNOBSERVED, np.float32(sigma**2))
    estimate = previous = start
    for round_index in range(search.rounds):
        settings = PredictionSettings(
            patch=search.patch,
            stride=search.stride,
            phase=2 * round_index,
            neighbours=search.neighbours,
            nugget=_interpolate(*schedule.nuggets, round_index / max(search.rounds - 1, 1)),
            floor=_TINY_VARIANCE,
            sharpness=schedule.sharpness,
        )
        begun = round_index / search.rounds
        ended = (round_index + 1) / search.rounds
        guide = estimate + np.float32(schedule.momentum) * (estimate - previous)
        previous = estimate
        predicted, _ = yield from progress_between(predict(guide, start, noise, settings, pool), begun, ended)
        estimate = np.where(bad, predicted.clip(0, 1), start)
        yield Iterate(estimate, root_mean_square(estimate - previous), ended)
    return estimate


def fill(
    start: np.ndarray, bad: np.ndarray, density: float, sigma: float, search: PatchSearch, pool: Pool
) -> Rounds:
    """Improve the bad pixels of `start`. The objective is how far a round moves them."""
    scarce = float(np.clip((density - 0.7) / 0.2, 0, 1))
    schedule = _Schedule(
        search,
        nuggets=(_interpolate(0.3, 1.0, scarce), _interpolate(0.025, 0.1, scarce) / len(start)),
        momentum=0.8 if len(start) > 1 else 0.5 + 0.3 * scarce,
        # Within one plane, the nearest patches deserve more of the weight.
        sharpness=(1 - scarce) * (2 if start.shape[:2] == (1, 1) else 1),
    )
    return _fill_by(schedule, start, bad, sigma, pool)


def fill_search(density: float, colour: bool) -> PatchSearch:
    """Return the default patch search for a share of bad pixels."""
    if density > _SCARCE:
        return PatchSearch(patch=6 if colour else 11, neighbours=110, rounds=16)
    if colour:
        return PatchSearch(patch=5, neighbours=80, rounds=12)
    return PatchSearch(patch=8, neighbours=80, rounds=8)


def fill_briefly(start: np.ndarray, bad: np.ndarray, density: float, sigma: float, pool: Pool) -> Rounds:
    """Fill one plane with just enough rounds to bring out its repeats, for the combiner to finish."""
    schedule = next(candidate for max_density, candidate in _BRIEF.items() if density <= max_density)
    return _fill_by(schedule, start, bad, sigma, pool)


def weigh_pixels(
    data: np.ndarray,
    guide: np.ndarray,
    suspect: np.ndarray,
    lost: np.ndarray,
    density: float,
    sigma: float,
    search: PatchSearch,
    pool: Pool,
) -> Generator[Iterate, None, tuple[np.ndarray, np.ndarray]]:
    """Return the estimate, and each pixel's chance of being good, under random-valued noise of a given density.

    Every round predicts each pixel without its own value, and weighs Student's law round that
    prediction against the uniform law of an impulse. Doubtful pixels then count for less in the next.
    """
    heavy = _heaviness(density)
    floor = _interpolate(*_FLOORS, heavy)
    last_nugget = _interpolate(0.005, 0.06, heavy)
    good = np.where(suspect, np.float32(_interpolate(0.2, 0.02, heavy)), np.float32(0.98)) * ~lost
    for round_index in range(search.rounds):
        share = round_index / max(search.rounds - 1, 1)
        doubt = _EVEN_ODDS_VARIANCE * _interpolate(_interpolate(0.2, 1, heavy), 1, share)
        noise = np.minimum(doubt * (1 - good) / (good + 1e-6), 1) + np.float32(sigma**2)
        settings = PredictionSettings(
            patch=search.patch,
            stride=search.stride,
            phase=round_index,
            neighbours=search.neighbours,
            nugget=_interpolate(1.5, last_nugget, share),
            floor=floor,
            sharpness=0.0,
            leave_out=True,
            everywhere=True,
        )
        predicted, variance = yield from progress_between(
            predict(guide, data, noise, settings, pool),
            round_index / search.rounds,
            (round_index + 1) / search.rounds,
        )
        # The model's variance is too wide for the law's narrow peak, and most of all in the first rounds.
        narrowing = _interpolate(0.3, _interpolate(0.24, 0.8, share), heavy)
        scale = narrowing * variance + np.float32(0.7 * sigma**2 + 1e-7)
        odds = (1 - density) * _likelihood(data - predicted, scale)
        good = odds / (odds + density) * ~lost
        previous = guide
        guide = predicted + (1 - 0.15 * heavy) * good * (data - predicted)
        yield Iterate(guide, root_mean_square(guide - previous), (round_index + 1) / search.rounds)
    return guide.clip(0, 1), good


def review(
    data: np.ndarray, first: ImpulseOdds, density: float, sigma: float, search: PatchSearch, pool: Pool
) -> Generator[Iterate, None, ImpulseOdds]:
    """Refine another model's odds by rounds like those of `weigh_pixels`, mixing the first odds into each round."""
    heavy = _heaviness(density)
    floor = _interpolate(*_FLOORS, heavy)
    narrowing = _interpolate(*_REVIEW_NARROWING, heavy)
    lost = first.log_odds >= CERTAIN
    odds = first
    guide = first.expected(data)
    for round_index in range(search.rounds):
        doubt = _EVEN_ODDS_VARIANCE * np.exp(odds.log_odds.clip(-CERTAIN, CERTAIN))
        nugget = _interpolate(*_REVIEW_NUGGETS, round_index / max(search.rounds - 1, 1))
        settings = PredictionSettings(
            patch=search.patch,
            stride=search.stride,
            phase=round_index,
            neighbours=search.neighbours,
            nugget=nugget,
            floor=floor,
            sharpness=0.0,
            leave_out=True,
            everywhere=True,
        )
        predicted, variance = yield from progress_between(
            predict(guide, data, np.minimum(doubt, 1) + np.float32(sigma**2), settings, pool),
            round_index / search.rounds,
            (round_index + 1) / search.rounds,
        )
        scale = narrowing * variance + np.float32(0.7 * sigma**2 + 1e-7)
        likelihood = _likelihood(data - predicted, scale)
        from_patches = ImpulseOdds(
            predicted.clip(0, 1), math.log(density / (1 - density)) - np.log(likelihood + 1e-20)
        )
        mixed = from_patches.mixed_with(first, _FIRST_ODDS_WEIGHT / len(data))
        # The next round starts from the patches' own estimate, or it could never leave the first one.
        odds = ImpulseOdds(from_patches.estimate, np.where(lost, CERTAIN, mixed.log_odds))
        previous = guide
        guide = odds.expected(data)
        yield Iterate(guide, root_mean_square(guide - previous), (round_index + 1) / search.rounds)
    return ImpulseOdds(mixed.estimate, odds.log_odds)


def denoise(start: np.ndarray, bad: np.ndarray, sigma: float, search: PatchSearch, pool: Pool) -> Rounds:
    """Remove Gaussian noise from the good pixels of `start`, whose bad ones are already filled."""
    estimate = start
    for round_index in range(search.rounds):
        # The first guide is as noisy as the data, so its model must be told to trust the data less.
        variance = sigma**2 * (3 if round_index == 0 else 0.9)
        noise = np.where(bad, UNOBSERVED, np.float32(variance))
        settings = PredictionSettings(
            patch=search.patch,
            stride=max(search.stride // 2, 1),
            phase=round_index,
            neighbours=search.neighbours,
            nugget=0.0,
            floor=_TINY_VARIANCE,
            sharpness=1.0,
            leave_out=False,
            everywhere=True,
        )
        previous = estimate
        estimate, _ = yield from progress_between(
            predict(previous, start, noise, settings, pool),
            round_index / search.rounds,
            (round_index + 1) / search.rounds,
        )
        yield Iterate(estimate, root_mean_square(estimate - previous), (round_index + 1) / search.rounds)
    return estimate
