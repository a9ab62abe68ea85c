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
    """A pause in the work. With an objective it counts as an iteration."""

    pixels: np.ndarray | None = None
    """The current estimate: the solver's own buffer, valid until it resumes."""
    objective: float | None = None
    fraction: float = 0.0


@dataclass(frozen=True, eq=False)
class Stage(Iterate):
    """Begins a method's next step, which takes progress up to `until`. The report follows the last that iterates."""

    until: float = 1.0


@dataclass(frozen=True, eq=False)
class Outcome:
    pixels: np.ndarray
    status: str = "converged"
    evaluations: int = 0
    """Of the objective, where that differs from the number of iterations."""
    gradient_evaluations: int = 0


Solver = Generator[Iterate, None, Outcome]


def worst(*statuses: str) -> str:
    return max(statuses, key=STATUSES.index, default="converged")


def fraction_done(iteration: int, max_iter: int, change: float, tol: float) -> float:
    """Progress towards the nearer of the cap and the tolerance, which is approached geometrically."""
    near = math.log(max(change, tol)) / math.log(tol) if 0 < tol < 1 and change < 1 else 0.0
    return min(max(iteration / max_iter, near * near), 1.0)


def relay(generator: Generator[S, None, T], convert: Callable[[S], U]) -> Generator[U, None, T]:
    """Pass on a generator's value, and what it yields in another form."""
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


def quietly(generator: Generator[Iterate, None, T], fraction: float = 0.0) -> Generator[Iterate, None, T]:
    """Pass on the pauses of preparatory work, whose iterations are not the method's own."""
    return relay(generator, lambda step: Iterate(step.pixels, None, fraction))


def stage(generator: Generator[Iterate, None, T], start: float, stop: float) -> Generator[Iterate, None, T]:
    """Pass on `generator` as the part of a longer job that lies between two fractions."""
    return relay(
        generator, lambda step: Iterate(step.pixels, step.objective, start + (stop - start) * step.fraction)
    )


def channel_by_channel(pixels: np.ndarray, solver_for: Callable[[int], Solver]) -> Solver:
    """Solve each channel of a (C, Z, Y, X) block alone. Iterates show the whole block; the last channel's count."""
    count = len(pixels)
    statuses = []
    whole = pixels.copy()

    def widened(channel: int, step: Iterate) -> Iterate:
        if step.pixels is not None:
            whole[channel] = step.pixels
        objective = step.objective if channel == count - 1 else None
        return Iterate(None if step.pixels is None else whole, objective, (channel + step.fraction) / count)

    for channel in range(count):
        outcome = yield from relay(solver_for(channel), partial(widened, channel))
        whole[channel] = outcome.pixels
        statuses.append(outcome.status)
    return Outcome(whole, worst(*statuses))
