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
from ...review.decisions import ADDED, ERASED, REJECTED, Decisions
from ...review.model import Review
from . import appearance, unsaved
from .channels import channels_of
from .contrast import link_display_settings, suit_contrast
from .outputs import Output, claimed_layer, name_of, publish, renew_claim
from .sources import SourceImage, pair_with_result, pixels_of
from .stacking import bring_into_view

RESTORED = "restored"
MASK = "mask"
RESIDUAL = "residual"

events = EmitterGroup(source=None, listed=Event, edited=Event, saved=Event)
"""A restoration has come or gone; the decisions on one have changed; some have been saved."""
_live: list["Restoration"] = []


@dataclass(frozen=True, eq=False)
class Finished:
    """A run on one layer, as its worker hands it over."""

    source: SourceImage
    tag: str
    review: Review
    outputs: dict[str, Output]
    notes: dict[str, Any]
    status: str


class Restoration:
    """A result in the viewer: its review, and the layers that show it."""

    def __init__(self, viewer: Any, run: Finished, inputs: Collection[Any] = ()) -> None:
        """Show the restored layer in place of its method's last result, with the decisions so far."""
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
        self._saved: Decisions = self.review.decisions
        if earlier:
            latest = max(earlier, key=lambda other: other.review.decisions.when)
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
        decisions = self.review.decisions
        return decisions is not self._saved and bool(decisions or self._saved)

    def note_saved(self, decisions: Decisions, path: Path) -> None:
        """Record that `decisions` are in the result at `path`. The user may have gone on during the saving."""
        unsaved.forget(self.source.layer)
        pair_with_result(self.source.layer, path)
        self._saved = decisions
        self.is_in_file = True
        self._back_up()

    def as_finished(self) -> Finished:
        """Return what it takes to show this result again, after another has replaced it."""
        return Finished(self.source, self.tag, self.review, self._outputs, self.notes, self.status)

    def _back_up(self) -> None:
        if self.is_unsaved:
            unsaved.keep(self.source.layer, self.review.decisions)
        else:
            unsaved.forget(self.source.layer)

    def _publish_restored(self) -> None:
        source = self.source.layer
        output = self._current(RESTORED)
        if claimed_layer(self.viewer, source, name_of(self.tag, RESTORED)) is None:
            suit_contrast(self.viewer, self.source, output.style["contrast_limits"])
        display = {key: getattr(source, key) for key in output.style}
        output = replace(output, style={}, first_style=output.first_style | display)
        layer = self.layers[RESTORED] = publish(self.viewer, source, self.tag, output, self._inputs)
        self._data = layer.data
        link_display_settings(source, layer)

    def complete(self, overlays: Collection[str]) -> Iterator[None]:
        """Add these overlays, and update any that an earlier run left. It pauses, since napari takes a while."""
        for role in (MASK, RESIDUAL):
            left = claimed_layer(self.viewer, self.source.layer, name_of(self.tag, role))
            if role in overlays or (left is not None and left not in self._inputs):
                self.overlay(role)
                yield
        restored, *others = self.layers.values()
        bring_into_view(self.viewer, self.source.layer, restored, others)

    def shown(self, role: str) -> Any:
        """Return the layer with this role, or None if it is not in the viewer."""
        layer = self.layers.get(role)
        return layer if layer is not None and layer in self.viewer.layers else None

    def overlay(self, role: str) -> Any:
        """Return the mask's or the residual's layer, which is made if it is not there."""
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

    def _follow(self, indices: np.ndarray) -> None:
        """Update the layers after the review has changed the pixels at these flat indices."""
        self._note_edits()
        self._back_up()
        where = np.unravel_index(indices, self.review.parts.shape)[: self.source.layer.ndim]
        for role in self.layers:
            if (layer := self.shown(role)) is None:
                continue
            if self.review.parts.lazy or (role == RESTORED and layer.data is not self.review.image):
                with layer.events.data.blocker(self._check):
                    layer.data = self._current(role).levels
                renew_claim(self.source.layer, layer)
            elif len(indices):
                if role != RESTORED:
                    layer.data[where] = self._pixels(role, where)
                with layer.events.set_data.blocker(self._redrawn):
                    layer.refresh(thumbnail=False, extent=False)
        self._data = self.layers[RESTORED].data
        events.edited()

    def _note_edits(self) -> None:
        """Put the totals of the decisions into the notes, from which a saved file's record is made."""
        decisions = self.review.decisions
        self.notes["edits"] = {}
        if decisions:
            self.notes["edits"] = {
                "pixels_rejected": decisions.count(REJECTED, ERASED),
                "pixels_added": decisions.count(ADDED),
                "least_score": decisions.least_score,
            }
            if not self.review.parts.lazy:
                self.notes["edits"]["pixels_changed"] = self.review.pixels_changed

    def _take_painting(self) -> None:
        """Put back the pixels that were erased from the mask's layer, and repair those that were painted in."""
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
        reviewed = review.mask.any(axis=-1) if self.source.rgb else review.mask
        indices = np.argwhere(painted != reviewed)
        if len(indices):
            repair = painted[tuple(indices.T)]
            review.edit(self._with_colours(indices[repair]), self._with_colours(indices[~repair]))

    def _painted(self) -> None:
        """Take in the painting a moment later, since the event can come before the pixels are set."""
        QTimer.singleShot(0, self._take_painting)

    def _redrawn(self) -> None:
        """Look for changes to the mask after a redraw, which is all that napari's own Undo sends."""
        if self.viewer.layers.selection.active is self.layers[MASK]:
            self._painted()

    def _with_colours(self, indices: np.ndarray) -> np.ndarray:
        """Return the indices of all three colours of some pixels, if the layer is RGB."""
        if not self.source.rgb:
            return indices
        return np.column_stack([np.repeat(indices, 3, axis=0), np.tile(np.arange(3), len(indices))])

    def settle(self) -> None:
        """Take in changes to the mask that sent no event, as a script's do not. Call it before a run or a save."""
        self._take_painting()
        if (layer := self.shown(MASK)) is not None:
            renew_claim(self.source.layer, layer)

    def _check(self) -> None:
        """Close this result if its source or its restored layer has been removed or given other data."""
        source = self.source.layer
        restored = self.shown(RESTORED)
        has_source = source in self.viewer.layers and pixels_of(source) is self.source.pixels
        if self in _live and not (has_source and restored is not None and restored.data is self._data):
            self._close()
            events.listed()
            # Quitting removes the layers too, one by one, so the source's fate is known only afterwards.
            QTimer.singleShot(0, self._start_afresh)

    def _start_afresh(self) -> None:
        """Discard the unsaved decisions if the user deleted the result and kept its source."""
        source = self.source.layer
        if source in self.viewer.layers and not restorations_of(self.viewer, source):
            unsaved.forget(source)

    def _close(self) -> None:
        _live.remove(self)
        self.review.on_change = lambda indices: None
        for emitters in (self.viewer.layers, self.source.layer, *self.layers.values()):
            emitters.events.disconnect(self)


def restorations(viewer: Any) -> list[Restoration]:
    """Return the results in a viewer, the oldest first."""
    return [restoration for restoration in _live if restoration.viewer is viewer]


def restorations_of(viewer: Any, source: Any) -> list[Restoration]:
    return [restoration for restoration in restorations(viewer) if restoration.source.layer is source]


def restoration_of(viewer: Any, source: Any, tag: str | None = None) -> Restoration | None:
    """Return the result of `source` by the method with this tag, or else its latest."""
    candidates = restorations_of(viewer, source)
    return next(
        (restoration for restoration in candidates if restoration.tag == tag),
        candidates[-1] if candidates else None,
    )


def with_other_channels(restoration: Restoration) -> list[Restoration]:
    """Return the results of all the channels of a result's image, in order."""
    viewer = restoration.viewer
    found = (
        restoration_of(viewer, layer, restoration.tag)
        for layer in channels_of(viewer, restoration.source.layer)
    )
    return [other for other in found if other is not None]
