"""The widget that adds noise."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...images.lazy import is_lazy
from ...images.ranges import finite_extremes
from ...methods.corruption import Corrupt, corrupting
from ...results import Corrupted
from ...runtime.progress import Step
from ..layers import appearance, sources
from ..layers.large import LAZY
from ..layers.outputs import Output, publish_all
from ..layers.sources import SourceImage, notes
from ..parts.call import Call
from ..parts.form import Form
from ..parts.layout import labelled
from ..parts.status import share_of
from ..parts.task import TaskWidget


class NoiseWidget(TaskWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Add noise", "Makes a noisy copy of a layer, to try the methods on.")
        self.form = Form(Corrupt.declared, self.viewer, self.lifetime)
        self.form.adopt({"salt_pepper": 0.3, "seed": 0})
        self.arrange(labelled(self.image), self.form)
        self.expose(self.form)

    def prefers(self, layer: Any) -> bool:
        return super().prefers(layer) and "clean" not in notes(layer)

    def run(self) -> Call:
        source = SourceImage.of(self.image.value)
        arguments = self.form.arguments(source)
        display = appearance.display_settings_of(source.layer)
        inputs = self.form.layers()

        def work() -> Generator[Step, None, tuple[list[Output], str, Corrupted]]:
            noisy = yield from corrupting(source.pixels, arguments)
            metadata = {"clean": source.pixels, "true_mask": noisy.mask, "noise": arguments}
            image = appearance.picture("noisy", noisy.image, source, display, metadata)
            # The clean image's contrast shows the noise as the eye would meet it.
            image = replace(image, style=image.style | {"contrast_limits": tuple(display["contrast_limits"])})
            mask = appearance.mask_overlay("true mask", noisy.mask, source, {}, visible=False)
            if is_lazy(noisy.image):
                return [mask, image], LAZY, noisy
            least, most = finite_extremes(noisy.image)
            hit = share_of(np.count_nonzero(noisy.mask), noisy.mask.size)
            return [mask, image], f"Impulses hit {hit}. Values now run from {least:g} to {most:g}.", noisy

        def show(value: tuple[list[Output], str, Corrupted]) -> Iterator[None]:
            outputs, status, _ = value
            yield from publish_all(self.viewer, source.layer, "", outputs, inputs)
            self.status.say(status)
            sources.events.noise_added()

        return self.launch([source.layer], work, show, result_of=lambda value: value[2])
