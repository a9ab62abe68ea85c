"""Chooses a method's strength without the clean image.

Deblurring by `auto` is cross-validated on held-out good pixels. Every other method is held against
the best restoration that this package can make of a few crops: that is several dB nearer to the truth
than they come, so the strength that agrees best with it is also the best.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from ..images.sampling import trial_boxes
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..methods.auto import AUTO, diagnosis_of
from ..methods.steps import filling as steps
from ..noise.blur import BLUR_PARAMETERS, chosen_kernel
from ..results import Progress, Result
from ..solvers.iteration import T, relay
from .blocks import Job, Step
from .execution import execute
from .parameters import Values, validate

Searching = Generator[Step, None, float]

_PAUSE = Step(Progress(0.0))
_FOLDS, _HELD_OUT = 2, 0.12
_MAX_WIDENINGS = 6


def pausing(run: Generator[object, None, T]) -> Generator[Step, None, T]:
    """Pass on the pauses of a trial, which has no progress or picture to show."""
    return relay(run, lambda step: _PAUSE)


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
            ratio, halvings = math.sqrt(ratio), halvings - 1
    return best


def _cross_validate(job: Job, pool: Pool) -> Searching:
    values, psf = job.plan.values, chosen_kernel(job.plan.values)
    assert psf is not None
    unblurred = AUTO.plan(
        job.scene,
        values | {"psf": None, "blur": "none", "strength": None, "denoise": False, "quality": "fast"},
    )
    trials = []
    for box in trial_boxes(job.scene.layout, job.depth):
        part = job.scene.crop(box)
        filled = yield from pausing(execute(Job(AUTO, part, unblurred, is_tile=True), pool))
        index = part.indices(channels=False, depth=job.depth)[0]
        data, good = part.scale.to_unit(part.part(filled.image, index)), ~part.part(filled.mask, index)
        good = ~(yield from pausing(steps.with_misfits(data, ~good, psf, values, pool)))
        draw = lottery(data.shape) // _HELD_OUT
        trials += [(data, good & (draw != fold), good & (draw == fold)) for fold in range(_FOLDS)]
    # A crop has an open border even where the whole image wraps.
    boundary = values["boundary"] if part.array.shape == job.scene.array.shape else "open"

    def error(weight: float) -> Searching:
        total, trial = 0.0, values | {"strength": weight, "boundary": boundary}
        for data, trusted, held_out in trials:
            problem = steps.masked_deconvolution(data, trusted, psf, trial, pool)
            yield from pausing(steps.solve_deconvolution(problem, trial))
            total += float(np.sum(np.square(problem.misfit()[held_out]), dtype=np.float64))
        return total

    # Too little smoothing costs the sharp image far more than it costs the held-out blurred pixels.
    return float(f"{1.25 * (yield from minimise(error, 1e-4, 4.0, 2)):.3g}")


def best_estimate(job: Job, pool: Pool) -> Generator[Step, None, Job]:
    """The job that stands in for the clean image, for the same scene, blur and kind of noise as `job`."""
    values, scene = job.plan.values, job.scene
    given = {name: values.get(name) for name in ("mask", *(parameter.name for parameter in BLUR_PARAMETERS))}
    found = diagnosis_of(scene)
    # A method that can change every pixel is also there to remove the noise in each.
    noisy = values.get("noise") in ("gaussian", "mixed") or (
        found.gaussian > 0.04 and "potential" not in values
    )
    arguments = given | {"quality": "best", "denoise": noisy}
    plan = AUTO.plan(scene, validate(AUTO.parameters, arguments, "auto") | scene.resolved())
    return (yield from with_strength(Job(AUTO, scene, plan), pool))


def _on_crop(job: Job, part: Scene, strength: float | None = None) -> Job:
    whole = part.array.shape == job.scene.array.shape
    changes: Values = {} if strength is None else {"strength": strength}
    changes |= {"boundary": "open"} if "boundary" in job.plan.values and not whole else {}
    return Job(job.method, part, replace(job.plan, values=job.plan.values | changes), is_tile=True)


def _match_best_estimate(job: Job, pool: Pool) -> Searching:
    guide = yield from best_estimate(job, pool)
    parts = [job.scene.crop(box) for box in trial_boxes(job.scene.layout, job.depth)]
    targets = []
    for part in parts:
        estimate: Result = yield from pausing(execute(_on_crop(guide, part), pool))
        targets.append(part.scale.to_unit(estimate.image))

    def error(weight: float) -> Searching:
        total = 0.0
        for part, target in zip(parts, targets, strict=True):
            result = yield from pausing(execute(_on_crop(job, part, weight), pool))
            total += float(np.nansum(np.square(part.scale.to_unit(result.image) - target), dtype=np.float64))
        return total

    declared = next(parameter for parameter in job.method.parameters if parameter.name == "strength")
    default = job.method.plan(job.scene, job.plan.values | {"strength": declared.default}).values["strength"]
    return (yield from minimise(error, default, 2.0, 3))


def with_strength(job: Job, pool: Pool) -> Generator[Step, None, Job]:
    """`job`, with a number in place of strength="auto"."""
    if job.plan.values.get("strength") != "auto":
        return job
    search = _cross_validate if job.method is AUTO else _match_best_estimate
    memo = job.scene.memo
    arrays = any(value is not None and hasattr(value, "shape") for value in job.plan.values.values())
    key = (job.method.name, repr(job.plan.values))
    weight = memo[key] if key in memo else (yield from search(job, pool))
    if not arrays:
        memo[key] = weight
    return replace(job, plan=replace(job.plan, values=job.plan.values | {"strength": weight}))
