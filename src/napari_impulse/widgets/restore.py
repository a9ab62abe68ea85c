"""The widget of any restoration method."""

from collections.abc import Generator
from typing import Any, ClassVar

from ..methods import engine
from ..methods.registry import METHODS
from . import appearance
from .base import TaskWidget
from .form import Form
from .outputs import Output, publish
from .parts import labelled
from .scores import restoration_status, score
from .sources import Source


class MethodWidget(TaskWidget):
    """Set `method_name` in a subclass; everything else follows from the method's declaration."""

    method_name: ClassVar[str]

    def __init__(self, napari_viewer: Any) -> None:
        self.method = METHODS[self.method_name]
        super().__init__(napari_viewer, "Restore", self.method.description)
        self.reference = self.reference_choice()
        self.form = Form(self.method.parameters, self.viewer, self.lifetime, self.reference)
        self.arrange(labelled(self.image), self.form)

    def run(self) -> None:
        source = Source.of(self.image.value, self.reference.value)
        arguments, look = self.form.arguments(source), appearance.look_of(source.layer)
        inputs = [self.reference.value, *self.form.layers()]
        method = self.method

        def work() -> Generator[engine.Step, None, Any]:
            result = yield from engine.run(method, source.pixels, arguments)
            notes = {"report": result.report}
            outputs = [
                appearance.picture("restored", result.image, source, look, notes),
                appearance.mask_overlay("mask", result.mask, source, notes, visible=False),
                appearance.residual_overlay(result.residual, source, notes),
            ]
            scores = {} if source.clean is None else score(source.clean, result.image, result.report)
            return result, outputs, scores

        def show(value: tuple[Any, list[Output], dict[str, float]]) -> None:
            result, outputs, scores = value
            for output in outputs:
                publish(
                    self.viewer, source.layer, "" if method.name == "auto" else method.name, output, inputs
                )
            self.form.suggest(result.report.parameters)
            self.status.say(
                restoration_status(result.report, result.image.size, scores), " ".join(result.report.warnings)
            )

        self.launch(source.layer, work, show)
