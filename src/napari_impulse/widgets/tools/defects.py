"""The button that maps a camera's persistent defects into a Labels layer."""

from collections.abc import Generator
from typing import Any

import numpy as np

from ...methods.defects import mapping_defects
from ...runtime.progress import Step
from ..layers import appearance
from ..layers.outputs import Output, publish
from ..layers.sources import SourceImage, placement_of
from ..parts.status import share_of
from .host import Host


def _frame_placement(layer: Any) -> dict[str, Any]:
    """Return the placement of a 2D layer that lies over the rows and columns of every slice."""
    placement = placement_of(layer)
    last = {key: placement[key][-2:] for key in ("scale", "translate", "units", "axis_labels")}
    return last | {"rotate": placement["rotate"][-2:, -2:], "affine": placement["affine"][-3:, -3:]}


class DefectMapper:
    def __init__(self, host: Host) -> None:
        self._host = host
        tooltip = (
            "Find the pixels that are bad in the dark frame, if one is chosen, or else in most frames of the "
            "image, and choose them as the defects."
        )
        self.button = host.button("Map the camera's defects", tooltip, self._map)
        self.native = self.button.native

    def _map(self) -> None:
        host = self._host
        dark_frame = host.fields["dark_frame"].value
        source = SourceImage.of(host.image.value if dark_frame is None else dark_frame)

        def work() -> Generator[Step, None, Output]:
            found = yield from mapping_defects(source.pixels, -1 if source.rgb else None, None)
            return appearance.mask_overlay("defects", found, source, {}, visible=True)

        def show(output: Output) -> None:
            layer = publish(host.viewer, source.layer, "", output, placement=_frame_placement(source.layer))
            host.fields["defects"].value = layer
            amount = share_of(np.count_nonzero(output.data), output.data.size)
            host.status.say(
                f"Found {amount} that are bad in {source.layer.name}, and chose them as the defects."
            )

        host.launch([source.layer], work, show)
