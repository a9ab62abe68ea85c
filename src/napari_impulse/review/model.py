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
from .part import Part, Ruling
from .parts import Parts
from .verdicts import ADDED, ERASED, KEPT, REJECTED, Verdicts, now

_UNDO_STEPS = 1000


class Review:
    """`image` and `mask` are the result with the verdicts applied. The original and the result are never written to."""

    def __init__(self, original: Any, result: Result, *, rgb: bool = False) -> None:
        self.original = original
        self.result = result
        self.channel_axis = ImageParameters.among(result.report.parameters).channel_axis
        self.parts = Parts(original, result, self.channel_axis, rgb)
        self.image: Any = result.image
        self.mask: Any = result.mask
        self.verdicts = Verdicts()
        self.on_change: Callable[[np.ndarray], None] = lambda places: None
        """Gets the flat indices at which `image` or `mask` changed in place. Lazy ones are replaced instead."""
        self._earlier: list[Verdicts] = []
        self._applied: Ruling | None = None
        self.pixels_changed = result.report.pixels_changed
        """Of a lazy result it is not known."""

    @property
    def grid_axes(self) -> list[int]:
        """The axes of the rows and the columns."""
        return self.parts.whole.grid_axes

    def box_around(self, place: Any, reach: int, shape: tuple[int, ...] | None = None) -> Box:
        """In one plane."""
        box = [slice(int(at), int(at) + 1) for at in place]
        for axis in self.grid_axes:
            at = int(place[axis])
            size = (shape or self.parts.shape)[axis]
            box[axis] = slice(max(at - reach, 0), min(at + reach + 1, size))
        return tuple(box)

    def continue_from(self, earlier: "Review") -> None:
        """Take over the verdicts, and what Undo knows, from an earlier run on the same original."""
        self._earlier = list(earlier._earlier)
        self._show(earlier.verdicts)

    def resume(self, verdicts: Verdicts) -> None:
        """Start from stored verdicts, which Undo does not take back."""
        self._show(verdicts)

    def decide(self, chosen: Sequence[tuple[Part, np.ndarray]], repair: bool, when: int) -> None:
        """Repair the spots in some rows of some parts, or give them their original pixels, as one edit.

        The edits of several channels that share `when` are one step for Undo.
        """
        verdicts = self.verdicts
        for part, rows in chosen:
            verdicts = part.deciding(verdicts, rows, repair)
        self._decide(replace(verdicts, when=when))

    def insist(self, places: np.ndarray, when: int) -> None:
        """Decide that the pixels at these flat indices are to stay as they are, whether repaired or not."""
        is_repaired = np.zeros(len(places), bool)
        for index in self.parts.holding(places):
            part = self.parts[index]
            is_repaired |= np.isin(
                places, part.flat_in_whole(np.flatnonzero(part.reviewed(self.verdicts)[1]))
            )
        edits = [
            (verdict, own, np.zeros(len(own), self.image.dtype))
            for verdict, own in ((KEPT, places[is_repaired]), (REJECTED, places[~is_repaired]))
        ]
        self._decide(replace(self.verdicts.giving_each(edits), when=when))

    def overruled(self, verdicts: Verdicts) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, part by part, the flat indices at which `verdicts` overrule the run, and the run's values."""
        parts = self.parts
        for index in parts.within() if verdicts.least_score else parts.holding(verdicts.pixels["place"]):
            part = parts[index]
            places = np.unique(part.ruling(verdicts).places)
            yield part.flat_in_whole(places), part.after.flat[places]

    def keep_from(self, score: float, when: int) -> None:
        """Leave out the repairs that score lower. The moves of one drag share `when`, and are one step for Undo."""
        verdicts = replace(self.verdicts, least_score=score, when=when)
        self._show(verdicts) if self.verdicts.when == when else self._decide(verdicts)

    def spot_near(self, place: Any, slack: int) -> tuple[np.ndarray, float]:
        """The indices of the spot that stands out most within `slack` pixels, and by how many noise sigmas."""
        box = self.box_around(place, slack + missed.REACH)
        crop = self._read(box)
        corner = np.array([side.start for side in box])
        centre = tuple(int(place[axis] - corner[axis]) for axis in self.grid_axes)
        spot, score = missed.spot_near(self._plane(crop), centre, slack)
        return np.argwhere(spot.reshape(crop.shape)) + corner, score

    def edit(self, repair: np.ndarray, erase: np.ndarray | None = None) -> None:
        """Repair some pixels, and put others back. Each has a row of indices for a pixel.

        A pixel that the run has repaired gets the run's value again. Any other is filled from its neighbours.
        """
        verdicts = self.verdicts
        if erase is not None and len(erase):
            verdicts = verdicts.giving(ERASED, self._flat(erase), np.zeros(len(erase), self.image.dtype))
        planes = np.delete(repair, self.grid_axes, axis=1)
        for plane in np.unique(planes, axis=0) if planes.size else planes[:1]:
            own = repair[(planes == plane).all(axis=1)]
            values, found = self._filled(own)
            for verdict, which in ((KEPT, found), (ADDED, ~found)):
                verdicts = verdicts.giving(verdict, self._flat(own[which]), values[which])
        self._decide(verdicts)

    @property
    def last_edit(self) -> int:
        """When the edit was made that `undo` would take back, or 0."""
        return self.verdicts.when if self._earlier else 0

    def undo(self) -> None:
        self._show(self._earlier.pop())

    def _flat(self, indices: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(indices.T), self.parts.shape)

    def _plane(self, crop: np.ndarray) -> np.ndarray:
        return crop.reshape([crop.shape[axis] for axis in self.grid_axes])

    def _read(self, box: Box) -> np.ndarray:
        return np.asarray((self._lazily(self.verdicts)[0] if self.parts.lazy else self.image)[box])

    def _filled(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For pixels of one plane: their values from the neighbours, and whether they are in the run's mask."""
        spacing = self.parts.whole.spacing
        first, last = (self.box_around(end, spacing) for end in (indices.min(axis=0), indices.max(axis=0)))
        box = tuple(slice(a.start, b.stop) for a, b in zip(first, last, strict=True))
        found = np.asarray((self._lazily(Verdicts())[1] if self.parts.lazy else self.result.mask)[box])
        within = indices - [side.start for side in box]
        values = missed.filled(self._plane(self._read(box)), within[:, self.grid_axes], spacing)
        return values, found[tuple(within.T)]

    def _decide(self, verdicts: Verdicts) -> None:
        self._earlier = [*self._earlier[-_UNDO_STEPS:], self.verdicts]
        self._show(verdicts if verdicts.when != self.verdicts.when else replace(verdicts, when=now()))

    def _show(self, verdicts: Verdicts) -> None:
        self.verdicts = verdicts
        changed = np.empty(0, np.int64)
        if self.parts.lazy:
            self.image, self.mask = (
                self._lazily(verdicts) if verdicts else (self.result.image, self.result.mask)
            )
        elif verdicts or self._applied is not None:
            changed = self._in_place(self.parts[next(self.parts.within())])
        self.on_change(changed)

    def _in_place(self, part: Part) -> np.ndarray:
        ruling = part.ruling(self.verdicts)
        if self._applied is None:
            self.image = part.after.copy()
            self.mask = part.mask.copy()
        places = np.concatenate([ruling.places, (self._applied or ruling).places])
        image = self.image.flat[places]
        mask = self.mask.flat[places]
        self._applied = ruling
        self.image.flat[places] = part.after.flat[places]
        self.mask.flat[places] = part.mask.flat[places]
        part.apply(ruling, self.image, self.mask)
        moved = (self.image.flat[places] != image) | (self.mask.flat[places] != mask)
        places, first = np.unique(places[moved], return_index=True)
        before = part.before.flat[places]
        self.pixels_changed += count_changes(before, self.image.flat[places]) - count_changes(
            before, image[moved][first]
        )
        return places

    def _lazily(self, verdicts: Verdicts) -> list[Any]:
        """The image and the mask, as dask arrays that keep to these verdicts."""
        import dask.array as da

        parts = self.parts

        return [
            da.map_blocks(
                lambda block_id=(), role=role: parts[block_id].reviewed(verdicts)[role],
                name=f"reviewed-{uuid.uuid4().hex}",
                chunks=parts.chunks,
                dtype=like.dtype,
                meta=np.empty((0,) * like.ndim, like.dtype),
            )
            for role, like in enumerate((self.result.image, self.result.mask))
        ]
