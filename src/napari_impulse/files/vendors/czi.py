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
from ..units import calibration, even_step, number, tidy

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
    place: dict[str, int]
    area: _Rectangle
    """Left, top, right and bottom."""


@dataclass(frozen=True)
class _Scene:
    file: Reopened
    number: int | None
    kind: str
    indices: Indices
    left: int
    top: int

    def read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        varying = iter(index)
        plane = {key: own[next(varying) if len(own) > 1 else 0] for key, own in self.indices.items()}
        rows, columns = box[:2]
        area = (
            self.left + columns.start,
            self.top + rows.start,
            columns.stop - columns.start,
            rows.stop - rows.start,
        )
        pixels = self.file.file.read(roi=area, plane=plane, scene=self.number, pixel_type=self.kind)
        return pixels[..., ::-1][..., box[2]] if len(box) == 3 else pixels[..., 0]  # BGR becomes RGB


def _blocks(file: Any) -> tuple[dict[tuple[int | None, str], list[_Block]], bool]:
    """Those of full resolution by scene and pixel type, and whether there are others."""
    found = defaultdict(list)
    reduced = []

    def note(_: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        area = block.logicalRect
        if (block.physicalSize.w, block.physicalSize.h) == (area.w, area.h):
            corners = area.x, area.y, area.x + area.w, area.y + area.h
            found[place.pop("S", None), block.pixelType.name].append(_Block(place, corners))
        else:
            reduced.append(True)
        return True

    file.enumerate_subblocks(note)
    return found, bool(reduced)


def _spacing(metadata: Element) -> Spacing:
    sizes: dict[str, tuple[Any, str]] = {
        own.get("Id", ""): (tidy((number(own.findtext("Value")) or 0) * 1e6), "µm")
        for own in metadata.findall("Scaling/Items/Distance")
        if own.get("Id") in ("X", "Y", "Z")
    }
    times = "Information/Image/Dimensions/T/Positions"
    offsets = metadata.findtext(f"{times}/List/Offsets", "").split()
    return calibration(
        sizes
        | {"T": (even_step(offsets) if offsets else metadata.findtext(f"{times}/Interval/Increment"), "s")}
    )


def _with_channels(image: Stored, metadata: Element, indices: Sequence[int]) -> Stored:
    described, shown = (
        [own[k] if k < len(own) else Element("") for k in indices]
        for own in map(
            metadata.findall,
            ("Information/Image/Dimensions/Channels/Channel", "DisplaySetting/Channels/Channel"),
        )
    )
    colours = [
        own.findtext("Color") or other.findtext("Color") or ""
        for own, other in zip(shown, described, strict=True)
    ]
    names = [own.get("Name", "") for own in described]
    return replace(
        image,
        channel_names=names if any(names) else [],
        channel_colours=[colour[-6:].upper() if colour.startswith("#") else "" for colour in colours],
        wavelengths=[
            (number(c.findtext("ExcitationWavelength")), number(c.findtext("EmissionWavelength")))
            for c in described
        ],
    )


def _images(
    file: Reopened, scene: int | None, kind: str, blocks: list[_Block], metadata: Element
) -> list[Stored]:
    """One image, or one for each group of channels if those differ in their planes."""
    scenes = metadata.findall("Information/Image/Dimensions/S/Scenes/Scene")
    name = next((own.get("Name", "") for own in scenes if own.get("Index") == str(scene)), "")
    if kind not in _TYPES:
        return [unreadable(name, f"its pixels are of type {kind}, which the reader cannot give.")]
    whole: Indices = {
        key: sorted({b.place.get(key, 0) for b in blocks}) for key in _LETTERS if key in blocks[0].place
    }
    areas = defaultdict(set)
    for block in blocks:
        areas[tuple(block.place.get(key, 0) for key in whole)].add(block.area)
    groups = channel_groups(whole, areas)
    if groups is None:
        promised = math.prod(map(len, whole.values()))
        fault = f"its axes promise {promised} planes, and {len(areas)} are there; {_STOPPED}"
        return [unreadable(name, fault)]
    tile_counts = [len(own) for own in areas.values()]
    if min(tile_counts) < max(tile_counts):
        fault = f"some of its planes have only {min(tile_counts)} of {max(tile_counts)} tiles; {_STOPPED}"
        return [unreadable(name, fault)]
    corners = np.array(list(itertools.chain(*areas.values())))
    images = []
    for group in groups:
        image = replace(
            _joined_tiles(file, scene, kind, group, corners),
            spacing=_spacing(metadata),
            name=name,
            acquired=metadata.findtext("Information/Image/AcquisitionDateAndTime", ""),
        )
        images.append(as_group(_with_channels(image, metadata, whole.get("C", [0])), group, whole))
    return images


def _joined_tiles(
    file: Reopened, scene: int | None, kind: str, indices: Indices, corners: np.ndarray
) -> Stored:
    left, top = corners[:, :2].min(0).tolist()
    right, bottom = corners[:, 2:].max(0).tolist()
    is_mosaic = len(np.unique(corners, axis=0)) > 1
    outer = {key: len(own) for key, own in indices.items() if len(own) > 1}
    frame = (bottom - top, right - left) + (3,) * kind.startswith("Bgr")
    piece = [min(size, 2048) for size in frame] if is_mosaic else None
    reader = _Scene(file, scene, kind, indices, left, top)
    return Stored(
        Frames(list(outer.values()), frame, _TYPES[kind], reader.read, piece),
        "".join(_LETTERS[key] for key in outer) + "YXS"[: len(frame)],
        warnings=["Its tiles are joined into one image: one tile wins where they overlap, and gaps are 0."]
        * is_mosaic,
    )


def read(path: Path) -> list[Stored]:
    file = Reopened(czi.CziReader, str(path))
    xml = file.file.raw_metadata
    (blocks, has_reduced) = _blocks(file.file)
    if not blocks:
        raise ValueError("none of its pixels are stored at full resolution.")
    metadata = next(iter(ElementTree.fromstring(xml).findall("Metadata")), Element(""))
    return [
        replace(
            image,
            documents={"CZI metadata": xml},
            parts=["CZI attachments and per-tile metadata"] + ["CZI pyramid"] * has_reduced,
        )
        for scene, kind in sorted(blocks, key=lambda key: (key[0] or 0, key[1]))
        for image in _images(file, scene, kind, blocks[scene, kind], metadata)
    ]
