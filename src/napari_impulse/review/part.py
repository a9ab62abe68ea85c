"""A piece of a result that is in memory, and what the verdicts make of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..changes import pixel_rows, spots_in, suspects_in
from ..images.tiles import Box
from ..images.values import count_changes
from . import missed
from .colours import join_colours
from .known import KnownDefects
from .verdicts import ADDED, ERASED, KEPT, REJECTED, Verdicts

STATES = ("repaired", "rejected", "low score", "added", "suspect", "accepted", "confirmed")
IS_REPAIRED, IS_REJECTED, IS_LOW, IS_ADDED, IS_SUSPECT, IS_ACCEPTED, IS_CONFIRMED = range(len(STATES))
IN_RESULT = (IS_REPAIRED, IS_ADDED, IS_ACCEPTED, IS_CONFIRMED)
"""The states of the spots that are repaired in the reviewed image."""

GROUPS = ("repairs", "suspects", "known defects")
REPAIRS, SUSPECTS, KNOWN = range(len(GROUPS))

# A new run may draw a rejected spot a little larger, and all of it is still the real thing. But dense noise
# joins up into spots that span the image, and of those only the rejected pixels go back.
_LARGEST_SAME_SPOT = 100

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Ruling:
    """Where a part differs from the run's result. Places are flat indices in the part."""

    verdicts: Verdicts
    states: np.ndarray
    """Of each of the run's spots, and then of each suspect."""
    undone: np.ndarray
    """The places that have their original values."""
    added: np.ndarray
    added_values: np.ndarray
    added_spots: np.ndarray
    """For each added place, the number of its spot among the added ones, or -1 if it is a suspect's."""

    @property
    def places(self) -> np.ndarray:
        return np.concatenate([self.undone, self.added])

    @property
    def by_hand(self) -> np.ndarray:
        """Which of the added places have rows of their own."""
        return self.added_spots >= 0


@dataclass(frozen=True, eq=False)
class Whole:
    """What the parts of one result share."""

    shape: tuple[int, ...]
    channel_axis: int | None
    known: KnownDefects
    spacing: int
    """How far apart the pixels of one colour lie: 2 in a colour mosaic, and otherwise 1."""
    rgb: bool
    """Whether the last axis holds the colours of one picture, in which a speck is one spot."""

    @property
    def grid_axes(self) -> list[int]:
        """The axes of the rows and the columns."""
        return [axis for axis in range(len(self.shape)) if axis != self.channel_axis][-2:]


