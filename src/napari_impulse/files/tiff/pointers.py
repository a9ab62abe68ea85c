"""Tags whose value is an offset in their own file. A copy of such a tag leaves its data behind."""

import struct
from collections.abc import Iterator
from typing import Any

import tifffile

from . import tags

_FIRST_PRIVATE_CODE = 32768
_HEADER_BYTES = 16
_DIRECTORIES = (tifffile.DATATYPE.IFD, tifffile.DATATYPE.IFD8)
_WIDE_INTEGERS = (tifffile.DATATYPE.LONG, tifffile.DATATYPE.LONG8)
_MIN_DATA_BYTES = 16
"""A smaller gap between the parts of a file is only padding."""


def _extents(page: Any) -> Iterator[tuple[int, int]]:
    """Yield the start and the length of a page's directory, tag values and pixels."""
    layout = page.parent.tiff
    yield page.offset, layout.tagnosize + len(page.tags) * layout.tagsize + layout.offsetsize
    for tag in page.tags:
        yield tag.valueoffset, tag.count * struct.calcsize("<" + tag.dataformat)
    yield from zip(page.dataoffsets, page.databytecounts, strict=False)


def _pointing_past_the_pages(file: Any, values: dict[int, int]) -> list[int]:
    """Return the codes of the tags in `values` whose offsets point at bytes that belong to no page."""
    for page in file.pages:
        if not values:
            break
        extents = list(_extents(page.aspage()))
        values = {
            code: value
            for code, value in values.items()
            if not any(start - _MIN_DATA_BYTES < value < start + length for start, length in extents)
        }
    return list(values)


def uncopied_data(page: Any) -> list[str]:
    """Return names for the data that a page's tags point to, which no writer copies."""
    copied_tags = [tag for tag in page.tags if tag.code not in tags.NOT_COPIED]
    codes = [tag.code for tag in copied_tags if tag.dtype in _DIRECTORIES]
    size = page.parent.filehandle.size
    numbers = {
        tag.code: tag.value
        for tag in copied_tags
        if tag.code >= _FIRST_PRIVATE_CODE and tag.dtype in _WIDE_INTEGERS and tag.count == 1
    }
    # tifffile follows the offsets that it knows, and gives what it finds there.
    codes += [code for code, value in numbers.items() if not isinstance(value, int)]
    offsets = {
        code: value
        for code, value in numbers.items()
        if isinstance(value, int) and _HEADER_BYTES <= value < size
    }
    codes += _pointing_past_the_pages(page.parent, offsets)
    return [f"data that TIFF tag {code} points to" for code in sorted(codes)]
