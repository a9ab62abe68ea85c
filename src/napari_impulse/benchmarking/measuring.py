"""Runs a method with a clock that counts the solver's time alone."""

import math
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..results import Progress, Result
from ..runtime.execution import run
from ..runtime.method import Method
from ..runtime.progress import Step
from .curves import Curve, problem_of

# A PSNR costs more than an iteration, so the samples thin out as the run goes on.
_SAMPLE_SPACING = 1.05
_WARM_UP_ITERATIONS = 3


def overall_step(done: int, count: int, step: Step) -> Step:
    """Return a run's step as progress through `count` runs, of which `done` came before it."""
    return replace(step, progress=replace(step.progress, fraction=(done + step.progress.fraction) / count))


def warm_up(
    method: type[Method], image: Any, arguments: Mapping[str, Any], workers: int | None
) -> Generator[Step, None, None]:
    """Start a run and drop it, so that the timed one has nothing to compile. That one reports any error."""
    with suppress(Exception), closing(run(method, image, arguments, workers)) as steps:
        for step in steps:
            yield Step(Progress(0.0))
            if step.progress.iteration >= _WARM_UP_ITERATIONS:
                return


def measure(
    method: type[Method],
    image: Any,
    arguments: Mapping[str, Any],
    workers: int | None,
    psnr: Callable[[np.ndarray], float] | None,
) -> Generator[Step, None, tuple[Result, Curve]]:
    """Run a method, and return its result and its convergence curve.

    The clock stops between steps, so neither the caller's work nor `psnr`, which scores an iterate, is timed.
    """
    steps = run(method, image, arguments, workers)
    curve = Curve()
    seconds = 0.0
    next_sample = 1.0
    while True:
        resumed = time.perf_counter()
        try:
            step = next(steps)
        except StopIteration as stop:
            result: Result = stop.value
            break
        finally:
            seconds += time.perf_counter() - resumed
        if step.progress.objective is not None:
            curve.seconds.append(seconds)
            curve.objective.append(step.progress.objective)
            curve.psnr.append(math.nan)
            if psnr is not None and step.snapshot is not None and len(curve.psnr) >= next_sample:
                curve.psnr[-1] = psnr(step.snapshot())
                next_sample = len(curve.psnr) * _SAMPLE_SPACING
        yield step
    if psnr is not None and curve.psnr:
        curve.psnr[-1] = psnr(result.image)
    curve.problem = problem_of(result.report)
    return replace(result, report=replace(result.report, seconds=seconds)), curve
