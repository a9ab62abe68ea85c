"""A dock that runs something on a chosen layer."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy

from ..layers.channels import is_original
from ..layers.sources import is_picture
from . import warming
from .controls import layer_choice
from .dock import LEAST_WIDTH, Dock
from .layout import Message, column, row

# Low enough that a dock which is not yet tabbed fits a small screen beside the others.
_LEAST_HEIGHT = 80


class TaskWidget(Dock):
    """Subclasses lay themselves out with `arrange`, and say in `run` what the main button does."""

    def __init__(self, viewer: Any, verb: str, description: str) -> None:
        super().__init__(viewer)
        self.image = layer_choice(self.viewer, self.lifetime, is_picture, blank=None, name="image")
        self.image.tooltip = "The layer to work on. Its pixels are never changed."
        self.run_button = self.button(verb, description, self.run)
        self._description = Message(description)
        self._choose_source()
        self._chosen = self.image.value
        self.image.changed.connect(self._image_changed)
        self.lifetime.listen(self.viewer.layers.events.inserted, self._follow_new_layer)
        self.lifetime.on_docking(warming.start)

    def run(self) -> None:
        raise NotImplementedError

    def reference_choice(self) -> Any:
        choice = layer_choice(
            self.viewer, self.lifetime, is_picture, blank="none, or as known", name="reference"
        )
        choice.tooltip = "A clean image to score against. A layer from Add noise knows its own."
        return choice

    def arrange(self, *parts: Any, below: tuple[Any, ...] = ()) -> None:
        """`parts` scroll; the buttons, what goes `below` them and the status stay in sight."""
        body = self.body = column(self._description, *parts)
        body.layout().addStretch()
        body.layout().setContentsMargins(0, 0, 4, 0)
        scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        scroll.setWidget(body)
        scroll.setMinimumSize(LEAST_WIDTH, _LEAST_HEIGHT)
        self.stack(scroll, row(self.run_button, self.cancel_button), *below)

    def show_busy(self, busy: bool) -> None:
        super().show_busy(busy)
        self.run_button.enabled = not busy

    def prefers(self, layer: Any) -> bool:
        """Whether `layer` should become the source when it appears."""
        return is_original(layer)

    def image_chosen(self) -> None:
        """What was said of another image does not hold for this one."""
        if not self.runner.busy:
            self.status.say("")

    def _image_changed(self) -> None:
        if self.image.value is not self._chosen:
            self._chosen = self.image.value
            self.image_chosen()

    def _choose_source(self) -> None:
        layers = self.viewer.layers
        for layer in (layers.selection.active, *reversed(layers)):
            if self.prefers(layer):
                self.image.value = layer
                return

    def _follow_new_layer(self, event: Any) -> None:
        if self.prefers(event.value) and event.value.visible:
            self.image.reset_choices()
            self.image.value = event.value