class Part:
    def __init__(self, box: Box, whole: Whole, arrays: list[np.ndarray]) -> None:
        """`arrays` are the original, the result, its mask and any probabilities, within `box` of the image."""
        self.box = box
        self.whole = whole
        self.before, self.after, self.mask = arrays[:3]
        self._probability = arrays[3] if len(arrays) > 3 else None
        self.corner = np.array([side.start for side in box])
        changes = spots_in(self.before, self.after, self.mask, whole.channel_axis, self._probability)
        self._members, self._spot_of = pixel_rows(changes)
        self._table = changes.columns
        if whole.rgb:
            self._table, speck_of = join_colours(changes, self.before.shape)
            self._spot_of = speck_of[self._spot_of]
        self._spot_count = len(self._table["size"])
        self._suspects = suspects_in(self.before, self.mask, whole.channel_axis, self._probability)
        self._suspect_members, self._suspect_of = pixel_rows(self._suspects)
        self.unlisted = count_changes(self.before, self.after) - len(self._members)
        """How many pixels a method that smooths has changed outside its mask."""
        self._ruling: Ruling | None = None

    def _columns(self, changes: Mapping[str, np.ndarray]) -> Columns:
        places = np.stack([changes[f"axis_{axis}"] for axis in range(self.before.ndim)], axis=-1)
        rest = {name: changes[name] for name in ("size", "kind", "before", "after", "score", "probability")}
        return {"place": places + self.corner, **rest}

    @cached_property
    def found(self) -> Columns:
        """The run's spots. `place` has a row of indices in the whole image for each."""
        columns = self._columns(self._table)
        known = self.whole.known
        is_mapped = known.in_map(self._in_whole(self._members))
        is_known = np.bincount(self._spot_of[is_mapped], minlength=self._spot_count) > 0
        if self._probability is not None:
            is_known |= known.explains(columns["kind"], columns["probability"])
        return columns | {"group": np.where(is_known, KNOWN, REPAIRS)}

    @cached_property
    def _proposal(self) -> np.ndarray:
        """The value that each of the suspects' pixels would get."""
        axes = self.whole.grid_axes
        indices = self._in_whole(self._suspect_members) - self.corner
        values = np.empty(len(indices), self.after.dtype)
        # The table lists the pixels plane by plane.
        starts = np.flatnonzero(np.diff(np.delete(indices, axes, axis=1), axis=0).any(axis=1)) + 1
        for rows in np.split(np.arange(len(indices)), starts) if len(indices) else []:
            plane = tuple(slice(None) if axis in axes else at for axis, at in enumerate(indices[rows[0]]))
            values[rows] = missed.filled(self.after[plane], indices[rows][:, axes], self.whole.spacing)
        return values

    @cached_property
    def _listed(self) -> Columns:
        """The run's spots, and then its suspects."""
        suspects = self._columns(self._suspects.columns) | {"group": np.full(len(self._suspects), SUSPECTS)}
        peaks = np.ravel_multi_index(tuple((suspects["place"] - self.corner).T), self.before.shape)
        suspects["after"] = self._proposal[np.isin(self._suspect_members, peaks)]
        return {name: np.concatenate([self.found[name], suspects[name]]) for name in self.found}

    def _in_whole(self, places: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(places, self.before.shape), axis=-1) + self.corner

    def flat_in_whole(self, places: np.ndarray) -> np.ndarray:
        """Return the flat indices in the whole image of some flat indices in the part."""
        return np.ravel_multi_index(tuple(self._in_whole(places).T), self.whole.shape)

    def ruling(self, verdicts: Verdicts) -> Ruling:
        ruling = self._ruling
        if ruling is None or ruling.verdicts is not verdicts:
            ruling = self._ruling = self._rule(verdicts)
        return ruling

    def _rule(self, verdicts: Verdicts) -> Ruling:
        indices = (
            np.stack(np.unravel_index(verdicts.pixels["place"], self.whole.shape), axis=-1) - self.corner
        )
        here = ((indices >= 0) & (indices < self.before.shape)).all(axis=-1)
        places = np.ravel_multi_index(tuple(indices[here].T), self.before.shape)
        verdict = verdicts.pixels["verdict"][here]
        sizes = self.found["size"]
        # A new run may itself repair what the user added to the last.
        verdict[(verdict == ADDED) & np.isin(places, self._members)] = KEPT

        def pixels_in_each_spot(*wanted: int) -> np.ndarray:
            members = np.isin(self._members, places[np.isin(verdict, wanted)])
            return np.bincount(self._spot_of[members], minlength=len(sizes))

        states = np.full(len(sizes), IS_REPAIRED, np.uint8)
        states[self.found["score"] < verdicts.least_score] = IS_LOW
        states[pixels_in_each_spot(KEPT) > 0] = IS_CONFIRMED
        states[(pixels_in_each_spot(REJECTED) > 0) & (sizes <= _LARGEST_SAME_SPOT)] = IS_REJECTED
        states[pixels_in_each_spot(REJECTED, ERASED) == np.bincount(self._spot_of)] = IS_REJECTED
        left_out = self._members[~np.isin(states, IN_RESULT)[self._spot_of]]
        undone = [left_out[~np.isin(left_out, places[verdict == KEPT])], places[verdict <= ERASED]]

        added = verdict == ADDED
        suspects = np.full(len(self._suspects), IS_SUSPECT, np.uint8)
        suspects[self._suspect_of[np.isin(self._suspect_members, places[verdict <= ERASED])]] = IS_REJECTED
        suspects[self._suspect_of[np.isin(self._suspect_members, places[added])]] = IS_ACCEPTED
        by_hand = ~np.isin(places[added], self._suspect_members)
        spots = np.full(len(by_hand), -1)
        spots[by_hand] = np.unique(verdicts.pixels["edit"][here][added][by_hand], return_inverse=True)[1]
        return Ruling(
            verdicts=verdicts,
            states=np.concatenate([states, suspects]),
            undone=np.concatenate(undone),
            added=places[added],
            added_values=verdicts.values[here][added].astype(self.after.dtype),
            added_spots=spots,
        )

    def apply(self, ruling: Ruling, image: np.ndarray, mask: np.ndarray) -> None:
        """To copies of the run's result and mask."""
        image.flat[ruling.undone] = self.before.flat[ruling.undone]
        mask.flat[ruling.undone] = False
        image.flat[ruling.added] = ruling.added_values
        mask.flat[ruling.added] = True

    def reviewed(self, verdicts: Verdicts) -> tuple[np.ndarray, np.ndarray]:
        """Return the image and the mask with the verdicts applied."""
        image = self.after.copy()
        mask = self.mask.copy()
        self.apply(self.ruling(verdicts), image, mask)
        return image, mask

    def spots(self, verdicts: Verdicts) -> Columns:
        """Return the run's spots, its suspects and then the added spots, each with its state."""
        ruling = self.ruling(verdicts)
        listed = self._listed | {"state": ruling.states}
        if not ruling.by_hand.any():
            return listed
        places = ruling.added[ruling.by_hand]
        values = ruling.added_values[ruling.by_hand]
        spot_of = ruling.added_spots[ruling.by_hand]
        before = self.before.flat[places]
        sizes = np.bincount(spot_of)
        peaks = np.lexsort((np.abs(before.astype(float) - values), spot_of))[np.cumsum(sizes) - 1]
        added = {
            "place": self._in_whole(places[peaks]),
            "size": sizes,
            "kind": np.full(len(sizes), "added"),
            "before": before[peaks],
            "after": values[peaks],
            "score": np.full(len(sizes), np.nan),
            "probability": np.full(len(sizes), np.nan, np.float32),
            "group": np.full(len(sizes), REPAIRS),
            "state": np.full(len(sizes), IS_ADDED, np.uint8),
        }
        return {name: np.concatenate([listed[name], added[name]]) for name in listed}

    def pixels(self, rows: np.ndarray) -> np.ndarray:
        """Return the flat indices, in the part, of the pixels of those rows that are the run's spots."""
        return self._members[np.isin(self._spot_of, rows)]

    def deciding(self, verdicts: Verdicts, rows: np.ndarray, repair: bool) -> Verdicts:
        """Return the verdicts with these rows of `spots` repaired, or else with their original pixels."""
        ruling = self.ruling(verdicts)
        repairs = self.pixels(rows)
        in_suspect = np.flatnonzero(np.isin(self._suspect_of + self._spot_count, rows))
        suspects = self.flat_in_whole(self._suspect_members[in_suspect])
        edits = [(KEPT if repair else REJECTED, self.flat_in_whole(repairs), self.before.flat[repairs])]
        if not repair:
            is_chosen = ruling.by_hand & np.isin(ruling.added_spots + len(ruling.states), rows)
            taken_back = np.concatenate([suspects, self.flat_in_whole(ruling.added[is_chosen])])
            return verdicts.without(taken_back).giving_each(edits)
        # Each suspect is an edit of its own, so that it stays a spot of its own if a new run does not list it.
        starts = np.flatnonzero(np.diff(self._suspect_of[in_suspect])) + 1
        spots = zip(np.split(suspects, starts), np.split(self._proposal[in_suspect], starts), strict=True)
        return verdicts.giving_each([*edits, *((ADDED, places, values) for places, values in spots)])

    def crops(self, box: Box, row: int, verdicts: Verdicts) -> tuple[np.ndarray, np.ndarray]:
        """Return a box of the part before and after, with the spot of this row repaired whatever its state."""
        ruling = self.ruling(verdicts)
        after = self.after[box].copy()
        in_suspect = self._suspect_of == row - self._spot_count
        proposed = self._suspect_members[in_suspect], self._proposal[in_suspect]
        for places, values in (proposed, (ruling.added, ruling.added_values)):
            indices = self._in_whole(places) - self.corner - [side.start for side in box]
            inside = ((indices >= 0) & (indices < after.shape)).all(axis=-1)
            after[tuple(indices[inside].T)] = values[inside]
        return self.before[box], after
