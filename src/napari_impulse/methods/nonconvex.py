"""TVL1, TVSCAD and NNDCL1 (Zhang et al.), for denoising and deblurring."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ..detection.density import impulse_density
from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..runtime.method import Mask, Plan, Solution, Solving
from ..runtime.parameters import Choice, Flag
from ..runtime.strength import Strength, weight_of
from ..solvers.iteration import quietly
from ..solvers.tv_admm import TotalVariation
from .catalogue import METHODS
from .guided import Guided
from .steps.admm import Admm, Concavity, Dca, Settings
from .steps.blur import BLUR, Blurred
from .steps.whole_image import data_and_trust, judged_bad
from .two_phase import TwoPhase

_PAPER = {
    "salt-pepper": Settings(1 / 22, 5.0, 10.0, scad_low=0.08, scad_high=0.2, scad_tightens=True, concavity=0.035,
                            admm_proximal=100.0, proximal_weight=1e-3),
    "random-valued": Settings(1 / 21, 2.0, 5.0, scad_low=1e-4, scad_high=0.5, concavity=0.095, admm_proximal=650.0,
                              proximal_weight=1e-3),
    "mixed": Settings(1 / 1.35, 10.0, 50.0, scad_low=0.01, scad_high=0.5, concavity=10.0, admm_proximal=100.0,
                      proximal_weight=1e-5, start="convex"),
}  # fmt: skip

# The paper prints no values for plain denoising; these strengths by density were tuned here, on photographs.
_RANDOM_VALUED_STRENGTHS = ((0.05, 0.2, 0.6), (0.43, 0.5, 0.6))
_TV_L1_STRENGTHS = {
    "salt-pepper": ((0.02, 0.1, 0.3, 0.5, 0.9), (0.48, 0.56, 0.72, 0.86, 1.25)),
    "random-valued": ((0.05, 0.2, 0.6), (0.5, 0.63, 0.8)),
}


def _by_density(scene: Scene, noise: str, table: tuple[tuple[float, ...], tuple[float, ...]]) -> float:
    return round(float(np.interp(impulse_density(scene, noise), *table)), 2)


def _nonconvex_preset(scene: Scene, noise: str, blurred: bool) -> Settings:
    paper = replace(_PAPER[noise], outer_iter=5, inner_iter=3000)
    if noise == "salt-pepper" and not blurred:
        # Without a blur, u₀ = f has no misfit to tell impulses by, which costs several dB.
        return replace(
            paper, start="filtered", strength=0.2, scad_low=0.001, scad_high=0.01, scad_tightens=False,
            admm_regulariser=10.0, admm_data=30.0, admm_proximal=1.0, outer_iter=2,
        )  # fmt: skip
    if noise == "random-valued" and not blurred:
        strength = _by_density(scene, noise, _RANDOM_VALUED_STRENGTHS)
        return replace(paper, strength=strength, admm_regulariser=5.0, admm_data=20.0, admm_proximal=5.0)
    if noise == "random-valued" and impulse_density(scene, noise) >= 0.5:
        return replace(paper, strength=1 / 5, outer_iter=10)
    return paper


class _TotalVariation(Admm, Blurred, Guided):
    noise: Annotated[str, Choice(
        "Chooses the preset that blank parameters come from.", options=("salt-pepper", "random-valued", "mixed"),
        basic=True,
    )] = "salt-pepper"  # fmt: skip
    strength: Annotated[
        Strength, weight_of("The weight of total variation against the data, 1/μ.", (0.005, 5))
    ] = None
    blur: Annotated[str, replace(BLUR, basic=True)] = "none"
    mask: Mask = None
    isotropic: Annotated[bool, Flag("Penalise the gradient's length, and not each of its components.")] = True

    def preset(self, scene: Scene, blurred: bool) -> Settings:
        raise NotImplementedError

    def plan(self, scene: Scene) -> Plan:
        psf = self.kernel()
        settings = self.settled(self.preset(scene, psf is not None), self.weight)
        fill_only = scene.has_mask and psf is None and self.noise != "mixed"
        task, reach = ("denoised the image", 0) if psf is None else ("deblurred the image", max(psf.shape))
        summary = f"{self.title} {'filled the given mask' if fill_only else task}."
        solve = partial(self.solve, settings, psf, fill_only)
        return Plan(
            self.filled_from(settings),
            solve,
            summary,
            32 + 4 * reach,
            bytes_per_pixel=120,
            wraps=self.periodic,
        )

    def solve(
        self, settings: Settings, psf: np.ndarray | None, fill_only: bool, block: Block, pool: Pool
    ) -> Solving:
        data, trust = data_and_trust(block, pool, keep_good=fill_only)
        start = None
        if settings.start == "filtered":
            kind = "salt-pepper" if self.noise == "salt-pepper" else "random-valued"
            filtered = yield from quietly(TwoPhase(noise=kind).solve(block, pool))
            start = None if filtered.outcome is None else filtered.outcome.pixels
        problem = TotalVariation(
            data,
            trust,
            psf,
            settings.splitting,
            pool,
            periodic=self.periodic,
            isotropic=self.isotropic,
            start=start,
        )
        outcome = yield from settings.solve(problem)
        return Solution(judged_bad(block, problem.misfit()), outcome, everywhere=not fill_only)


@METHODS.add
class TvL1(_TotalVariation):
    name, title = "tv-l1", "TV-L1"
    description = "Total variation with an ℓ1 data term. Convex; any pixel may change."

    def preset(self, scene: Scene, blurred: bool) -> Settings:
        weight = 1 / 1.35 if self.noise == "mixed" else 1 / 1.75
        if self.noise != "mixed" and not blurred:
            weight = _by_density(scene, self.noise, _TV_L1_STRENGTHS[self.noise])
        return Settings(weight, 5.0, 20.0, max_iter=2000)


@METHODS.add
class TvScad(Dca, _TotalVariation):
    name, title = "tv-scad", "TV-SCAD"
    description = "Total variation with a data term that ignores large misfits. Any pixel may change."

    start: Annotated[str | None, Choice(
        "u₀: the noisy 'data', as in the paper, the image 'filtered' by two-phase, or a 'convex' first round.",
        options=("data", "filtered", "convex"),
    )] = None  # fmt: skip

    def preset(self, scene: Scene, blurred: bool) -> Settings:
        return replace(_nonconvex_preset(scene, self.noise, blurred), concavity=0.0)


@METHODS.add
class Nndcl1(TvScad):
    name, title = "nndcl1", "NNDCL1"
    description = (
        "Nonconvex data term and total variation, for blur with heavy impulse noise (Zhang et al.). "
        "Any pixel may change."
    )

    concavity: Concavity = None

    def preset(self, scene: Scene, blurred: bool) -> Settings:
        return _nonconvex_preset(scene, self.noise, blurred)
