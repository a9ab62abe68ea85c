"""TVL1, TVSCAD and NNDCL1 (Zhang et al.), for denoising and deblurring."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from ..detection.dense.density import impulse_density
from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..runtime.method import Mask, Plan, Solution, Solving
from ..runtime.parameters import Choice, Flag
from ..runtime.strength import Strength, weight_parameter
from ..solvers.iteration import as_preparation
from ..solvers.tv_admm import TotalVariation
from .catalogue import METHODS
from .guided import Guided
from .published import PERIODIC, Departure, FromPaper, blank
from .start_image import StartImage, given_start
from .steps.admm import Admm, AdmmSettings, Concavity, Dca
from .steps.blur import BLUR, Blurred
from .steps.whole_image import data_and_weights, impulse_mask
from .two_phase import TwoPhase

_PAPER = {
    "salt-pepper": AdmmSettings(
        strength=1 / 22,
        admm_regulariser=5.0,
        admm_data=10.0,
        scad_low=0.08,
        scad_high=0.2,
        scad_tightens=True,
        concavity=0.035,
        admm_proximal=100.0,
        proximal_weight=1e-3,
    ),
    "random-valued": AdmmSettings(
        strength=1 / 21,
        admm_regulariser=2.0,
        admm_data=5.0,
        scad_low=1e-4,
        scad_high=0.5,
        concavity=0.095,
        admm_proximal=650.0,
        proximal_weight=1e-3,
    ),
    "mixed": AdmmSettings(
        strength=1 / 1.35,
        admm_regulariser=10.0,
        admm_data=50.0,
        scad_low=0.01,
        scad_high=0.5,
        concavity=10.0,
        admm_proximal=100.0,
        proximal_weight=1e-5,
    ),
}

# The paper prints no values for plain denoising; these strengths by density were tuned here, on photographs.
_DENOISING_STRENGTHS = {
    "salt-pepper": ((0.05, 0.3, 0.5, 0.8), (0.42, 0.52, 0.65, 1.1)),
    "random-valued": ((0.05, 0.2, 0.6), (0.43, 0.5, 0.6)),
}
_TV_L1_STRENGTHS = {
    "salt-pepper": ((0.02, 0.1, 0.3, 0.5, 0.9), (0.48, 0.56, 0.72, 0.86, 1.25)),
    "random-valued": ((0.05, 0.2, 0.6), (0.5, 0.63, 0.8)),
}

_BLUR_SIGMA = Departure(2.0, 10.0)
# The paper calls noise high-level when it hits more than half of the pixels.
_HIGH_LEVEL = 0.5
# Without a blur it runs 2 rounds for low levels and "3 or 5" for high ones. Where each begins is our reading.
_DENOISING_ROUNDS = ((0.25, 2), (0.45, 3), (np.inf, 5))
# β_z/μ by density. Less is slow in sparse noise; more is slow in dense noise, and ends in worse local minima.
_DATA_PENALTY_PER_MU = ((0.6, 0.8), (5.0, 2.0))
_DATA_PENALTY_LIMITS = (10.0, 1000.0)
# Total variation fills the holes of a photograph worse than the two-phase start has; this η holds it back.
_HOLD_TO_START = 0.2


def _by_density(scene: Scene, noise: str, table: tuple[tuple[float, ...], tuple[float, ...]]) -> float:
    """Interpolate a table of (densities, values) at the scene's density of impulses."""
    return round(float(np.interp(impulse_density(scene, noise), *table)), 2)


def _published_preset(scene: Scene, noise: str, blurred: bool) -> AdmmSettings:
    """Return the settings of the paper's section V, with House's μ where it differs by image.

    The cap on inner iterations is not printed there.
    """
    paper = replace(_PAPER[noise], outer_iter=5, inner_iter=3000)
    if noise == "mixed" or (blurred and noise == "salt-pepper"):
        return paper
    density = impulse_density(scene, noise)
    if blurred:
        return replace(paper, strength=1 / 5, outer_iter=10) if density >= _HIGH_LEVEL else paper
    rounds = next(count for below, count in _DENOISING_ROUNDS if density < below)
    strength = _by_density(scene, noise, _DENOISING_STRENGTHS[noise])
    return replace(
        paper, strength=strength, admm_regulariser=5.0, admm_data=20.0, admm_proximal=5.0, outer_iter=rounds
    )


def _usual_preset(scene: Scene, noise: str, blurred: bool) -> AdmmSettings:
    """Return our default settings, which start from the paper's."""
    paper = _published_preset(scene, noise, blurred)
    if noise == "mixed":
        return replace(paper, start="convex")
    if noise == "salt-pepper" and not blurred:
        # Without a blur, u₀ = f has no misfit to tell impulses by, which costs several dB.
        return replace(
            paper,
            start="filtered",
            strength=0.2,
            scad_low=0.001,
            scad_high=0.01,
            scad_tightens=False,
            admm_regulariser=10.0,
            admm_data=30.0,
            admm_proximal=1.0,
            outer_iter=2,
        )
    return paper if blurred else replace(paper, outer_iter=5)


