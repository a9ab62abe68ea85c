"""The method and the detector that ask for nothing: they diagnose the noise, and pick the steps to suit it."""

from collections.abc import Generator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np

from ...images.sampling import trial_boxes
from ...images.scene import Scene
from ...kernels.threads import Pool
from ...runtime.execution import execute
from ...runtime.job import Job
from ...runtime.method import Mask, Plan, iteration_cap, tolerance
from ...runtime.progress import Step, without_progress
from ...runtime.strength import Searching, Strength, Weighted, weight_parameter
from ...runtime.stretched import Stretched
from ..catalogue import DETECTORS, METHODS
from ..steps.blur import BOUNDARY, Blurred, is_blurred
from .deblurring import START, Deblurring
from .effort import Effort
from .parameters import Denoise, DiagnosedParameters, LearnedFlag, Quality
from .plan import plan_for

_STRENGTH = weight_parameter(
    "When deblurring, the weight of total variation; cross-validated if not given.", (1e-6, 0.1), basic=False
)
_MAX_ITER = iteration_cap("The most iterations of deblurring.")
_TOL = tolerance("Deblurring ends when the image changes by less than this fraction.")


@METHODS.add
class Auto(Stretched, Blurred, Weighted, DiagnosedParameters):
    name = "auto"
    title = "Restore"
    description = (
        "Works out what noise the image has, removes the impulses, and leaves every other pixel as it is."
    )

    quality: Quality = "fast"
    learned: LearnedFlag = True
    denoise: Denoise = False
    mask: Mask = None
    boundary: Annotated[str, replace(BOUNDARY, applies=is_blurred)] = "open"
    strength: Annotated[Strength, replace(_STRENGTH, applies=is_blurred)] = None
    max_iter: Annotated[int, replace(_MAX_ITER, applies=is_blurred)] = 2000
    tol: Annotated[float, replace(_TOL, applies=is_blurred)] = 1e-4

    def has_weights(self) -> bool:
        return self.kernel() is not None

    def plan(self, scene: Scene) -> Plan:
        psf = self.kernel()
        if psf is None and self.weight is not None:
            raise ValueError(
                f"strength is {self.weight}, but 'auto' has a weight only when it deblurs; give psf or blur."
            )
        deblur = None if psf is None else self._deblurring(psf)
        effort = Effort(best=self.quality == "best", denoise=self.denoise, learned=self.learned)
        return replace(plan_for(self, scene, effort, deblur), wraps=self.periodic)

    def _deblurring(self, psf: np.ndarray) -> Deblurring:
        return Deblurring(
            psf, strength=self.weight or START, periodic=self.periodic, max_iter=self.max_iter, tol=self.tol
        )

    def tuned(self, scene: Scene, pool: Pool) -> Generator[Step, None, Self]:
        default = None if self.kernel() is None else "auto"
        return Weighted.tuned(replace(self, strength=self.weight or default), scene, pool)

    def search_strength(self, scene: Scene, pool: Pool) -> Searching:
        """Return the strength for deblurring, cross-validated on a few crops whose impulses have been filled."""
        psf = self.kernel()
        crops = []
        depth = self.spatial_ndim == 3
        assert psf is not None
        filling = plan_for(self, scene, Effort(best=False, learned=self.learned))
        for box in trial_boxes(scene.layout, depth):
            part = scene.crop(box)
            filled = yield from without_progress(execute(Job(part, filling, is_tile=True), pool))
            index = part.indices(channels=0, depth=depth)[0]
            unseen = part.part(filled.mask, index)
            if (transparent := part.transparent_in(index)) is not None:
                unseen = unseen | transparent
            crops.append((part.scale.to_unit(part.visible_part(filled.image, index)), unseen))
        found = DiagnosedParameters.from_declared(filled.report.parameters)
        stretch = scene.scale.sensor.half_span / scene.scale.half_span
        random_valued = found.noise == "random-valued" and not scene.has_mask
        deblurring = replace(
            self._deblurring(psf), gaussian=(found.gaussian or 0.0) * stretch, random_valued=random_valued
        )
        is_whole = part.array.shape == scene.array.shape
        return (yield from deblurring.cross_validate(crops, is_whole, pool))


@DETECTORS.add
class AutoDetector(DiagnosedParameters):
    name = "auto"
    title = "Automatic"
    only_detects = True
    description = "Works out what noise each plane has, and picks the detector."

    quality: Quality = "fast"
    learned: LearnedFlag = True

    def plan(self, scene: Scene) -> Plan:
        return plan_for(self, scene, Effort(best=self.quality == "best", learned=self.learned))
