"""Fitting a file's axes to those that another format knows."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from .picture import Stored
from .stores import View

_NAMES = {
    "t": "T",
    "time": "T",
    "c": "C",
    "channel": "C",
    "channels": "C",
    "s": "S",
    "z": "Z",
    "y": "Y",
    "x": "X",
}
OTHER_AXES = {"A": "angle", "P": "phase", "R": "tile", "H": "lifetime", "E": "lambda"}
"""The further axes that OME has words for."""
UNNAMED = "QI"


def letter_for(name: str) -> str:
    """Return the letter for an axis name such as "z", "time" or "channel", or Q if the name is unknown."""
    return _NAMES.get(name.lower(), "Q")


def from_names(names: list[str]) -> str | None:
    """Return the letters of named axes, or None if Y or X is missing or a letter is repeated."""
    letters = "".join(map(letter_for, names))
    is_valid = {"X", "Y"} <= set(letters) and all(letters.count(letter) <= 1 for letter in "TCZYXS")
    return letters if is_valid else None


def names_in_axistags(axistags: Any) -> list[str]:
    """Return the axis names in the JSON that ilastik and VIGRA write, or none if it is anything else."""
    try:
        content = json.loads(axistags) if isinstance(axistags, str | bytes) else axistags
        return [str(axis["key"]) for axis in content["axes"]]
    except (ValueError, KeyError, TypeError):
        return []


def with_names(axes: str, free: str = "ZTC") -> str:
    """Return `axes` with unused letters of `free` given to the unnamed axes, starting at the last axis.

    An axis for which no letter is left becomes Q.
    """
    letters = list(axes)
    unused = [letter for letter in free if letter not in axes]
    for axis in reversed(range(len(letters))):
        if letters[axis] in UNNAMED:
            letters[axis] = unused.pop(0) if unused else "Q"
    return "".join(letters)


def split(image: Stored, axis_indices: list[int], title: str) -> list[Stored]:
    """Return an image for each index along the given axes, such as one for each stage position."""
    if not axis_indices:
        return [image]
    others = [axis for axis in range(len(image.axes)) if axis not in axis_indices]
    axes = "".join(image.axes[axis] for axis in others)
    images = []
    for number, index in enumerate(np.ndindex(*(image.pixels.shape[axis] for axis in axis_indices))):
        fixed = dict(zip(axis_indices, index, strict=True))
        pixels, *levels = (View(array, others, fixed) for array in (image.pixels, *image.levels))
        name = f"{image.name} {title} {number}".strip()
        images.append(replace(image, pixels=pixels, levels=levels, axes=axes, name=name))
    return images


def by_position(image: Stored, letters: str) -> list[Stored]:
    """Return an image for each stage position, where `letters` names the axes that count positions."""
    axis_indices = [axis for axis, letter in enumerate(image.axes) if letter in letters]
    return split(image, axis_indices, "position")
