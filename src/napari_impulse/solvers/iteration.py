"""The protocol that solvers share: a generator yields `Iterate`s and returns an `Outcome`."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

S = TypeVar("S")
T = TypeVar("T")
U = TypeVar("U")

STATUSES = ("converged", "max-iter", "stalled", "diverged")
"""From best to worst."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """A solver's progress, at a point where it can be cancelled. With an objective it counts as an iteration."""

    pixels: np.ndarray | None = None
    """The current estimate: the solver's own buffer, valid until it resumes."""
    objective: float | None = None
    fraction: float = 0.0


@dataclass(frozen=True, eq=False)
class Stage(Iterate):
    """The start of a method's next step, which takes progress up to `until`.

    The report gives the objective of the last stage that iterates.
    """

    until: float = 1.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's final estimate, and why it stopped."""

    pixels: np.ndarray
    status: str = "converged"
    evaluations: int = 0
    """Of the objective, where that differs from the number of iterations."""
    gradient_evaluations: int = 0


Solver = Generator[Iterate, None, Outcome]


def worst(*statuses: str) -> str:
    """Return the worst of these statuses, or "converged" if there are none."""
    return max(statuses, key=STATUSES.index, default="converged")


def fraction_done(iteration: int, max_iter: int, change: float, tol: float) -> float:
    """Return the progress towards the nearer of the cap and the tolerance, which is approached geometrically."""
    convergence = 0.0
    if 0 < tol < 1 and change < 1:
        convergence = math.log(max(change, tol)) / math.log(tol)
    return min(max(iteration / max_iter, convergence * convergence), 1.0)


def relay(generator: Generator[S, None, T], convert: Callable[[S], U]) -> Generator[U, None, T]:
    """Yield `convert` of each item of a generator, and return the generator's value."""
    while True:
        try:
            step = next(generator)
        except StopIteration as stop:
            return stop.value
        yield convert(step)


def finish(generator: Generator[object, None, T]) -> T:
    """Run a generator to its end and return its value."""
    while True:
        try:
            next(generator)
        except StopIteration as stop:
            return stop.value


def as_preparation(
    generator: Generator[Iterate, None, T], fraction: float = 0.0
) -> Generator[Iterate, None, T]:
    """Run preparatory work at a fixed `fraction`, without counting its iterations as the method's."""
    return relay(generator, lambda step: Iterate(step.pixels, None, fraction))


def progress_between(
    generator: Generator[Iterate, None, T], start: float, stop: float
) -> Generator[Iterate, None, T]:
    """Run `generator` with its progress mapped to the fractions from `start` to `stop`."""
    return relay(
        generator, lambda step: Iterate(step.pixels, step.objective, start + (stop - start) * step.fraction)
    )


def channel_by_channel(pixels: np.ndarray, solver_for: Callable[[int], Solver]) -> Solver:
    """Solve each channel of a (C, Z, Y, X) block separately.

    The iterates show the whole block, and only those of the last channel count as iterations.
    """
    count = len(pixels)
    statuses = []
    whole = pixels.copy()

    def in_block(channel: int, step: Iterate) -> Iterate:
        if step.pixels is not None:
            whole[channel] = step.pixels
        objective = step.objective if channel == count - 1 else None
        return Iterate(None if step.pixels is None else whole, objective, (channel + step.fraction) / count)

    for channel in range(count):
        outcome = yield from relay(solver_for(channel), partial(in_block, channel))
        whole[channel] = outcome.pixels
        statuses.append(outcome.status)
    return Outcome(whole, worst(*statuses))
