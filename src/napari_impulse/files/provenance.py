"""The record of how an image was made, as JSON, and as the lines that text headers hold."""

import contextlib
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from ..results import Report
from ..version import __version__
from .checksums import of_arrays

KEY = "napari-impulse"
Record = dict[str, Any]
_MAX_KERNEL = 65 * 65
_LINE = re.compile(rf"^{KEY} = (\{{.*\}})\s*$", re.MULTILINE)
_LINE_START = f"{KEY}="
_REVIEW_TOTALS: dict[str, Callable[[Iterable[Any]], Any]] = {
    "pixels_rejected": sum,
    "pixels_added": sum,
    "least_score": max,
}


def _plain(name: str, value: Any) -> Any:
    """Return a setting as data for JSON. A blur kernel is kept whole; other arrays are given by their shape."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {key: _plain(key, item) for key, item in value.items()}
    if not hasattr(value, "shape"):
        return value
    if name == "psf" and value.size <= _MAX_KERNEL:
        return np.asarray(value).tolist()
    return f"array of shape {tuple(value.shape)}"


def json_settings(values: Mapping[str, Any]) -> Record:
    """Return the settings that are not None, as data for JSON."""
    given = {name: _plain(name, value) for name, value in values.items() if value is not None}
    text = json.dumps(
        given, default=lambda value: _plain("", value) if hasattr(value, "shape") else str(value)
    )
    return json.loads(text)


def record(
    method: str,
    parameters: Mapping[str, Any],
    pixels_changed: int | None,
    *,
    asked: Mapping[str, Any] | None = None,
    command: str = "restore",
    role: str = "image",
) -> Record:
    """Return the record of one run. `parameters` are as resolved for this image, and `asked` as the user gave them."""
    run: Record = {"version": __version__, "command": command, "role": role, "method": method}
    run["pixels_changed"] = _plain("", pixels_changed)
    for key, values in (("parameters", parameters), ("asked", asked)):
        if values is not None:
            run[key] = json_settings(values)
    return run


def of_report(report: Report, role: str = "image") -> Record:
    """Return the record of the run that a report describes. A lazy result has no count of changed pixels."""
    changed = None if report.status == "pending" else report.pixels_changed
    run = record(report.method, report.parameters, changed, role=role)
    sources = of_arrays(report.parameters)
    if sources:
        run["sources"] = sources
    return run


def _by_channel(history: Sequence[Record], names: Sequence[str]) -> dict[str | int, Record]:
    """Return each channel's last record since the last run on the whole file, by its name or else its number."""
    runs = list(takewhile(lambda run: isinstance(run.get("channel"), str | int), reversed(history)))
    channels = {run["channel"]: run for run in reversed(runs)}
    # Earlier records may be of channels that the file no longer has.
    present = {key: run for key, run in channels.items() if isinstance(key, int) or key in names}
    return present or channels


def latest(history: Sequence[Record], channel_names: Sequence[str]) -> Record | None:
    """Return the record of the last run. napari records each channel by itself, and those records are merged."""
    channels = _by_channel(history, channel_names)
    if not channels:
        return history[-1] if history else None
    runs = list(channels.values())
    last = next(run for run in reversed(history) if run in runs)
    if len(runs) == 1:
        return last | {"channels": channels}
    settings = [run.get("parameters", {}) for run in runs if run["method"] == last["method"]]
    counts: list[Any] = [run.get("pixels_changed") for run in runs]
    merged = {key: value for key, value in last.items() if key not in ("channel", "region")}
    merged["pixels_changed"] = None if None in counts else sum(counts)
    merged["parameters"] = {
        name: value
        for name, value in settings[0].items()
        if all(other.get(name) == value for other in settings)
    }
    if reviews := [run["review"] for run in runs if "review" in run]:
        merged["review"] = {
            key: total(review.get(key, 0) for review in reviews) for key, total in _REVIEW_TOTALS.items()
        }
    return merged | {"channels": channels}


def parse(texts: Iterable[str]) -> list[Record]:
    """Return the records in JSON texts, skipping any that another program has cut or mangled."""
    records = []
    for text in texts:
        with contextlib.suppress(ValueError):
            records.append(json.loads(text))
    return valid_records(records)


def valid_records(records: Any) -> list[Record]:
    """Return the valid records in a value that was read from a file."""
    candidates = records if isinstance(records, list) else []
    return [run for run in candidates if isinstance(run, dict) and {"version", "method"} <= run.keys()]


def as_text(history: list[Record]) -> str:
    """Return a line for each run, in the style of ImageJ's Info."""
    return "".join(f"{KEY} = {json.dumps(run)}\n" for run in history)


def from_text(text: str) -> list[Record]:
    return parse(_LINE.findall(text))


def appended(text: str, history: list[Record]) -> str:
    """Return `text` with the whole history at its end, in place of any records that it held."""
    other_text = _LINE.sub("", text).rstrip("\n")
    separator = "\n" if other_text and history else ""
    return other_text + separator + as_text(history)


def summary(run: Record) -> str:
    """Return one line with a run's version, method and count of changed pixels."""
    count = "" if run.get("pixels_changed") is None else f", {run['pixels_changed']} pixels changed"
    return f"{KEY} {run['version']}: {run['method']}{count}"


def as_cards(run: Record, width: int) -> list[str]:
    """Return a record as short ASCII lines for FITS and MRC: its summary, then its JSON.

    The JSON holds no spaces, since those headers pad with them.
    """
    text = _LINE_START + json.dumps(run, separators=(",", ":")).replace(" ", "\\u0020")
    # A line is the rest of the text if that fits, or else ends at its last comma, or else is cut at the width.
    lines = re.findall(rf".{{1,{width}}}$|.{{1,{width - 1}}},|.{{{width}}}", text)
    return [summary(run)[:width], *lines]


def from_cards(lines: Iterable[str]) -> list[Record]:
    """Return the records in lines that `as_cards` wrote."""
    records = []
    for text in "".join(line.strip() for line in lines).split(_LINE_START)[1:]:
        with contextlib.suppress(ValueError):
            records.append(json.JSONDecoder().raw_decode(text)[0])
    return valid_records(records)
