"""Zeiss CZI, through libCZI. Each scene is an image, and the tiles of a mosaic are joined as the reader joins them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from pylibCZIrw import czi

from ..channel_groups import Indices, as_group, channel_groups
from ..picture import Spacing, Stored, unreadable
from ..stores import Box, Frames, Reopened
from ..units import calibration, even_step, number, round_off

# Slowest first. Blocks, views and illuminations have no letter of their own.
_LETTERS = {"B": "Q", "V": "Q", "I": "Q", "R": "A", "H": "P", "T": "T", "C": "C", "Z": "Z"}
_TYPES = {
    "Gray8": "u1",
    "Gray16": "u2",
    "Gray32Float": "f4",
    "Bgr24": "u1",
    "Bgr48": "u2",
    "Bgr96Float": "f4",
}
_STOPPED = "the acquisition may have been stopped."
_Rectangle = tuple[int, int, int, int]


@dataclass(frozen=True)
class _Block:
    coordinate: dict[str, int]
    area: _Rectangle
    """Left, top, right and bottom."""


@dataclass(frozen=True)
class _Scene:
    file: Reopened
    number: int | None
    pixel_type: str
    indices: Indices
    left: int
    top: int

    def read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        varying = iter(index)
        plane = {
            key: axis_indices[next(varying) if len(axis_indices) > 1 else 0]
            for key, axis_indices in self.indices.items()
        }
        rows, columns = box[:2]
        area = (
            self.left + columns.start,
            self.top + rows.start,
            columns.stop - columns.start,
            rows.stop - rows.start,
        )
        pixels = self.file.file.read(roi=area, plane=plane, scene=self.number, pixel_type=self.pixel_type)
        return pixels[..., ::-1][..., box[2]] if len(box) == 3 else pixels[..., 0]  # BGR becomes RGB


def _blocks(file: Any) -> tuple[dict[tuple[int | None, str], list[_Block]], bool]:
    """Return the full-resolution subblocks by scene and pixel type, and whether there are reduced ones too."""
    found = defaultdict(list)
    reduced = []

    def collect(_: int, block: Any) -> bool:
        coordinate = block.coordinate.to_dict()
        area = block.logicalRect
        if (block.physicalSize.w, block.physicalSize.h) == (area.w, area.h):
            corners = area.x, area.y, area.x + area.w, area.y + area.h
            found[coordinate.pop("S", None), block.pixelType.name].append(_Block(coordinate, corners))
        else:
            reduced.append(True)
        return True

    file.enumerate_subblocks(collect)
    return found, bool(reduced)


def _spacing(metadata: Element) -> Spacing:
    sizes: dict[str, tuple[Any, str]] = {
        distance.get("Id", ""): (round_off((number(distance.findtext("Value")) or 0) * 1e6), "µm")
        for distance in metadata.findall("Scaling/Items/Distance")
        if distance.get("Id") in ("X", "Y", "Z")
    }
    times = "Information/Image/Dimensions/T/Positions"
    offsets = metadata.findtext(f"{times}/List/Offsets", "").split()
    interval = even_step(offsets) if offsets else metadata.findtext(f"{times}/Interval/Increment")
    return calibration(sizes | {"T": (interval, "s")})


def _channel_elements(metadata: Element, xpath: str, indices: Sequence[int]) -> list[Element]:
    """Return the element for each channel index, or an empty one where the metadata has none."""
    elements = metadata.findall(xpath)
    return [elements[k] if k < len(elements) else Element("") for k in indices]


def _with_channels(image: Stored, metadata: Element, indices: Sequence[int]) -> Stored:
    """Return the image with the names, colours and wavelengths of the channels at `indices`."""
    described = _channel_elements(metadata, "Information/Image/Dimensions/Channels/Channel", indices)
    display = _channel_elements(metadata, "DisplaySetting/Channels/Channel", indices)
    colours = [
        element.findtext("Color") or other.findtext("Color") or ""
        for element, other in zip(display, described, strict=True)
    ]
    names = [element.get("Name", "") for element in described]
    return replace(
        image,
        channel_names=names if any(names) else [],
        channel_colours=[colour[-6:].upper() if colour.startswith("#") else "" for colour in colours],
        wavelengths=[
            (number(channel.findtext("ExcitationWavelength")), number(channel.findtext("EmissionWavelength")))
            for channel in described
        ],
    )


def _images(
    file: Reopened, scene: int | None, pixel_type: str, blocks: list[_Block], metadata: Element
) -> list[Stored]:
    """Return a scene as one image, or as one for each group of channels if those differ in their planes."""
    scenes = metadata.findall("Information/Image/Dimensions/S/Scenes/Scene")
    name = next((element.get("Name", "") for element in scenes if element.get("Index") == str(scene)), "")
    if pixel_type not in _TYPES:
        return [unreadable(name, f"its pixels are of type {pixel_type}, which the reader cannot give.")]
    whole: Indices = {
        key: sorted({subblock.coordinate.get(key, 0) for subblock in blocks})
        for key in _LETTERS
        if key in blocks[0].coordinate
    }
    areas = defaultdict(set)
    for block in blocks:
        areas[tuple(block.coordinate.get(key, 0) for key in whole)].add(block.area)
    groups = channel_groups(whole, areas)
    if groups is None:
        promised = math.prod(map(len, whole.values()))
        fault = f"its axes promise {promised} planes, and {len(areas)} are there; {_STOPPED}"
        return [unreadable(name, fault)]
    tile_counts = [len(tiles) for tiles in areas.values()]
    if min(tile_counts) < max(tile_counts):
        fault = f"some of its planes have only {min(tile_counts)} of {max(tile_counts)} tiles; {_STOPPED}"
        return [unreadable(name, fault)]
    corners = np.array(list(itertools.chain(*areas.values())))
    images = []
    for group in groups:
        image = replace(
            _joined_tiles(file, scene, pixel_type, group, corners),
            spacing=_spacing(metadata),
            name=name,
            acquired=metadata.findtext("Information/Image/AcquisitionDateAndTime", ""),
        )
        images.append(as_group(_with_channels(image, metadata, whole.get("C", [0])), group, whole))
    return images


def _joined_tiles(
    file: Reopened, scene: int | None, pixel_type: str, indices: Indices, corners: np.ndarray
) -> Stored:
    """Return the image that spans all tiles. Each row of `corners` is a tile's left, top, right and bottom."""
    left, top = corners[:, :2].min(0).tolist()
    right, bottom = corners[:, 2:].max(0).tolist()
    is_mosaic = len(np.unique(corners, axis=0)) > 1
    outer = {key: len(axis_indices) for key, axis_indices in indices.items() if len(axis_indices) > 1}
    frame = (bottom - top, right - left) + ((3,) if pixel_type.startswith("Bgr") else ())
    piece = [min(size, 2048) for size in frame] if is_mosaic else None
    reader = _Scene(file, number=scene, pixel_type=pixel_type, indices=indices, left=left, top=top)
    warnings = []
    if is_mosaic:
        warnings.append(
            "Its tiles are joined into one image: one tile wins where they overlap, and gaps are 0."
        )
    return Stored(
        Frames(list(outer.values()), frame, _TYPES[pixel_type], reader.read, piece),
        "".join(_LETTERS[key] for key in outer) + "YXS"[: len(frame)],
        warnings=warnings,
    )


def read(path: Path) -> list[Stored]:
    file = Reopened(czi.CziReader, str(path))
    xml = file.file.raw_metadata
    blocks, has_reduced = _blocks(file.file)
    if not blocks:
        raise ValueError("none of its pixels are stored at full resolution.")
    metadata = next(iter(ElementTree.fromstring(xml).findall("Metadata")), Element(""))
    return [
        replace(
            image,
            documents={"CZI metadata": xml},
            parts=["CZI attachments and per-tile metadata"] + (["CZI pyramid"] if has_reduced else []),
        )
        for scene, pixel_type in sorted(blocks, key=lambda key: (key[0] or 0, key[1]))
        for image in _images(file, scene, pixel_type, blocks[scene, pixel_type], metadata)
    ]
