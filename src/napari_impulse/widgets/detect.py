"""The widget that shows a detector's candidates."""

from collections.abc import Generator
from typing import Any

from ..methods import engine, jobs
from ..methods.registry import DETECTORS
from . import appearance
from .base import TaskWidget
from .form import FormChoice
from .outputs import Output, publish
from .parts import labelled
from .sources import Source
from .status import detection_status


class DetectWidget(TaskWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Detect", "Marks the pixels that look like impulses, and changes nothing."
        )
        options = {name: detector.parameters for name, detector in DETECTORS.items()}
        self.detector = FormChoice("detector", options, self.viewer, self.lifetime)
        self.arrange(labelled(self.image), self.detector)

    def run(self) -> None:
        source, name = Source.of(self.image.value), self.detector.value
        arguments, inputs = self.detector.form.arguments(source), self.detector.form.layers()

        def work() -> Generator[engine.Step, None, tuple[Output, str]]:
            result = yield from jobs.run(DETECTORS[name], source.pixels, arguments)
            output = appearance.mask_overlay(
                "candidates", result.mask, source, {"report": result.report}, True
            )
            return output, detection_status(result.report, result.mask, source.true_mask)

        def show(value: tuple[Output, str]) -> None:
            publish(self.viewer, source.layer, "", value[0], inputs)
            self.status.say(value[1])

        self.launch(source.layer, work, show)
