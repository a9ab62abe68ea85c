"""What Restore works on: which layers, and which part of each."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Shapes
from psygnal import Signal

from ...runtime.regions import Region
from ..layers import viewport
from ..layers.channels import channels_of, is_original
from ..layers.restorations import restorations
from ..layers.sources import SourceImage, notes
from ..parts.controls import layer_choice, narrow
from ..parts.layout import labelled, show_row
from .host import Host

CHANNELS = "all its channels"
ALONE = "this layer alone"
SELECTED = "the selected layers"
WHOLE = "whole layer"
SLICE = "current slice"
SHAPES = "Shapes region"


class Scope:
    changed = Signal(description="Emitted when there may be other layers to work on.")

    def __init__(self, host: Host) -> None:
        self._host = host
        self._viewer = host.viewer
        self.which = narrow(ComboBox(choices=[CHANNELS, ALONE, SELECTED], label="layers"))
        self.which.tooltip = "Which layers one click restores. Each is diagnosed by itself."
        self.part = ComboBox(choices=[WHOLE, SLICE, SHAPES], label="apply to")
        self.part.tooltip = "What Restore works on. Outside it, an earlier result stays as it is."
        self.shapes = layer_choice(
            self._viewer, host.lifetime, lambda layer: isinstance(layer, Shapes), blank=None
        )
        self.shapes.label = "shapes"
        self.shapes.tooltip = "The layer whose shapes enclose the region."
        self.native = labelled(self.which, self.part, self.shapes)
        for control in (self.which, self.part, host.image):
            control.changed.connect(self._describe)
        layers = self._viewer.layers
        for emitter in (layers.events.inserted, layers.events.removed, layers.selection.events.changed):
            host.lifetime.listen(emitter, self._describe)
        self._describe()

    def layers(self) -> list[Any]:
        """Return the layers to restore. A selected result stands for its source, since a run selects its results."""
        chosen = self._host.image.value
        if self.which.value == CHANNELS and chosen in self._viewer.layers:
            return [
                layer
                for layer in channels_of(self._viewer, chosen)
                if layer is chosen or "alpha" not in notes(layer)
            ]
        if self.which.value != SELECTED:
            return [chosen]
        selected = set(self._viewer.layers.selection)
        selected |= {
            run.source.layer for run in restorations(self._viewer) if selected & set(run.layers.values())
        }
        return [layer for layer in self._viewer.layers if layer in selected and is_original(layer)]

    def _describe(self) -> None:
        count = len(self.layers())
        noun = "layers" if self.which.value == SELECTED else "channels"
        self._host.run_button.text = f"Restore {count} {noun}" if count > 1 else "Restore"
        show_row(self.which, sum(map(is_original, self._viewer.layers)) > 1 or self.which.value == SELECTED)
        show_row(self.shapes, self.part.value == SHAPES)
        self.changed.emit()

    def region_finder(self, source: SourceImage) -> Callable[[], Region | None]:
        """Read the viewer, and return a function that computes the region, to be called in a worker."""
        if self.part.value == SLICE:
            region = Region(viewport.slice_box(self._viewer, source))
            return lambda: region
        if self.part.value == SHAPES:
            if self.shapes.value is None:
                raise ValueError("There is no Shapes layer; add one and draw the region in it.")
            outlines = viewport.outlines_of(self.shapes.value, source)
            return lambda: viewport.region_within(outlines, source)
        return lambda: None
