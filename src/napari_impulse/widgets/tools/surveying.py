"""The review's slow work, for a worker: finding the spots of the parts that are wanted."""

import os
import tempfile
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

from ...images.tiles import size_of
from ...results import Progress
from ...review.listing import Listing, Sheet, csv_header, csv_rows
from ...review.model import Review
from ...review.parts import Index
from ..layers.large import VIEWABLE_PIXELS
from ..layers.restorations import Restoration
from ..layers.viewport import capped, slice_box, visible_box

Wanted = list[tuple[int, Review, Index]]
"""Parts, each with its channel."""


def on_show(viewer: Any, runs: list[Restoration]) -> Wanted:
    """All of a result in memory. Of a lazy one the current slice, or the middle of the view if that is huge."""
    box = slice_box(viewer, runs[0].source)
    if size_of(box) > VIEWABLE_PIXELS:
        box = capped(
            visible_box(viewer, runs[0].source) or box, lambda part: size_of(part) <= VIEWABLE_PIXELS // 4
        )
    return [(k, run.review, index) for k, run in enumerate(runs) for index in run.review.parts.within(box)]


def everything(runs: list[Restoration]) -> Wanted:
    return [(k, run.review, index) for k, run in enumerate(runs) for index in run.review.parts.within()]


def visiting(wanted: Wanted, visit: Callable[[Sheet], Any]) -> Generator[Progress, None, None]:
    for done, (channel, review, index) in enumerate(wanted):
        yield Progress(done / len(wanted))
        visit(Sheet(channel, review, review.parts[index]))


def listing_of(wanted: Wanted) -> Generator[Progress, None, Listing]:
    sheets: list[Sheet] = []
    yield from visiting(wanted, sheets.append)
    return Listing(sheets)


def exporting(wanted: Wanted, names: list[str], path: Path) -> Generator[Progress, None, None]:
    """A part at a time, and the file appears only when it is whole."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as folder:
        draft = Path(folder, path.name)
        # Excel reads UTF-8 only after a byte-order mark.
        with draft.open("w", encoding="utf-8-sig", newline="") as file:
            file.write(csv_header(len(wanted[0][1].parts.shape)))
            yield from visiting(
                wanted,
                lambda sheet: file.write(
                    csv_rows(names[sheet.channel], sheet.part.spots(sheet.review.verdicts))
                ),
            )
        os.replace(draft, path)
