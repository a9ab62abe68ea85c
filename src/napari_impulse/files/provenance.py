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
    """A blur kernel is part of the recipe. Masks and dark frames are given by their shape."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {key: _plain(key, item) for key, item in value.items()}
    if not hasattr(value, "shape"):
        return value
    if name == "psf" and value.size <= _MAX_KERNEL:
        return np.asarray(value).tolist()
    return f"array of shape {tuple(value.shape)}"


def plain(values: Mapping[str, Any]) -> Record:
    """Return the settings that are not None, as data for JSON."""
    given = {name: _plain(name, value) for name, value in values.items() if value is not None}
    return json.loads(
        json.dumps(given, default=lambda value: _plain("", value) if hasattr(value, "shape") else str(value))
    )


def record(
    method: str,
    parameters: Mapping[str, Any],
    pixels_changed: int | None,
    *,
    asked: Mapping[str, Any] | None = None,
    command: str = "restore",
    role: str = "image",
) -> Record:
    """`parameters` are as resolved for this image, and `asked` are those that the user gave."""
    made: Record = {"version": __version__, "command": command, "role": role, "method": method}
    made["pixels_changed"] = _plain("", pixels_changed)
    for key, values in (("parameters", parameters), ("asked", asked)):
        if values is not None:
            made[key] = plain(values)
    return made


def of_report(report: Report, role: str = "image") -> Record:
    """The count of a lazy result is not known."""
    changed = None if report.status == "pending" else report.pixels_changed
    made = record(report.method, report.parameters, changed, role=role)
    sources = of_arrays(report.parameters)
    return made | ({"sources": sources} if sources else {})


def _by_channel(history: Sequence[Record], names: Sequence[str]) -> dict[str | int, Record]:
    """Each channel's last record since the last run on the whole file. One without a name has a number."""
    runs = list(takewhile(lambda made: isinstance(made.get("channel"), str | int), reversed(history)))
    channels = {made["channel"]: made for made in reversed(runs)}
    # Earlier records may be of channels that the file no longer has.
    present = {key: made for key, made in channels.items() if isinstance(key, int) or key in names}
    return present or channels


def latest(history: Sequence[Record], channel_names: Sequence[str]) -> Record | None:
    """The last run. napari records each channel by itself, and those records are gathered into one."""
    channels = _by_channel(history, channel_names)
    if not channels:
        return history[-1] if history else None
    runs = list(channels.values())
    last = next(made for made in reversed(history) if made in runs)
    if len(runs) == 1:
        return last | {"channels": channels}
    settings = [made.get("parameters", {}) for made in runs if made["method"] == last["method"]]
    counts: list[Any] = [made.get("pixels_changed") for made in runs]
    whole = {key: value for key, value in last.items() if key not in ("channel", "region")}
    whole["pixels_changed"] = None if None in counts else sum(counts)
    whole["parameters"] = {
        name: value for name, value in settings[0].items() if all(own.get(name) == value for own in settings)
    }
    if reviews := [made["review"] for made in runs if "review" in made]:
        whole["review"] = {
            key: total(review.get(key, 0) for review in reviews) for key, total in _REVIEW_TOTALS.items()
        }
    return whole | {"channels": channels}


def parse(texts: Iterable[str]) -> list[Record]:
    """Text that another program has cut or mangled is passed over."""
    records = []
    for text in texts:
        with contextlib.suppress(ValueError):
            records.append(json.loads(text))
    return checked(records)


def checked(records: Any) -> list[Record]:
    found = records if isinstance(records, list) else []
    return [made for made in found if isinstance(made, dict) and {"version", "method"} <= made.keys()]


def as_text(history: list[Record]) -> str:
    """A line for each run, in the style of ImageJ's Info."""
    return "".join(f"{KEY} = {json.dumps(made)}\n" for made in history)


def from_text(text: str) -> list[Record]:
    return parse(_LINE.findall(text))


def appended(text: str, history: list[Record]) -> str:
    """`text` with the whole history at its end, once."""
    own = _LINE.sub("", text).rstrip("\n")
    return own + "\n" * bool(own and history) + as_text(history)


def summary(made: Record) -> str:
    count = "" if made.get("pixels_changed") is None else f", {made['pixels_changed']} pixels changed"
    return f"{KEY} {made['version']}: {made['method']}{count}"


def as_cards(made: Record, width: int) -> list[str]:
    """Short ASCII lines for FITS and MRC. They hold no spaces, since those headers pad with them."""
    text = _LINE_START + json.dumps(made, separators=(",", ":")).replace(" ", "\\u0020")
    return [summary(made)[:width], *re.findall(rf".{{1,{width}}}$|.{{1,{width - 1}}},|.{{{width}}}", text)]


def from_cards(lines: Iterable[str]) -> list[Record]:
    records = []
    for text in "".join(line.strip() for line in lines).split(_LINE_START)[1:]:
        with contextlib.suppress(ValueError):
            records.append(json.JSONDecoder().raw_decode(text)[0])
    return checked(records)
