"""The widget that shows a detector's candidates."""

from collections.abc import Generator
from typing import Any

from ...images.lazy import is_lazy
from ...kernels.threads import Pool
from ...methods.catalogue import DETECTORS
from ...results import Result
from ...runtime import execution
from ...runtime.progress import Step
from ..layers import appearance
from ..layers.large import LAZY, with_levels
from ..layers.outputs import Output, publish
from ..layers.sources import Source
from ..parts.form import FormChoice
from ..parts.layout import labelled
from ..parts.status import detection_status
from ..parts.task import TaskWidget


class DetectWidget(TaskWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Detect", "Marks the pixels that look like impulses, and changes nothing."
        )
        options = {name: detector.declared for name, detector in DETECTORS.items()}
        self.detector = FormChoice("detector", options, self.viewer, self.lifetime)
        self.arrange(labelled(self.image), self.detector)

    def run(self) -> None:
        source, name = Source.of(self.image.value), self.detector.value
        arguments, inputs = self.detector.form.arguments(source), self.detector.form.layers()

        def work() -> Generator[Step, None, tuple[Output, str]]:
            job = yield from execution.prepare(
                DETECTORS[name], source.lazy_if_multiscale(), arguments, Pool()
            )
            result = yield from execution.execute(job, Pool())

            def layers_of(level: Result) -> list[Output]:
                return [
                    appearance.mask_overlay("candidates", level.mask, source, {"report": result.report}, True)
                ]

            (output,) = with_levels(layers_of, job, result, source)
            if is_lazy(result.mask):
                return output, f"{result.report.summary} {LAZY}"
            return output, detection_status(result.report, result.mask, source.true_mask)

        def show(value: tuple[Output, str]) -> None:
            publish(self.viewer, source.layer, "", value[0], inputs)
            self.status.say(value[1])

        self.launch([source.layer], work, show)
