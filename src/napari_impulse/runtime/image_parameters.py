"""The parameters that say how to read an image's axes and values."""

from dataclasses import replace
from typing import Annotated, Any, Self, cast

import numpy as np

from ..images.block import Memo
from ..images.scene import Scene
from ..images.values import as_image
from .parameters import Choice, Flag, Interval, Keywords, Number, Parameters, Picture

CHANNEL_AXIS = Number(
    "The axis that holds colours or channels, if any.",
    name="channel_axis",
    low=-32,
    high=31,
    integer=True,
    common=True,
)
VALUE_RANGE = Interval(
    "The sensor's lowest and highest value; inferred if not given.", name="value_range", common=True
)


def _read_only(image: Any) -> Any:
    array = as_image(image, lazy=True)
    if isinstance(array, np.ndarray):
        array = array.view()
        array.flags.writeable = False
    return array


class ImageParameters(Parameters):
    channel_axis: Annotated[int | None, CHANNEL_AXIS] = None
    spatial_ndim: Annotated[
        int,
        Choice(
            "With 2, each plane of a stack is treated separately. With 3, the slices above and below help.",
            options=(2, 3),
            common=True,
        ),
    ] = 2
    value_range: Annotated[tuple[float, float] | None, VALUE_RANGE] = None
    alpha: Annotated[
        bool | None,
        Flag(
            "The last channel is transparency, and stays unchanged. Assumed if the last axis holds four channels.",
            common=True,
        ),
    ] = None

    def overlays(self, labels: bool | None = None) -> Keywords:
        """The given arrays that lie over the image pixel for pixel: masks, pictures, or by default both."""
        aligned = [
            p for p in self.declared if isinstance(p, Picture) and p.aligned and labels in (None, p.labels)
        ]
        return {p.name: array for p in aligned if (array := getattr(self, p.name)) is not None}

    def with_overlays_made(self, image: Any) -> Self:
        """Call the overlays that were given as functions of the image, such as a user's detector."""
        made = {
            p.name: p.check_array(function(_read_only(image)))
            for p in self.declared
            if isinstance(p, Picture) and callable(function := getattr(self, p.name))
        }
        return replace(self, **made)

    def scene_of(self, image: Any, memo: Memo | None = None) -> Scene:
        return Scene.of(
            image, channel_axis=self.channel_axis, spatial_ndim=self.spatial_ndim, value_range=self.value_range,
            alpha=self.alpha, masks=self.overlays(True), pictures=self.overlays(False), memo=memo,
        )  # fmt: skip

    def on(self, scene: Scene) -> Self:
        """With the axes and range resolved. Overlays are left to the scene, which cuts them along with the image."""
        layout = scene.layout
        ends = (scene.scale.sensor.low, scene.scale.sensor.high)
        bare = replace(self, **{name: cast(Any, None) for name in self.overlays()})
        return replace(bare, channel_axis=layout.channel_axis, value_range=ends, alpha=layout.alpha)