class _TotalVariation(Admm, Blurred, Guided, FromPaper):
    departures: ClassVar = {"boundary": PERIODIC, "blur_sigma": _BLUR_SIGMA}

    boundary: Annotated[Any, blank(Blurred, "boundary", PERIODIC)] = None
    blur_sigma: Annotated[Any, blank(Blurred, "blur_sigma", _BLUR_SIGMA)] = None
    noise: Annotated[
        str,
        Choice(
            "Chooses the preset that blank parameters come from.",
            options=("salt-pepper", "random-valued", "mixed"),
            basic=True,
        ),
    ] = "salt-pepper"
    strength: Annotated[
        Strength, weight_parameter("The weight of total variation against the data, 1/μ.", (0.005, 5))
    ] = None
    blur: Annotated[str, replace(BLUR, basic=True)] = "none"
    mask: Mask = None
    start_image: StartImage = None
    isotropic: Annotated[bool, Flag("Penalise the gradient's length, and not each of its components.")] = True

    def preset(self, scene: Scene, blurred: bool) -> AdmmSettings:
        """Return the settings that blank parameters come from."""
        raise NotImplementedError

    def stays_at_start(self, scene: Scene, settings: AdmmSettings, blurred: bool) -> bool:
        """Return whether the result will hardly differ from the first guess, which the summary then says."""
        return False

    def plan(self, scene: Scene) -> Plan:
        psf = self.kernel()
        settings = self.settled(self.preset(scene, psf is not None), self.weight)
        fill_only = scene.has_mask and psf is None and self.noise != "mixed"
        task = "denoised the image" if psf is None else "deblurred the image"
        reach = 0 if psf is None else max(psf.shape)
        summary = f"{self.title} {'filled the given mask' if fill_only else task}."
        if self.blur == "gaussian":
            # The switch `published` changes what a blank σ stands for.
            summary += f" It took the blur's σ as {self.blur_sigma:g} pixels."
        if self.stays_at_start(scene, settings, psf is not None):
            summary += (
                " Without a blur this is in effect the result of two-phase (Cai, Chan and Morini), from which it"
                " starts and hardly moves; published=True runs the algorithm of Zhang et al. alone."
            )
        solve = partial(self.solve, settings, psf, fill_only)
        return Plan(
            self.filled_from(settings),
            solve,
            summary,
            margin=32 + 4 * reach,
            bytes_per_pixel=120,
            wraps=self.periodic,
        )

    def solve(
        self, settings: AdmmSettings, psf: np.ndarray | None, fill_only: bool, block: Block, pool: Pool
    ) -> Solving:
        data, trust = data_and_weights(block, pool, keep_good=fill_only)
        start = given_start(block)
        if start is None and settings.start == "filtered":
            kind = "salt-pepper" if self.noise == "salt-pepper" else "random-valued"
            filtered = yield from as_preparation(TwoPhase(noise=kind).solve(block, pool))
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
        return Solution(impulse_mask(block, problem.misfit()), outcome, everywhere=not fill_only)


@METHODS.add
class TvL1(_TotalVariation):
    name = "tv-l1"
    title = "TV-L1"
    description = "Total variation with an ℓ1 data term. Convex; any pixel may change."

    def preset(self, scene: Scene, blurred: bool) -> AdmmSettings:
        weight = 1 / 1.35 if self.noise == "mixed" else 1 / 1.75
        if self.noise != "mixed" and not blurred:
            weight = _by_density(scene, self.noise, _TV_L1_STRENGTHS[self.noise])
        return AdmmSettings(strength=weight, admm_regulariser=5.0, admm_data=20.0, max_iter=2000)


@METHODS.add
class TvScad(Dca, _TotalVariation):
    name = "tv-scad"
    title = "TV-SCAD"
    description = "Total variation with a data term that ignores large misfits. Any pixel may change."

    start: Annotated[
        str | None,
        Choice(
            "The first guess. 'data' is the noisy image, as in the paper; 'filtered' is the result of two-phase; "
            "'convex' is the result of a first round with convex penalties.",
            options=("data", "filtered", "convex"),
        ),
    ] = None
    warm_start: Annotated[
        bool | None,
        Flag(
            "Save steps: each outer iteration inherits the multipliers of the last, and the first two end sooner."
        ),
    ] = None

    def preset(self, scene: Scene, blurred: bool) -> AdmmSettings:
        choose = _published_preset if self.published else _usual_preset
        return replace(choose(scene, self.noise, blurred), concavity=0.0)


@METHODS.add
class Nndcl1(TvScad):
    name = "nndcl1"
    title = "NNDCL1"
    description = (
        "Nonconvex data term and total variation, for blur with heavy impulse noise (Zhang et al.). "
        "Any pixel may change."
    )

    concavity: Concavity = None

    def stays_at_start(self, scene: Scene, settings: AdmmSettings, blurred: bool) -> bool:
        from_two_phase = settings.start == "filtered" and "start_image" not in scene.pictures
        return from_two_phase and not blurred and settings.proximal_weight >= _HOLD_TO_START

    def preset(self, scene: Scene, blurred: bool) -> AdmmSettings:
        if self.published:
            return _published_preset(scene, self.noise, blurred)
        usual = _usual_preset(scene, self.noise, blurred)
        if self.noise == "mixed":
            # Its large s makes the result depend on the path, and a warm start finds a worse one.
            return usual
        if (self.start or usual.start) == "filtered" and not blurred:
            return replace(usual, proximal_weight=_HOLD_TO_START)
        # A stored run that names every β, and is silent on warm starts, had none.
        usual = replace(usual, warm_start=None in (self.admm_regulariser, self.admm_data, self.admm_proximal))
        if not blurred:
            return usual
        # The paper's small β_z and large β_d hold every step back, whereas the minimum depends on neither.
        per_mu = _by_density(scene, self.noise, _DATA_PENALTY_PER_MU)
        data = float(np.clip(per_mu / (self.weight or usual.strength), *_DATA_PENALTY_LIMITS))
        return replace(usual, admm_regulariser=5.0, admm_data=round(data, 1), admm_proximal=1.0)
