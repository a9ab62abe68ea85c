"""The file of decisions that lies beside a result, from which its review can be taken up again."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..files.sidecars import decisions_path
from ..files.text import write_text
from .verdicts import ADDED, ERASED, KEPT, REJECTED, Verdicts

__all__ = ["Decisions", "LayerDecisions", "decisions_path", "read_decisions", "write_decisions"]

FORMAT = "napari-impulse-review"
VERSION = 1
_VERDICTS = {"rejected": REJECTED, "erased": ERASED, "kept": KEPT, "added": ADDED}
_WORDS = {verdict: word for word, verdict in _VERDICTS.items()}


@dataclass(frozen=True, eq=False)
class LayerDecisions:
    """The decisions on one channel of one scene. Pixels are given by their flat indices in `shape`."""

    scene: int
    """Its number among all the scenes of the raw file."""
    channel: int
    shape: tuple[int, ...]
    verdicts: Verdicts
    overruled: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    """The pixels at which the decisions changed the run's result."""
    run_values: np.ndarray = field(default_factory=lambda: np.empty(0))
    """What the run gave those pixels, so that a rejected repair can still be shown and made again."""


@dataclass(frozen=True, eq=False)
class Decisions:
    source: Path | None
    """The raw file, if the image came from one."""
    layers: Sequence[LayerDecisions]
    """In the order of the result's scenes and channels."""


def _numbers(values: np.ndarray) -> list[Any]:
    """Return the values for JSON, which has no NaN or infinity except as text."""
    return [value if math.isfinite(value) else str(value) for value in values.tolist()]


def _layer_content(layer: LayerDecisions) -> dict[str, Any]:
    pixels = layer.verdicts.pixels
    order = np.lexsort((pixels["verdict"], pixels["edit"]))
    is_next = (np.diff(pixels["edit"][order]) != 0) | (np.diff(pixels["verdict"][order]) != 0)
    edits = []
    for rows in np.split(order, np.flatnonzero(is_next) + 1) if len(order) else []:
        verdict = int(pixels["verdict"][rows[0]])
        edit = {"verdict": _WORDS[verdict], "pixels": pixels["place"][rows].tolist()}
        if verdict == ADDED:
            edit["values"] = _numbers(layer.verdicts.values[rows])
        edits.append(edit)
    return {
        "scene": layer.scene,
        "channel": layer.channel,
        "shape": list(layer.shape),
        "least_score": layer.verdicts.least_score,
        "edits": edits,
        "run": {"pixels": layer.overruled.tolist(), "values": _numbers(layer.run_values)},
    }


def _source_content(source: Path, folder: Path) -> dict[str, str]:
    absolute = source.resolve()
    try:
        relative = Path(os.path.relpath(absolute, folder.resolve()))
    except ValueError:  # on another drive
        relative = absolute
    return {"relative": relative.as_posix(), "absolute": str(absolute)}


def write_decisions(path: Path, decisions: Decisions) -> None:
    """Write the file whole or not at all. `path` is that of the file itself, as `decisions_path` gives it."""
    content = {
        "format": FORMAT,
        "version": VERSION,
        "source": decisions.source and _source_content(decisions.source, path.parent),
        "layers": [_layer_content(layer) for layer in decisions.layers],
    }
    write_text(path, json.dumps(content) + "\n")


def _whole(value: Any, name: str) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{name} is {value!r:.40}, and must be a whole number.")
    return value


def _places(pixels: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    size = math.prod(shape)
    if any(_whole(place, "a pixel") >= size for place in pixels):
        raise ValueError(f"a pixel lies outside the shape {shape}.")
    return np.array(pixels, np.int64)


def _values(values: list[Any], count: int) -> np.ndarray:
    if not isinstance(values, list) or len(values) != count:
        raise ValueError("its pixels and their values differ in number.")
    return np.array([value if type(value) is int else float(value) for value in values])


def _layer_of(content: dict[str, Any]) -> LayerDecisions:
    shape = tuple(_whole(side, "a side") for side in content["shape"])
    least_score = float(content["least_score"])
    if not least_score >= 0:
        raise ValueError(f"least_score is {least_score}, and must be at least 0.")
    edits = []
    for edit in content["edits"]:
        if edit["verdict"] not in _VERDICTS:
            raise ValueError(f"the verdict {edit['verdict']!r:.40} is none of {', '.join(_VERDICTS)}.")
        verdict = _VERDICTS[edit["verdict"]]
        places = _places(edit["pixels"], shape)
        values = _values(edit["values"], len(places)) if verdict == ADDED else np.zeros(len(places), np.uint8)
        edits.append((verdict, places, values))
    overruled = _places(content["run"]["pixels"], shape)
    return LayerDecisions(
        scene=_whole(content["scene"], "scene"),
        channel=_whole(content["channel"], "channel"),
        shape=shape,
        verdicts=Verdicts(least_score=least_score).giving_each(edits),
        overruled=overruled,
        run_values=_values(content["run"]["values"], len(overruled)),
    )


def _decisions_of(content: Any, folder: Path) -> Decisions:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'it lacks "format": "{FORMAT}".')
    version = _whole(content["version"], "version")
    if version != VERSION:
        advice = "upgrade napari-impulse." if version > VERSION else f"it must be {VERSION}."
        raise ValueError(f"its version is {version}; {advice}")
    source = None
    if content["source"] is not None:
        # The relative path comes first, so that raw files and results can be moved or copied together.
        source = (folder / content["source"]["relative"]).resolve()
        if not source.exists():
            source = Path(content["source"]["absolute"])
    return Decisions(source, [_layer_of(layer) for layer in content["layers"]])


def read_decisions(path: Path) -> Decisions:
    """Return what `write_decisions` wrote. A file that is damaged raises a ValueError with the cause."""
    refusal = f"The decisions in {path.name} cannot be read"
    try:
        return _decisions_of(json.loads(path.read_bytes()), path.parent)
    except KeyError as error:
        raise ValueError(f"{refusal}: the key {error} is missing.") from error
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{refusal}: {error}") from error
