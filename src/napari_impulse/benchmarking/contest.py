"""Variants on one noisy image that the user supplies, with or without its clean original."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..comparison import Row, arguments_for, diagnosing, overreach, row_for
from ..methods.steps.blur import is_blurred
from ..metrics import psnr
from ..results import Result
from ..runtime.image_parameters import ImageParameters
from ..runtime.parameters import Keywords
from ..runtime.progress import Step
from ..solvers.iteration import relay
from .curves import Curve
from .measuring import among, measure, warm_up
from .noises import settings_for
from .variants import Variant, differences, in_words

# Scores that are this near, in dB, name no winner.
_LEVEL = 0.02


@dataclass(frozen=True, eq=False)
class Entry:
    variant: Variant
    row: Row
    curve: Curve
    result: Result | None = None
    """None if the run failed."""


@dataclass(frozen=True, eq=False)
class Contest:
    name: str
    noisy: np.ndarray
    clean: np.ndarray | None
    asked: Keywords
    """The arguments of `Comparison`."""
    noise: Mapping[str, Any] | None
    """The arguments of `corrupt` that made the image, if they are known."""

    def run(self, variants: Sequence[Variant]) -> Generator[Step, None, tuple[list[Entry], str, str]]:
        """The entries, a verdict and any warning."""
        shared = self.asked
        verdict = ""
        if self.noise is None:
            shared, density = yield from diagnosing(self.noisy, self.asked)
            if not self.asked["noise"]:
                verdict = f"The methods that must be told took the noise as {shared['noise']}. "
        entries = []
        for done, (variant, settings) in enumerate(zip(variants, differences(variants)[1], strict=True)):
            running = self._run_variant(variant, shared)
            entry = yield from relay(running, partial(among, done, len(variants)))
            if entry.result is not None and variant.best_of:
                chosen = {name: entry.result.report.parameters[name] for name in variant.best_of}
                settings = ", ".join(filter(None, (settings, in_words(chosen))))
            entry.row.update(
                image=self.name, method=variant.method.name, variant=variant.label, settings=settings
            )
            entries.append(entry)
        finished = [entry for entry in entries if entry.result is not None]
        troubles = _troubles(entries)
        if self.noise is None and not is_blurred(shared):
            troubles.insert(0, overreach([entry.row for entry in finished], self.noisy.size, density))
        if is_blurred(shared) or is_blurred(self.noise or {}):
            blurry = [
                entry for entry in finished if entry.result and not is_blurred(entry.result.report.parameters)
            ]
            finished = [entry for entry in finished if entry not in blurry]
            if blurry:
                labels = ", ".join(entry.variant.label for entry in blurry)
                troubles.insert(0, f"The image is blurred, and these did not deblur it: {labels}.")
        return entries, verdict + self._ranking(finished), " ".join(filter(None, troubles))

    def _told(self, variant: Variant, shared: Keywords) -> Keywords:
        told = arguments_for(variant.method.name, shared)
        if told.get("noise") is None and self.noise is not None:
            told["noise"] = settings_for(variant.method, self.noise).get("noise")
        return {name: value for name, value in told.items() if value is not None}

    def _run_variant(self, variant: Variant, shared: Keywords) -> Generator[Step, None, Entry]:
        told = self._told(variant, shared)
        # Without a reference there is no best of several, so the method's defaults serve.
        trials = [variant.given(told)] if self.clean is None else variant.trials(told)
        best = None
        try:
            follow = None
            if self.clean is not None:
                scale = ImageParameters.among(shared).scene_of(self.clean).scale
                follow = partial(psnr, self.clean, value_range=(scale.low, scale.high))
            yield from warm_up(variant.method, self.noisy, trials[0], None)
            for done, arguments in enumerate(trials):
                running = measure(variant.method, self.noisy, arguments, None, follow)
                result, curve = yield from relay(running, partial(among, done, len(trials)))
                row = row_for(self.name, result, self.clean) | {"evaluations": result.report.evaluations}
                if best is None or row["PSNR"] > best.row["PSNR"]:
                    best = Entry(variant, row, curve, result)
        # A user's own rule may raise anything, and the other variants should still run.
        except Exception as error:
            return Entry(variant, {"status": "failed", "message": str(error)}, Curve())
        assert best is not None
        return best

    def _ranking(self, entries: Sequence[Entry]) -> str:
        if self.clean is None:
            return "Choose a reference to get scores."
        if not entries:
            return ""
        top = max(entry.row["PSNR"] for entry in entries)
        level = [entry.row for entry in entries if entry.row["PSNR"] >= top - _LEVEL]
        labels = ", ".join(row["variant"] for row in level)
        if len(level) > 1:
            return f"{labels} are level, at {top:.2f} dB."
        return f"The best PSNR is that of {labels}, {top:.2f} dB."


def _troubles(entries: Sequence[Entry]) -> list[str]:
    rows = [entry.row for entry in entries]
    failures = [f"{row['variant']} failed: {row['message']}" for row in rows if row["status"] == "failed"]
    unsettled = [row["variant"] for row in rows if row["status"] not in ("converged", "failed")]
    return [*failures, f"Not converged: {', '.join(unsettled)}." if unsettled else ""]
