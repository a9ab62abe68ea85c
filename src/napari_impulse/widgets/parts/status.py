"""The sentences of the status line."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...files.picture import list_first_few
from ...methods.auto.report import suspects_warning
from ...metrics import precision_recall
from ...results import Report
from ...review.decisions import ADDED, ERASED, REJECTED
from ...review.model import Review
from ..layers.large import LAZY

_SUSPECTS = re.compile(r"(?:[^:]*: )?Left ([\d,]+) suspect")
_COUNT = re.compile(r"(.*?)(?: In all:)? ((?:Changed|Marked) (?:no pixels|[\d,]+ pixels? \([^()]*\)))\.")


def share_of(count: int | np.integer, total: int) -> str:
    """Return a count of pixels with its percentage of `total`, as text."""
    return f"{count:,} {'pixel' if count == 1 else 'pixels'} ({100 * count / total:.3g}%)"


def cost_of(report: Report) -> str:
    """Return what a run took, such as "0.2 s and 41 iterations"."""
    seconds = f"{report.seconds:.2g} s"
    return f"{seconds} and {report.iterations:,} iterations" if report.iterations > 1 else seconds


def _count_first(report: Report, cost: str, scores: str) -> str:
    """Return a report's summary with its figures in front, where a status that is cut short still shows them."""
    if (parts := _COUNT.fullmatch(report.summary)) is None:
        return f"{report.summary} It took {cost}.{scores}"
    return f"{parts[2]} in {cost}.{scores} {parts[1]}"


def restoration_status(report: Report, scores: dict[str, float]) -> str:
    text = ""
    if scores:
        ssim = f", SSIM {scores['SSIM']:.4f}" if "SSIM" in scores else ""
        text = f" PSNR {scores['PSNR']:.2f} dB{ssim}."
    return _count_first(report, cost_of(report), text)


def detection_status(report: Report, mask: np.ndarray, true_mask: Any) -> str:
    text = ""
    if true_mask is not None:
        text = " Precision {:.3f}, recall {:.3f}.".format(*precision_recall(true_mask, mask))
    return _count_first(report, f"{report.seconds:.2g} s", text)


def suspects_in(report: Report) -> int:
    """Return how many suspects a run has left."""
    counts = filter(None, map(_SUSPECTS.match, report.warnings))
    return sum(int(count[1].replace(",", "")) for count in counts)


def other_warnings(report: Report) -> list[str]:
    """Return a run's warnings, but for that of suspects."""
    return [warning for warning in report.warnings if not _SUSPECTS.match(warning)]


def several_warnings(reports: Mapping[str, Report]) -> list[str]:
    """Return the warnings of some layers' runs. Suspects are added up, and other warnings only name their layers."""
    warned = [name for name, report in reports.items() if other_warnings(report)]
    warnings = [f"See Channels for a warning on {list_first_few(warned, 2)}."] if warned else []
    if suspects := sum(map(suspects_in, reports.values())):
        sensitivity = max(report.parameters.get("sensitivity", 1.0) for report in reports.values())
        warnings.append(suspects_warning(suspects, sensitivity))
    return warnings


def several_status(reviews: Mapping[str, Review]) -> str:
    """Return the totals for the results of several layers. The table of channels has the rest."""
    reports = [review.result.report for review in reviews.values()]
    if any(report.status == "pending" for report in reports):
        return f"Restored {len(reports)} layers. {LAZY}"
    changed = sum(report.pixels_changed for report in reports)
    total = sum(review.image.size for review in reviews.values())
    seconds = sum(report.seconds for report in reports)
    modalities = {report.parameters.get("modality") or "" for report in reports}
    defaults = "".join(f" Used the defaults for {modality}." for modality in sorted(modalities) if modality)
    return f"Changed {share_of(changed, total)} in {len(reports)} layers, in {seconds:.2g} s.{defaults}"


def edits_status(reviews: Iterable[Review]) -> str:
    """Return sentences on the user's edits, each with a leading space, or an empty string."""
    decisions = [review.decisions for review in reviews]
    counts = {
        "put back": sum(decided.count(REJECTED, ERASED) for decided in decisions),
        "added": sum(decided.count(ADDED) for decided in decisions),
    }
    edits = [f"{count:,} {what}" for what, count in counts.items() if count]
    text = f" Pixels that you overruled: {' and '.join(edits)}." if edits else ""
    if least := max(decided.least_score for decided in decisions):
        text += f" Repairs that score below {least:g} are left out."
    return text
