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
from .decisions import ADDED, ERASED, KEPT, REJECTED, Decisions

__all__ = ["SavedLayer", "SavedReview", "decisions_path", "read_decisions", "write_decisions"]

FORMAT = "napari-impulse-review"
VERSION = 1
_DECISION_BY_WORD = {"rejected": REJECTED, "erased": ERASED, "kept": KEPT, "added": ADDED}
_WORD_BY_DECISION = {decision: word for word, decision in _DECISION_BY_WORD.items()}


@dataclass(frozen=True, eq=False)
class SavedLayer:
    """The decisions on one channel of one scene. Pixels are given by their flat indices in `shape`."""

    scene: int
    """Its number among all the scenes of the raw file."""
    channel: int
    shape: tuple[int, ...]
    decisions: Decisions
    overruled: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    """The pixels at which the decisions changed the run's result."""
    run_values: np.ndarray = field(default_factory=lambda: np.empty(0))
    """What the run gave those pixels, so that a rejected repair can still be shown and made again."""


@dataclass(frozen=True, eq=False)
class SavedReview:
    """The contents of a file of decisions."""

    source: Path | None
    """The raw file, if the image came from one."""
    layers: Sequence[SavedLayer]
    """In the order of the result's scenes and channels."""


def _numbers(values: np.ndarray) -> list[Any]:
    """Return the values for JSON, which has no NaN or infinity except as text."""
    return [value if math.isfinite(value) else str(value) for value in values.tolist()]


def _layer_content(layer: SavedLayer) -> dict[str, Any]:
    pixels = layer.decisions.pixels
    order = np.lexsort((pixels["decision"], pixels["edit"]))
    is_next = (np.diff(pixels["edit"][order]) != 0) | (np.diff(pixels["decision"][order]) != 0)
    edits = []
    for rows in np.split(order, np.flatnonzero(is_next) + 1) if len(order) else []:
        decision = int(pixels["decision"][rows[0]])
        edit = {"verdict": _WORD_BY_DECISION[decision], "pixels": pixels["place"][rows].tolist()}
        if decision == ADDED:
            edit["values"] = _numbers(layer.decisions.values[rows])
        edits.append(edit)
    return {
        "scene": layer.scene,
        "channel": layer.channel,
        "shape": list(layer.shape),
        "least_score": layer.decisions.least_score,
        "edits": edits,
        "run": {"pixels": layer.overruled.tolist(), "values": _numbers(layer.run_values)},
    }


def _source_content(source: Path, folder: Path) -> dict[str, str]:
    """Return the raw file's path for JSON, both relative to `folder` and absolute."""
    absolute = source.resolve()
    try:
        relative = Path(os.path.relpath(absolute, folder.resolve()))
    except ValueError:  # on another drive
        relative = absolute
    return {"relative": relative.as_posix(), "absolute": str(absolute)}


def write_decisions(path: Path, saved: SavedReview) -> None:
    """Write the file whole or not at all. `path` is that of the file itself, as `decisions_path` gives it."""
    content = {
        "format": FORMAT,
        "version": VERSION,
        "source": saved.source and _source_content(saved.source, path.parent),
        "layers": [_layer_content(layer) for layer in saved.layers],
    }
    write_text(path, json.dumps(content) + "\n")


def _whole_number(value: Any, name: str) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{name} is {value!r:.40}, and must be a whole number.")
    return value


def _checked_indices(pixels: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    size = math.prod(shape)
    if any(_whole_number(index, "a pixel") >= size for index in pixels):
        raise ValueError(f"a pixel lies outside the shape {shape}.")
    return np.array(pixels, np.int64)


def _checked_values(values: list[Any], count: int) -> np.ndarray:
    if not isinstance(values, list) or len(values) != count:
        raise ValueError("its pixels and their values differ in number.")
    return np.array([value if type(value) is int else float(value) for value in values])


def _layer_of(content: dict[str, Any]) -> SavedLayer:
    shape = tuple(_whole_number(side, "a side") for side in content["shape"])
    least_score = float(content["least_score"])
    if not least_score >= 0:
        raise ValueError(f"least_score is {least_score}, and must be at least 0.")
    edits = []
    for edit in content["edits"]:
        if edit["verdict"] not in _DECISION_BY_WORD:
            raise ValueError(
                f"the verdict {edit['verdict']!r:.40} is none of {', '.join(_DECISION_BY_WORD)}."
            )
        decision = _DECISION_BY_WORD[edit["verdict"]]
        indices = _checked_indices(edit["pixels"], shape)
        if decision == ADDED:
            values = _checked_values(edit["values"], len(indices))
        else:
            values = np.zeros(len(indices), np.uint8)
        edits.append((decision, indices, values))
    overruled = _checked_indices(content["run"]["pixels"], shape)
    return SavedLayer(
        scene=_whole_number(content["scene"], "scene"),
        channel=_whole_number(content["channel"], "channel"),
        shape=shape,
        decisions=Decisions(least_score=least_score).with_edits(edits),
        overruled=overruled,
        run_values=_checked_values(content["run"]["values"], len(overruled)),
    )


def _saved_review_of(content: Any, folder: Path) -> SavedReview:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'it lacks "format": "{FORMAT}".')
    version = _whole_number(content["version"], "version")
    if version != VERSION:
        advice = "upgrade napari-impulse." if version > VERSION else f"it must be {VERSION}."
        raise ValueError(f"its version is {version}; {advice}")
    source = None
    if content["source"] is not None:
        # The relative path comes first, so that raw files and results can be moved or copied together.
        source = (folder / content["source"]["relative"]).resolve()
        if not source.exists():
            source = Path(content["source"]["absolute"])
    return SavedReview(source, [_layer_of(layer) for layer in content["layers"]])


def read_decisions(path: Path) -> SavedReview:
    """Return what `write_decisions` wrote. A file that is damaged raises a ValueError with the cause."""
    refusal = f"The decisions in {path.name} cannot be read"
    try:
        return _saved_review_of(json.loads(path.read_bytes()), path.parent)
    except KeyError as error:
        raise ValueError(f"{refusal}: the key {error} is missing.") from error
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{refusal}: {error}") from error
