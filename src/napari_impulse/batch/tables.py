"""The table of repaired spots as one more output. It is written a plane at a time, so its size does not matter."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..changes import Changes, spots_in
from ..files.drafts import Draft
from ..files.formats import FORMATS
from ..files.picture import Stored
from ..files.stores import Box, grid

CHANGES = "changes"
"""The table's role among the outputs."""
_MAX_SIDE = 4096
"""A larger plane is taken in squares, and a spot that two of them share gets a row in each."""


@dataclass(frozen=True, eq=False)
class RepairedImage:
    """An image before and after its repair, as arrays or stores of one shape."""

    before: Any
    after: Any
    mask: Any
    probability: Any
    channel_axis: int | None

    def parts(self) -> Iterator[tuple[Box, Changes]]:
        """Yield the box and the repaired spots of each plane, or of each square of a large one."""
        shape = self.before.shape
        channel_axis = None if self.channel_axis is None else self.channel_axis % len(shape)
        plane_axes = [axis for axis in range(len(shape)) if axis != channel_axis][-2:]
        for box in grid(shape, [_MAX_SIDE if axis in plane_axes else 1 for axis in range(len(shape))]):
            before, after, mask = (np.asarray(array[box]) for array in (self.before, self.after, self.mask))
            probability = None if self.probability is None else np.asarray(self.probability[box])
            yield box, spots_in(before, after, mask.astype(bool), channel_axis, probability)


class ChangesDraft(Draft):
    """The draft of a CSV file of repaired spots.

    Its `targets` take the probabilities of a large file's repairs, which the table is then worked out from.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, kind=FORMATS["npy"])

    def check(self, images: list[Stored]) -> None:
        """Accept any images, since the spots of all can be listed."""

    def write_spots(self, repairs: Sequence[RepairedImage]) -> None:
        """Write a row for each repaired spot.

        With several images, a first column gives the number of each, and axes that one lacks are blank.
        """
        ndim = max(len(repair.before.shape) for repair in repairs)
        several = len(repairs) > 1
        parts = ((number, *part) for number, repair in enumerate(repairs) for part in repair.parts())
        with self.file.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            for count, (number, box, changes) in enumerate(parts):
                names = list(changes.columns)
                columns = list(changes.columns.values())
                if count == 0:
                    image_heading = ["image"] if several else []
                    axis_headings = [f"axis_{axis}" for axis in range(ndim)]
                    writer.writerow(image_heading + axis_headings + names[len(box) :])
                indices = [column + side.start for column, side in zip(columns, box, strict=False)]
                blanks = [np.full(len(changes), "")] * (ndim - len(box))
                image_column = [np.full(len(changes), number)] if several else []
                cells = itertools.chain(image_column, indices, blanks, columns[len(box) :])
                # As text, a float32 keeps its short form.
                writer.writerows(zip(*(column.astype(str) for column in cells), strict=True))


def draft_for(role: str, path: Path) -> Draft:
    return ChangesDraft(path) if role == CHANGES else Draft(path)
