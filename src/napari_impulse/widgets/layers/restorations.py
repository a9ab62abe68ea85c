"""The results that are in the viewer. Each keeps its layers true to its review."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.events import EmitterGroup, Event
from qtpy.QtCore import QTimer

from ...images.lazy import as_dask
from ...images.values import residual
from ...review.model import Review
from ...review.verdicts import ADDED, ERASED, REJECTED, Verdicts
from . import appearance, unsaved
from .channels import channels_of
from .contrast import link_looks, suit_contrast
from .outputs import Output, name_of, own_layer, publish, renew_claim
from .sources import Source, pair_with_result, pixels_of
from .stacking import bring_into_view

RESTORED = "restored"
MASK = "mask"
RESIDUAL = "residual"

events = EmitterGroup(source=None, listed=Event, edited=Event, saved=Event)
"""A restoration has come or gone; the verdicts on one have changed; some have been saved."""
_live: list["Restoration"] = []


@dataclass(frozen=True, eq=False)
class Finished:
    """A run on one layer, as its worker hands it over."""

    source: Source
    tag: str
    review: Review
    outputs: dict[str, Output]
    notes: dict[str, Any]
    status: str


class Restoration:
    def __init__(self, viewer: Any, run: Finished, inputs: Collection[Any] = ()) -> None:
        """Shows the restored layer, in place of the last result of its method and with the verdicts so far."""
        self.viewer = viewer
        self.source = run.source
        self.review = run.review
        self.notes = run.notes
        self.tag = run.tag
        self.status = run.status
        self._outputs = run.outputs
        self._inputs = inputs
        self.layers: dict[str, Any] = {}
        earlier = restorations_of(viewer, self.source.layer)
        for other in earlier:
            other.settle()
            if other.tag == self.tag:
                other._close()
        self.is_in_file = "record" in self.notes
        """Whether the run's result was opened from a file, or has been saved."""
        self._saved: Verdicts = self.review.verdicts
        if earlier:
            latest = max(earlier, key=lambda other: other.review.verdicts.when)
            self.review.continue_from(latest.review)
            self._saved = latest._saved
        elif (recovered := unsaved.recall(self.source.layer)) is not None:
            self.review.resume(recovered)
        self._note_edits()
        self._publish_restored()
        self.review.on_change = self._follow
        viewer.layers.events.removed.connect(self._check)
        self.source.layer.events.data.connect(self._check)
        self.layers[RESTORED].events.data.connect(self._check)
        _live.append(self)

    @property
    def is_unsaved(self) -> bool:
        """Whether the decisions differ from those that were last saved or opened."""
        verdicts = self.review.verdicts
        return verdicts is not self._saved and bool(verdicts or self._saved)

    def note_saved(self, verdicts: Verdicts, path: Path) -> None:
        """Record that `verdicts` are in the result at `path`. The user may have gone on during the saving."""
        unsaved.forget(self.source.layer)
        pair_with_result(self.source.layer, path)
        self._saved = verdicts
        self.is_in_file = True
        self._back_up()

    def as_finished(self) -> Finished:
        """Return what it takes to show this result again, after another has replaced it."""
        return Finished(self.source, self.tag, self.review, self._outputs, self.notes, self.status)

    def _back_up(self) -> None:
        if self.is_unsaved:
            unsaved.keep(self.source.layer, self.review.verdicts)
        else:
            unsaved.forget(self.source.layer)

    def _publish_restored(self) -> None:
        source = self.source.layer
        output = self._current(RESTORED)
        if own_layer(self.viewer, source, name_of(self.tag, RESTORED)) is None:
            suit_contrast(self.viewer, self.source, output.style["contrast_limits"])
        look = {key: getattr(source, key) for key in output.style}
        output = replace(output, style={}, first_style=output.first_style | look)
        layer = self.layers[RESTORED] = publish(self.viewer, source, self.tag, output, self._inputs)
        self._data = layer.data
        link_looks(source, layer)

    def complete(self, overlays: Collection[str]) -> Iterator[None]:
        """Adds these overlays, and updates any that an earlier run left. It pauses, since napari takes a while."""
        for role in (MASK, RESIDUAL):
            left = own_layer(self.viewer, self.source.layer, name_of(self.tag, role))
            if role in overlays or (left is not None and left not in self._inputs):
                self.overlay(role)
                yield
        restored, *others = self.layers.values()
        bring_into_view(self.viewer, self.source.layer, restored, others)

    def shown(self, role: str) -> Any:
        layer = self.layers.get(role)
        return layer if layer is not None and layer in self.viewer.layers else None

    def overlay(self, role: str) -> Any:
        """The mask's or the residual's layer, which is made if it is not there."""
        if self.shown(role) is None:
            selected = list(self.viewer.layers.selection)
            layer = publish(self.viewer, self.source.layer, self.tag, self._current(role), self._inputs)
            self.layers[role] = layer
            self.viewer.layers.selection = selected
            if role == MASK:
                layer.editable = not self.review.parts.lazy
                layer.events.paint.connect(self._painted)
                layer.events.set_data.connect(self._redrawn)
        return self.layers[role]

    def _current(self, role: str) -> Output:
        unedited = self.review.image is self.review.result.image
        return self._outputs[role] if unedited else replace(self._outputs[role], data=self._pixels(role))

    def _pixels(self, role: str, where: Any = ...) -> Any:
        review = self.review
        rgb = self.source.rgb
        if role == RESTORED:
            return review.image
        if role == MASK:
            return appearance.labels_of(review.mask[where], rgb)
        original = as_dask(review.original) if review.parts.lazy else review.original
        limit = self._outputs[RESIDUAL].style["contrast_limits"][1]
        return appearance.shown_residual(residual(original[where], review.image[where]), rgb, limit)

    def _follow(self, places: np.ndarray) -> None:
        self._note_edits()
        self._back_up()
        where = np.unravel_index(places, self.review.parts.shape)[: self.source.layer.ndim]
        for role in self.layers:
            if (layer := self.shown(role)) is None:
                continue
            if self.review.parts.lazy or (role == RESTORED and layer.data is not self.review.image):
                with layer.events.data.blocker(self._check):
                    layer.data = self._current(role).levels
                renew_claim(self.source.layer, layer)
            elif len(places):
                if role != RESTORED:
                    layer.data[where] = self._pixels(role, where)
                with layer.events.set_data.blocker(self._redrawn):
                    layer.refresh(thumbnail=False, extent=False)
        self._data = self.layers[RESTORED].data
        events.edited()

    def _note_edits(self) -> None:
        verdicts = self.review.verdicts
        self.notes["edits"] = {}
        if verdicts:
            self.notes["edits"] = {
                "pixels_rejected": verdicts.count(REJECTED, ERASED),
                "pixels_added": verdicts.count(ADDED),
                "least_score": verdicts.least_score,
            }
            if not self.review.parts.lazy:
                self.notes["edits"]["pixels_changed"] = self.review.pixels_changed

    def _take_painting(self) -> None:
        """Pixels erased from the mask's layer go back to the original, and pixels painted in are repaired."""
        layer = self.shown(MASK)
        review = self.review
        if (
            self not in _live
            or layer is None
            or review.parts.lazy
            or layer.data.shape != review.mask.shape[: layer.ndim]
        ):
            return
        painted = np.asarray(layer.data) != 0
        known = review.mask.any(axis=-1) if self.source.rgb else review.mask
        indices = np.argwhere(painted != known)
        if len(indices):
            repair = painted[tuple(indices.T)]
            review.edit(self._with_colours(indices[repair]), self._with_colours(indices[~repair]))

    def _painted(self) -> None:
        """The event can come before the pixels are set."""
        QTimer.singleShot(0, self._take_painting)

    def _redrawn(self) -> None:
        """napari's own Undo sends no paint event, only a redraw."""
        if self.viewer.layers.selection.active is self.layers[MASK]:
            self._painted()

    def _with_colours(self, indices: np.ndarray) -> np.ndarray:
        if not self.source.rgb:
            return indices
        return np.column_stack([np.repeat(indices, 3, axis=0), np.tile(np.arange(3), len(indices))])

    def settle(self) -> None:
        """Take in changes to the mask that sent no event, as a script's do not. Call it before a run or a save."""
        self._take_painting()
        if (layer := self.shown(MASK)) is not None:
            renew_claim(self.source.layer, layer)

    def _check(self) -> None:
        source = self.source.layer
        restored = self.shown(RESTORED)
        has_source = source in self.viewer.layers and pixels_of(source) is self.source.pixels
        if self in _live and not (has_source and restored is not None and restored.data is self._data):
            self._close()
            events.listed()
            # Quitting removes the layers too, one by one, so the source's fate is known only afterwards.
            QTimer.singleShot(0, self._start_afresh)

    def _start_afresh(self) -> None:
        """Deleting a result while its source stays is how the user discards the decisions on it."""
        source = self.source.layer
        if source in self.viewer.layers and not restorations_of(self.viewer, source):
            unsaved.forget(source)

    def _close(self) -> None:
        _live.remove(self)
        self.review.on_change = lambda places: None
        for emitters in (self.viewer.layers, self.source.layer, *self.layers.values()):
            emitters.events.disconnect(self)


def restorations(viewer: Any) -> list[Restoration]:
    """The oldest first."""
    return [restoration for restoration in _live if restoration.viewer is viewer]


def restorations_of(viewer: Any, source: Any) -> list[Restoration]:
    return [restoration for restoration in restorations(viewer) if restoration.source.layer is source]


def restoration_of(viewer: Any, source: Any, tag: str | None = None) -> Restoration | None:
    """The one by the method with this tag, or else the latest."""
    own = restorations_of(viewer, source)
    return next((restoration for restoration in own if restoration.tag == tag), own[-1] if own else None)


def with_other_channels(restoration: Restoration) -> list[Restoration]:
    viewer = restoration.viewer
    found = (
        restoration_of(viewer, layer, restoration.tag)
        for layer in channels_of(viewer, restoration.source.layer)
    )
    return [other for other in found if other is not None]
