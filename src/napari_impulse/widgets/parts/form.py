"""The controls for a list of declared parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Layer

from ...runtime.parameters import Keywords, Parameter, Picture
from ..layers.sources import Source
from .controls import NumberControl, control_for
from .layout import Fold, column, labelled, show_row
from .lifetime import Lifetime
from .relevance import applies

# It is what a user turns first, whichever method has it.
_ON_TOP = "sensitivity"


class Form:
    """The basic parameters up front, and the rest folded away. Those without effect are hidden, unless they are set."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        viewer: Any,
        lifetime: Lifetime,
        *extra: Any,
        title: str = "More options",
    ) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.controls = {p.name: control_for(p, viewer, lifetime) for p in parameters}
        self._extra = extra
        self.overrides: Keywords = {}
        """Values that stand in for the controls' own while a script's call reads them."""
        front = sorted(
            (p for p in parameters if p.basic or p.name == _ON_TOP), key=lambda p: p.name != _ON_TOP
        )
        self._title, self._folded = title, [p.name for p in parameters if p not in front]
        self.more = Fold(title, labelled(*extra, *(self[name] for name in self._folded)))
        self.native = column(labelled(*(self[p.name] for p in front)), self.more)
        self.on_change(self._show_relevant)
        self._show_relevant()

    def relevant(self) -> list[str]:
        values = self.values()
        return [name for name in values if applies(name, values)]

    def _show_relevant(self) -> None:
        relevant, is_set = self.relevant(), self.changed_settings() | self.chosen_layers()
        for name, control in self.controls.items():
            show_row(control, name in relevant or name in is_set)
        # What acts from inside the fold is named on it.
        acting = [name.replace("_", " ") for name in self._folded if name in is_set]
        self.more.retitle(
            self._title + (f": {', '.join(acting[:2])}{', …' * (len(acting) > 2)}" if acting else "")
        )

    def __getitem__(self, name: str) -> Any:
        return self.controls[name]

    def on_change(self, callback: Callable[[], None]) -> None:
        for control in self.controls.values():
            control.changed.connect(lambda: callback())

    def all_controls(self) -> list[Any]:
        return [*self.controls.values(), *self._extra]

    def values(self) -> Keywords:
        return {name: self.overrides.get(name, control.value) for name, control in self.controls.items()}

    def chosen_layers(self) -> dict[str, Any]:
        """The layers that serve as arguments."""
        return {name: value for name, value in self.values().items() if isinstance(value, Layer)}

    def layers(self) -> list[Any]:
        return list(self.chosen_layers().values())

    def settings(self) -> Keywords:
        """The arguments that are not images."""
        return {
            name: value
            for name, value in self.values().items()
            if not isinstance(self.parameters[name], Picture)
        }

    def changed_settings(self) -> Keywords:
        """Those that are not at their defaults."""
        return {
            name: value
            for name, value in self.settings().items()
            if value not in (None, self.parameters[name].default)
        }

    def arguments(self, source: Source) -> Keywords:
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
