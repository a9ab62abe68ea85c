"""A dock that runs something on a chosen layer, and that a script can drive like any magicgui function."""

import warnings
import weakref
from collections.abc import Iterable, Mapping
from typing import Any

from psygnal import Signal

from ...runtime.parameters import unknown_name
from ..layers.channels import is_original
from ..layers.sources import is_picture
from . import warming
from .call import Call
from .controls import layer_choice
from .dock import Dock
from .form import Form, FormChoice
from .layout import Message, even_row
from .pages import ScrollPage
from .wording import Suggestion, describe_value, label_of, suggestions_in, with_axis_names


class TaskWidget(Dock):
    """A dock that works on a layer. Subclasses call `arrange` and `expose`, and define `run`."""

    called = Signal(object, description="Emitted with the result when a run has finished.")

    def __init__(self, viewer: Any, verb: str, description: str) -> None:
        super().__init__(viewer)
        self.image = layer_choice(self.viewer, self.lifetime, is_picture, blank=None, name="image")
        self.image.tooltip = "The layer to work on. Its pixels are never changed."
        self.run_button = self.call_button = self.button(verb, description, self)
        self._forms: tuple[Form | FormChoice, ...] = ()
        self._description = Message(description)
        self.suggestion_button = self.button("", "Take the setting that the warning suggests.", self._accept)
        self._suggestion: tuple[Form, Suggestion] | None = None
        # It keeps its place while it is hidden, so that nothing moves when it appears.
        policy = self.suggestion_button.native.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.suggestion_button.native.setSizePolicy(policy)
        self.status.trouble_shown.connect(self._suggest)
        self._choose_source()
        self._chosen = self.image.value
        self._earlier_images: list[weakref.ref[Any]] = []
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
        lasting = {name: overrides.pop(name) for name in choices & overrides.keys() if name in self.asdict()}
        if lasting:
            self.update(lasting)
        for name in overrides.keys() - self.asdict().keys():
            raise TypeError(unknown_name("a parameter of this widget", name, self.asdict()))
        if update_widget:
            self.update(overrides)
        forms = self._current_forms()
        try:
            for form in forms:
                form.overrides = overrides
            future = self.run()
        finally:
            for form in forms:
                form.overrides = {}
        future.add_done_callback(self._announce)
        return future

    def _announce(self, call: Any) -> None:
        if not call.cancelled() and call.exception() is None:
            self.called.emit(call.result())

    def update(self, mapping: Mapping[str, Any] | Iterable[tuple[str, Any]] = (), **values: Any) -> None:
        """Set controls by name, as magicgui does, but warn of unknown names instead of skipping them."""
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
            if control is not self.image:
                control.changed.connect(self._give_up_image)

    def _give_up_image(self, value: Any) -> None:
        """Go back to another image if this one is chosen as an argument, as a dark frame just opened would be."""
        if value is None or value is not self.image.value:
            return
        arguments = [layer for form in self._current_forms() for layer in form.layers()]
        if value in arguments:
            others = [layer for layer in self.viewer.layers if self.prefers(layer) and layer not in arguments]
            earlier = [image() for image in self._earlier_images if image() in others]
            self.image.value = [value, *others, *earlier][-1]

    def _current_forms(self) -> list[Form]:
        return [form.form if isinstance(form, FormChoice) else form for form in self._forms]

    def _list_children(self) -> None:
        # Container.insert would also move each control out of its row and its fold.
        while len(self._list):
            del self._list[0]
        choices = [form.choice for form in self._forms if isinstance(form, FormChoice)]
        controls = [control for form in self._current_forms() for control in form.offered_controls()]
        for control in (self.image, *choices, *controls):
            self._list.insert(len(self._list), control)

    def reference_choice(self) -> Any:
        choice = layer_choice(
            self.viewer, self.lifetime, is_picture, blank="none, or as known", name="reference"
        )
        choice.tooltip = "A clean image to score against. A layer from Add noise knows its own."
        return choice

    def arrange(self, *parts: Any, below: tuple[Any, ...] = ()) -> None:
        """Lay out the dock so that `parts` scroll, while the buttons, `below` and the status stay in sight."""
        page = ScrollPage(self._description, *parts)
        self.body = page.body
        self.stack_with_buttons(page, below=below)

    def stack_with_buttons(self, *parts: Any, below: tuple[Any, ...] = ()) -> None:
        """Put `parts` above the main button, and the status with its suggestion at the foot."""
        self.stack(*parts, even_row(self.run_button, self.cancel_button), *below)
        self.native.layout().addWidget(self.suggestion_button.native)
        self.suggestion_button.native.hide()

    def reword(self, message: str) -> str:
        layer = self.image.value
        return super().reword(message if layer is None else with_axis_names(message, layer))

    def _suggest(self, trouble: str) -> None:
        """Offer the first setting that a warning or an error suggests, unless it is set already."""
        self._suggestion = None
        for form in self._current_forms():
            values = form.values()
            for suggestion in suggestions_in(trouble, {name: form.parameters[name] for name in values}):
                now = values[suggestion.name]
                is_above = suggestion.is_minimum and isinstance(now, int | float) and now > suggestion.value
                if self._suggestion is None and now != suggestion.value and not is_above:
                    self._suggestion = form, suggestion
                    label = label_of(suggestion.name)
                    self.suggestion_button.text = f"Set {label} to {describe_value(suggestion.value)}"
        self.suggestion_button.native.setVisible(self._suggestion is not None)

    def _accept(self) -> None:
        assert self._suggestion is not None
        form, suggestion = self._suggestion
        form[suggestion.name].value = suggestion.value
        self.status.say(f"{self.suggestion_button.text}. Click {self.run_button.text} to use it.")

    def show_busy(self, busy: bool) -> None:
        super().show_busy(busy)
        self.run_button.enabled = not busy

    def prefers(self, layer: Any) -> bool:
        """Return whether `layer` should become the source when it appears."""
        return is_original(layer)

    def image_chosen(self) -> None:
        """Clear the status, which was about another image."""
        if not self.runner.busy:
            self.status.say("")

    def _image_changed(self) -> None:
        if self.image.value is not self._chosen:
            if self._chosen is not None:
                self._earlier_images.append(weakref.ref(self._chosen))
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
