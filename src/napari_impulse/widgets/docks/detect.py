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
from ..layers.outputs import Output, keep, publish
from ..layers.sources import SourceImage
from ..parts.call import Call
from ..parts.form import FormChoice
from ..parts.layout import labelled
from ..parts.status import detection_status
from ..parts.task import TaskWidget
from ..parts.wording import describe_settings

_ROLE = "candidates"


class DetectWidget(TaskWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Detect", "Marks the pixels that look like impulses, and changes nothing."
        )
        options = {name: detector.declared for name, detector in DETECTORS.items()}
        self.detectors = FormChoice("detector", options, self.viewer, self.lifetime)
        self.keep_button = self.button(
            "Keep", "Keep this mask, so that the next run makes another.", self._keep
        )
        self._last_run = ""
        self.arrange(labelled(self.image), self.detectors, below=(self.keep_button,))
        self.expose(self.detectors)

    def _keep(self) -> None:
        source = SourceImage.of(self.image.value)
        (layer,) = keep(self.viewer, source.layer, "", [_ROLE], self._last_run or "kept")
        self.status.say(f"Kept as {layer.name!r}.")

    def run(self) -> Call:
        source = SourceImage.of(self.image.value)
        name = self.detectors.value
        arguments = self.detectors.form.arguments(source)
        inputs = self.detectors.form.layers()

        settings = describe_settings({"method": name} | self.detectors.form.changed_settings())

        def work() -> Generator[Step, None, tuple[Output, str, Any]]:
            job = yield from execution.prepare(
                DETECTORS[name], source.lazy_if_multiscale(), arguments, Pool()
            )
            result = yield from execution.execute(job, Pool())

            def layers_of(level: Result) -> list[Output]:
                return [
                    appearance.mask_overlay(
                        _ROLE, level.mask, source, {"report": result.report}, visible=True
                    )
                ]

            (output,) = with_levels(layers_of, job, result, source)
            if is_lazy(result.mask):
                return output, f"{result.report.summary} {LAZY}", result.mask
            return output, detection_status(result.report, result.mask, source.true_mask), result.mask

        def show(value: tuple[Output, str, Any]) -> None:
            output, status, _ = value
            publish(self.viewer, source.layer, "", output, inputs)
            self._last_run = settings
            self.status.say(status)

        return self.launch([source.layer], work, show, result_of=lambda value: value[2])
