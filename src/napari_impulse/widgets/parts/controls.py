"""A magicgui control for each kind of parameter. `value` is the argument, or None to leave it out."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, Slider
from magicgui.widgets.bases import ValuedContainerWidget
from napari.layers import Image, Labels
from qtpy.QtWidgets import QComboBox

from ...methods.taught import Taught
from ...runtime.parameters import (
    Choice,
    Flag,
    Interval,
    Number,
    Parameter,
    Picture,
    Subset,
    parse_value,
    unknown_name,
)
from ..layers.compat import list_events
from ..layers.sources import notes
from .lifetime import Lifetime
from .taught_control import TaughtControl
from .wording import label_of, with_control_names

_SLIDER_STEPS = 1000
AUTOMATIC = "default"


def _show(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else str(value)


class NumberControl(ValuedContainerWidget):
    """A slider over the useful span, beside a field that takes any value exactly."""

    def __init__(self, parameter: Number, blank: str = AUTOMATIC) -> None:
        self._parameter = parameter
        self._sliding = False
        self.field = LineEdit(value=_show(parameter.default))
        self.field.native.setPlaceholderText(blank)
        self.slider = Slider(value=_SLIDER_STEPS // 2, min=0, max=_SLIDER_STEPS, readout=False)
        self._has_slider = parameter.span[1] - parameter.span[0] <= 1e4 and parameter.name != "channel_axis"
        if self._has_slider:
            self.field.max_width = 72
        parts = [self.slider, self.field] if self._has_slider else [self.field]
        super().__init__(widgets=parts, layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.suggest(parameter.default)
        self.slider.changed.connect(self._slid)
        self.field.changed.connect(self._typed)

    def get_value(self) -> Any:
        return parse_value(self.field.value.strip())

    def set_value(self, value: Any) -> None:
        self.field.value = _show(value)

    @property
    def effective(self) -> Any:
        """The value, or what a blank field last stood for."""
        return self._suggested if self.value is None else self.value

    def suggest(self, value: Any) -> None:
        """Show the value that a blank field stands for."""
        self._suggested = value
        if self.value is None and isinstance(value, int | float):
            self.field.native.setPlaceholderText(f"{value:.3g}")
        self._place_slider(value if self.value is None else self.value)

    def _slid(self, position: int) -> None:
        value = self._parameter.at(position / _SLIDER_STEPS)
        self._sliding = True
        self.value = value
        self._sliding = False

    def _typed(self) -> None:
        if not self._sliding:
            self._place_slider(self.value)
        self.changed.emit(self.value)

    def _place_slider(self, value: Any) -> None:
        if self._has_slider and isinstance(value, int | float) and math.isfinite(value):
            with self.slider.changed.blocked():
                self.slider.value = round(_SLIDER_STEPS * self._parameter.position_of(value))


class IntervalControl(ValuedContainerWidget):
    def __init__(self) -> None:
        self._ends = [LineEdit(), LineEdit()]
        for end, hint in zip(self._ends, ("low", "high"), strict=True):
            end.native.setPlaceholderText(hint)
        super().__init__(widgets=self._ends, layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        for end in self._ends:
            end.changed.connect(lambda: self.changed.emit(self.value))

    def get_value(self) -> Any:
        ends = tuple(parse_value(end.value.strip()) for end in self._ends)
        return None if ends == (None, None) else ends

    def set_value(self, value: Any) -> None:
        for end, number in zip(self._ends, value or (None, None), strict=True):
            end.value = _show(number)


class SubsetControl(ValuedContainerWidget):
    """A box to tick for each option. With none ticked, the argument is left out."""

    def __init__(self, options: Sequence[str]) -> None:
        self._boxes = {option: CheckBox(text=option) for option in options}
        super().__init__(widgets=list(self._boxes.values()), labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(0)
        for box in self._boxes.values():
            box.changed.connect(lambda: self.changed.emit(self.value))

    def get_value(self) -> Any:
        return tuple(option for option, box in self._boxes.items() if box.value) or None

    def set_value(self, value: Any) -> None:
        chosen = {value} if isinstance(value, str) else set(value or ())
        for name in chosen - self._boxes.keys():
            raise ValueError(unknown_name(f"one of the {self.name}", name, self._boxes))
        for option, box in self._boxes.items():
            box.value = option in chosen


def narrow(combo: ComboBox) -> ComboBox:
    """Stop a long entry from widening the dock."""
    combo.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.native.setMinimumContentsLength(8)
    return combo


def fit_list(combo: ComboBox) -> None:
    """Make the box as wide as its first entry, and its open list as wide as the longest."""
    narrow(combo).native.setMinimumContentsLength(len(combo.native.itemText(0)) - 2)
    view = combo.native.view()
    view.setMinimumWidth(view.sizeHintForColumn(0) + 2 * view.verticalScrollBar().sizeHint().width())


def layer_choice(
    viewer: Any, lifetime: Lifetime, accepts: Callable[[Any], bool], *, blank: str | None, **options: Any
) -> ComboBox:
    """Return a list of the viewer's layers that keeps itself up to date. `blank` names the entry for none."""

    def choices(_: Any) -> list[tuple[str, Any]]:
        layers = [(layer.name, layer) for layer in viewer.layers if accepts(layer)]
        return layers if blank is None else [(blank, None), *layers]

    combo = narrow(ComboBox(choices=choices, **options))
    for emitter in list_events(viewer, "inserted", "removed", "renamed"):
        lifetime.listen(emitter, combo.reset_choices)
    lifetime.on_reopen(combo.reset_choices)
    return combo


def _may_be_mask(layer: Any) -> bool:
    """Return whether a layer could mark pixels. A saved mask or defect map may reopen as an image."""
    is_integer_image = isinstance(layer, Image) and not layer.rgb and layer.dtype.kind in "biu"
    return isinstance(layer, Labels) or (is_integer_image and "report" not in notes(layer))


def control_for(parameter: Parameter, viewer: Any, lifetime: Lifetime, blank: str = AUTOMATIC) -> Any:
    """Return the control for a parameter. `blank` is what it shows while it has no value."""
    if isinstance(parameter, Number):
        control = NumberControl(parameter, blank)
    elif isinstance(parameter, Interval):
        control = IntervalControl()
    elif isinstance(parameter, Picture):
        accepts = _may_be_mask if parameter.labels else lambda layer: isinstance(layer, Image)
        control = layer_choice(viewer, lifetime, accepts, blank="none")
    elif isinstance(parameter, Taught):
        control = TaughtControl(parameter)
    elif isinstance(parameter, Subset):
        control = SubsetControl(parameter.options)
        control.value = parameter.default
    elif isinstance(parameter, Flag) and parameter.default is not None:
        control = CheckBox(value=parameter.default)
    else:
        entries: list[tuple[str, Any]] = [("yes", True), ("no", False)]
        if isinstance(parameter, Choice):
            entries = [(str(option), option) for option in parameter.options]
        unset = [(blank, None)] if parameter.default is None else []
        control = narrow(ComboBox(choices=unset + entries, value=parameter.default))
    control.name = parameter.name
    control.label = label_of(parameter.name)
    if isinstance(control, CheckBox):
        control.native.setText("")
    control.tooltip = with_control_names(parameter.help)
    return control
