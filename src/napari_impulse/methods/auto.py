"""The method and the detector that ask for nothing: they diagnose the noise, and pick the steps to suit it."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import Annotated, Self

import numpy as np

from ..images.sampling import trial_boxes
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..runtime.execution import execute
from ..runtime.job import Job
from ..runtime.method import Mask, Plan, Solution, Solving, iteration_cap, tolerance
from ..runtime.progress import Step, pausing
from ..runtime.strength import Searching, Strength, Weighted, weight_of
from .catalogue import DETECTORS, METHODS
from .steps.blur import Blurred
from .steps.deblurring import START, Deblurring
from .steps.diagnosed import Denoise, Diagnosed
from .steps.effort import Quality
from .steps.noise import Noise


@METHODS.add
class Auto(Blurred, Weighted, Diagnosed, Quality):
    name, title = "auto", "Restore"
    description = (
        "Works out what noise the image has, removes the impulses, and leaves every other pixel as it is."
    )

    denoise: Denoise = False
    mask: Mask = None
    strength: Annotated[Strength, weight_of(
        "When deblurring, the weight of total variation; cross-validated if not given.", (1e-6, 0.1), basic=False
    )] = None  # fmt: skip
    max_iter: Annotated[int, iteration_cap("The most iterations of deblurring.")] = 2000
    tol: Annotated[float, tolerance("Deblurring ends when the image changes by less than this fraction.")] = (
        1e-4
    )

    def plan(self, scene: Scene) -> Plan:
        psf, known = self.kernel(), self.diagnosed(scene, self.denoise)
        if psf is None and self.weight is not None:
            raise ValueError(
                f"strength is {self.weight}, but 'auto' has a weight only when it deblurs; give psf or blur."
            )
        deblur = None if psf is None else known._deblurring(scene, psf)
        return replace(known.restoration(scene, self.effort(self.denoise), deblur), wraps=self.periodic)

    def _deblurring(self, scene: Scene, psf: np.ndarray) -> Deblurring:
        random_valued = self.noise == "random-valued" and not scene.has_mask
        return Deblurring(
            psf,
            self.weight or START,
            self.periodic,
            self.max_iter,
            self.tol,
            self.gaussian or 0.0,
            random_valued,
        )

    def tuned(self, scene: Scene, pool: Pool) -> Generator[Step, None, Self]:
        blank = None if self.kernel() is None else "auto"
        return Weighted.tuned(replace(self, strength=self.weight or blank), scene, pool)

    def search_strength(self, scene: Scene, pool: Pool) -> Searching:
        psf, known, crops = self.kernel(), self.diagnosed(scene, self.denoise), []
        assert psf is not None
        filling, depth = (
            known.restoration(scene, Quality(learned=self.learned).effort()),
            self.spatial_ndim == 3,
        )
        for box in trial_boxes(scene.layout, depth):
            part = scene.crop(box)
            filled = yield from pausing(execute(Job(part, filling, is_tile=True), pool))
            index = part.indices(channels=0, depth=depth)[0]
            crops.append((part.scale.to_unit(part.part(filled.image, index)), part.part(filled.mask, index)))
        whole = part.array.shape == scene.array.shape
        return (yield from known._deblurring(scene, psf).cross_validate(crops, whole, pool))


@DETECTORS.add
class AutoDetector(Diagnosed, Quality):
    name, title = "auto", "Automatic"
    description = "Works out what noise the image has, and picks the detector."

    def plan(self, scene: Scene) -> Plan:
        known = self.diagnosed(scene, denoise=False)
        noise, plan = known.model(scene), known.restoration(scene, self.effort())
        return replace(plan, solve=partial(known.detect, noise), summary=f"{known.finding(noise)}.")

    def detect(self, noise: Noise, block: Block, pool: Pool) -> Solving:
        return Solution((yield from self.find(noise, self.effort(), block, pool))[0])
