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
    """Return the image as an array that a user's function cannot write to."""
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
        """Return the given arrays that lie over the image pixel for pixel: masks, pictures, or by default both."""
        aligned = [
            parameter
            for parameter in self.declared
            if isinstance(parameter, Picture) and parameter.aligned and labels in (None, parameter.labels)
        ]
        return {
            parameter.name: array
            for parameter in aligned
            if (array := getattr(self, parameter.name)) is not None
        }

    def with_overlays_made(self, image: Any) -> Self:
        """Call the overlays that were given as functions of the image, such as a user's detector."""
        made = {
            parameter.name: parameter.check_array(function(_read_only(image)))
            for parameter in self.declared
            if isinstance(parameter, Picture) and callable(function := getattr(self, parameter.name))
        }
        return replace(self, **made)

    def scene_of(self, image: Any, memo: Memo | None = None) -> Scene:
        """Return the image with the axes, the value range and the overlays that these parameters give it."""
        return Scene.of(
            image,
            channel_axis=self.channel_axis,
            spatial_ndim=self.spatial_ndim,
            value_range=self.value_range,
            alpha=self.alpha,
            masks=self.overlays(labels=True),
            pictures=self.overlays(labels=False),
            memo=memo,
        )

    def resolved_on(self, scene: Scene) -> Self:
        """Return these parameters with the scene's axes and range, and without the overlays.

        Those are left to the scene, which crops them along with the image.
        """
        layout = scene.layout
        value_range = (scene.scale.sensor.low, scene.scale.sensor.high)
        without_overlays = replace(self, **{name: cast(Any, None) for name in self.overlays()})
        return replace(
            without_overlays, channel_axis=layout.channel_axis, value_range=value_range, alpha=layout.alpha
        )
