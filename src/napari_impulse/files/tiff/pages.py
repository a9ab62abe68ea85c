"""Pixels read page by page, each page by its own tags and from its own file."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..picture import CUT_SHORT, check_claim
from ..raw import RawArray
from ..stores import Box, Frames, Reopened, shape_of

_FILES_KEPT_OPEN = 4
_DECODED_WHOLE = 1 << 22
"""Of a page with more bytes, only the strips or tiles that are asked for are decoded."""


def _is_mended(file: Any) -> bool:
    """These formats let their offsets overflow, and tifffile mends them in its own list of pages."""
    return bool(file.is_lsm or file.is_ndpi or file.is_scanimage)


def _fault_of(page: Any) -> str:
    """tifffile fills a strip or tile that is absent with black."""
    tags = page.keyframe
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    expected = math.prod(tags.chunked)
    if tags.is_final and segments:
        # Some writers overstate the last strip of uncompressed pixels.
        segments = [(page.dataoffsets[0], tags.nbytes)]
        expected = 1
    present = sum(start > 0 and count > 0 for start, count in segments[:expected])
    if present < expected:
        noun = "tiles" if tags.is_tiled else "strips"
        return f"a page of {tags.shape} pixels lacks {expected - present:,} of its {expected:,} {noun}."
    end = max((start + count for start, count in segments), default=0)
    return CUT_SHORT if end > page.parent.filehandle.size else ""


class Page(NamedTuple):
    path: Path
    key: int
    """The offset of its tags, or its number in a file whose offsets are mended."""
    layout: tuple[tuple[int, ...], str, np.dtype, int]
    """Shape, axes, type and photometric. Pages of one image agree in them."""
    is_reduced: bool
    fault: str
    """Why its pixels cannot all be read, or empty."""

    @classmethod
    def of(cls, page: Any) -> "Page":
        file = page.parent
        tags = page.keyframe
        return cls(
            Path(file.filehandle.path),
            page.index if _is_mended(file) else page.offset,
            (tags.shape, tags.axes, tags.dtype, int(tags.photometric)),
            bool(tags.is_reduced),
            _fault_of(page),
        )


def require_whole(pages: Iterable[Page]) -> None:
    for page in pages:
        if page.fault:
            raise ValueError(page.fault)


def page_at(file: Any, offset: int) -> Any:
    if offset == file.pages.first.offset:
        return file.pages.first
    file.filehandle.seek(offset)
    return tifffile.TiffPage(file, index=1)


def require_unbroken_chain(file: Any) -> None:
    """tifffile only logs that the list of pages was cut short, and gives those that it finds."""
    if not len(file.pages):
        raise ValueError("it holds no image.")
    if not _is_mended(file):
        handle = file.filehandle
        layout = file.tiff
        handle.seek(file.pages.next_page_offset)
        pointer = handle.read(layout.offsetsize)
        if pointer != bytes(layout.offsetsize):
            raise ValueError(CUT_SHORT)


def pages_in(path: Path) -> list[Page]:
    with tifffile.TiffFile(path) as file:
        require_unbroken_chain(file)
        return [Page.of(page) for page in file.pages]


class _OpenFiles:
    def __init__(self) -> None:
        self._files: dict[Path, Any] = {}

    def get(self, path: Path) -> Any:
        if path not in self._files:
            if len(self._files) >= _FILES_KEPT_OPEN:
                self._files.pop(next(iter(self._files))).close()
            self._files[path] = tifffile.TiffFile(path)
        return self._files[path]

    def close(self) -> None:
        for file in self._files.values():
            file.close()


def open_files() -> Reopened:
    """To be shared by all the images of an input, of which there may be thousands."""
    return Reopened(_OpenFiles)


def _decode(page: Any, box: Box) -> np.ndarray:
    tags = page.keyframe
    file = page.parent
    if shape_of(box) != tags.shape and tags.is_final:
        return RawArray(
            Path(file.filehandle.path), page.dataoffsets[0], tags.shape, tags.dtype, file.byteorder
        )[box]
    if shape_of(box) != tags.shape and tags.nbytes > _DECODED_WHOLE:
        import zarr

        with page.aszarr() as store:
            return np.asarray(zarr.open_array(store, mode="r")[box])
    return page.asarray(maxworkers=1).reshape(tags.shape)[box]


@dataclass(frozen=True, eq=False)
class PageList:
    files: Reopened
    paths: list[Path]
    places: np.ndarray
    """For each page, its file's number and its key."""
    outer: tuple[int, ...]
    """The shape of the axes that run across pages."""
    level: int | None = None
    """Stands for that SubIFD of each page."""

    @classmethod
    def of(cls, files: Reopened, pages: Sequence[Page], outer: Sequence[int]) -> "PageList":
        numbers = {path: k for k, path in enumerate(dict.fromkeys(page.path for page in pages))}
        places = np.array([(numbers[page.path], page.key) for page in pages], np.int64)
        return cls(files, list(numbers), places, tuple(outer))

    def __len__(self) -> int:
        return len(self.places)

    def page(self, number: int) -> Any:
        place, key = self.places[number].tolist()
        file = self.files.file.get(self.paths[place])
        page = file.pages[key] if _is_mended(file) else page_at(file, key)
        return page if self.level is None else page_at(file, page.subifds[self.level])

    def _read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        return _decode(self.page(int(np.ravel_multi_index(index, self.outer)) if index else 0), box)

    def pixels(self) -> Frames:
        tags = self.page(0).keyframe
        if tags.dtype is None:
            raise ValueError(f"its samples of {tags.bitspersample} bits cannot be decoded.")
        piece = [min(size, 1024) for size in tags.shape] if tags.is_final else tags.chunks
        piece = ((1,) * len(tags.shape) + tuple(piece))[-len(tags.shape) :]
        in_first = int(np.count_nonzero(self.places[:, 0] == 0))
        check_claim(self.paths[0], (in_first, *tags.shape)[in_first == 1 :], tags.dtype, piece)
        return Frames(self.outer, tags.shape, tags.dtype, self._read, piece)

    def sub_images(self) -> list["PageList"]:
        return [replace(self, level=k) for k, at in enumerate(self.page(0).keyframe.subifds or ()) if at]

    def is_smaller_copy_of(self, other: "PageList") -> bool:
        own = self.page(0).keyframe
        full = other.page(0).keyframe
        alike = (own.axes, own.dtype, own.samplesperpixel) == (full.axes, full.dtype, full.samplesperpixel)
        shrunk = all(a <= b for a, b in zip(own.shape, full.shape, strict=False)) and own.size < full.size
        return alike and shrunk and math.prod(self.outer) == math.prod(other.outer)
