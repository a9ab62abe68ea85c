"""Scores of several methods on one image, as a table and as CSV."""

import csv
import io
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from .methods.auto import AutoDetector
from .methods.catalogue import METHODS
from .methods.steps.blur import BLUR_PARAMETERS, Blurred, is_blurred
from .methods.two_phase import NOISE
from .metrics import psnr, snr, ssim
from .results import Report, Result
from .runtime.execution import run
from .runtime.image_parameters import ImageParameters
from .runtime.parameters import Flag
from .runtime.progress import Step, without_progress

COMPARED_METHODS = {name: METHODS.named(name) for name in ("median", "amf", *METHODS.accepted)}
DEFAULT_COMPARED_METHODS = ("median", "amf", "auto", "two-phase", "tsgv")
COLUMNS = ("image", "method", "PSNR", "SNR", "SSIM", "pixels changed", "iterations", "seconds", "status")
_FORMATS = {"PSNR": ".2f", "SNR": ".2f", "SSIM": ".4f", "seconds": ".3g"}
# A share of all pixels, well above the error of the estimated density.
_EXCESS_CHANGE_MARGIN = 0.1

ScoreRow = dict[str, Any]


_NOISE = replace(
    NOISE,
    help="The kind of impulses, for the methods that must be told; diagnosed if not given.",
    basic=False,
)


class Comparison(Blurred):
    """The settings that all the compared methods share."""

    noise: Annotated[str | None, _NOISE] = None
    published: Annotated[bool, Flag("Run the papers' methods as they are printed.")] = False


def diagnose_noise(
    image: Any, shared: Mapping[str, Any]
) -> Generator[Step, None, tuple[dict[str, Any], float]]:
    """Return the `Comparison`'s arguments with the noise filled in, and the share of pixels that seem to be hit."""
    detection = yield from without_progress(
        run(AutoDetector, image, ImageParameters.from_declared(shared).keywords())
    )
    is_salt = detection.report.parameters["noise"] == "salt-pepper"
    noise = shared.get("noise") or ("salt-pepper" if is_salt else "random-valued")
    return {**shared, "noise": noise}, float(detection.mask.mean())


def describe_excess_changes(rows: Iterable[ScoreRow], total: int, density: float) -> str:
    """Return a warning about the methods that changed far more pixels than impulses hit, or ""."""
    shares = {row["variant"]: row["pixels changed"] / total for row in rows}
    named = [
        f"{method} {share:.0%}" for method, share in shares.items() if share > density + _EXCESS_CHANGE_MARGIN
    ]
    hit = f"About {100 * density:.2g}% of the pixels seem bad"
    return f"{hit}, so these changed good pixels too: {', '.join(named)}." if named else ""


def arguments_for(name: str, shared: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the `Comparison`'s arguments that a method takes.

    One that diagnoses the noise is left to do so.
    """
    accepted = {
        parameter.name
        for parameter in COMPARED_METHODS[name].declared
        if not (parameter.name == "noise" and parameter.default is None)
    }
    given = {key: value for key, value in shared.items() if key not in BLUR_PARAMETERS}
    if is_blurred(shared):
        # In full, or `published` would put the paper's blur in place of the image's.
        blur = Comparison.from_declared(shared)
        given |= {key: getattr(blur, key) for key in BLUR_PARAMETERS}
    return {key: value for key, value in given.items() if key in accepted}


def score(clean: Any, image: Any, read_as: ImageParameters) -> dict[str, float]:
    """Return the PSNR, the SNR and, where the planes are large enough for it, the SSIM."""
    clean = np.asarray(clean)
    image = np.asarray(image)
    value_range = read_as.value_range
    channel_axis = read_as.channel_axis
    scores = {"PSNR": psnr(clean, image, value_range=value_range), "SNR": snr(clean, image)}
    plane = [size for index, size in enumerate(image.shape) if index != channel_axis][-2:]
    if min(plane) >= 11:
        scores["SSIM"] = ssim(clean, image, value_range=value_range, channel_axis=channel_axis)
    return scores


def score_result(clean: Any, image: Any, report: Report) -> dict[str, float]:
    """Return the scores, on the axes and the range with which the run read its input."""
    return score(clean, image, ImageParameters.from_declared(report.parameters))


def row_for(name: str, result: Result, clean: Any) -> ScoreRow:
    """Return the table's row for a result. It has scores only if `clean` is not None."""
    report = result.report
    scores = {} if clean is None else score_result(clean, result.image, report)
    return {
        "image": name,
        "method": report.method,
        **scores,
        "pixels changed": report.pixels_changed,
        "iterations": report.iterations,
        "seconds": report.seconds,
        "status": report.status,
    }


def cell_text(row: Mapping[str, Any], column: str) -> str:
    return format(row[column], _FORMATS.get(column, "")) if column in row else ""


def as_text(value: Any) -> Any:
    """Return the value, with an apostrophe before any text that a spreadsheet would run as a formula."""
    formula = isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@＝＋－＠") or value[:1] in tuple("\t\r\n")
    )
    return f"'{value}" if formula else value


def as_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str] = COLUMNS) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([as_text(row.get(column, "")) for column in columns] for row in rows)
    return text.getvalue()
