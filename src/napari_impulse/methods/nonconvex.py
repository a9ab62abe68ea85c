"""TVL1, TVSCAD and NNDCL1 (Zhang et al.), for denoising and deblurring."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..detection.density import impulse_density
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..models.penalties import L1, LOG, PENALTIES, SCAD, Penalty
from ..noise.blur import BLUR_PARAMETERS, chosen_kernel
from ..runtime.method import MASK, Method, Plan, Solution, Solving, max_iter, strength, tol
from ..runtime.parameters import Choice, Flag, Number, Parameter, Values, with_defaults
from ..solvers.dca import Splitting, dca
from ..solvers.iteration import quietly
from ..solvers.tv_admm import TotalVariation
from .steps.whole_image import data_and_trust, judged_bad
from .two_phase import prefilter


def _positive(name: str, help: str, slider: tuple[float, float], default: float | None = None) -> Number:
    return Number(name, default, help, low=1e-9, high=1e6, log=True, slider=slider)


def _count(name: str, default: int | None, help: str, most: int) -> Number:
    return Number(name, default, help, low=1, integer=True, slider=(1, most))


ADMM_PARAMETERS = (
    _positive(
        "admm_regulariser", "ADMM's β_w, which ties the regulariser's variable to the image.", (0.5, 1000)
    ),
    _positive("admm_data", "ADMM's β_z, which ties the misfit to the image.", (0.5, 1000)),
    max_iter(None, "The most ADMM iterations to run in all."),
    tol(1e-4, "An ADMM run ends when the image changes by less than this fraction."),
)
DCA_PARAMETERS = (
    Choice(
        "data_penalty", "scad", "The penalty on the misfit.", options=("scad", "exponential", "log", "l1")
    ),
    _positive("scad_low", "SCAD's γ₁: misfits below it are penalised in full.", (1e-5, 0.5)),
    _positive("scad_high", "SCAD's γ₂: misfits above it are ignored.", (1e-3, 1)),
    Flag("scad_tightens", None, "In outer iteration k, use γ₁/k, and γ₂·0.85^(k−1) down to half of γ₂."),
    _positive("data_concavity", "The s of the exponential and log data penalties.", (0.3, 300), 10.0),
    _positive("proximal_weight", "η, the weight that holds each outer iterate near the last.", (1e-6, 1)),
    _positive("admm_proximal", "ADMM's β_d, which ties the proximal term to the image.", (0.5, 1000)),
    _count("outer_iter", None, "The number of outer (DCA) iterations.", 30),
    _count("inner_iter", None, "The most ADMM iterations in each.", 5000),
)
CONCAVITY = _positive(
    "concavity", "The s of the regulariser log(1 + s·|t|)/s; larger keeps edges sharper.", (0.01, 100)
)
_START = Choice(
    "start",
    None,
    "u₀: the noisy 'data', as in the paper, the image 'filtered' by the two-phase method, or a 'convex' first round.",
    options=("data", "filtered", "convex"),
)
_SHARED = (
    Choice("noise", "salt-pepper", "Chooses the preset that blank parameters come from.", basic=True,
           options=("salt-pepper", "random-valued", "mixed")),
    strength(None, "The weight of total variation against the data, 1/μ.", (0.005, 5)),
    *(replace(p, basic=p.name == "blur") for p in BLUR_PARAMETERS),
    MASK,
    Flag("isotropic", True, "Penalise the gradient's length, and not each of its components."),
    *ADMM_PARAMETERS,
)  # fmt: skip

_COLUMNS = (
    "scad_low", "scad_high", "scad_tightens", "concavity", "admm_regulariser", "admm_data", "admm_proximal",
    "proximal_weight", "strength",
)  # fmt: skip
_PAPER = {
    "salt-pepper": (0.08, 0.2, True, 0.035, 5.0, 10.0, 100.0, 1e-3, 1 / 22),
    "random-valued": (1e-4, 0.5, False, 0.095, 2.0, 5.0, 650.0, 1e-3, 1 / 21),
    "mixed": (0.01, 0.5, False, 10.0, 10.0, 50.0, 100.0, 1e-5, 1 / 1.35),
}


# The paper prints no values for plain denoising; these were tuned here, on photographs. Without a blur,
# u₀ = f has no misfit to tell impulses by, which costs several dB on salt and pepper.
_DENOISING: dict[str, Values] = {
    "salt-pepper": {
        "start": "filtered", "strength": 0.2, "scad_low": 0.001, "scad_high": 0.01, "scad_tightens": False,
        "admm_regulariser": 10.0, "admm_data": 30.0, "admm_proximal": 1.0, "outer_iter": 2,
    },
    "random-valued": {"admm_regulariser": 5.0, "admm_data": 20.0, "admm_proximal": 5.0},
}  # fmt: skip
_RANDOM_VALUED_STRENGTHS = ((0.05, 0.2, 0.6), (0.43, 0.5, 0.6))
_TV_L1_STRENGTHS = {
    "salt-pepper": ((0.02, 0.1, 0.3, 0.5, 0.9), (0.48, 0.56, 0.72, 0.86, 1.25)),
    "random-valued": ((0.05, 0.2, 0.6), (0.5, 0.63, 0.8)),
}


def _by_density(scene: Scene, noise: str, table: tuple[tuple[float, ...], tuple[float, ...]]) -> float:
    return round(float(np.interp(impulse_density(scene, noise), *table)), 2)


def _preset(convex: bool, scene: Scene, noise: str, blurred: bool) -> Values:
    if convex:
        weight = 1 / 1.35 if noise == "mixed" else 1 / 1.75
        if noise != "mixed" and not blurred:
            weight = _by_density(scene, noise, _TV_L1_STRENGTHS[noise])
        return {"strength": weight, "admm_regulariser": 5.0, "admm_data": 20.0, "max_iter": 2000}
    preset: Values = dict(zip(_COLUMNS, _PAPER[noise], strict=True))
    preset |= {"start": "convex" if noise == "mixed" else "data", "outer_iter": 5, "inner_iter": 3000}
    if noise != "mixed" and not blurred:
        if noise == "random-valued":
            preset["strength"] = _by_density(scene, noise, _RANDOM_VALUED_STRENGTHS)
        return preset | _DENOISING[noise]
    if noise == "random-valued" and impulse_density(scene, noise) >= 0.5:
        return preset | {"strength": 1 / 5, "outer_iter": 10}
    return preset


def settle_dca(values: Values, preset: Values) -> Values:
    """Fill the declared parameters that are blank from `preset`, and check them against each other."""
    values = with_defaults(values, {name: value for name, value in preset.items() if name in values})
    if "scad_low" in values:
        values = with_defaults(values, {"max_iter": values["outer_iter"] * values["inner_iter"]})
        if values["scad_low"] >= values["scad_high"]:
            raise ValueError(
                f"scad_low is {values['scad_low']}; it must be less than scad_high, {values['scad_high']}."
            )
    return values


def data_penalty(values: Values, outer: int) -> Penalty:
    kind = PENALTIES.index(values.get("data_penalty", "l1"))
    if kind != SCAD:
        return Penalty(kind, values.get("data_concavity", 0.0))
    low, high = values["scad_low"], values["scad_high"]
    if values["scad_tightens"]:
        low, high = low / outer, high * max(0.85 ** (outer - 1), 0.5)
    return Penalty(SCAD, low, high)


def splitting_of(values: Values) -> Splitting:
    return Splitting(
        1 / values["strength"], values["admm_regulariser"], values["admm_data"], values.get("admm_proximal", 0.0),
        values.get("proximal_weight", 0.0), l1_proximal="concavity" in values,
    )  # fmt: skip


def dca_arguments(values: Values) -> Values:
    """What `dca` takes after the problem. A convex model declares no outer loop, and so runs one round."""
    return {
        "data_penalty": partial(data_penalty, values),
        "regulariser": Penalty(LOG, values["concavity"]) if "concavity" in values else Penalty(L1),
        "outer_iter": values.get("outer_iter", 1),
        "inner_iter": values.get("inner_iter", values["max_iter"]),
        "max_iter": values["max_iter"],
        "tol": values["tol"],
        "convex_first": values.get("start") == "convex",
    }


def _fills_only(masked: bool, psf: np.ndarray | None, values: Values) -> bool:
    return masked and psf is None and values["noise"] != "mixed"


def _solve(psf: np.ndarray | None, block: Block, values: Values, pool: Pool) -> Solving:
    fill_only = _fills_only("mask" in block.overlays, psf, values)
    data, trust = data_and_trust(block, pool, keep_good=fill_only)
    start = None
    if values.get("start") == "filtered":
        kind = "salt-pepper" if values["noise"] == "salt-pepper" else "random-valued"
        filtered = yield from quietly(prefilter(block, kind, pool))
        start = None if filtered.outcome is None else filtered.outcome.pixels
    problem = TotalVariation(
        data, trust, psf, splitting_of(values), pool, periodic=values["boundary"] == "periodic",
        isotropic=values["isotropic"], start=start,
    )  # fmt: skip
    outcome = yield from dca(problem, **dca_arguments(values))
    return Solution(judged_bad(block, problem.misfit()), outcome, everywhere=not fill_only)


def _method(name: str, title: str, description: str, *parameters: Parameter) -> Method:
    def plan(scene: Scene, values: Values) -> Plan:
        psf = chosen_kernel(values)
        values = settle_dca(values, _preset(not parameters, scene, values["noise"], psf is not None))
        task, reach = ("denoised the image", 0) if psf is None else ("deblurred the image", max(psf.shape))
        if _fills_only("mask" in scene.masks, psf, values):
            task = "filled the given mask"
        return Plan(values, partial(_solve, psf), f"{title} {task}.", 32 + 4 * reach, bytes_per_pixel=120)

    return Method(name, title, description, _SHARED + parameters, plan)


TV_L1 = _method("tv-l1", "TV-L1", "Total variation with an ℓ1 data term. Convex; any pixel may change.")
TV_SCAD = _method(
    "tv-scad",
    "TV-SCAD",
    "Total variation with a data term that ignores large misfits. Any pixel may change.",
    _START,
    *DCA_PARAMETERS,
)
NNDCL1 = _method(
    "nndcl1",
    "NNDCL1",
    "Nonconvex data term and total variation, for blur with heavy impulse noise (Zhang et al.). Any pixel may change.",
    CONCAVITY,
    _START,
    *DCA_PARAMETERS,
)
