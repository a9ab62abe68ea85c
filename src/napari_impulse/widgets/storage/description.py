"""Describes layers as one image for a file: its channels, calibration and provenance."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...files import checksums, provenance
from ...files.axes import letter_for
from ...files.picture import Stored, hex_colour
from ...files.stores import plane_chunks
from ...files.units import calibration, full_name
from ...images.lazy import as_dask, is_lazy
from ...results import Report
from ...samples import METADATA_KEY
from .origin import Origin

State = dict[str, Any]
"""A layer's attributes, as napari hands them to a writer."""


@dataclass(frozen=True)
class RecordedArrays:
    """What a result's file says of the dark frame, defect map and mask of its run. It does not hold their pixels.

    A reopened result runs with a map that stands in for them, which no record or report may name.
    """

    descriptions: dict[str, str | None]
    """By parameter name. None means that the run had no such array."""
    sources: dict[str, checksums.Source]

    def named_in(self, report: Report) -> Report:
        """Return a report that describes these arrays in place of any stand-in."""
        return replace(report, parameters=report.parameters | self.descriptions)


def notes_in(state: State) -> dict[str, Any]:
    return state.get("metadata", {}).get(METADATA_KEY, {})


def origin_of(state: State) -> Origin | None:
    return notes_in(state).get("file")


def _records(known: dict[str, Any] | None) -> list[provenance.Record]:
    """A record for each run that went into a layer, the latest last."""
    if not known or known.get("report") is None:
        return []
    records = _records(known.get("earlier"))
    for run in (*known.get("regions", ()), known):
        # A result that was opened from a file keeps what that file said of its run.
        if "record" in run:
            records.append(dict(run["record"]))
        elif arrays := run.get("recorded_arrays"):
            records.append(provenance.of_report(arrays.named_in(run["report"])) | {"sources": arrays.sources})
        else:
            report = run["report"]
            records.append(provenance.of_report(report) | {"sources": checksums.of_arrays(report.parameters)})
        if "region" in run:
            records[-1]["region"] = [[side.start, side.stop] for side in run["region"].box]
    if edits := dict(known.get("edits", {})):
        records[-1] |= {"pixels_changed": edits.pop("pixels_changed", None), "review": edits}
    return records


def _letters(state: State) -> str:
    """Labels that name an axis are believed."""
    named = [letter if letter in "TCZ" else "Q" for letter in map(letter_for, state["axis_labels"][:-2])]
    if len(set(named) - {"Q"}) < len(named) - named.count("Q"):
        named = ["Q"] * len(named)
    for place, unit in enumerate(state["units"][:-2]):
        if named[place] == "Q" and "T" not in named and unit.is_compatible_with("second"):
            named[place] = "T"
    return "".join(named) + "YX" + "S" * bool(state.get("rgb"))


def _colour(state: State) -> str:
    """Of a colormap that runs from black to one colour."""
    colours = np.asarray(state["colormap"]["colors"])[:, :3]
    ramp = np.linspace(0, 1, len(colours))[:, None] * colours[-1]
    return (
        hex_colour(*np.rint(255 * colours[-1]).astype(int)) if np.allclose(colours, ramp, atol=0.01) else ""
    )


def is_turned(state: State) -> bool:
    """Files hold a pixel size and a position, and no other transform."""
    affine = np.asarray(state["affine"])
    rotate = np.asarray(state["rotate"])
    plain = np.allclose(affine, np.eye(len(affine))) and np.allclose(rotate, np.eye(len(rotate)))
    return not plain or bool(np.any(state["shear"]))


