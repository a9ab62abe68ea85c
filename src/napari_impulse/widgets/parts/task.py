"""A dock that runs something on a chosen layer, and that a script can drive like any magicgui function."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy

from ...runtime.parameters import unknown_name
from ..layers.channels import is_original
from ..layers.sources import is_picture
from . import warming
from .call import Call
from .controls import layer_choice
from .dock import LEAST_WIDTH, Dock
from .form import Form, FormChoice
from .layout import Message, column, row

# Low enough that a dock which is not yet tabbed fits a small screen beside the others.
_LEAST_HEIGHT = 80


class TaskWidget(Dock):
    """Subclasses lay themselves out with `arrange`, name their parameters with `expose`, and define `run`."""

    called = Signal(object, description="Emitted with the result when a run has finished.")

    def __init__(self, viewer: Any, verb: str, description: str) -> None:
        super().__init__(viewer)
        self.image = layer_choice(self.viewer, self.lifetime, is_picture, blank=None, name="image")
        self.image.tooltip = "The layer to work on. Its pixels are never changed."
        self.run_button = self.call_button = self.button(verb, description, self)
        self._forms: tuple[Form | FormChoice, ...] = ()
        self._description = Message(description)
        self._choose_source()
        self._chosen = self.image.value
        self.image.changed.connect(self._image_changed)
        self.lifetime.listen(self.viewer.layers.events.inserted, self._follow_new_layer)
        self.lifetime.on_docking(warming.start)

    def run(self) -> Call:
        """Read the controls, and launch the work."""
        raise NotImplementedError

    def __call__(self, image: Any = None, *, update_widget: bool = False, **overrides: Any) -> Call:
        """Run in the background, as the main button does. The returned future's ``result()`` waits for the end.

        Keywords replace the controls' values for this call alone, unless `update_widget` is set. But the choice of
        an image, a reference, a detector or a method always stays.
        """
        if image is not None:
            overrides["image"] = image
        choices = {
            "image",
            "reference",
            *(form.choice.name for form in self._forms if isinstance(form, FormChoice)),
        }
        if lasting := {
            name: overrides.pop(name) for name in choices & overrides.keys() if name in self.asdict()
        }:
            self.update(lasting)
        for name in overrides.keys() - self.asdict().keys():
            raise TypeError(unknown_name("a parameter of this widget", name, self.asdict()))
        if update_widget:
            self.update(overrides)
        forms = self._current_forms()
        try:
            for form in forms:
                form.overrides = overrides
            call = self.run()
        finally:
            for form in forms:
                form.overrides = {}
        call.add_done_callback(self._announce)
        return call

    def _announce(self, call: Any) -> None:
        if not call.cancelled() and call.exception() is None:
            self.called.emit(call.result())

    def update(self, mapping: Mapping[str, Any] | Iterable[tuple[str, Any]] = (), **values: Any) -> None:
        """As in magicgui, which skips unknown names; but this warns of them."""
        values = dict(mapping) | values
        # The image and a choice of detector or method decide what the other controls are and show.
        first = ["image", *(form.choice.name for form in self._forms if isinstance(form, FormChoice))]
        with self.changed.blocked():
            for name in sorted(values, key=lambda name: name not in first):
                if name in self.asdict():
                    self[name].value = values[name]
                else:
                    warnings.warn(
                        unknown_name("a parameter of this widget", name, self.asdict()), stacklevel=2
                    )
        self.changed.emit(self)

    def expose(self, *forms: Form | FormChoice) -> None:
        """Make the image and the controls of `forms` this container's children, where magicgui looks for them."""
        self._forms = forms
        self._list_children()
        controls = [self.image]
        for form in forms:
            if isinstance(form, FormChoice):
                form.choice.changed.connect(self._list_children)
            controls += form.all_controls()
        for control in controls:
            control.changed.connect(lambda: self.changed.emit(self))

    def _current_forms(self) -> list[Form]:
        return [form.form if isinstance(form, FormChoice) else form for form in self._forms]

    def _list_children(self) -> None:
        # Container.insert would also move each control out of its row and its fold.
        while len(self._list):
            del self._list[0]
        choices = [form.choice for form in self._forms if isinstance(form, FormChoice)]
        controls = [control for form in self._current_forms() for control in form.all_controls()]
        for control in (self.image, *choices, *controls):
            self._list.insert(len(self._list), control)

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
