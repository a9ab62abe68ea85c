"""The controls for a list of declared parameters."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Layer

from ...methods.taught import Taught
from ...runtime.parameters import Keywords, Parameter, Picture
from ..layers.sources import SourceImage, pixels_of
from .controls import AUTOMATIC, NumberControl, control_for
from .layout import Fold, column, labelled, show_row
from .lifetime import Lifetime
from .wording import label_of

# Users adjust this parameter first, so it leads every form that has it.
_ON_TOP = "sensitivity"
# A crop of this side is enough to tell an image from a mask, and is quick to read.
_CHECKED_SIDE = 1024


def _require_two_values(layer: Any, name: str) -> None:
    """Refuse an ordinary image in the place of a mask, since nearly every pixel of it would be repaired."""
    pixels = pixels_of(layer)
    plane = np.asarray(pixels[(0,) * (pixels.ndim - 2)][:_CHECKED_SIDE, :_CHECKED_SIDE])
    if np.any((plane != 0) & (plane != plane.max())):
        raise ValueError(
            f"{layer.name!r} cannot be the {label_of(name)}, because it holds more than 0 and one other value. "
            "Choose a saved map or mask, or a Labels layer."
        )


class Form:
    """The basic parameters up front, and the rest folded away. Those without effect are hidden, unless they are set."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        viewer: Any,
        lifetime: Lifetime,
        *extra: Any,
        title: str = "More options",
        folds: Mapping[str, Collection[str]] | None = None,
        fallback: "Form | None" = None,
    ) -> None:
        """Make the controls. `folds` gives, by title, the parameters with a fold of their own.

        The rest go under `title`. With a `fallback`, a blank control stands for that form's value.
        """
        self._fallback = fallback
        blank = AUTOMATIC if fallback is None else "shared"
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.controls = {p.name: control_for(p, viewer, lifetime, blank) for p in parameters}
        self._extra = extra
        self._offered = list(self.parameters)
        self._listeners: list[Callable[[], None]] = []
        self.overrides: Keywords = {}
        """Values that stand in for the controls' own while a script's call reads them."""
        front = sorted(
            (p for p in parameters if p.basic or p.name == _ON_TOP or isinstance(p, Taught)),
            key=lambda p: p.name != _ON_TOP,
        )
        folded = [p.name for p in parameters if p not in front]
        self._folded = {
            heading: [name for name in folded if name in names] for heading, names in (folds or {}).items()
        }
        self._folded[title] = [
            name for name in folded if not any(name in names for names in self._folded.values())
        ]
        self.folds = {
            heading: Fold(
                heading, labelled(*(extra if heading == title else ()), *(self[name] for name in names))
            )
            for heading, names in self._folded.items()
        }
        self.more = self.folds[title]
        self.native = column(labelled(*(self[p.name] for p in front)), *self.folds.values())
        self.on_change(self._show_relevant)
        self._show_relevant()

    def offer(self, names: Collection[str]) -> None:
        """Show and read only these parameters. The others keep their values for later."""
        self._offered = [name for name in self.parameters if name in names]
        for listener in self._listeners:
            listener()

    def relevant(self) -> list[str]:
        """Return the names of the parameters that have an effect with the current values."""
        offered = self.values()
        values = {} if self._fallback is None else self._fallback.values()
        values |= {name: value for name, value in offered.items() if value is not None or name not in values}
        conditions = {name: self.parameters[name].applies for name in offered}
        return [name for name, applies in conditions.items() if applies is None or applies(values)]

    def _show_relevant(self) -> None:
        relevant = self.relevant()
        is_set = self.changed_settings() | self.chosen_layers()
        for name, control in self.controls.items():
            show_row(control, name in relevant or name in is_set)
        for title, names in self._folded.items():
            # What acts from inside a fold is named on it.
            acting = [label_of(name) for name in names if name in is_set]
            listed = ", ".join(acting[:2]) + ", …" * (len(acting) > 2)
            fold = self.folds[title]
            fold.retitle(f"{title}: {listed}" if acting else title)
            fold.setHidden(fold is not self.more and set(names).isdisjoint(self._offered))

    def __getitem__(self, name: str) -> Any:
        return self.controls[name]

    def on_change(self, callback: Callable[[], None]) -> None:
        self._listeners.append(callback)
        for control in self.controls.values():
            control.changed.connect(lambda: callback())

    def all_controls(self) -> list[Any]:
        return [*self.controls.values(), *self._extra]

    def offered_controls(self) -> list[Any]:
        return [*(self[name] for name in self._offered), *self._extra]

    def values(self) -> Keywords:
        return {name: self.overrides.get(name, self[name].value) for name in self._offered}

    def chosen_layers(self) -> dict[str, Any]:
        """Return the layers that serve as arguments, by parameter name."""
        return {name: value for name, value in self.values().items() if isinstance(value, Layer)}

    def layers(self) -> list[Any]:
        return list(self.chosen_layers().values())

    def settings(self) -> Keywords:
        """Return the arguments that are not images."""
        return {
            name: value
            for name, value in self.values().items()
            if not isinstance(self.parameters[name], Picture)
        }

    def changed_settings(self) -> Keywords:
        """Return the settings that are not at their defaults."""
        return {
            name: value
            for name, value in self.settings().items()
            if value not in (None, self.parameters[name].default)
        }

    def arguments(self, source: SourceImage) -> Keywords:
        """Return the arguments for a run on `source`, with arrays in place of layers."""
        for name, layer in self.chosen_layers().items():
            if isinstance(layer, Image) and getattr(self.parameters[name], "labels", False):
                _require_two_values(layer, name)
        values = self.values() | {
            name: source.argument_from(layer) for name, layer in self.chosen_layers().items()
        }
        if source.rgb:
            values["channel_axis"] = -1
        if "modality" in values and values["modality"] is None:
            values["modality"] = source.modality
        return values

    def adopt(self, settings: Mapping[str, Any]) -> None:
        """Show `settings`; the parameters that it leaves out return to their defaults."""
        for name, parameter in self.parameters.items():
            if not isinstance(parameter, Picture):
                self[name].value = parameter.default if settings.get(name) is None else settings[name]

    def suggest(self, resolved: Mapping[str, Any]) -> None:
        """Show what the blank fields came to in the last run."""
        for name, control in self.controls.items():
            if isinstance(control, NumberControl) and name not in ("channel_axis", "seed"):
                control.suggest(resolved.get(name))


class FormChoice:
    """A list of names, and below it the form of the chosen one."""

    def __init__(
        self, label: str, options: Mapping[str, Sequence[Parameter]], viewer: Any, lifetime: Lifetime
    ) -> None:
        self.choice = ComboBox(choices=list(options), name=label, tooltip=f"Which {label} to use.")
        self.forms = {name: Form(parameters, viewer, lifetime) for name, parameters in options.items()}
        self.native = column(labelled(self.choice), *self.forms.values())
        self.choice.changed.connect(self._show_form)
        self._show_form()

    @property
    def value(self) -> str:
        return str(self.choice.value)

    @property
    def form(self) -> Form:
        return self.forms[self.value]

    def all_controls(self) -> list[Any]:
        return [self.choice, *(control for form in self.forms.values() for control in form.all_controls())]

    def _show_form(self) -> None:
        for name, form in self.forms.items():
            form.native.setVisible(name == self.value)
