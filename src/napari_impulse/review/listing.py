"""The repairs of an image's channels as one table, which the gallery, the markers and the CSV file share."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..comparison import as_text
from ..images.tiles import Box
from .model import Review
from .part import STATES, Columns, Part
from .verdicts import Verdicts

FACTS = ("size", "kind", "before", "after", "score", "state")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The repairs in one part of one channel."""

    channel: int
    review: Review
    part: Part


class Listing:
    """A repair is known by its entry in `columns`. `order` holds the entries on show, as they are sorted."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self.sheets = list(sheets)
        self.columns: Columns = {}
        self.order = np.empty(0, int)
        self.sorting = "score", False
        """The column, and whether it descends."""
        self.channel: int | None = None
        self.box: Box | None = None
        self._verdicts: list[Verdicts] = []
        self._added: list[bytes] | None = None
        self.refresh()

    def refresh(self) -> None:
        """Follow the verdicts. Unless a spot was added or taken away, every entry keeps its number and its row."""
        verdicts = [sheet.review.verdicts for sheet in self.sheets]
        if verdicts == self._verdicts:
            return
        self._verdicts = verdicts
        tables = [sheet.part.spots(sheet.review.verdicts) for sheet in self.sheets]
        added = [sheet.part.ruling(sheet.review.verdicts).added.tobytes() for sheet in self.sheets]
        for name in ("state",) if added == self._added else tables[0]:
            self.columns[name] = np.concatenate([table[name] for table in tables])
        if added != self._added:
            lengths, self._added = [len(table["state"]) for table in tables], added
            self._starts = np.cumsum([0, *lengths])
            self.columns["channel"] = np.repeat([sheet.channel for sheet in self.sheets], lengths)
            self.arrange()

    def within(self, box: Box, entries: np.ndarray) -> np.ndarray:
        for axis, side in enumerate(box):
            at = self.columns["place"][entries, axis]
            entries = entries[(at >= side.start) & (at < side.stop)]
        return entries

    def arrange(self) -> None:
        """After a change of `sorting`, `channel` or `box`."""
        entries, (name, descending) = np.arange(len(self.columns["state"])), self.sorting
        if self.channel is not None:
            entries = entries[self.columns["channel"] == self.channel]
        if self.box is not None:
            entries = self.within(self.box, entries)
        keys = self.columns[name][entries]
        if name == "score":  # added spots have none, and come first
            keys = np.where(np.isnan(keys), -np.inf, keys)
        order = entries[np.lexsort(keys.T[::-1]) if name == "place" else np.argsort(keys, kind="stable")]
        self.order = order[::-1] if descending else order

    def locate(self, entry: int) -> tuple[Sheet, int]:
        """The sheet of an entry, and its row there."""
        number = int(np.searchsorted(self._starts, entry, "right")) - 1
        return self.sheets[number], int(entry - self._starts[number])

    def find(self, channel: int, place: Sequence[int]) -> int | None:
        """The entry of the spot whose peak is at `place`, if it is on show."""
        entries = self.within(tuple(slice(at, at + 1) for at in place), self.order)
        entries = entries[self.columns["channel"][entries] == channel]
        return int(entries.max()) if len(entries) else None

    def crops(self, entry: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """Squares of floats around a repair, before and after. They are NaN beyond the part."""
        sheet, side = self.locate(entry)[0], 2 * reach + 1
        place = self.columns["place"][entry] - sheet.part.corner
        box, squares = (
            sheet.review.box_around(place, reach, sheet.part.before.shape),
            np.full((2, side, side), np.nan),
        )
        rows, columns = (
            slice(box[axis].start - place[axis] + reach, box[axis].stop - place[axis] + reach)
            for axis in sheet.review.grid_axes
        )
        for square, crop in zip(squares, sheet.part.crops(box, sheet.review.verdicts), strict=True):
            square[rows, columns] = crop.reshape(square[rows, columns].shape)
        return squares[0], squares[1]


def csv_header(ndim: int) -> str:
    return ",".join(["layer", *(f"axis_{axis}" for axis in range(ndim)), *FACTS]) + "\r\n"


def csv_rows(layer: str, spots: Columns) -> str:
    cells = spots | {"state": np.array(STATES)[spots["state"]]}
    columns = [*cells["place"].T.tolist(), *(cells[name].astype(str).tolist() for name in FACTS)]
    text = io.StringIO()
    csv.writer(text).writerows([as_text(layer), *row] for row in zip(*columns, strict=True))
    return text.getvalue()
