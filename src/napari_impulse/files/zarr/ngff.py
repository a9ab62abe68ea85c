"""The axes and attributes of a new OME-Zarr image."""

from typing import Any

import numpy as np

from .. import survival
from ..axes import OTHER_AXES, split, with_names
from ..picture import Stored
from ..pyramid import factors
from ..units import full_name, is_unit_allowed

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_COLOURS = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "alpha": "FFFFFF"}
_SAMPLES = {"ycbcr": ["Y", "Cb", "Cr"], "separated": ["cyan", "magenta", "yellow", "black"]}


def _letters(axes: str) -> str:
    """Return the axis letters as OME-Zarr will have them, with samples as channels and unnamed axes named."""
    letters = axes if "C" in axes else axes.replace("S", "C")
    return with_names(letters, "ZTC" if set(letters) <= set("TCZYXQI") else "ZT")


def surplus_axes(image: Stored) -> list[int]:
    """Return the indices of the axes that OME-Zarr has no room for.

    Beside time and space there is room for one axis: the colours, the channels or another.
    """
    letters = _letters(image.axes)
    others = [axis for axis, letter in enumerate(letters) if letter not in "TZYX"]
    others.sort(key=lambda axis: "CS".find(letters[axis]))
    return sorted(others[:-1])


def in_five_axes(images: list[Stored]) -> list[Stored]:
    """Return the images split along their surplus axes."""
    parts = []
    for image in images:
        surplus = surplus_axes(image)
        title = " ".join(OTHER_AXES.get(image.axes[axis], "part") for axis in surplus)
        parts += split(image, surplus, title)
    return parts


def axis_order(image: Stored) -> list[int]:
    """Return the indices of the image's axes in the order in which they are stored."""
    letters = _letters(image.axes)
    return sorted(
        range(len(letters)), key=lambda axis: "TCZYX".index(letters[axis]) if letters[axis] in _TYPES else 1
    )


def _channels(image: Stored) -> tuple[list[dict[str, Any]], set[str]]:
    """Return the channels for the "omero" attribute, and the names of the metadata that they hold."""
    names = image.channel_names
    colours = image.channel_colours
    count = image.size("S" if "S" in image.axes else "C")
    preserved = {survival.CHANNEL_NAMES} if len(names) == count else set()
    preserved |= {survival.CHANNEL_COLOURS} if len(colours) == count else set()
    if "S" in image.axes and image.colour_model in ("", "rgb") and count in (3, 4) and not preserved:
        names = list(_COLOURS)[:count]
        colours = list(_COLOURS.values())[:count]
    elif "S" in image.axes and not preserved:
        names = _SAMPLES.get(image.colour_model, [])
    if count not in (len(names), len(colours)):
        return [], preserved
    limits = np.iinfo(image.pixels.dtype) if image.pixels.dtype.kind in "iu" else None
    low, high = (int(limits.min), int(limits.max)) if limits else (0, 1)
    channels = [
        {
            "label": names[k] if len(names) == count else "",
            "color": (colours[k] if len(colours) == count else "") or "FFFFFF",
            "window": {"min": low, "max": high, "start": low, "end": high},
            "active": True,
        }
        for k in range(count)
    ]
    return channels, preserved


def attributes(image: Stored, version: int) -> tuple[dict[str, Any], list[str], set[str]]:
    """Return the group's attributes, the names of the axes, and the names of the metadata that these hold."""
    letters = _letters(image.axes)
    axis_indices = axis_order(image)
    axes = []
    sizes = []
    origin = []
    kept = []
    for axis_index in axis_indices:
        letter = letters[axis_index]
        image_letter = image.axes[axis_index]
        size, unit = image.spacing.get(image_letter, (1.0, None))
        name = letter.lower() if letter in _TYPES else OTHER_AXES.get(letter, "other")
        axis = {"name": name, "type": _TYPES.get(letter, name)}
        # A time on an axis of space, or a unit that nobody knows, would be misread.
        if unit in (None, "pixel") or is_unit_allowed(letter, unit):
            axis |= {"unit": str(full_name(unit))} if full_name(unit) else {}
            kept.append(image_letter)
        axes.append(axis)
        sizes.append(size if image_letter in kept else 1.0)
        origin.append(image.origin.get(image_letter, 0.0) if image_letter in kept else 0.0)
    datasets = []
    for number, level in enumerate((image.pixels, *image.levels)):
        scale = np.array(sizes) * np.array(factors(image.pixels.shape, level.shape))[axis_indices]
        # A coarse pixel's centre lies in the middle of its block.
        shift = np.array(origin) + (scale - sizes) / 2
        steps = [{"type": "scale", "scale": scale.tolist()}]
        if shift.any():
            steps.append({"type": "translation", "translation": shift.tolist()})
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    multiscale: dict[str, Any] = {"axes": axes, "datasets": datasets}
    if image.name:
        multiscale["name"] = image.name
    if version == 2:
        multiscale["version"] = "0.4"
    channels, preserved = _channels(image)
    ome: dict[str, Any] = {"multiscales": [multiscale]}
    if channels:
        ome["omero"] = {"channels": channels}
    preserved |= survival.steps(kept) | {survival.AXES, survival.POSITION, survival.PYRAMID}
    return versioned(ome, version), [axis["name"] for axis in axes], preserved


def versioned(ome: dict[str, Any], version: int) -> dict[str, Any]:
    """Return OME attributes as zarr format `version` stores them: bare in 2, and under "ome" in 3."""
    return ome if version == 2 else {"ome": {"version": "0.5"} | ome}
