"""Lets a method's weights act on the scene, however little of the sensor's range that fills."""

from dataclasses import replace
from typing import Annotated, Any, Self

from ..images.block import Memo
from ..images.scene import Scene
from ..images.stretch import Stretch, infer_scene_range
from .method import Method
from .parameters import Interval


class Stretched(Method):
    """A method whose weights act on the range that the picture fills."""

    scene_range: Annotated[
        tuple[float, float] | None,
        Interval(
            "The pixel values that count as 0 and 1 for strength and the other weights. By default this is "
            "value_range, but an inferred range is narrowed if the picture fills less than half of it."
        ),
    ] = None

    def has_weights(self) -> bool:
        """Return whether any weight is in use, so that the scene's range matters."""
        return True

    def scene_of(self, image: Any, memo: Memo | None = None) -> Scene:
        scene = super().scene_of(image, memo)
        if not self.has_weights():
            return scene
        limits = self.scene_range or self.value_range
        limits = limits or scene.memo.recall(
            "scene range", lambda: infer_scene_range(scene.patches(), scene.scale)
        )
        if limits == (scene.scale.low, scene.scale.high):
            return scene
        stretched_memo = scene.memo.recall(limits, lambda: Memo(patches=scene.patches()))
        return replace(scene, scale=Stretch(*limits, scene.scale), memo=stretched_memo)

    def resolved_on(self, scene: Scene) -> Self:
        limits = (scene.scale.low, scene.scale.high) if self.has_weights() else None
        return replace(super().resolved_on(scene), scene_range=limits)
