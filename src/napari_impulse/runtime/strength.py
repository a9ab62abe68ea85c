"""The search for a strength, by trials on a few crops."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np

from ..images.sampling import trial_boxes
from ..images.scene import Scene
from ..kernels.threads import Pool
from .execution import execute
from .job import Job
from .method import Method
from .parameters import Number
from .progress import Step, without_progress

Searching = Generator[Step, None, float]
Strength = float | str | None
"""A weight, "auto" or blank."""

_MAX_WIDENINGS = 6


def weight_parameter(help: str, slider: tuple[float, float], basic: bool = True) -> Number:
    """Return the declaration of a regulariser's weight, which acts on intensities scaled to 0..1."""
    return Number(
        f"{help} Larger is smoother.",
        low=1e-9,
        high=1e9,
        log=True,
        slider=slider,
        basic=basic,
        automatic=True,
    )


class Weighted(Method):
    """A method with a strength, which is searched for if it is "auto"."""

    strength: Annotated[Strength, weight_parameter("The regulariser's weight.", (1e-3, 10))] = None

    @property
    def weight(self) -> float | None:
        """The strength, if it is a number."""
        return None if isinstance(self.strength, str) else self.strength

    def search_strength(self, scene: Scene, pool: Pool) -> Searching:
        """Return the strength that suits the scene, found by trials."""
        raise NotImplementedError

    def tuned(self, scene: Scene, pool: Pool) -> Generator[Step, None, Self]:
        if self.strength != "auto":
            return self
        key = repr(self)
        if key in scene.memo:
            weight = scene.memo[key]
        else:
            weight = yield from self.search_strength(scene, pool)
        # Arrays do not show in the key.
        if not scene.masks and not any(hasattr(value, "shape") for value in self.keywords().values()):
            scene.memo[key] = weight
        return replace(self, strength=weight)


def uniform_draws(shape: tuple[int, ...]) -> np.ndarray:
    """Return repeatable uniform draws on 0..1, from a stream that no plain seed of `corrupt` shares."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1, 2, 3))).random(shape)


def minimise(error: Callable[[float], Searching], start: float, ratio: float, halvings: int) -> Searching:
    """Return the positive value, of three digits, with the least `error`.

    The search walks downhill from `start` by factors of `ratio`, and then halves that step `halvings` times.
    """
    errors: dict[float, float] = {}
    best = start
    for turn in range(_MAX_WIDENINGS + halvings + 1):
        for value in (best, best / ratio, best * ratio):
            value = float(f"{value:.3g}")
            if not any(math.isclose(value, tried, rel_tol=0.015) for tried in errors):
                errors[value] = yield from error(value)
        best = min(errors, key=errors.__getitem__)
        if min(errors) < best < max(errors) or turn >= _MAX_WIDENINGS:
            if not halvings:
                break
            ratio = math.sqrt(ratio)
            halvings -= 1
    return best


def _restore_crop(method: Method, scene: Scene, part: Scene, pool: Pool) -> Generator[Step, None, np.ndarray]:
    """Restore a part of the scene with the settings of the whole, and return it on 0..1."""
    if part.array.shape != scene.array.shape:
        method = method.for_crop()
    result = yield from without_progress(execute(Job(part, method.plan(scene), is_tile=True), pool))
    return part.scale.to_unit(result.image)


def strength_nearest(guide: Method, method: Weighted, scene: Scene, pool: Pool) -> Searching:
    """Return the strength at which `method` agrees best with `guide`."""
    usual = replace(method, strength=None).plan(scene)
    assert isinstance(usual.resolved, Weighted) and usual.resolved.weight is not None
    parts = [scene.crop(box) for box in trial_boxes(scene.layout, Job(scene, usual).depth)]
    targets = []
    for part in parts:
        targets.append((yield from _restore_crop(guide, scene, part, pool)))

    def error(weight: float) -> Searching:
        total = 0.0
        for part, target in zip(parts, targets, strict=True):
            image = yield from _restore_crop(replace(method, strength=weight), scene, part, pool)
            total += float(np.nansum(np.square(image - target), dtype=np.float64))
        return total

    return (yield from minimise(error, start=usual.resolved.weight, ratio=2.0, halvings=3))
