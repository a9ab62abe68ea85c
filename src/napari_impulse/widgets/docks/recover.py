"""The compressed-sensing widget: samples a layer, corrupts the measurements and recovers it."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...api import corrupt
from ...images.ranges import infer_range
from ...images.values import Scale, as_image, residual
from ...methods.corruption import NoiseParameters
from ...methods.recovery import FRACTION, RECOVERIES, SEED, partial_dct, recovering
from ...metrics import psnr
from ...results import Result
from ...runtime.parameters import Keywords
from ...runtime.progress import Step
from ..layers import appearance
from ..layers.outputs import Output, publish_all
from ..layers.sources import SourceImage
from ..parts.call import Call
from ..parts.form import Form, FormChoice
from ..parts.layout import labelled
from ..parts.status import cost_of
from ..parts.task import TaskWidget

_NOISE: dict[str, Any] = {parameter.name: parameter for parameter in NoiseParameters.declared}
_SENSING = (
    FRACTION,
    replace(_NOISE["stable"], default=1e-4, basic=True, log=True, slider=(1e-6, 1e-1)),
    *(
        replace(_NOISE[name], basic=False)
        for name in ("stable_index", "gaussian", "mixture", "mixture_ratio")
    ),
    SEED,
)


def _simulate(
    image: Any, sensing: Keywords, method: str, arguments: Keywords
) -> Generator[Step, None, Result]:
    """Measure an image, corrupt the measurements, and return its recovery in the input's type and units."""
    scale = Scale(*infer_range(image))
    unit = np.nan_to_num(scale.to_unit(image))
    fraction = sensing.pop("fraction") or FRACTION.default
    operator = partial_dct(image.shape, fraction, sensing["seed"], bool(arguments.get("published")))
    samples = corrupt(operator @ unit.ravel(), clip=False, value_range=(0, 1), **sensing).image
    result = yield from recovering(samples, operator, image.shape, method, arguments)
    return replace(result, image=scale.from_unit(result.image, image.dtype))


class RecoverWidget(TaskWidget):
    def __init__(self, napari_viewer: Any) -> None:
        description = "Takes few random DCT measurements of a layer, corrupts them, and recovers the image."
        super().__init__(napari_viewer, "Sample and recover", description)
        self.sensing = Form(_SENSING, self.viewer, self.lifetime, title="More about the measurements")
        self.methods = FormChoice(
            "method", {name: kind.declared for name, kind in RECOVERIES.items()}, self.viewer, self.lifetime
        )
        self.arrange(labelled(self.image), self.sensing, self.methods)
        self.expose(self.sensing, self.methods)

    def run(self) -> Call:
        source = SourceImage.of(self.image.value)
        method = self.methods.value
        sensing = self.sensing.settings()
        arguments = self.methods.form.settings()
        display = appearance.display_settings_of(source.layer)

        def work() -> Generator[Step, None, Any]:
            image = as_image(source.in_memory(copies=200))
            result = yield from _simulate(image, sensing, method, arguments)
            recovered = result.image
            notes = {"report": result.report}
            outputs = [
                appearance.picture("recovered", recovered, source, display, notes),
                appearance.residual_overlay(residual(image, recovered), source, notes),
            ]
            return outputs, result, psnr(image, recovered)

        def show(value: tuple[list[Output], Result, float]) -> Iterator[None]:
            outputs, result, decibels = value
            report = result.report
            yield from publish_all(self.viewer, source.layer, f"sensed {method}", outputs)
            self.methods.form.suggest(report.parameters)
            text = f"{report.summary} It took {cost_of(report)}. PSNR {decibels:.2f} dB."
            self.status.say(text, " ".join(report.warnings))

        return self.launch([source.layer], work, show, result_of=lambda value: value[1])
