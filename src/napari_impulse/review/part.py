"""A piece of a result that is in memory, and what the verdicts make of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..changes import pixel_rows, spots_in
from ..images.tiles import Box
from ..images.values import count_changes
from .verdicts import ADDED, ERASED, KEPT, REJECTED, Verdicts

STATES = ("repaired", "rejected", "low score", "added")
IS_REPAIRED, IS_REJECTED, IS_LOW, IS_ADDED = range(len(STATES))

# A new run may draw a rejected spot a little larger, and all of it is still the real thing. But dense noise
# joins up into spots that span the image, and of those only the rejected pixels go back.
_LARGEST_SAME_SPOT = 100

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Ruling:
    """Where a part differs from the run's result. Places are flat indices in the part."""

    verdicts: Verdicts
    states: np.ndarray
    """Of each of the run's spots."""
    undone: np.ndarray
    """The places that have their original values."""
    added: np.ndarray
    added_values: np.ndarray
    added_spots: np.ndarray
    """For each added place, the number of its spot among the added ones."""

    @property
    def places(self) -> np.ndarray:
        return np.concatenate([self.undone, self.added])


class Part:
    def __init__(
        self, box: Box, whole: tuple[int, ...], arrays: list[np.ndarray], channel_axis: int | None
    ) -> None:
        """`arrays` are the original, the result and its mask within `box` of an image of the shape `whole`."""
        self.box, self.whole, self.channel_axis = box, whole, channel_axis
        self.before, self.after, self.mask = arrays
        self.corner = np.array([side.start for side in box])
        changes = spots_in(self.before, self.after, self.mask, channel_axis)
        self._columns, (self._members, self._spot_of) = changes.columns, pixel_rows(changes)
        self.unlisted = count_changes(self.before, self.after) - len(self._members)
        """How many pixels a method that smooths has changed outside its mask."""
        self._ruling: Ruling | None = None

    @cached_property
    def found(self) -> Columns:
        """The run's spots. `place` has a row of indices in the whole image for each."""
        places = np.stack([self._columns[f"axis_{axis}"] for axis in range(len(self.whole))], axis=-1)
        rest = {name: self._columns[name] for name in ("size", "kind", "before", "after", "score")}
        return {"place": places + self.corner, **rest}

    def _in_whole(self, places: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(places, self.before.shape), axis=-1) + self.corner

    def ruling(self, verdicts: Verdicts) -> Ruling:
        ruling = self._ruling
        if ruling is None or ruling.verdicts is not verdicts:
            ruling = self._ruling = self._rule(verdicts)
        return ruling

    def _rule(self, verdicts: Verdicts) -> Ruling:
        indices = np.stack(np.unravel_index(verdicts.pixels["place"], self.whole), axis=-1) - self.corner
        here = ((indices >= 0) & (indices < self.before.shape)).all(axis=-1)
        places = np.ravel_multi_index(tuple(indices[here].T), self.before.shape)
        verdict, sizes = verdicts.pixels["verdict"][here], self.found["size"]

        def pixels_in_each_spot(*wanted: int) -> np.ndarray:
            members = np.isin(self._members, places[np.isin(verdict, wanted)])
            return np.bincount(self._spot_of[members], minlength=len(sizes))

        states = np.full(len(sizes), IS_REPAIRED, np.uint8)
        states[(self.found["score"] < verdicts.least_score) & (pixels_in_each_spot(KEPT) == 0)] = IS_LOW
        states[(pixels_in_each_spot(REJECTED) > 0) & (sizes <= _LARGEST_SAME_SPOT)] = IS_REJECTED
        states[pixels_in_each_spot(REJECTED, ERASED) == sizes] = IS_REJECTED
        left_out = self._members[states[self._spot_of] != IS_REPAIRED]
        undone = [left_out[~np.isin(left_out, places[verdict == KEPT])], places[verdict <= ERASED]]
        added = verdict == ADDED
        spots = np.unique(verdicts.pixels["edit"][here][added], return_inverse=True)[1]
        values = verdicts.values[here][added].astype(self.after.dtype)
        return Ruling(verdicts, states, np.concatenate(undone), places[added], values, spots)

    def apply(self, ruling: Ruling, image: np.ndarray, mask: np.ndarray) -> None:
        """To copies of the run's result and mask."""
        image.flat[ruling.undone], mask.flat[ruling.undone] = self.before.flat[ruling.undone], False
        image.flat[ruling.added], mask.flat[ruling.added] = ruling.added_values, True

    def spots(self, verdicts: Verdicts) -> Columns:
        """The run's spots and then the added ones, each with its state."""
        ruling = self.ruling(verdicts)
        found = self.found | {"state": ruling.states}
        if not len(ruling.added):
            return found
        before, sizes = self.before.flat[ruling.added], np.bincount(ruling.added_spots)
        change = np.abs(before.astype(float) - ruling.added_values)
        peaks = np.lexsort((change, ruling.added_spots))[np.cumsum(sizes) - 1]
        added = {
            "place": self._in_whole(ruling.added[peaks]),
            "size": sizes,
            "kind": np.full(len(sizes), "added"),
            "before": before[peaks],
            "after": ruling.added_values[peaks],
            "score": np.full(len(sizes), np.nan),
            "state": np.full(len(sizes), IS_ADDED, np.uint8),
        }
        return {name: np.concatenate([found[name], added[name]]) for name in found}

    def pixels(self, row: int, verdicts: Verdicts) -> tuple[np.ndarray, np.ndarray]:
        """Of a row of `spots`: its flat indices in the whole image, and its original values."""
        ruling, beyond = self.ruling(verdicts), row - len(self.found["size"])
        own = (
            self._members[self._spot_of == row] if beyond < 0 else ruling.added[ruling.added_spots == beyond]
        )
        return np.ravel_multi_index(tuple(self._in_whole(own).T), self.whole), self.before.flat[own]

    def crops(self, box: Box, verdicts: Verdicts) -> tuple[np.ndarray, np.ndarray]:
        """Before and after within a box of the part, with the added repairs and even the rejected ones."""
        ruling, after = self.ruling(verdicts), self.after[box].copy()
        indices = self._in_whole(ruling.added) - self.corner - [side.start for side in box]
        inside = ((indices >= 0) & (indices < after.shape)).all(axis=-1)
        after[tuple(indices[inside].T)] = ruling.added_values[inside]
        return self.before[box], after
