"""A piece of a result that is in memory, and what the decisions make of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..changes import pixel_rows, spots_in, suspects_in
from ..images.tiles import Box
from ..images.values import count_changes
from . import missed
from .colours import join_colours
from .decisions import ADDED, ERASED, KEPT, REJECTED, Decisions
from .known import KnownDefects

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
class Overrides:
    """Where the decisions change a part of the run's result. Pixels are given by flat indices in the part."""

    decisions: Decisions
    states: np.ndarray
    """The state of each of the run's spots, and then of each suspect."""
    undone: np.ndarray
    """The pixels that have their original values again."""
    added: np.ndarray
    added_values: np.ndarray
    added_spots: np.ndarray
    """For each added pixel, the number of its spot among the added ones, or -1 if it is a suspect's."""

    @property
    def indices(self) -> np.ndarray:
        """The flat indices of all the pixels that were put back or added."""
        return np.concatenate([self.undone, self.added])

    @property
    def by_hand(self) -> np.ndarray:
        """Which of the added pixels are no suspect's, and so have rows of their own."""
        return self.added_spots >= 0


@dataclass(frozen=True, eq=False)
class WholeImage:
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
    """One box of a result in memory, with its spots and suspects."""

    def __init__(self, box: Box, whole: WholeImage, arrays: list[np.ndarray]) -> None:
        """List the spots of `arrays`: the original, the result, its mask and any probabilities, within `box`."""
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
        self._overrides: Overrides | None = None

    def _columns(self, changes: Mapping[str, np.ndarray]) -> Columns:
        peaks = np.stack([changes[f"axis_{axis}"] for axis in range(self.before.ndim)], axis=-1)
        rest = {name: changes[name] for name in ("size", "kind", "before", "after", "score", "probability")}
        return {"place": peaks + self.corner, **rest}

    @cached_property
    def found(self) -> Columns:
        """The run's spots. `place` has a row of indices in the whole image for each."""
        columns = self._columns(self._table)
        defects = self.whole.known
        is_mapped = defects.in_map(self._in_whole(self._members))
        is_known = np.bincount(self._spot_of[is_mapped], minlength=self._spot_count) > 0
        if self._probability is not None:
            is_known |= defects.explains(columns["kind"], columns["probability"])
        return columns | {"group": np.where(is_known, KNOWN, REPAIRS)}

    @cached_property
    def _proposal(self) -> np.ndarray:
        """The value that each of the suspects' pixels would get."""
        axes = self.whole.grid_axes
        positions = self._in_whole(self._suspect_members) - self.corner
        values = np.empty(len(positions), self.after.dtype)
        # The table lists the pixels plane by plane.
        starts = np.flatnonzero(np.diff(np.delete(positions, axes, axis=1), axis=0).any(axis=1)) + 1
        for rows in np.split(np.arange(len(positions)), starts) if len(positions) else []:
            plane = tuple(slice(None) if axis in axes else at for axis, at in enumerate(positions[rows[0]]))
            values[rows] = missed.filled(self.after[plane], positions[rows][:, axes], self.whole.spacing)
        return values

    @cached_property
    def _listed(self) -> Columns:
        """The run's spots, and then its suspects."""
        suspects = self._columns(self._suspects.columns) | {"group": np.full(len(self._suspects), SUSPECTS)}
        peaks = np.ravel_multi_index(tuple((suspects["place"] - self.corner).T), self.before.shape)
        suspects["after"] = self._proposal[np.isin(self._suspect_members, peaks)]
        return {name: np.concatenate([self.found[name], suspects[name]]) for name in self.found}

    def _in_whole(self, flat_indices: np.ndarray) -> np.ndarray:
        """Return a row of indices in the whole image for each flat index in the part."""
        return np.stack(np.unravel_index(flat_indices, self.before.shape), axis=-1) + self.corner

    def flat_in_whole(self, flat_indices: np.ndarray) -> np.ndarray:
        """Return the flat indices in the whole image of some flat indices in the part."""
        return np.ravel_multi_index(tuple(self._in_whole(flat_indices).T), self.whole.shape)

    def overrides(self, decisions: Decisions) -> Overrides:
        """Return what `decisions` change in this part. The last answer is cached."""
        overrides = self._overrides
        if overrides is None or overrides.decisions is not decisions:
            overrides = self._overrides = self._find_overrides(decisions)
        return overrides

    def _find_overrides(self, decisions: Decisions) -> Overrides:
        in_image = np.stack(np.unravel_index(decisions.pixels["place"], self.whole.shape), axis=-1)
        positions = in_image - self.corner
        is_inside = ((positions >= 0) & (positions < self.before.shape)).all(axis=-1)
        flat_indices = np.ravel_multi_index(tuple(positions[is_inside].T), self.before.shape)
        decision = decisions.pixels["decision"][is_inside]
        sizes = self.found["size"]
        # A new run may itself repair what the user added to the last.
        decision[(decision == ADDED) & np.isin(flat_indices, self._members)] = KEPT

        def pixels_in_each_spot(*wanted: int) -> np.ndarray:
            members = np.isin(self._members, flat_indices[np.isin(decision, wanted)])
            return np.bincount(self._spot_of[members], minlength=len(sizes))

        states = np.full(len(sizes), IS_REPAIRED, np.uint8)
        states[self.found["score"] < decisions.least_score] = IS_LOW
        states[pixels_in_each_spot(KEPT) > 0] = IS_CONFIRMED
        states[(pixels_in_each_spot(REJECTED) > 0) & (sizes <= _LARGEST_SAME_SPOT)] = IS_REJECTED
        states[pixels_in_each_spot(REJECTED, ERASED) == np.bincount(self._spot_of)] = IS_REJECTED
        left_out = self._members[~np.isin(states, IN_RESULT)[self._spot_of]]
        put_back = flat_indices[decision <= ERASED]
        undone = [left_out[~np.isin(left_out, flat_indices[decision == KEPT])], put_back]

        added = decision == ADDED
        suspects = np.full(len(self._suspects), IS_SUSPECT, np.uint8)
        suspects[self._suspect_of[np.isin(self._suspect_members, put_back)]] = IS_REJECTED
        suspects[self._suspect_of[np.isin(self._suspect_members, flat_indices[added])]] = IS_ACCEPTED
        by_hand = ~np.isin(flat_indices[added], self._suspect_members)
        spots = np.full(len(by_hand), -1)
        edit_of = decisions.pixels["edit"][is_inside][added]
        spots[by_hand] = np.unique(edit_of[by_hand], return_inverse=True)[1]
        return Overrides(
            decisions=decisions,
            states=np.concatenate([states, suspects]),
            undone=np.concatenate(undone),
            added=flat_indices[added],
            added_values=decisions.values[is_inside][added].astype(self.after.dtype),
            added_spots=spots,
        )

    def apply(self, overrides: Overrides, image: np.ndarray, mask: np.ndarray) -> None:
        """Write `overrides` into `image` and `mask`, which are copies of the run's."""
        image.flat[overrides.undone] = self.before.flat[overrides.undone]
        mask.flat[overrides.undone] = False
        image.flat[overrides.added] = overrides.added_values
        mask.flat[overrides.added] = True

    def reviewed(self, decisions: Decisions) -> tuple[np.ndarray, np.ndarray]:
        """Return the image and the mask with the decisions applied."""
        image = self.after.copy()
        mask = self.mask.copy()
        self.apply(self.overrides(decisions), image, mask)
        return image, mask

    def spots(self, decisions: Decisions) -> Columns:
        """Return the run's spots, its suspects and then the added spots, each with its state."""
        overrides = self.overrides(decisions)
        listed = self._listed | {"state": overrides.states}
        if not overrides.by_hand.any():
            return listed
        indices = overrides.added[overrides.by_hand]
        values = overrides.added_values[overrides.by_hand]
        spot_of = overrides.added_spots[overrides.by_hand]
        before = self.before.flat[indices]
        sizes = np.bincount(spot_of)
        peaks = np.lexsort((np.abs(before.astype(float) - values), spot_of))[np.cumsum(sizes) - 1]
        added = {
            "place": self._in_whole(indices[peaks]),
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

    def decided(self, decisions: Decisions, rows: np.ndarray, repair: bool) -> Decisions:
        """Return the decisions with these rows of `spots` repaired, or else with their original pixels."""
        overrides = self.overrides(decisions)
        repairs = self.pixels(rows)
        in_suspect = np.flatnonzero(np.isin(self._suspect_of + self._spot_count, rows))
        suspects = self.flat_in_whole(self._suspect_members[in_suspect])
        edits = [(KEPT if repair else REJECTED, self.flat_in_whole(repairs), self.before.flat[repairs])]
        if not repair:
            is_chosen = overrides.by_hand & np.isin(overrides.added_spots + len(overrides.states), rows)
            taken_back = np.concatenate([suspects, self.flat_in_whole(overrides.added[is_chosen])])
            return decisions.without(taken_back).with_edits(edits)
        # Each suspect is an edit of its own, so that it stays a spot of its own if a new run does not list it.
        starts = np.flatnonzero(np.diff(self._suspect_of[in_suspect])) + 1
        spots = zip(np.split(suspects, starts), np.split(self._proposal[in_suspect], starts), strict=True)
        return decisions.with_edits([*edits, *((ADDED, indices, values) for indices, values in spots)])

    def crops(self, box: Box, row: int, decisions: Decisions) -> tuple[np.ndarray, np.ndarray]:
        """Return a box of the part before and after, with the spot of this row repaired whatever its state."""
        overrides = self.overrides(decisions)
        after = self.after[box].copy()
        in_suspect = self._suspect_of == row - self._spot_count
        proposed = self._suspect_members[in_suspect], self._proposal[in_suspect]
        for indices, values in (proposed, (overrides.added, overrides.added_values)):
            positions = self._in_whole(indices) - self.corner - [side.start for side in box]
            inside = ((positions >= 0) & (positions < after.shape)).all(axis=-1)
            after[tuple(positions[inside].T)] = values[inside]
        return self.before[box], after