class Description:
    """Of layers that are the channels of one image, in order."""

    def __init__(self, states: Sequence[State]) -> None:
        self._states = states
        origins = [origin_of(state) for state in states]
        self._origin = origins[0] if all(origin is origins[0] for origin in origins) else None
        self._is_split = len(states) > 1 or "channel" in notes_in(states[0])

    def _file_of(self, arrays: Sequence[Any]) -> Origin | None:
        """The file that the layers came from, if they still have its axes."""
        origin = self._origin
        if origin is None or self._is_split != ("channel" in notes_in(self._states[0])):
            return None
        shape = tuple(origin.stored.pixels.shape[axis] for axis in origin.order[self._is_split :])
        return origin if shape == arrays[0].shape else None

    def _axes(self, arrays: Sequence[Any]) -> tuple[str, list[int]]:
        """The file's letters, and for each of the stacked layers' axes its place among them."""
        if origin := self._file_of(arrays):
            return origin.stored.axes, list(origin.order)
        letters = _letters(self._states[0])
        if not self._is_split:
            return letters, list(range(len(letters)))
        letters = letters.replace("C", "Q")
        at = letters.index("Y")
        return f"{letters[:at]}C{letters[at:]}", [
            at,
            *(axis for axis in range(len(letters) + 1) if axis != at),
        ]

    def joined(self, arrays: Sequence[Any]) -> Any:
        """An array for each layer, as one dask array with the file's axes. Those in memory are copied."""
        import dask.array as da

        if len({array.shape for array in arrays}) > 1:
            shapes = " and ".join(str(shape) for shape in dict.fromkeys(array.shape for array in arrays))
            raise ValueError(
                f"The layers have the shapes {shapes}, and the channels of one file must be alike."
            )
        lazy = [
            as_dask(a) if is_lazy(a) else da.from_array(a, plane_chunks(a.shape), name=False) for a in arrays
        ]
        return (da.stack(lazy) if self._is_split else lazy[0]).transpose(
            np.argsort(self._axes(arrays)[1]).tolist()
        )

    def _names(self) -> list[str]:
        """A result goes by its source's name, and a layer that has not been renamed by the file's."""
        names = []
        for state in self._states:
            known = notes_in(state)
            origin = origin_of(state)
            name = str(known.get("source", state["name"]))
            channel = known.get("channel", 0)
            if origin and re.sub(r" \[\d+\]$", "", name) == origin.names[channel]:
                name = (origin.stored.channel_names[channel : channel + 1] or [""])[0]
            names.append(name)
        named = list(filter(None, names))
        return names if len(set(named)) == len(named) else [state["name"] for state in self._states]

    def _calibration(self, letters: str, origin: Origin | None) -> dict[str, Any]:
        state = self._states[0]
        steps = [
            (size, full_name(str(unit))) for size, unit in zip(state["scale"], state["units"], strict=True)
        ]
        found = {
            "spacing": calibration(dict(zip(letters, steps, strict=False))),
            "origin": {
                letter: float(at) for letter, at in zip(letters, state["translate"], strict=False) if at
            },
        }
        if origin is None:
            return found
        given = origin.placement
        if steps == [
            (size, full_name(unit)) for size, unit in zip(given["scale"], given["units"], strict=True)
        ]:
            found["spacing"] = origin.stored.spacing
        if tuple(state["translate"]) == given["translate"]:
            found["origin"] = origin.stored.origin
        return found

    def stored(self, arrays: Sequence[Any]) -> Stored:
        pixels = self.joined(arrays)
        origin = self._file_of(arrays)
        (axes, order) = self._axes(arrays)
        names = self._names()
        facts = self._calibration("".join(axes[a] for a in order[self._is_split :]), origin)
        history = [
            record | ({"channel": name or k} if len(names) > 1 else {})
            for k, (name, state) in enumerate(zip(names, self._states, strict=True))
            for record in _records(notes_in(state))
        ]
        if self._is_split and "C" in axes:
            facts["channel_names"] = names if any(names) else []
            facts["channel_colours"] = [_colour(state) for state in self._states]
        if origin is None:
            earlier = self._origin.stored.history if self._origin else []
            return Stored(
                pixels, axes, axes[-1] == "S" and pixels.shape[-1] == 4, history=[*earlier, *history], **facts
            )
        return self._like(origin.stored, pixels, facts, [*origin.stored.history, *history])

    def _like(self, was: Stored, pixels: Any, facts: dict[str, Any], history: list[Any]) -> Stored:
        channels = [notes_in(state).get("channel", 0) for state in self._states]
        is_whole = (pixels.shape, pixels.dtype.name) == (was.pixels.shape, was.pixels.dtype.name)
        # Colours are only a look, so a change of them alone is not worth the instrument's own metadata.
        same = all(value == getattr(was, key) for key, value in facts.items() if key != "channel_colours")
        if is_whole and same and channels == list(range(len(channels))):
            colours = was.channel_colours if any(was.channel_colours) else facts.get("channel_colours", [])
            return replace(was, pixels=pixels, history=history, channel_colours=colours)
        # The file's own header would no longer be true.
        lost = ["the rest of the input's metadata"] * bool(was.documents or was.parts or was.extras)
        return Stored(
            pixels, was.axes, was.alpha and is_whole, name=was.name, acquired=was.acquired, bayer=was.bayer,
            wavelengths=[was.wavelengths[k] for k in channels if k < len(was.wavelengths)],
            orientation=was.orientation, history=history, parts=lost, **facts,
        )  # fmt: skip
