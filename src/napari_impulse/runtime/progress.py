"""What a run tells of itself: its pauses, and the figures that become its report."""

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
    """A pause in a run."""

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


class Course:
    """Follows one block through a method's stages."""

    def __init__(self) -> None:
        self.history: list[float] = []
        self._start = self._until = self._fraction = 0.0
        self._new_stage = False

    def after(self, step: Iterate) -> Progress:
        if isinstance(step, Stage):
            self._start = self._until
            self._until = step.until
            self._new_stage = True
        elif step.objective is not None:
            if self._new_stage:
                self.history = []
                self._new_stage = False
            self.history.append(step.objective)
        span = (self._until or 1.0) - self._start
        self._fraction = max(self._fraction, self._start + span * step.fraction)
        return Progress(self._fraction, len(self.history), step.objective)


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
        self.add(other.objective, other.status, other.evaluations, other.gradient_evaluations)
        self.pixels_changed += other.pixels_changed
        self.pixels_in_mask += other.pixels_in_mask
        self.findings += other.findings
        self.warnings = list(dict.fromkeys(self.warnings + other.warnings))

    def report(self, name: str, values: dict[str, Any], summary: str, seconds: float) -> Report:
        trouble = [_STATUS_WARNINGS[self.status]] if self.status in _STATUS_WARNINGS else []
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
            warnings=list(dict.fromkeys(trouble + self.warnings)),
            gradient_evaluations=self.gradient_evaluations,
        )


def share_of_run(run: Run, done: int, count: int) -> Generator[Progress, None, Result]:
    """Pass on the progress of the run that follows `done` others, of `count` in all."""
    return relay(run, lambda step: Progress((done + step.progress.fraction) / count))


def pausing(run: Generator[object, None, T]) -> Generator[Step, None, T]:
    """Pass on the pauses of a trial, which has no progress or picture to show."""
    return relay(run, lambda step: Step(Progress(0.0)))
