"""The repairs of an image's channels as one table, which the gallery, the markers and the CSV file share."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..comparison import as_text
from ..images.tiles import Box
from .decisions import Decisions, now
from .model import Review
from .part import GROUPS, IS_ADDED, REPAIRS, STATES, Columns, Part

FACTS = ("size", "kind", "before", "after", "score", "state", "probability")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The repairs in one part of one channel."""

    channel: int
    review: Review
    part: Part


@dataclass(frozen=True)
class Filter:
    """Which spots are on show. None lets all pass."""

    group: int = REPAIRS
    channel: int | None = None
    kind: str | None = None
    sizes: tuple[float, float] | None = None
    """The fewest and the most pixels."""
    box: Box | None = None


class Listing:
    """A table of spots. An entry is a row of `columns`, and `order` holds the entries on show, sorted."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self.sheets = list(sheets)
        self.columns: Columns = {}
        self.order = np.empty(0, int)
        self.sorting = "probability", False
        """The column, and whether it descends."""
        self.filter = Filter()
        self.group_sizes = [0] * len(GROUPS)
        """How many spots of each group pass the rest of the filter."""
        self._decisions: list[Decisions] = []
        self._added: list[bytes] | None = None
        self.refresh()

    def refresh(self) -> None:
        """Update the states from the decisions. Entries keep their numbers unless a spot was added or removed."""
        decisions = [sheet.review.decisions for sheet in self.sheets]
        if decisions == self._decisions:
            return
        self._decisions = decisions
        tables = [sheet.part.spots(sheet.review.decisions) for sheet in self.sheets]
        sheet_overrides = [sheet.part.overrides(sheet.review.decisions) for sheet in self.sheets]
        added = [overrides.added[overrides.by_hand].tobytes() for overrides in sheet_overrides]
        for name in ("state",) if added == self._added else tables[0]:
            self.columns[name] = np.concatenate([table[name] for table in tables])
        if added != self._added:
            lengths = [len(table["state"]) for table in tables]
            self._added = added
            self._starts = np.cumsum([0, *lengths])
            self.columns["channel"] = np.repeat([sheet.channel for sheet in self.sheets], lengths)
            self.arrange()

    def within(self, box: Box, entries: np.ndarray) -> np.ndarray:
        """Return those of `entries` whose peaks lie in `box`."""
        for axis, side in enumerate(box):
            at = self.columns["place"][entries, axis]
            entries = entries[(at >= side.start) & (at < side.stop)]
        return entries

    def _passing(self) -> np.ndarray:
        """Return the entries that pass the filter, whatever their group."""
        criteria = self.filter
        columns = self.columns
        passes = np.ones(len(columns["state"]), bool)
        if criteria.channel is not None:
            passes &= columns["channel"] == criteria.channel
        if criteria.kind is not None:
            passes &= columns["kind"] == criteria.kind
        if criteria.sizes is not None:
            passes &= (columns["size"] >= criteria.sizes[0]) & (columns["size"] <= criteria.sizes[1])
        entries = np.flatnonzero(passes)
        return entries if criteria.box is None else self.within(criteria.box, entries)

    def _sort_keys(self, name: str, entries: np.ndarray) -> list[np.ndarray]:
        """Return the keys for `np.lexsort`, whose last decides first."""
        keys = self.columns[name][entries]
        if name == "place":
            return list(keys.T[::-1])
        if name not in ("score", "probability"):
            return [keys]
        # Added spots have neither, and come first. Those that the classifier did not judge come last.
        return [self.columns["score"][entries], keys, self.columns["state"][entries] != IS_ADDED]

    def arrange(self) -> None:
        """Bring `order` up to date, after a change of `sorting` or `filter`."""
        entries = self._passing()
        groups = self.columns["group"][entries]
        self.group_sizes = np.bincount(groups, minlength=len(GROUPS)).tolist()
        entries = entries[groups == self.filter.group]
        name, descending = self.sorting
        order = entries[np.lexsort(self._sort_keys(name, entries))]
        self.order = order[::-1] if descending else order

    def by_sheet(self, entries: np.ndarray) -> list[tuple[Sheet, np.ndarray]]:
        """Return the sheets that hold some entries, each with its rows among them."""
        numbers = np.searchsorted(self._starts, entries, "right") - 1
        return [
            (self.sheets[number], entries[numbers == number] - self._starts[number])
            for number in np.unique(numbers)
        ]

    def decide(self, entries: np.ndarray, repair: bool) -> None:
        """Repair these spots, or give them their original pixels. It is one step for Undo."""
        chosen: dict[Review, list[tuple[Part, np.ndarray]]] = {}
        for sheet, rows in self.by_sheet(entries):
            chosen.setdefault(sheet.review, []).append((sheet.part, rows))
        when = now()
        for review, parts in chosen.items():
            review.decide(parts, repair, when)

    def locate(self, entry: int) -> tuple[Sheet, int]:
        """Return the sheet of an entry, and its row there."""
        number = int(np.searchsorted(self._starts, entry, "right")) - 1
        return self.sheets[number], int(entry - self._starts[number])

    def find(self, channel: int, position: Sequence[int]) -> int | None:
        """Return the entry of the spot whose peak is at `position`, or None if it is not on show."""
        entries = self.within(tuple(slice(at, at + 1) for at in position), self.order)
        entries = entries[self.columns["channel"][entries] == channel]
        return int(entries.max()) if len(entries) else None

    def crops(self, entry: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """Return float squares around a repair, before and after. They are NaN beyond the part."""
        sheet, row = self.locate(entry)
        side = 2 * reach + 1
        position = self.columns["place"][entry] - sheet.part.corner
        box = sheet.review.box_around(position, reach, sheet.part.before.shape)
        squares = np.full((2, side, side), np.nan)
        rows, columns = (
            slice(box[axis].start - position[axis] + reach, box[axis].stop - position[axis] + reach)
            for axis in sheet.review.grid_axes
        )
        for square, crop in zip(squares, sheet.part.crops(box, row, sheet.review.decisions), strict=True):
            square[rows, columns] = crop.reshape(square[rows, columns].shape)
        return squares[0], squares[1]


def csv_header(ndim: int) -> str:
    return ",".join(["layer", *(f"axis_{axis}" for axis in range(ndim)), *FACTS]) + "\r\n"


def csv_rows(layer: str, spots: Columns) -> str:
    """Return a table of spots as lines of CSV that match `csv_header`."""
    cells = spots | {"state": np.array(STATES)[spots["state"]]}
    columns = [*cells["place"].T.tolist(), *(cells[name].astype(str).tolist() for name in FACTS)]
    text = io.StringIO()
    csv.writer(text).writerows([as_text(layer), *row] for row in zip(*columns, strict=True))
    return text.getvalue()
