"""Total scaled-gradient variation (Wu, Su and Zhang), and the older second-order models that it contains."""

import numpy as np

from ..detection.density import impulse_density
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..models.scaling import POWER, SCALINGS, Scaling
from ..noise.blur import BOUNDARY
from ..runtime.method import MASK, Method, Plan, Solution, Solving, max_iter, strength, tol
from ..runtime.parameters import Choice, Number, Values, with_defaults
from ..solvers.operator_splitting import Model, split_operators
from .steps.whole_image import data_and_trust, judged_bad

_MODELS: dict[str, Values] = {
    "tsgv": {"form": "jacobian"},
    "llt": {"form": "jacobian", "scaling": "one"},
    "laplacian": {"form": "divergence", "scaling": "one"},
    "weingarten": {"form": "jacobian", "scaling": "psi3"},
    "mean-curvature": {"form": "divergence", "scaling": "psi3"},
}


def _scaling_of(values: Values) -> Scaling:
    scaling = SCALINGS[values["scaling"]]
    return (
        Scaling(POWER, values["scaling_offset"], values["scaling_power"])
        if scaling.kind == POWER
        else scaling
    )


def _default_strength(scene: Scene, values: Values) -> float:
    """The paper's λ for its ψ₂ and Gaussian noise; the rest were tuned here, on photographs."""
    at_zero = _scaling_of(values).at_zero
    if values["noise"] == "gaussian":
        return float(f"{0.0045 * (10 / at_zero) ** 0.9:.3g}")
    density = impulse_density(scene, values["noise"])
    for_psi4 = np.interp(density, (0.02, 0.2, 0.4, 0.6, 0.8), (0.062, 0.086, 0.125, 0.19, 0.3))
    # An impulse in a line of pixels bends the image along one axis only.
    for_psi4 *= {1: 2.5, 2: 1.8}.get(min(scene.layout.arrange(scene.array).shape[-2:]), 1)
    return float(f"{for_psi4 * (10**0.5 / at_zero) ** (0.6 if at_zero > 10**0.5 else 1):.2g}")


def _solve(block: Block, values: Values, pool: Pool) -> Solving:
    gaussian = values["noise"] == "gaussian"
    fill_only = "mask" in block.overlays and not gaussian
    data, trust = data_and_trust(block, pool, keep_good=fill_only)
    model = Model(values["strength"], _scaling_of(values), values["form"] == "divergence", gaussian)
    outcome = yield from split_operators(
        data, trust, model, pool, periodic=values["boundary"] == "periodic", gamma=values["proximal_weight"],
        inertia=values["inertia"], max_iter=values["max_iter"], tol=values["tol"],
    )  # fmt: skip
    misfit = np.zeros_like(data) if gaussian else outcome.pixels - data
    return Solution(judged_bad(block, misfit), outcome, everywhere=not fill_only)


def _plan(scene: Scene, values: Values) -> Plan:
    gaussian = values["noise"] == "gaussian"
    values = with_defaults(values, _MODELS[values["model"]])
    values = with_defaults(
        values, {"scaling": "psi2" if gaussian else "psi4", "proximal_weight": 5.0 if gaussian else 50.0}
    )
    scaling = SCALINGS[values["scaling"]]
    if scaling.kind == POWER:
        values = with_defaults(values, {"scaling_offset": scaling.b, "scaling_power": scaling.k})
    elif values["scaling_offset"] or values["scaling_power"]:
        raise ValueError(
            f"scaling {values['scaling']!r} has no scaling_offset or scaling_power; choose 'psi1' to 'psi4'."
        )
    if values["strength"] is None:
        values = values | {"strength": _default_strength(scene, values)}
    return Plan(
        values,
        _solve,
        "TSGV filled the given mask."
        if "mask" in scene.masks and not gaussian
        else f"TSGV denoised each plane with p = {2 if gaussian else 1}.",
        32,
        depth=False,
        bytes_per_pixel=100,
    )


TSGV = Method(
    "tsgv",
    "TSGV",
    "A second-order model that keeps ramps, edges and corners (Wu, Su and Zhang). Any pixel may change.",
    (
        Choice("noise", "salt-pepper", "'gaussian' selects the squared data term; impulses the absolute one.",
               options=("salt-pepper", "random-valued", "gaussian"), basic=True),
        strength(None, "The regulariser's weight λ.", (1e-4, 3)),
        Choice("model", "tsgv", "A preset for the scaling function and the form.", options=tuple(_MODELS), basic=True),
        Choice("scaling", None, "ψ(s): (b + s^k)^(−1/k) with the paper's four presets, 1/(e^(−s) + s), or 1.",
               options=tuple(SCALINGS)),
        Number("scaling_offset", None, "b, in place of the preset's.", low=1e-4, high=1e4, log=True, slider=(0.01, 10)),
        Number("scaling_power", None, "k, in place of the preset's.", low=1, high=8),
        Choice("form", None, "Penalise the scaled gradient's whole Jacobian, or only its divergence.",
               options=("jacobian", "divergence")),
        BOUNDARY,
        MASK,
        Number("inertia", 0.9, "The extrapolation t; 0 is plain operator splitting.", low=0, high=0.99),
        Number("proximal_weight", None, "γ; larger takes smaller and more accurate steps.", low=0.01, high=1e6,
               log=True, slider=(1, 500)),
        max_iter(1000),
        tol(1e-4, "Stop when the energy changes by less than this fraction."),
    ),
    _plan,
)  # fmt: skip
