"""The progress of a run, and the figures that become its report.

A solver knows only its block, and yields `Iterate`s. `blocks.solve_blocks` turns each into a `Step` of the whole
run, which is all that the layers above see. A user's function gets the `Progress` in that step.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..results import Progress, Report, Result
from ..solvers.iteration import Iterate, Stage, T, relay, worst

_STATUS_WARNINGS = {
    "max-iter": "The solver reached its iteration cap before it converged; raise max_iter or tol.",
    "stalled": "The line search found no better point before the solver converged.",
    "diverged": "The solver diverged, so the planes concerned are returned unrestored; try the default parameters.",
}


@dataclass(frozen=True, eq=False)
class Step:
    """A run's progress, at a point where it can be cancelled."""

    progress: Progress
    snapshot: Callable[[], np.ndarray] | None = None
    """Gives the image as it now stands. Call it before the run resumes."""
    history: Sequence[float] = ()
    """The objective so far in the current block."""

    def tell(self, callback: Callable[[Progress], object]) -> None:
        """Call a user's progress function. The solver reuses its buffers, so the image is on offer only meanwhile."""
        paused = True

        def snapshot() -> np.ndarray | None:
            if not paused:
                raise ValueError("The solver has moved on; read progress.image inside the progress function.")
            return None if self.snapshot is None else self.snapshot()

        try:
            callback(replace(self.progress, _snapshot=snapshot))
        finally:
            paused = False


Run = Generator[Step, None, Result]


class ProgressTracker:
    """Turns the iterates of one block's stages into a fraction that never falls, and keeps the objective's history."""

    def __init__(self) -> None:
        self.history: list[float] = []
        self._start = 0.0
        self._until = 0.0
        self._fraction = 0.0
        self._new_stage = False

    def update(self, iterate: Iterate) -> Progress:
        """Record an iterate, and return the block's progress."""
        if isinstance(iterate, Stage):
            self._start = self._until
            self._until = iterate.until
            self._new_stage = True
        elif iterate.objective is not None:
            if self._new_stage:
                self.history = []
                self._new_stage = False
            self.history.append(iterate.objective)
        span = (self._until or 1.0) - self._start
        self._fraction = max(self._fraction, self._start + span * iterate.fraction)
        return Progress(self._fraction, len(self.history), iterate.objective)


Finding = tuple[tuple[int, ...], int, tuple[Any, ...]]
"""Where a plane or a region starts in the image, how many of its pixels changed, and a method's note on it."""


@dataclass
class Tally:
    """The report's figures, gathered over blocks."""

    status: str = "converged"
    evaluations: int = 0
    pixels_changed: int = 0
    pixels_in_mask: int = 0
    objective: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    gradient_evaluations: int = 0

    def add(self, history: list[float], status: str, evaluations: int, gradient_evaluations: int = 0) -> None:
        """Add the figures of one block. Objectives are summed iteration by iteration."""
        self.status = worst(self.status, status)
        self.evaluations = max(self.evaluations, evaluations or len(history))
        self.gradient_evaluations = max(self.gradient_evaluations, gradient_evaluations)
        if history:
            # A block that has stopped keeps its last value.
            old = self.objective or [0.0]
            self.objective = [
                old[min(i, len(old) - 1)] + history[min(i, len(history) - 1)]
                for i in range(max(len(old), len(history)))
            ]

    def absorb(self, other: "Tally") -> None:
        """Add the figures of another tally, such as a tile's."""
        self.add(other.objective, other.status, other.evaluations, other.gradient_evaluations)
        self.pixels_changed += other.pixels_changed
        self.pixels_in_mask += other.pixels_in_mask
        self.findings += other.findings
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))

    def all_warnings(self) -> list[str]:
        """Return the warnings, each once, beginning with any that the status calls for."""
        on_status = [_STATUS_WARNINGS[self.status]] if self.status in _STATUS_WARNINGS else []
        return list(dict.fromkeys(on_status + self.warnings))

    def report(self, name: str, values: dict[str, Any], summary: str, seconds: float) -> Report:
        """Return the report of the method `name`, which ran with these parameter `values`."""
        return Report(
            method=name,
            parameters=dict(values),
            summary=summary,
            pixels_changed=self.pixels_changed,
            iterations=len(self.objective),
            evaluations=self.evaluations,
            status=self.status,
            objective=self.objective,
            seconds=seconds,
            warnings=self.all_warnings(),
            gradient_evaluations=self.gradient_evaluations,
        )


def share_of_run(run: Run, done: int, count: int) -> Run:
    """Run one of `count` runs, which follows `done` others, and yield the fraction of them all."""
    return relay(run, lambda step: Step(Progress((done + step.progress.fraction) / count)))


def without_progress(run: Generator[object, None, T], fraction: float = 0.0) -> Generator[Step, None, T]:
    """Run work such as a trial so that it can be cancelled, but shows only a fixed `fraction` and no image."""
    return relay(run, lambda step: Step(Progress(fraction)))
