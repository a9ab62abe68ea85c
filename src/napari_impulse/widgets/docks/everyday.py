"""Restore, the everyday panel. "Remove hot pixels" is the same panel, opened with another preset."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import ComboBox

from ...benchmarking.noises import settings_for
from ...methods.auto.method import Auto
from ...methods.catalogue import METHODS
from ...methods.hot_pixels import HotPixels
from ...methods.steps.blur import BLUR_PARAMETERS
from ...runtime.method import Method
from ...runtime.parameters import Keywords
from ..parts.controls import narrow
from ..parts.form import Form
from ..parts.layout import labelled
from ..parts.tabs import open_dock
from ..tools.defects import DefectMapper
from .restore import MethodWidget

PRESETS = {"any impulse noise": Auto.name, "hot pixels only": HotPixels.name}
_SENSOR = "Dark frame and defects"
_FOLDS = {
    _SENSOR: ("dark_frame", "defects"),
    "Deblurring": (*BLUR_PARAMETERS, "strength", "max_iter", "tol"),
}


class AutoWidget(MethodWidget):
    """The Restore panel. It runs either of two methods, which share one form."""

    method = METHODS[Auto.name]

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.preset = narrow(
            ComboBox(choices=list(PRESETS.items()), value=self.method.name, label="look for")
        )
        self.preset.tooltip = (
            f"Any impulse noise: {Auto.description}\nHot pixels only: {HotPixels.description}"
        )
        self.body.layout().insertWidget(0, labelled(self.preset))
        self.defect_mapper = DefectMapper(self)
        self.fields.folds[_SENSOR].content.layout().addWidget(self.defect_mapper.native)
        self.preset.changed.connect(self._preset_chosen)

    def make_form(self) -> Form:
        parameters = {parameter.name: parameter for parameter in Auto.declared}
        parameters |= {p.name: p for p in HotPixels.declared if p.name not in parameters}
        in_order = sorted(parameters.values(), key=lambda parameter: parameter.common)
        form = Form(in_order, self.viewer, self.lifetime, self.reference, folds=_FOLDS)
        form.offer([parameter.name for parameter in self.method.declared])
        return form

    def take_method(self, method: type[Method]) -> bool:
        if method.name in PRESETS.values():
            self.preset.value = method.name
        return method is self.method

    def settings_for_noise(self, noise: Mapping[str, Any]) -> Keywords:
        return settings_for(Auto, noise)

    def _preset_chosen(self, name: str) -> None:
        if self.runner.busy and not self._must_finish:
            self.cancel("Cancelled, because the preset was changed.")
        self.method = METHODS[name]
        self.fields.offer([parameter.name for parameter in self.method.declared])
        self.status.set_placeholder(self.method.description)
        self.run_button.tooltip = self.method.description
        self._list_children()
        self.image_chosen()
        self.changed.emit(self)


class HotPixelsWidget(AutoWidget):
    method = METHODS[HotPixels.name]


def open_restore(viewer: Any, method: str | None = None) -> AutoWidget:
    """Bring the viewer's Restore panel to the front, with the preset for `method` if that is given."""
    widget = open_dock(viewer, AutoWidget, Auto.title)
    if method is not None:
        widget.preset.value = method
    return widget
