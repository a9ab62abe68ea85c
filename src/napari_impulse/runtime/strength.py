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
from .progress import Step, pausing

Searching = Generator[Step, None, float]
Strength = float | str | None
"""A weight, "auto" or blank."""

_MAX_WIDENINGS = 6


def weight_of(help: str, slider: tuple[float, float], basic: bool = True) -> Number:
    """Declares a regulariser's weight, on intensities scaled to 0..1."""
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

    strength: Annotated[Strength, weight_of("The regulariser's weight.", (1e-3, 10))] = None

    @property
    def weight(self) -> float | None:
        """The strength, if it is a number."""
        return None if isinstance(self.strength, str) else self.strength

    def search_strength(self, scene: Scene, pool: Pool) -> Searching:
        raise NotImplementedError

    def tuned(self, scene: Scene, pool: Pool) -> Generator[Step, None, Self]:
        if self.strength != "auto":
            return self
        key = repr(self)
        weight = scene.memo[key] if key in scene.memo else (yield from self.search_strength(scene, pool))
        # Arrays do not show in the key.
        if not scene.masks and not any(hasattr(value, "shape") for value in self.keywords().values()):
            scene.memo[key] = weight
        return replace(self, strength=weight)


def lottery(shape: tuple[int, ...]) -> np.ndarray:
    """Repeatable uniform draws, from a stream that no plain seed of `corrupt` shares."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1, 2, 3))).random(shape)


def minimise(error: Callable[[float], Searching], start: float, ratio: float, halvings: int) -> Searching:
    """Walk downhill from `start` in steps of `ratio`, and then narrow the steps. Values keep three digits."""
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
            halvings = halvings - 1
    return best


def on_crop(method: Method, scene: Scene, part: Scene, pool: Pool) -> Generator[Step, None, np.ndarray]:
    """A trial on a part of the scene, with the settings of the whole. The result is on 0..1."""
    plan = (method if part.array.shape == scene.array.shape else method.for_crop()).plan(scene)
    return part.scale.to_unit((yield from pausing(execute(Job(part, plan, is_tile=True), pool))).image)


def strength_nearest(guide: Method, method: Weighted, scene: Scene, pool: Pool) -> Searching:
    """The strength at which `method` agrees best with `guide`."""
    usual = replace(method, strength=None).plan(scene)
    assert isinstance(usual.resolved, Weighted) and usual.resolved.weight is not None
    parts = [scene.crop(box) for box in trial_boxes(scene.layout, Job(scene, usual).depth)]
    targets = []
    for part in parts:
        targets.append((yield from on_crop(guide, scene, part, pool)))

    def error(weight: float) -> Searching:
        total = 0.0
        for part, target in zip(parts, targets, strict=True):
            image = yield from on_crop(replace(method, strength=weight), scene, part, pool)
            total += float(np.nansum(np.square(image - target), dtype=np.float64))
        return total

    return (yield from minimise(error, usual.resolved.weight, 2.0, 3))
