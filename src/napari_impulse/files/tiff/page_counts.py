"""Checks the series that tifffile finds against the pages that a file has.

tifffile believes a description that another program has copied along, and only logs that pages are left over.
"""

import json
import math
from typing import Any


def _levels(file: Any) -> list[Any]:
    """Return every series and pyramid level whose pages lie in the file's main list."""
    return [level for series in file.series for level in series.levels if not level.keyframe.is_subifd]


def _page_count(series: Any) -> int:
    return max(series.size // max(series.keyframe.size, 1), 1)


def pages_in_series(file: Any) -> int:
    """Return how many pages, from the first, the file's series account for."""
    kind = file.series[0].kind
    if kind == "stk":
        return 1
    # Their further pages are thumbnails or notes, or have been checked already.
    if kind in ("lsm", "mdgel", "shaped"):
        return len(file.pages)
    return sum(map(_page_count, _levels(file)))


def _has_planes_without_tags(file: Any) -> bool:
    """Return whether a file of one page has the pixels of further planes.

    tifffile writes the tags of the later planes last, so a writer that was stopped leaves only their pixels.
    """
    first = file.pages.first
    if len(file.pages) > 1 or not first.is_final:
        return False
    return bool(file.filehandle.size >= first.dataoffsets[0] + 2 * first.nbytes)


def descriptions_match_pages(file: Any) -> bool:
    """Return whether tifffile's own descriptions account for every page, and for no more."""
    total = 0
    for series in _levels(file):
        text = series.keyframe.shaped_description or ""
        description = json.loads(text) if text.startswith("{") else {}
        if math.prod(description.get("shape", series.shape)) != series.size:
            return False
        # A truncated series has tags for its first plane only.
        total += 1 if description.get("truncated") else _page_count(series)
    return total == len(file.pages) or _has_planes_without_tags(file)
