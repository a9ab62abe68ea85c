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
"""Of a page with more bytes, only the requested strips or tiles are decoded."""


def _has_corrected_offsets(file: Any) -> bool:
    """Return whether the format lets its offsets overflow, which tifffile corrects in its list of pages."""
    return bool(file.is_lsm or file.is_ndpi or file.is_scanimage)


def _fault_of(page: Any) -> str:
    """Return why a page's pixels cannot all be read, or "". tifffile would fill a missing strip or tile with black."""
    keyframe = page.keyframe
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    expected = math.prod(keyframe.chunked)
    if keyframe.is_final and segments:
        # Some writers overstate the last strip of uncompressed pixels.
        segments = [(page.dataoffsets[0], keyframe.nbytes)]
        expected = 1
    present = sum(start > 0 and count > 0 for start, count in segments[:expected])
    if present < expected:
        noun = "tiles" if keyframe.is_tiled else "strips"
        return f"a page of {keyframe.shape} pixels lacks {expected - present:,} of its {expected:,} {noun}."
    end = max((start + count for start, count in segments), default=0)
    return CUT_SHORT if end > page.parent.filehandle.size else ""


class Page(NamedTuple):
    path: Path
    key: int
    """The offset of its tags, or its index in a file whose offsets tifffile corrects."""
    layout: tuple[tuple[int, ...], str, np.dtype, int]
    """Shape, axes, type and photometric. Pages of one image agree in them."""
    is_reduced: bool
    fault: str
    """Why its pixels cannot all be read, or empty."""

    @classmethod
    def of(cls, page: Any) -> "Page":
        file = page.parent
        keyframe = page.keyframe
        return cls(
            path=Path(file.filehandle.path),
            key=page.index if _has_corrected_offsets(file) else page.offset,
            layout=(keyframe.shape, keyframe.axes, keyframe.dtype, int(keyframe.photometric)),
            is_reduced=bool(keyframe.is_reduced),
            fault=_fault_of(page),
        )


def require_whole(pages: Iterable[Page]) -> None:
    """Raise ValueError if any of the pages is incomplete."""
    for page in pages:
        if page.fault:
            raise ValueError(page.fault)


def page_at(file: Any, offset: int) -> Any:
    if offset == file.pages.first.offset:
        return file.pages.first
    file.filehandle.seek(offset)
    return tifffile.TiffPage(file, index=1)


def require_unbroken_chain(file: Any) -> None:
    """Raise ValueError if the list of pages is empty or cut short, which tifffile only logs."""
    if not len(file.pages):
        raise ValueError("it holds no image.")
    if not _has_corrected_offsets(file):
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
    """Return a cache of open files, to be shared by all the images of an input, which may be thousands."""
    return Reopened(_OpenFiles)


def _decode(page: Any, box: Box) -> np.ndarray:
    """Return a box of a page, decoding as little of the rest as is practical."""
    keyframe = page.keyframe
    file = page.parent
    if shape_of(box) != keyframe.shape and keyframe.is_final:
        path = Path(file.filehandle.path)
        raw = RawArray(path, page.dataoffsets[0], keyframe.shape, keyframe.dtype, byte_order=file.byteorder)
        return raw[box]
    if shape_of(box) != keyframe.shape and keyframe.nbytes > _DECODED_WHOLE:
        import zarr

        with page.aszarr() as store:
            return np.asarray(zarr.open_array(store, mode="r")[box])
    return page.asarray(maxworkers=1).reshape(keyframe.shape)[box]


@dataclass(frozen=True, eq=False)
class PageList:
    """The pages of one image, which may lie in several files."""

    files: Reopened
    paths: list[Path]
    locations: np.ndarray
    """For each page, the index of its file in `paths` and its `Page.key`."""
    outer: tuple[int, ...]
    """The shape of the axes that run across pages."""
    level: int | None = None
    """If set, the SubIFD with this index is read in place of each page."""

    @classmethod
    def of(cls, files: Reopened, pages: Sequence[Page], outer: Sequence[int]) -> "PageList":
        numbers = {path: k for k, path in enumerate(dict.fromkeys(page.path for page in pages))}
        locations = np.array([(numbers[page.path], page.key) for page in pages], np.int64)
        return cls(files, list(numbers), locations, tuple(outer))

    def __len__(self) -> int:
        return len(self.locations)

    def page(self, number: int) -> Any:
        file_index, key = self.locations[number].tolist()
        file = self.files.file.get(self.paths[file_index])
        page = file.pages[key] if _has_corrected_offsets(file) else page_at(file, key)
        return page if self.level is None else page_at(file, page.subifds[self.level])

    def _read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        number = int(np.ravel_multi_index(index, self.outer)) if index else 0
        return _decode(self.page(number), box)

    def pixels(self) -> Frames:
        keyframe = self.page(0).keyframe
        if keyframe.dtype is None:
            raise ValueError(f"its samples of {keyframe.bitspersample} bits cannot be decoded.")
        piece = [min(size, 1024) for size in keyframe.shape] if keyframe.is_final else keyframe.chunks
        piece = ((1,) * len(keyframe.shape) + tuple(piece))[-len(keyframe.shape) :]
        in_first = int(np.count_nonzero(self.locations[:, 0] == 0))
        shape_in_first = keyframe.shape if in_first == 1 else (in_first, *keyframe.shape)
        check_claim(self.paths[0], shape_in_first, keyframe.dtype, piece)
        return Frames(self.outer, keyframe.shape, keyframe.dtype, self._read, piece)

    def sub_images(self) -> list["PageList"]:
        """Return a list of pages for each SubIFD of the first page."""
        offsets = self.page(0).keyframe.subifds or ()
        return [replace(self, level=k) for k, offset in enumerate(offsets) if offset]

    def is_smaller_copy_of(self, other: "PageList") -> bool:
        """Return whether these pages can be a pyramid level of `other`."""
        reduced = self.page(0).keyframe
        full = other.page(0).keyframe
        is_alike = (reduced.axes, reduced.dtype, reduced.samplesperpixel) == (
            full.axes,
            full.dtype,
            full.samplesperpixel,
        )
        is_smaller = (
            all(a <= b for a, b in zip(reduced.shape, full.shape, strict=False)) and reduced.size < full.size
        )
        return is_alike and is_smaller and math.prod(self.outer) == math.prod(other.outer)
