"""Leica LIF. Each of its images, and each tile of a tile scan, is an image."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import liffile
import numpy as np

from ..axes import by_position
from ..picture import CUT_SHORT, Spacing, Stored, unreadable
from ..raw import RawArray
from ..stores import Box, Frames, Reopened, View
from ..units import calibration, round_off

_LETTERS = {"λ": "E", "Λ": "E", "M": "R"} | {letter: letter for letter in "XYZTCSA"}
_DIMENSIONS = {"1": "X", "2": "Y", "3": "Z", "4": "T", "5": "λ", "9": "Λ"}
_COLOURS = {
    "red": "FF0000",
    "green": "00FF00",
    "blue": "0000FF",
    "cyan": "00FFFF",
    "magenta": "FF00FF",
    "yellow": "FFFF00",
    "gray": "FFFFFF",
}


@dataclass(frozen=True)
class _Reader:
    file: Reopened
    number: int
    outer: tuple[str, ...]

    def read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        image = self.file.file.images[self.number]
        frame = image.frame(**dict(zip(self.outer, index, strict=True))) if index else image.asarray()
        return frame[box]


def _pixels(path: Path, file: Reopened, number: int, image: Any) -> Any:
    """Return a store for an image's pixels, mapped straight from the file where possible.

    Colour frames go through the reader, which turns BGR into RGB. It handles padded rows only for a whole
    image.
    """
    block = image.memory_block
    if block.size == image.nbytes and "S" not in image.sizes:
        return RawArray(path, block.offset, image.shape, image.dtype).checked()
    outer_ndim = image.ndim - 3 if block.size == image.nbytes and image.dims[-3:] == ("Y", "X", "S") else 0
    reader = _Reader(file, number, image.dims[:outer_ndim])
    return Frames(image.shape[:outer_ndim], image.shape[outer_ndim:], image.dtype, reader.read)


def _geometry(image: Any, letters: dict[str, str]) -> tuple[Spacing, dict[str, float]]:
    """Return the spacing and the origin.

    A dimension's length runs from the centre of its first pixel to that of its last.
    """
    sizes = {}
    origin = {}
    for dimension in image.xml_element.findall(
        "./Data/Image/ImageDescription/Dimensions/DimensionDescription"
    ):
        letter = letters.get(_DIMENSIONS.get(dimension.get("DimID"), ""), "Q")
        count = int(dimension.get("NumberOfElements"))
        conversions = {"m": (1e9, "nm") if letter == "E" else (1e6, "µm"), "s": (1, "s")}
        if letter != "Q" and count > 1 and dimension.get("Unit") in conversions:
            factor, unit = conversions[dimension.get("Unit")]
            sizes[letter] = round_off(float(dimension.get("Length")) / (count - 1) * factor), unit
            if letter == "E" and sizes[letter][0] > 0:
                origin[letter] = round_off(float(dimension.get("Origin")) * factor)
    return calibration(sizes), origin


def _with_plane_last(image: Stored) -> Stored:
    """Return the image with Y and X last. An xz or xt scan has no Y, so its two fastest axes become Y and X."""
    if "X" in image.axes and "Y" in image.axes:
        order = sorted(range(len(image.axes)), key=lambda axis: "YXS".find(image.axes[axis]))
        if order == sorted(order):
            return image
        return replace(
            image, pixels=View(image.pixels, order), axes="".join(image.axes[axis] for axis in order)
        )
    plane = [axis for axis, letter in enumerate(image.axes) if letter not in "CS"][-2:]
    if len(plane) < 2:
        return unreadable(image.name, f"its image {image.name!r} is a line or a point, and no picture.")
    names = {image.axes[axis]: letter for axis, letter in zip(plane, "YX", strict=True)}
    axes = "".join(
        "YX"[plane.index(axis)] if axis in plane else letter for axis, letter in enumerate(image.axes)
    )
    renamed = replace(
        image,
        axes=axes,
        spacing={names.get(letter, letter): size for letter, size in image.spacing.items()},
        warnings=[f"Its planes are {''.join(names)} scans, which are stored as Y and X."],
    )
    return _with_plane_last(renamed)


def _image(path: Path, file: Reopened, number: int, image: Any) -> Stored:
    if image.memory_block.size < image.nbytes:
        return unreadable(image.path, CUT_SHORT)
    letters: dict[str, str] = {}
    for name in image.dims:
        letter = _LETTERS.get(name, "Q")
        letters[name] = "Q" if letter in letters.values() else letter
    channels = image.xml_element.findall("./Data/Image/ImageDescription/Channels/ChannelDescription")
    channels.sort(key=lambda channel: int(channel.get("BytesInc")))
    spacing, origin = _geometry(image, letters)
    timestamps = image.timestamps
    colours = [_COLOURS.get(channel.get("LUTName", "").lower(), "") for channel in channels]
    return _with_plane_last(
        Stored(
            _pixels(path, file, number, image),
            "".join(letters.values()),
            spacing=spacing,
            origin=origin,
            channel_colours=[] if "S" in letters else colours,
            name=image.path,
            acquired=f"{timestamps[0]}Z" if timestamps is not None and len(timestamps) else "",
            documents={"LIF metadata": ElementTree.tostring(image.xml_element, "unicode")},
        )
    )


def read(path: Path) -> list[Stored]:
    file = Reopened(liffile.LifFile, path)
    images = []
    for number, image in enumerate(file.file.images):
        if image.is_flim:
            fault = f"its image {image.path!r} holds FLIM photon records, which the reader cannot decode."
            images.append(replace(unreadable(image.path, fault), by_default=False))
            continue
        try:
            images += by_position(_image(path, file, number, image), "R")
        except KeyError:  # its block of pixels is not in the file
            images.append(unreadable(image.path, CUT_SHORT))
        except ValueError as error:
            images.append(unreadable(image.path, f"its image {image.path!r} cannot be read: {error}"))
    return images
