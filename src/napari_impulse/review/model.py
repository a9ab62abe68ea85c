"""The review of one result. The restored image, the mask and what is saved all follow from it."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..images.tiles import Box
from ..images.values import count_changes
from ..results import Result
from ..runtime.image_parameters import ImageParameters
from . import missed
from .decisions import ADDED, ERASED, KEPT, REJECTED, Decisions, now
from .part import Overrides, Part
from .parts import Parts

_UNDO_STEPS = 1000


class Review:
    """A result and the user's decisions on it.

    `image` and `mask` have the decisions applied. The original and the result are never written to.
    """

    def __init__(self, original: Any, result: Result, *, rgb: bool = False) -> None:
        self.original = original
        self.result = result
        self.channel_axis = ImageParameters.from_declared(result.report.parameters).channel_axis
        self.parts = Parts(original, result, self.channel_axis, rgb)
        self.image: Any = result.image
        self.mask: Any = result.mask
        self.decisions = Decisions()
        self.on_change: Callable[[np.ndarray], None] = lambda indices: None
        """Gets the flat indices at which `image` or `mask` changed in place. Lazy ones are replaced instead."""
        self._earlier: list[Decisions] = []
        self._applied: Overrides | None = None
        self.pixels_changed = result.report.pixels_changed
        """The count in the reviewed image. It is not known for a lazy result."""

    @property
    def grid_axes(self) -> list[int]:
        """The axes of the rows and the columns."""
        return self.parts.whole.grid_axes

    def box_around(self, position: Any, reach: int, shape: tuple[int, ...] | None = None) -> Box:
        """Return the box within `reach` pixels of `position` in its plane, clipped to the image or to `shape`."""
        box = [slice(int(at), int(at) + 1) for at in position]
        for axis in self.grid_axes:
            at = int(position[axis])
            size = (shape or self.parts.shape)[axis]
            box[axis] = slice(max(at - reach, 0), min(at + reach + 1, size))
        return tuple(box)

    def continue_from(self, earlier: "Review") -> None:
        """Take over the decisions, and what Undo knows, from an earlier run on the same original."""
        self._earlier = list(earlier._earlier)
        self._show(earlier.decisions)

    def resume(self, decisions: Decisions) -> None:
        """Start from stored decisions, which Undo does not take back."""
        self._show(decisions)

    def decide(self, chosen: Sequence[tuple[Part, np.ndarray]], repair: bool, when: int) -> None:
        """Repair the spots in some rows of some parts, or give them their original pixels, as one edit.

        The edits of several channels that share `when` are one step for Undo.
        """
        decisions = self.decisions
        for part, rows in chosen:
            decisions = part.decided(decisions, rows, repair)
        self._decide(replace(decisions, when=when))

    def keep_as_is(self, indices: np.ndarray, when: int) -> None:
        """Decide that the pixels at these flat indices are to stay as they are, whether repaired or not."""
        is_repaired = np.zeros(len(indices), bool)
        for index in self.parts.holding(indices):
            part = self.parts[index]
            _, mask = part.reviewed(self.decisions)
            is_repaired |= np.isin(indices, part.flat_in_whole(np.flatnonzero(mask)))
        edits = [
            (decision, chosen, np.zeros(len(chosen), self.image.dtype))
            for decision, chosen in ((KEPT, indices[is_repaired]), (REJECTED, indices[~is_repaired]))
        ]
        self._decide(replace(self.decisions.with_edits(edits), when=when))

    def overruled(self, decisions: Decisions) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, part by part, the flat indices at which `decisions` overrule the run, and the run's values."""
        parts = self.parts
        affected = parts.within() if decisions.least_score else parts.holding(decisions.pixels["place"])
        for index in affected:
            part = parts[index]
            indices = np.unique(part.overrides(decisions).indices)
            yield part.flat_in_whole(indices), part.after.flat[indices]

    def keep_from(self, score: float, when: int) -> None:
        """Leave out the repairs that score lower. The moves of one drag share `when`, and are one step for Undo."""
        decisions = replace(self.decisions, least_score=score, when=when)
        if self.decisions.when == when:
            self._show(decisions)
        else:
            self._decide(decisions)

    def spot_near(self, position: Any, radius: int) -> tuple[np.ndarray, float]:
        """Return the indices of the strongest spot within `radius` pixels, and its height in noise sigmas."""
        box = self.box_around(position, radius + missed.REACH)
        crop = self._read(box)
        corner = np.array([side.start for side in box])
        centre = tuple(int(position[axis] - corner[axis]) for axis in self.grid_axes)
        spot, score = missed.spot_near(self._plane(crop), centre, radius)
        return np.argwhere(spot.reshape(crop.shape)) + corner, score

    def edit(self, repair: np.ndarray, erase: np.ndarray | None = None) -> None:
        """Repair some pixels, and put others back. Each has a row of indices for a pixel.

        A pixel that the run has repaired gets the run's value again. Any other is filled from its neighbours.
        """
        decisions = self.decisions
        if erase is not None and len(erase):
            decisions = decisions.with_edit(ERASED, self._flat(erase), np.zeros(len(erase), self.image.dtype))
        planes = np.delete(repair, self.grid_axes, axis=1)
        for plane in np.unique(planes, axis=0) if planes.size else planes[:1]:
            in_plane = repair[(planes == plane).all(axis=1)]
            values, found = self._filled(in_plane)
            for decision, which in ((KEPT, found), (ADDED, ~found)):
                decisions = decisions.with_edit(decision, self._flat(in_plane[which]), values[which])
        self._decide(decisions)

    @property
    def last_edit(self) -> int:
        """When the edit was made that `undo` would take back, or 0."""
        return self.decisions.when if self._earlier else 0

    def undo(self) -> None:
        """Take back the last edit."""
        self._show(self._earlier.pop())

    def _flat(self, positions: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(positions.T), self.parts.shape)

    def _plane(self, crop: np.ndarray) -> np.ndarray:
        return crop.reshape([crop.shape[axis] for axis in self.grid_axes])

    def _read(self, box: Box) -> np.ndarray:
        return np.asarray((self._lazily(self.decisions)[0] if self.parts.lazy else self.image)[box])

    def _filled(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values from the neighbours for some pixels of one plane, and whether each is in the run's mask."""
        spacing = self.parts.whole.spacing
        first = self.box_around(positions.min(axis=0), spacing)
        last = self.box_around(positions.max(axis=0), spacing)
        box = tuple(slice(low.start, high.stop) for low, high in zip(first, last, strict=True))
        found = np.asarray((self._lazily(Decisions())[1] if self.parts.lazy else self.result.mask)[box])
        within = positions - [side.start for side in box]
        values = missed.filled(self._plane(self._read(box)), within[:, self.grid_axes], spacing)
        return values, found[tuple(within.T)]

    def _decide(self, decisions: Decisions) -> None:
        """Apply new decisions as one step for Undo."""
        self._earlier = [*self._earlier[-_UNDO_STEPS:], self.decisions]
        self._show(decisions if decisions.when != self.decisions.when else replace(decisions, when=now()))

    def _show(self, decisions: Decisions) -> None:
        """Bring `image` and `mask` into line with `decisions`, and call `on_change`."""
        self.decisions = decisions
        changed = np.empty(0, np.int64)
        if self.parts.lazy:
            self.image, self.mask = (
                self._lazily(decisions) if decisions else (self.result.image, self.result.mask)
            )
        elif decisions or self._applied is not None:
            changed = self._in_place(self.parts[next(self.parts.within())])
        self.on_change(changed)

    def _in_place(self, part: Part) -> np.ndarray:
        """Apply the decisions to the image and the mask in memory, and return the flat indices that changed."""
        overrides = part.overrides(self.decisions)
        if self._applied is None:
            self.image = part.after.copy()
            self.mask = part.mask.copy()
        indices = np.concatenate([overrides.indices, (self._applied or overrides).indices])
        image = self.image.flat[indices]
        mask = self.mask.flat[indices]
        self._applied = overrides
        self.image.flat[indices] = part.after.flat[indices]
        self.mask.flat[indices] = part.mask.flat[indices]
        part.apply(overrides, self.image, self.mask)
        moved = (self.image.flat[indices] != image) | (self.mask.flat[indices] != mask)
        indices, first = np.unique(indices[moved], return_index=True)
        before = part.before.flat[indices]
        self.pixels_changed += count_changes(before, self.image.flat[indices])
        self.pixels_changed -= count_changes(before, image[moved][first])
        return indices

    def _lazily(self, decisions: Decisions) -> list[Any]:
        """Return the image and the mask as dask arrays, with these decisions applied."""
        import dask.array as da

        parts = self.parts

        return [
            da.map_blocks(
                lambda block_id=(), role=role: parts[block_id].reviewed(decisions)[role],
                name=f"reviewed-{uuid.uuid4().hex}",
                chunks=parts.chunks,
                dtype=like.dtype,
                meta=np.empty((0,) * like.ndim, like.dtype),
            )
            for role, like in enumerate((self.result.image, self.result.mask))
        ]
