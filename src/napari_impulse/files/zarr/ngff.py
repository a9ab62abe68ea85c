"""The axes and attributes of a new OME-Zarr image."""

from typing import Any

import numpy as np

from .. import survival
from ..axes import OTHER_AXES, split, with_names
from ..picture import Stored
from ..pyramid import factors
from ..units import full_name, suits

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_COLOURS = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "alpha": "FFFFFF"}
_SAMPLES = {"ycbcr": ["Y", "Cb", "Cr"], "separated": ["cyan", "magenta", "yellow", "black"]}


def _letters(axes: str) -> str:
    letters = axes if "C" in axes else axes.replace("S", "C")
    return with_names(letters, "ZTC" if set(letters) <= set("TCZYXQI") else "ZT")


def surplus_axes(image: Stored) -> list[int]:
    """Beside time and space there is room for one axis: the colours, the channels or another."""
    letters = _letters(image.axes)
    others = [axis for axis, letter in enumerate(letters) if letter not in "TZYX"]
    return sorted(sorted(others, key=lambda axis: "CS".find(letters[axis]))[:-1])


def in_five_axes(images: list[Stored]) -> list[Stored]:
    return [
        part
        for image in images
        for surplus in [surplus_axes(image)]
        for part in split(
            image, surplus, " ".join(OTHER_AXES.get(image.axes[axis], "part") for axis in surplus)
        )
    ]


def order(image: Stored) -> list[int]:
    letters = _letters(image.axes)
    return sorted(
        range(len(letters)), key=lambda axis: "TCZYX".index(letters[axis]) if letters[axis] in _TYPES else 1
    )


def _channels(image: Stored) -> tuple[list[dict[str, Any]], set[str]]:
    names = image.channel_names
    colours = image.channel_colours
    count = image.size("S" if "S" in image.axes else "C")
    held = {survival.CHANNEL_NAMES} if len(names) == count else set()
    held |= {survival.CHANNEL_COLOURS} if len(colours) == count else set()
    if "S" in image.axes and image.colour_model in ("", "rgb") and count in (3, 4) and not held:
        names = list(_COLOURS)[:count]
        colours = list(_COLOURS.values())[:count]
    elif "S" in image.axes and not held:
        names = _SAMPLES.get(image.colour_model, [])
    if count not in (len(names), len(colours)):
        return [], held
    limits = np.iinfo(image.pixels.dtype) if image.pixels.dtype.kind in "iu" else None
    low, high = (int(limits.min), int(limits.max)) if limits else (0, 1)
    return [
        {
            "label": names[k] if len(names) == count else "",
            "color": (colours[k] if len(colours) == count else "") or "FFFFFF",
            "window": {"min": low, "max": high, "start": low, "end": high},
            "active": True,
        }
        for k in range(count)
    ], held


def attributes(image: Stored, version: int) -> tuple[dict[str, Any], list[str], set[str]]:
    """The group's attributes, the names of the axes, and what these hold."""
    letters = _letters(image.axes)
    places = order(image)
    axes = []
    sizes = []
    origin = []
    kept = []
    for place in places:
        letter = letters[place]
        own = image.axes[place]
        size, unit = image.spacing.get(own, (1.0, None))
        name = letter.lower() if letter in _TYPES else OTHER_AXES.get(letter, "other")
        axis = {"name": name, "type": _TYPES.get(letter, name)}
        # A time on an axis of space, or a unit that nobody knows, would be misread.
        if unit in (None, "pixel") or suits(letter, unit):
            axis |= {"unit": str(full_name(unit))} if full_name(unit) else {}
            kept.append(own)
        axes.append(axis)
        sizes.append(size if own in kept else 1.0)
        origin.append(image.origin.get(own, 0.0) if own in kept else 0.0)
    datasets = []
    for number, level in enumerate((image.pixels, *image.levels)):
        scale = np.array(sizes) * np.array(factors(image.pixels.shape, level.shape))[places]
        # A coarse pixel's centre lies in the middle of its block.
        shift = np.array(origin) + (scale - sizes) / 2
        steps = [{"type": "scale", "scale": scale.tolist()}]
        steps += [{"type": "translation", "translation": shift.tolist()}] * bool(shift.any())
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    multiscale: dict[str, Any] = {"axes": axes, "datasets": datasets} | (
        {"name": image.name} if image.name else {}
    )
    channels, held = _channels(image)
    own_attributes: dict[str, Any] = {
        "multiscales": [multiscale | ({"version": "0.4"} if version == 2 else {})]
    }
    own_attributes |= {"omero": {"channels": channels}} if channels else {}
    held |= survival.steps(kept) | {survival.AXES, survival.POSITION, survival.PYRAMID}
    return versioned(own_attributes, version), [axis["name"] for axis in axes], held


def versioned(own: dict[str, Any], version: int) -> dict[str, Any]:
    return own if version == 2 else {"ome": {"version": "0.5"} | own}
