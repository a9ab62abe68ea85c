"""The sentences of the status line."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...files.picture import some_of
from ...methods.auto.report import suspects_warning
from ...metrics import precision_recall
from ...results import Report
from ...review.listing import Listing
from ...review.model import Review
from ...review.part import IS_ADDED, IS_REPAIRED, STATES
from ...review.verdicts import ADDED, ERASED, REJECTED
from ..layers.large import LAZY

_NAMED_LAYERS = 5


def share_of(count: int | np.integer, total: int) -> str:
    return f"{count:,} {'pixel' if count == 1 else 'pixels'} ({100 * count / total:.3g}%)"


def cost_of(report: Report) -> str:
    """Such as "0.2 s and 41 iterations"."""
    seconds = f"{report.seconds:.2g} s"
    return f"{seconds} and {report.iterations:,} iterations" if report.iterations > 1 else seconds


def restoration_status(report: Report, scores: dict[str, float]) -> str:
    text = f"{report.summary} It took {cost_of(report)}."
    if scores:
        text += f" PSNR {scores['PSNR']:.2f} dB" + (
            f", SSIM {scores['SSIM']:.4f}." if "SSIM" in scores else "."
        )
    return text


def detection_status(report: Report, mask: np.ndarray, true_mask: Any) -> str:
    text = f"{report.summary} It took {report.seconds:.2g} s."
    if true_mask is not None:
        text += " Precision {:.3f}, recall {:.3f}.".format(*precision_recall(true_mask, mask))
    return text


def _findings(reports: Mapping[str, Report]) -> str:
    """The first sentence of each summary, once, and with the layers' names if they differ."""
    names: dict[str, list[str]] = {}
    for name, report in reports.items():
        names.setdefault(report.summary.split(". ")[0].rstrip("."), []).append(name)
    if len(names) == 1:
        return f"{next(iter(names))}."
    return " ".join(f"{some_of(own, 2)}: {found}." for found, own in list(names.items())[:_NAMED_LAYERS])


def several_warnings(reports: Mapping[str, Report]) -> list[str]:
    """Return the warnings of some layers' runs. Suspects are added up, and a warning of a few layers names them."""
    suspects = 0
    names: dict[str, list[str]] = {}
    for name, report in reports.items():
        for warning in report.warnings:
            if count := re.match(r"Left ([\d,]+) suspect", warning):
                suspects += int(count[1].replace(",", ""))
            else:
                names.setdefault(warning, []).append(name)
    named = [
        text if len(own) == len(reports) else f"{some_of(own, 2)}: {text}" for text, own in names.items()
    ]
    return named + [suspects_warning(suspects)] * (suspects > 0)


def several_status(reviews: Mapping[str, Review]) -> str:
    """For the results of several layers, by their names."""
    reports = {name: review.result.report for name, review in reviews.items()}
    if any(report.status == "pending" for report in reports.values()):
        return f"Restored {len(reports)} layers. {LAZY}"
    counts = [f"{report.pixels_changed:,} in {name}" for name, report in reports.items()]
    rest = f", and more in {len(counts) - _NAMED_LAYERS} others" * (len(counts) > _NAMED_LAYERS)
    total = share_of(
        sum(r.pixels_changed for r in reports.values()), sum(r.image.size for r in reviews.values())
    )
    seconds = sum(report.seconds for report in reports.values())
    modalities = {report.parameters.get("modality") or "" for report in reports.values()}
    defaults = "".join(f" Used the defaults for {modality}." for modality in sorted(modalities) if modality)
    where = ", ".join(counts[:_NAMED_LAYERS]) + rest
    return f"{_findings(reports)}{defaults} Changed {total} in {seconds:.2g} s: {where}."


def edits_status(reviews: Iterable[Review]) -> str:
    verdicts = [review.verdicts for review in reviews]
    back, added = (sum(own.count(*kinds) for own in verdicts) for kinds in ((REJECTED, ERASED), (ADDED,)))
    least = max(own.least_score for own in verdicts)
    edits = [f"{back:,} put back"] * bool(back) + [f"{added:,} added"] * bool(added)
    return f" Pixels that you overruled: {' and '.join(edits)}." * bool(edits) + (
        f" Repairs that score below {least:g} are left out." * bool(least)
    )


def review_status(listing: Listing) -> tuple[str, str]:
    """What stays of the repairs on show, and any warning."""
    counts = np.bincount(listing.columns["state"][listing.order], minlength=len(STATES)).tolist()
    rest = [
        f"{count:,} {STATES[state]}" for state, count in enumerate(counts) if count and state != IS_REPAIRED
    ]
    where = "" if listing.box is None else " in this slice"
    text = f"{counts[IS_REPAIRED] + counts[IS_ADDED]:,} of {len(listing.order):,} repairs{where} stay"
    unlisted = sum(sheet.part.unlisted for sheet in listing.sheets)
    warning = f"This method also changed {unlisted:,} other pixels, which are not listed." if unlisted else ""
    return (f"{text} ({', '.join(rest)})." if rest else f"{text}."), warning
