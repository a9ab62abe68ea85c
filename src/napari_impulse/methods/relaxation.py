"""The original two-phase method, with its ℓ1 data term."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..models.potentials import Potential
from ..runtime.method import Plan, iteration_cap, tolerance
from ..runtime.strength import Strength, weight_parameter
from ..solvers.iteration import Solver
from ..solvers.relaxation import relax
from .catalogue import METHODS
from .guided import Guided
from .two_phase import POTENTIAL, TwoPhaseFamily

# The paper prints no β. From about this value on, the data term no longer drags the fill towards the noise.
_BETA = 20.0


@METHODS.add
class Relaxation(Guided, TwoPhaseFamily):
    name = "relaxation"
    title = "Relaxation"
    description = "The two-phase method with its ℓ1 data term, minimised pixel by pixel with Newton's method."

    # Newton's method runs in compiled code, which cannot call a user's function.
    potential: Annotated[str, replace(POTENTIAL, takes_function=False)] = "sqrt"
    strength: Annotated[
        Strength, weight_parameter("The weight β of the potential against the data term.", (0.3, 300))
    ] = _BETA
    max_iter: Annotated[int, iteration_cap()] = 2000
    tol: Annotated[
        float, tolerance("Stop when both the pixels and the objective change by less than this fraction.")
    ] = 1e-4

    def plan(self, scene: Scene) -> Plan:
        return replace(super().plan(scene), resolved=replace(self, strength=self.weight or _BETA))

    def minimise(self, block: Block, bad: np.ndarray, pool: Pool) -> Solver:
        data = block.pixels
        if block.invalid is not None:
            data = np.where(block.invalid, np.float32("nan"), data)
        start = self.first_guess(block, bad, pool)
        beta = self.weight or _BETA
        return relax(
            start,
            data,
            bad,
            Potential.named(self.potential, self.edge_scale, self.exponent),
            pool,
            beta=beta,
            max_iter=self.max_iter,
            tol=self.tol,
            in_order=self.published,
        )
