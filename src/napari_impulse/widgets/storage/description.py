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


def _records(metadata: dict[str, Any] | None) -> list[provenance.Record]:
    """Return a record for each run that went into a layer, the latest last."""
    if not metadata or metadata.get("report") is None:
        return []
    records = _records(metadata.get("earlier"))
    for run in (*metadata.get("regions", ()), metadata):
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
    if edits := dict(metadata.get("edits", {})):
        records[-1] |= {"pixels_changed": edits.pop("pixels_changed", None), "review": edits}
    return records


def _letters(state: State) -> str:
    """Return a letter for each axis of a layer, from its label or its unit, or Q if neither tells."""
    named = [letter if letter in "TCZ" else "Q" for letter in map(letter_for, state["axis_labels"][:-2])]
    if len(set(named) - {"Q"}) < len(named) - named.count("Q"):
        named = ["Q"] * len(named)
    for axis, unit in enumerate(state["units"][:-2]):
        if named[axis] == "Q" and "T" not in named and unit.is_compatible_with("second"):
            named[axis] = "T"
    return "".join(named) + "YX" + "S" * bool(state.get("rgb"))


def _colour(state: State) -> str:
    """Return the hex colour of a colormap that runs from black to one colour, or else an empty string."""
    colours = np.asarray(state["colormap"]["colors"])[:, :3]
    ramp = np.linspace(0, 1, len(colours))[:, None] * colours[-1]
    return (
        hex_colour(*np.rint(255 * colours[-1]).astype(int)) if np.allclose(colours, ramp, atol=0.01) else ""
    )


def is_turned(state: State) -> bool:
    """Return whether a layer has a rotation, a shear or an affine, which files do not hold."""
    affine = np.asarray(state["affine"])
    rotate = np.asarray(state["rotate"])
    plain = np.allclose(affine, np.eye(len(affine))) and np.allclose(rotate, np.eye(len(rotate)))
    return not plain or bool(np.any(state["shear"]))


class Description:
    """The layers that are the channels of one image, in order, as a file is to hold them."""

    def __init__(self, states: Sequence[State]) -> None:
        self._states = states
        origins = [origin_of(state) for state in states]
        self._origin = origins[0] if all(origin is origins[0] for origin in origins) else None
        self._is_split = len(states) > 1 or "channel" in notes_in(states[0])

    def _file_of(self, arrays: Sequence[Any]) -> Origin | None:
        """Return the file that the layers came from, if they still have its axes."""
        origin = self._origin
        if origin is None or self._is_split != ("channel" in notes_in(self._states[0])):
            return None
        shape = tuple(origin.stored.pixels.shape[axis] for axis in origin.order[self._is_split :])
        return origin if shape == arrays[0].shape else None

    def _axes(self, arrays: Sequence[Any]) -> tuple[str, list[int]]:
        """Return the file's axis letters, and the position among them of each axis of the stacked layers."""
        if origin := self._file_of(arrays):
            return origin.stored.axes, list(origin.order)
        letters = _letters(self._states[0])
        if not self._is_split:
            return letters, list(range(len(letters)))
        letters = letters.replace("C", "Q")
        at = letters.index("Y")
        others = [axis for axis in range(len(letters) + 1) if axis != at]
        return f"{letters[:at]}C{letters[at:]}", [at, *others]

    def joined(self, arrays: Sequence[Any]) -> Any:
        """Return an array for each layer as one dask array with the file's axes. Those in memory are copied."""
        import dask.array as da

        if len({array.shape for array in arrays}) > 1:
            shapes = " and ".join(str(shape) for shape in dict.fromkeys(array.shape for array in arrays))
            raise ValueError(
                f"The layers have the shapes {shapes}, and the channels of one file must be alike."
            )
        lazy = [
            as_dask(a) if is_lazy(a) else da.from_array(a, plane_chunks(a.shape), name=False) for a in arrays
        ]
        stacked = da.stack(lazy) if self._is_split else lazy[0]
        _, order = self._axes(arrays)
        return stacked.transpose(np.argsort(order).tolist())

    def _names(self) -> list[str]:
        """Return the channels' names: a result has its source's, and a layer that was not renamed the file's."""
        names = []
        for state in self._states:
            metadata = notes_in(state)
            origin = origin_of(state)
            name = str(metadata.get("source", state["name"]))
            channel = metadata.get("channel", 0)
            if origin and re.sub(r" \[\d+\]$", "", name) == origin.names[channel]:
                name = (origin.stored.channel_names[channel : channel + 1] or [""])[0]
            names.append(name)
        named = list(filter(None, names))
        return names if len(set(named)) == len(named) else [state["name"] for state in self._states]

    def _calibration(self, letters: str, origin: Origin | None) -> dict[str, Any]:
        """Return the spacing and the origin. They are the file's own unless the user has changed them."""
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
        """Return the image to write, with `arrays` as its channels."""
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
            has_alpha = axes[-1] == "S" and pixels.shape[-1] == 4
            return Stored(pixels, axes, has_alpha, history=[*earlier, *history], **facts)
        return self._like(origin.stored, pixels, facts, [*origin.stored.history, *history])

    def _like(self, original: Stored, pixels: Any, facts: dict[str, Any], history: list[Any]) -> Stored:
        """Return the image with as much of the original file's metadata as is still true."""
        channels = [notes_in(state).get("channel", 0) for state in self._states]
        is_whole = (pixels.shape, pixels.dtype.name) == (original.pixels.shape, original.pixels.dtype.name)
        # Colours are only a look, so a change of them alone is not worth the instrument's own metadata.
        same = all(
            value == getattr(original, key) for key, value in facts.items() if key != "channel_colours"
        )
        if is_whole and same and channels == list(range(len(channels))):
            colours = (
                original.channel_colours
                if any(original.channel_colours)
                else facts.get("channel_colours", [])
            )
            return replace(original, pixels=pixels, history=history, channel_colours=colours)
        # The file's own header would no longer be true.
        has_more = original.documents or original.parts or original.extras
        lost = ["the rest of the input's metadata"] if has_more else []
        return Stored(
            pixels,
            original.axes,
            original.alpha and is_whole,
            name=original.name,
            acquired=original.acquired,
            bayer=original.bayer,
            wavelengths=[original.wavelengths[k] for k in channels if k < len(original.wavelengths)],
            orientation=original.orientation,
            history=history,
            parts=lost,
            **facts,
        )
