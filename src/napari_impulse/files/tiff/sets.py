"""Which page of which file holds each plane of an OME-TIFF.

tifffile is not used for this: it fills missing planes with black, leaves out images whose files are missing,
and can read an image from the wrong file.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ..channel_groups import Indices, channel_groups
from ..picture import list_first_few
from .pages import Page, require_whole

_MAX_PLANES = 10**7


class UnusableHeaderError(ValueError):
    """The OME-XML does not describe these pages, as after a program has cropped them and copied it along."""


def parse(xml: str) -> Element:
    """Return the root of an OME-XML. OME's elements lose their namespace, which is declared on the root instead."""
    try:
        root = ElementTree.fromstring(xml.strip().encode() if "utf-16" not in xml[:60].lower() else xml)
    except ElementTree.ParseError as error:
        raise UnusableHeaderError(f"its OME-XML is damaged ({error})") from error
    if root.tag.startswith("{"):
        namespace = root.tag[: root.tag.index("}") + 1]
        for element in root.iter():
            element.tag = element.tag.removeprefix(namespace)
        root.set("xmlns", namespace[1:-1])
    return root


def _xml_in(path: Path) -> str | None:
    if path.suffix.lower() == ".ome":
        content = path.read_bytes()
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    with tifffile.TiffFile(path) as file:
        return file.ome_metadata


@dataclass(frozen=True, eq=False)
class Header:
    """The OME-XML of a file or a set of files."""

    path: Path
    """The file that holds it."""
    xml: str
    root: Element

    @cached_property
    def _original_name(self) -> str | None:
        """The name by which the header knows its own file, which may have been renamed since."""
        names = {uuid.get("FileName"): (uuid.text or "").strip() for uuid in self.root.iter("UUID")}
        root_uuid = self.root.get("UUID")
        if self.path.suffix.lower() == ".ome" or self.path.name in names:
            return None
        same = [name for name, uuid in names.items() if uuid == root_uuid]
        if len(same) == 1:
            return same[0]
        only = next(iter(names)) if len(names) == 1 else None
        return None if only and root_uuid and (self.path.parent / only).exists() else only

    def file_of(self, block: Element) -> Path:
        """Return the file that a TiffData element refers to."""
        name = uuid.get("FileName") if (uuid := block.find("UUID")) is not None else None
        return (
            self.path
            if not name or name == self._original_name
            else self.path.parent / name.replace("\\", "/")
        )

    @cached_property
    def files(self) -> list[Path]:
        """The files that hold pixels, in the header's order."""
        return list(dict.fromkeys(map(self.file_of, self.root.iter("TiffData")))) or [self.path]


@lru_cache(maxsize=2)
def _header_in(path: Path, size: int, modified: int) -> Header | None:
    """Return the header in a file. It is cached by size and time, since each file of a set leads to the same one."""
    xml = _xml_in(path)
    return Header(path, xml, parse(xml)) if xml else None


def header_of(path: Path) -> Header | None:
    """Return the OME-XML that describes a file, whether it is in that file or in another."""

    def header_in(path: Path) -> Header | None:
        return _header_in(path, path.stat().st_size, path.stat().st_mtime_ns)

    header = header_in(path)
    if header is None or (pointer := header.root.find("BinaryOnly")) is None:
        return header
    master = path.parent / pointer.get("MetadataFile", "")
    if not master.is_file():
        raise UnusableHeaderError(f"the file with its axes and calibration, {master.name}, is missing")
    header = header_in(master)
    if header is None or path not in header.files:
        raise UnusableHeaderError(
            f"{master.name}, which should hold its axes and calibration, does not list it"
        )
    return header


def planes_of(
    header: Header, pixels: Element, pages_in: Callable[[Path], list[Page]], next_page: int
) -> tuple[Indices, list[tuple[Indices, list[Page]]]]:
    """Return the indices of T, C and Z, slowest first, and each group of channels with a page for each of its planes.

    Without TiffData, the planes are taken to begin at `next_page`.
    """
    blocks = pixels.findall("TiffData") or [
        Element("TiffData", IFD=str(next_page), PlaneCount=str(_MAX_PLANES))
    ]
    files = dict.fromkeys(map(header.file_of, blocks))
    if missing := [path.name for path in files if not path.is_file()]:
        raise ValueError(f"its set of files is incomplete; missing: {list_first_few(missing)}.")
    outer_letters = pixels.get("DimensionOrder", "XYCZT")[:1:-1]  # slowest first, without X and Y
    sizes = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in outer_letters}
    first = pages_in(header.file_of(blocks[0]))[int(blocks[0].get("IFD", 0)) :][:1]
    if first:
        page_shape, page_axes = first[0].layout[:2]
        sides = dict(zip(page_axes, page_shape, strict=True))
        if any(sides[letter] != int(pixels.get(f"Size{letter}", 0)) for letter in "XY"):
            raise UnusableHeaderError("its OME-XML gives another size than its pages have")
        if sizes["C"] % sides.get("S", 1) == 0:
            sizes["C"] //= sides.get("S", 1)
    total = math.prod(sizes.values())
    found = dict[int, Page]()
    is_short = False
    for block in blocks:
        index = [int(block.get(f"First{letter}", 0)) for letter in sizes]
        if any(k >= size for k, size in zip(index, sizes.values(), strict=True)):
            continue
        start = int(np.ravel_multi_index(index, tuple(sizes.values())))
        page = int(block.get("IFD", 0))
        default_count = 1 if "IFD" in block.attrib else total
        count = int(block.get("PlaneCount") or block.get("NumPlanes") or default_count)
        listed = pages_in(header.file_of(block))[page : page + count]
        found.update(zip(range(start, total), listed, strict=False))
        is_short |= len(listed) < count
    shape = tuple(sizes.values())
    whole: Indices = {letter: range(size) for letter, size in sizes.items()}
    page_by_position = {
        tuple(map(int, np.unravel_index(plane, shape))): page for plane, page in found.items()
    }
    groups = channel_groups(whole, page_by_position)
    if groups is None or (is_short and len(found) < total):
        raise ValueError(
            f"its header promises {total} planes, and {len(found)} are there. "
            "The acquisition may have been stopped, or the file only partly copied."
        )
    require_whole(found.values())
    if len({page.layout[:3] for page in found.values()}) > 1:
        raise ValueError("the planes of one of its images differ in size or type.")
    return whole, [
        (group, [page_by_position[position] for position in itertools.product(*group.values())])
        for group in groups
    ]
