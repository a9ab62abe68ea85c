"""The variational models that the papers compare themselves with. These are our implementations, not their authors'."""

from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np

from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..models.differences import Differences
from ..models.elastica import ElasticaEnergy
from ..noise.blur import blur
from ..runtime.method import Mask, Plan, Solution, Solving, iteration_cap, tolerance
from ..runtime.parameters import Choice, Number
from ..runtime.strength import Strength, weight_parameter
from ..solvers import primal_dual
from ..solvers.iteration import Outcome, Solver, as_preparation
from ..solvers.l0tv import l0tv
from ..solvers.lbfgs import lbfgs
from ..solvers.pyramid import smooth_fill
from .catalogue import RIVALS
from .guided import Guided
from .steps.blur import BLUR, Blurred, Bounded
from .steps.whole_image import data_and_weights, impulse_mask

_MARGIN = 32


class _GaussianDenoiser(Bounded, Guided):
    usual_strength: ClassVar[float]
    """It suits a photograph with noise of σ = 0.1, as in the TSGV paper."""

    strength: Annotated[Strength, weight_parameter("The weight of total variation.", (0.003, 1))] = None
    max_iter: Annotated[int, iteration_cap()] = 1000

    def minimise(self, data: np.ndarray, strength: float, differences: Differences) -> Solver:
        """Minimise the model's energy for `data`, which is on 0..1."""
        raise NotImplementedError

    def plan(self, scene: Scene) -> Plan:
        strength = self.weight or self.usual_strength
        return Plan(
            replace(self, strength=strength),
            partial(self.solve, strength),
            f"Our implementation of {self.title} denoised each plane.",
            margin=_MARGIN,
            depth=False,
            bytes_per_pixel=160,
            wraps=self.periodic,
        )

    def solve(self, strength: float, block: Block, pool: Pool) -> Solving:
        data, trust = data_and_weights(block, pool, keep_good=False)
        outcome = yield from self.minimise(data, strength, Differences(self.periodic))
        return Solution(trust == 0, outcome, everywhere=True)


@RIVALS.add
class Rof(_GaussianDenoiser):
    name = "rof"
    title = "ROF"
    description = "Total variation for Gaussian noise (Rudin, Osher and Fatemi). Our implementation."
    usual_strength = 0.07

    tol: Annotated[float, tolerance("Stop when the energy is within this fraction of its minimum.")] = 1e-4

    def minimise(self, data: np.ndarray, strength: float, differences: Differences) -> Solver:
        return primal_dual.rof(data, strength, differences, max_iter=self.max_iter, tol=self.tol)


@RIVALS.add
class Tgv(_GaussianDenoiser):
    name = "tgv"
    title = "TGV"
    description = (
        "Second-order total generalised variation for Gaussian noise (Bredies, Kunisch and Pock). "
        "Our implementation."
    )
    usual_strength = 0.07

    second_order: Annotated[
        float,
        Number(
            "The second-order weight, as a multiple of strength.", low=0.01, high=100, log=True, basic=True
        ),
    ] = 2.0
    tol: Annotated[float, tolerance("Stop when the image changes by less than this fraction.")] = 1e-5

    def minimise(self, data: np.ndarray, strength: float, differences: Differences) -> Solver:
        second = strength * self.second_order
        return primal_dual.tgv(data, strength, second, differences, max_iter=self.max_iter, tol=self.tol)


@RIVALS.add
class Elastica(_GaussianDenoiser):
    name = "elastica"
    title = "Euler's elastica"
    description = "The length and curvature of level lines, for Gaussian noise. Our implementation."
    usual_strength = 0.06

    curvature_weight: Annotated[
        float,
        Number(
            "The weight of the squared curvature, as a multiple of strength.",
            low=0,
            high=100,
            slider=(0, 3),
            basic=True,
        ),
    ] = 0.15
    epsilon: Annotated[
        float,
        Number(
            "Slopes below this, on 0..1, are rounded off to keep the curvature finite.",
            low=1e-4,
            high=1,
            log=True,
        ),
    ] = 0.003
    tol: Annotated[
        float, tolerance("Stop when an iteration lowers the energy by less than this fraction.")
    ] = 1e-5

    def minimise(self, data: np.ndarray, strength: float, differences: Differences) -> Solver:
        # The energy is not convex. It starts from its minimiser without the curvature term.
        start = yield from as_preparation(
            primal_dual.rof(data, strength, differences, max_iter=100, tol=1e-3)
        )
        energy = ElasticaEnergy(data, strength, strength * self.curvature_weight, self.epsilon, differences)
        return (yield from lbfgs(energy, start.pixels, max_iter=self.max_iter, tol=self.tol))


@RIVALS.add
class L0Tv(Blurred, Guided):
    name = "l0tv"
    title = "L0TV"
    description = (
        "Total variation with a data term that counts the misfits (Yuan and Ghanem). Our implementation. "
        "Any pixel may change."
    )

    noise: Annotated[
        str,
        Choice(
            "With 'salt-pepper', pixels at an end of the range are no data.",
            options=("salt-pepper", "random-valued"),
            basic=True,
        ),
    ] = "salt-pepper"
    strength: Annotated[Strength, weight_parameter("The weight λ of total variation.", (0.03, 30))] = None
    blur: Annotated[str, replace(BLUR, basic=True)] = "none"
    mask: Mask = None
    max_iter: Annotated[int, iteration_cap()] = 1000
    tol: Annotated[
        float, tolerance("Stop when the image's change and the constraints' errors are below this, on 0..1.")
    ] = 1e-4

    def usual_strength(self, psf: np.ndarray | None) -> float:
        """Return the default strength.

        The sharper the kernel, the less variation it takes to fit an impulse, so the more that must cost.
        """
        if self.noise == "salt-pepper":
            return 1.0
        sharpness = 1.0 if psf is None else float(np.linalg.norm(psf))
        return round(1 + 7 * sharpness, 1)

    def plan(self, scene: Scene) -> Plan:
        psf = self.kernel()
        if psf is not None and len(psf) > 1:
            raise ValueError(f"psf has shape {psf.shape}, but 'l0tv' works plane by plane; give a 2D psf.")
        strength = self.weight or self.usual_strength(psf)
        return Plan(
            replace(self, strength=strength),
            partial(self.solve, strength, psf),
            f"Our implementation of L0TV {'denoised' if psf is None else 'deblurred'} each plane.",
            margin=_MARGIN + (0 if psf is None else 4 * max(psf.shape)),
            depth=False,
            bytes_per_pixel=160,
            wraps=self.periodic,
        )

    def solve(self, strength: float, psf: np.ndarray | None, block: Block, pool: Pool) -> Solving:
        pixels = block.pixels
        if block.mask is not None:
            unknown = block.mask
        elif self.noise == "salt-pepper":
            unknown = (pixels <= 0) | (pixels >= 1)
        else:
            unknown = np.zeros(pixels.shape, bool)
        unknown = block.with_invalid(unknown)
        if unknown.all():
            return Solution(unknown, Outcome(pixels))
        data = smooth_fill(pixels, unknown, pool)
        outcome = yield from l0tv(
            data, ~unknown, psf, strength, pool, periodic=self.periodic, max_iter=self.max_iter, tol=self.tol
        )
        predicted = outcome.pixels if psf is None else blur(outcome.pixels, psf, self.boundary)
        return Solution(impulse_mask(block, predicted - pixels), outcome, everywhere=True)
