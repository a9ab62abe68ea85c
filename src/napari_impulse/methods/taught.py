"""The value of the parameter `taught`: the user's examples, as plain data. docs/teaching.md gives its format."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..detection.correction import Correction
from ..detection.examples import COLUMNS
from ..models import networks
from ..runtime.parameters import Parameter

VERSION = 1
LABELS = ("real", "defective")
_KEYS = ("version", "model", *LABELS)
# For each label. The value is copied into every report, and the time of a fit grows as the cube of the count.
_MOST_EXAMPLES = 200
# So that rejecting thousands at once does not crowd out what was taught before.
_MOST_AT_ONCE = 50
_DECIMALS = 3
# No column comes near this.
_LARGEST = 1000

Examples = dict[str, Any]


@dataclass(frozen=True)
class Taught(Parameter):
    """What `teach` returns. Its JSON text is accepted too, which is how a flag gives it."""

    def check(self, value: Any) -> Examples:
        content = self._parsed(value) if isinstance(value, str) else value
        if not isinstance(content, Mapping):
            raise TypeError(self.refusal(value))
        version = content.get("version")
        if type(version) is int and version > VERSION:
            raise ValueError(f"{self.name} has version {version}; upgrade napari-impulse to use it.")
        if set(content) != set(_KEYS):
            raise ValueError(f"{self.refusal(value)} That has the keys {', '.join(_KEYS)}, and no others.")
        if type(version) is not int or version != VERSION:
            raise ValueError(f"{self.name} has version {version!r}; it must be {VERSION}.")
        if not isinstance(content["model"], str):
            raise TypeError(f"The model of {self.name} must be a name, such as {networks.NAME!r}.")
        examples = {label: self._rows(content[label], label) for label in LABELS}
        return {"version": VERSION, "model": content["model"], **examples}

    def allowed(self) -> str:
        return "what teach returns, or its JSON text"

    def _parsed(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError(f"{self.refusal(text)} To take it from a file, use a recipe.") from None

    def _rows(self, rows: Any, label: str) -> list[list[float]]:
        """Return the checked examples of one label, as lists of floats."""
        if not isinstance(rows, list | tuple) or len(rows) > _MOST_EXAMPLES:
            raise ValueError(f"{self.name}[{label!r}] must be a list of at most {_MOST_EXAMPLES} examples.")
        for number, row in enumerate(rows):
            if not _is_example(row):
                raise ValueError(
                    f"{self.name}[{label!r}][{number}] is damaged; an example is a list of {len(COLUMNS)} "
                    f"numbers from {-_LARGEST} to {_LARGEST}. Remove it, or teach again."
                )
        return [[float(entry) for entry in row] for row in rows]


def _is_example(row: Any) -> bool:
    if not isinstance(row, list | tuple) or len(row) != len(COLUMNS):
        return False
    return all(
        isinstance(entry, int | float) and not isinstance(entry, bool) and abs(entry) <= _LARGEST
        for entry in row
    )


def _subsampled(rows: list[list[float]], most: int) -> list[list[float]]:
    """Return at most so many of the rows, evenly spread."""
    count = min(len(rows), most)
    return [rows[number * len(rows) // count] for number in range(count)]


def _identity(row: list[float]) -> tuple[float, ...]:
    """Return what marks a find as the same one. Its log-odds and threshold change with the settings."""
    return tuple(row[COLUMNS.index("sign") :])


def with_examples(taught: Examples | None, new: Mapping[str, np.ndarray]) -> Examples | None:
    """Return `taught` with new rows for each label. They replace earlier decisions on the same finds."""
    added = {label: (new[label].round(_DECIMALS) + 0.0).tolist() for label in LABELS}
    decided = {_identity(row) for rows in added.values() for row in rows}
    if not decided:
        return taught
    if taught is not None and taught["model"] != networks.NAME:
        raise ValueError(
            f"taught was made with the model {taught['model']}, so examples for {networks.NAME} cannot be added "
            "to it. Leave taught out to begin anew."
        )
    joined: Examples = {"version": VERSION, "model": networks.NAME}
    for label in LABELS:
        earlier = [row for row in (taught[label] if taught else []) if _identity(row) not in decided]
        latest = _subsampled(added[label], _MOST_AT_ONCE)
        joined[label] = _subsampled(earlier, _MOST_EXAMPLES - len(latest)) + latest
    return joined


def count_examples(taught: Examples | None) -> int:
    """Return how many examples were taught."""
    return 0 if taught is None else sum(len(taught[label]) for label in LABELS)


def correction_of(taught: Examples | None) -> Correction | None:
    """Return the correction that fits the examples, or None if there are none."""
    if taught is None or not count_examples(taught):
        return None
    return _fitted(*(tuple(map(tuple, taught[label])) for label in LABELS))


@lru_cache(maxsize=16)
def _fitted(*labelled: tuple[tuple[float, ...], ...]) -> Correction:
    """Return the correction for the examples of each label. It is cached, since every tile asks for the same."""
    return Correction.fit(*(np.array(rows, np.float64).reshape(-1, len(COLUMNS)) for rows in labelled))


def _runs_model(learned: bool) -> bool:
    return learned and networks.runtime_problem() is None


def describe_taught(taught: Examples | None, learned: bool) -> str:
    """Return the summary's sentence on what was taught, with a leading space, if that was used."""
    if taught is None or not count_examples(taught) or not _runs_model(learned):
        return ""
    return (
        f" The detector was taught with {len(taught['real'])} real and {len(taught['defective'])} "
        "defective examples."
    )


def taught_warnings(taught: Examples | None, learned: bool) -> list[str]:
    """Return a warning if the examples did not act as they did when they were taught."""
    if taught is None or not count_examples(taught):
        return []
    if not _runs_model(learned):
        return ["What was taught was not used, since it corrects the trained model, which did not run."]
    if taught["model"] != networks.NAME:
        return [
            f"What was taught corrects the model {taught['model']}, but was applied to {networks.NAME}, which "
            "may err differently. Check the result, or teach again."
        ]
    return []
