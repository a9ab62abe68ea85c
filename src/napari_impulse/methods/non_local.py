"""`auto` at its best without training, with the patch model's own parameters."""

from typing import Annotated

from ..images.scene import Scene
from ..runtime.method import Mask, Plan
from ..runtime.parameters import Number
from .auto.effort import Effort
from .auto.parameters import Denoise, DiagnosedParameters
from .auto.plan import plan_for
from .catalogue import METHODS


@METHODS.add
class Nonlocal(DiagnosedParameters):
    name = "nonlocal"
    title = "Non-local"
    description = (
        "Fills the impulses from similar patches nearby. Colours and neighbouring slices help each other."
    )

    denoise: Denoise = False
    patch_size: Annotated[
        int | None,
        Number(
            "The side of a patch, in pixels; chosen to suit the noise if not given.",
            low=3,
            high=12,
            integer=True,
            basic=True,
        ),
    ] = None
    max_iter: Annotated[
        int | None,
        Number(
            "How many rounds refine the fill; chosen to suit the noise if not given.",
            low=1,
            high=100,
            integer=True,
            slider=(1, 30),
            basic=True,
        ),
    ] = None
    neighbours: Annotated[
        int | None,
        Number(
            "How many similar patches each prediction draws on; chosen to suit the noise if not given.",
            low=16,
            high=400,
            integer=True,
        ),
    ] = None
    mask: Mask = None

    def plan(self, scene: Scene) -> Plan:
        effort = Effort(
            best=True,
            denoise=self.denoise,
            patch=self.patch_size,
            neighbours=self.neighbours,
            rounds=self.max_iter,
        )
        return plan_for(self, scene, effort)
