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
    """The letter of an axis that is named by it, or as time or channel; else Q."""
    return _NAMES.get(name.lower(), "Q")


def from_names(names: list[str]) -> str | None:
    """The letters of named axes, if Y and X are among them and none is repeated."""
    letters = "".join(map(letter_for, names))
    sound = {"X", "Y"} <= set(letters) and all(letters.count(letter) <= 1 for letter in "TCZYXS")
    return letters if sound else None


def names_in_axistags(axistags: Any) -> list[str]:
    """The names of the axes in the JSON that ilastik and VIGRA write; none if it is something else."""
    try:
        content = json.loads(axistags) if isinstance(axistags, str | bytes) else axistags
        return [str(axis["key"]) for axis in content["axes"]]
    except (ValueError, KeyError, TypeError):
        return []


def with_names(axes: str, free: str = "ZTC") -> str:
    """Unnamed axes take the free letters, from the last. Those for which none is left stay Q."""
    letters = list(axes)
    left = [letter for letter in free if letter not in axes]
    for place in reversed(range(len(letters))):
        if letters[place] in UNNAMED:
            letters[place] = left.pop(0) if left else "Q"
    return "".join(letters)


def split(image: Stored, places: list[int], title: str) -> list[Stored]:
    """An image for each index along the given axes, such as one for each stage position."""
    if not places:
        return [image]
    others = [axis for axis in range(len(image.axes)) if axis not in places]
    axes = "".join(image.axes[axis] for axis in others)
    images = []
    for number, index in enumerate(np.ndindex(*(image.pixels.shape[axis] for axis in places))):
        held = dict(zip(places, index, strict=True))
        pixels, *levels = (View(array, others, held) for array in (image.pixels, *image.levels))
        name = f"{image.name} {title} {number}".strip()
        images.append(replace(image, pixels=pixels, levels=levels, axes=axes, name=name))
    return images


def by_position(image: Stored, letters: str) -> list[Stored]:
    return split(image, [place for place, letter in enumerate(image.axes) if letter in letters], "position")
