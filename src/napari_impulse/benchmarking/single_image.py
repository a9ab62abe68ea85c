"""Variants on one noisy image that the user supplies, with or without its clean original."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..comparison import ScoreRow, arguments_for, describe_excess_changes, diagnose_noise, row_for
from ..methods.steps.blur import is_blurred
from ..metrics import psnr
from ..results import Result
from ..runtime.image_parameters import ImageParameters
from ..runtime.parameters import Keywords
from ..runtime.progress import Step
from ..solvers.iteration import relay
from .curves import Curve
from .measuring import measure, overall_step, warm_up
from .noises import settings_for
from .variants import Variant, describe_differences, describe_settings

# PSNRs that are this near count as a tie.
_TIE_DB = 0.02


@dataclass(frozen=True, eq=False)
class VariantRun:
    """One variant's run: its row of scores, its convergence curve and its result."""

    variant: Variant
    row: ScoreRow
    curve: Curve
    result: Result | None = None
    """None if the run failed."""


@dataclass(frozen=True, eq=False)
class SingleImageBenchmark:
    """A noisy image to compare variants on, with its clean original if there is one."""

    name: str
    noisy: np.ndarray
    clean: np.ndarray | None
    arguments: Keywords
    """The arguments of `Comparison`."""
    noise: Mapping[str, Any] | None
    """The arguments of `corrupt` that made the image, if they are known."""

    def run(self, variants: Sequence[Variant]) -> Generator[Step, None, tuple[list[VariantRun], str, str]]:
        """Run each variant, and return the entries, a summary of the outcome and a warning, which may be empty."""
        shared = self.arguments
        noise_remark = ""
        if self.noise is None:
            shared, density = yield from diagnose_noise(self.noisy, self.arguments)
            if not self.arguments["noise"]:
                noise_remark = f"The methods that must be told took the noise as {shared['noise']}. "
        entries = []
        for done, (variant, settings) in enumerate(
            zip(variants, describe_differences(variants)[1], strict=True)
        ):
            running = self._run_variant(variant, shared)
            entry = yield from relay(running, partial(overall_step, done, len(variants)))
            if entry.result is not None and variant.best_of:
                chosen = {name: entry.result.report.parameters[name] for name in variant.best_of}
                settings = ", ".join(filter(None, (settings, describe_settings(chosen))))
            entry.row.update(
                image=self.name, method=variant.method.name, variant=variant.label, settings=settings
            )
            entries.append(entry)
        finished = [entry for entry in entries if entry.result is not None]
        warnings = _warnings_about(entries)
        if self.noise is None and not is_blurred(shared):
            warnings.insert(
                0, describe_excess_changes([entry.row for entry in finished], self.noisy.size, density)
            )
        if is_blurred(shared) or is_blurred(self.noise or {}):
            not_deblurred = [
                entry for entry in finished if entry.result and not is_blurred(entry.result.report.parameters)
            ]
            finished = [entry for entry in finished if entry not in not_deblurred]
            if not_deblurred:
                labels = ", ".join(entry.variant.label for entry in not_deblurred)
                warnings.insert(0, f"The image is blurred, and these did not deblur it: {labels}.")
        return entries, noise_remark + self._describe_ranking(finished), " ".join(filter(None, warnings))

    def _shared_arguments_for(self, variant: Variant, shared: Keywords) -> Keywords:
        """Return those of the shared arguments that the variant's method takes, with the kind of noise if known."""
        arguments = arguments_for(variant.method.name, shared)
        if arguments.get("noise") is None and self.noise is not None:
            arguments["noise"] = settings_for(variant.method, self.noise).get("noise")
        return {name: value for name, value in arguments.items() if value is not None}

    def _run_variant(self, variant: Variant, shared: Keywords) -> Generator[Step, None, VariantRun]:
        """Run each of the variant's trials, and return the one with the best PSNR, or a failed entry."""
        common = self._shared_arguments_for(variant, shared)
        # Without a reference there is no best of several, so the method's defaults serve.
        trials = [variant.given(common)] if self.clean is None else variant.trials(common)
        best = None
        try:
            score_iterate = None
            if self.clean is not None:
                scale = ImageParameters.from_declared(shared).scene_of(self.clean).scale
                score_iterate = partial(psnr, self.clean, value_range=(scale.low, scale.high))
            yield from warm_up(variant.method, self.noisy, trials[0], workers=None)
            for done, arguments in enumerate(trials):
                running = measure(variant.method, self.noisy, arguments, workers=None, psnr=score_iterate)
                result, curve = yield from relay(running, partial(overall_step, done, len(trials)))
                row = row_for(self.name, result, self.clean) | {"evaluations": result.report.evaluations}
                if best is None or row["PSNR"] > best.row["PSNR"]:
                    best = VariantRun(variant, row, curve, result)
        # A user's own rule may raise anything, and the other variants should still run.
        except Exception as error:
            return VariantRun(variant, {"status": "failed", "message": str(error)}, Curve())
        assert best is not None
        return best

    def _describe_ranking(self, entries: Sequence[VariantRun]) -> str:
        if self.clean is None:
            return "Choose a reference to get scores."
        if not entries:
            return ""
        best_psnr = max(entry.row["PSNR"] for entry in entries)
        tied = [entry.row for entry in entries if entry.row["PSNR"] >= best_psnr - _TIE_DB]
        labels = ", ".join(row["variant"] for row in tied)
        if len(tied) > 1:
            return f"{labels} are level, at {best_psnr:.2f} dB."
        return f"The best PSNR is that of {labels}, {best_psnr:.2f} dB."


def _warnings_about(entries: Sequence[VariantRun]) -> list[str]:
    """Return a sentence for each failed run, and one, which may be empty, for those that did not converge."""
    rows = [entry.row for entry in entries]
    failures = [f"{row['variant']} failed: {row['message']}" for row in rows if row["status"] == "failed"]
    not_converged = [row["variant"] for row in rows if row["status"] not in ("converged", "failed")]
    return [*failures, f"Not converged: {', '.join(not_converged)}." if not_converged else ""]
