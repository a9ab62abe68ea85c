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
from ...runtime.progress import Step
from ..layers.large import VIEWABLE_PIXELS
from ..layers.restorations import Restoration
from ..layers.viewport import capped_box, slice_box, visible_box

PartList = list[tuple[int, Review, Index]]
"""Parts, each with its channel."""


def visible_parts(viewer: Any, runs: list[Restoration]) -> PartList:
    """Return the parts of the current slice, or of the middle of the view if that is huge.

    A result in memory is a single part.
    """
    box = slice_box(viewer, runs[0].source)
    if size_of(box) > VIEWABLE_PIXELS:
        box = capped_box(
            visible_box(viewer, runs[0].source) or box, lambda part: size_of(part) <= VIEWABLE_PIXELS // 4
        )
    return [
        (channel, run.review, index)
        for channel, run in enumerate(runs)
        for index in run.review.parts.within(box)
    ]


def all_parts(runs: list[Restoration]) -> PartList:
    return [
        (channel, run.review, index)
        for channel, run in enumerate(runs)
        for index in run.review.parts.within()
    ]


def visit_parts(parts: PartList, visit: Callable[[Sheet], Any]) -> Generator[Step, None, None]:
    """Compute each part in turn, and call `visit` with its sheet."""
    for done, (channel, review, index) in enumerate(parts):
        yield Step(Progress(done / len(parts)))
        visit(Sheet(channel, review, review.parts[index]))


def listing_of(parts: PartList) -> Generator[Step, None, Listing]:
    sheets: list[Sheet] = []
    yield from visit_parts(parts, sheets.append)
    return Listing(sheets)


def export_csv(parts: PartList, names: list[str], path: Path) -> Generator[Step, None, None]:
    """Write the spots as CSV, a part at a time. The file appears only when it is whole."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as folder:
        draft = Path(folder, path.name)
        # Excel reads UTF-8 only after a byte-order mark.
        with draft.open("w", encoding="utf-8-sig", newline="") as file:
            file.write(csv_header(len(parts[0][1].parts.shape)))
            yield from visit_parts(
                parts,
                lambda sheet: file.write(
                    csv_rows(names[sheet.channel], sheet.part.spots(sheet.review.decisions))
                ),
            )
        os.replace(draft, path)
