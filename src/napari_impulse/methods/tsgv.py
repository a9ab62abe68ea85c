"""Total scaled-gradient variation (Wu, Su and Zhang), and the older second-order models that it contains."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from ..detection.dense.density import impulse_density
from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..models.scaling import POWER, SCALINGS, Scaling
from ..runtime.method import Mask, Plan, Solution, Solving, iteration_cap, tolerance
from ..runtime.parameters import Choice, Number
from ..runtime.strength import Strength, weight_parameter
from ..solvers.operator_splitting import TsgvModel, split_operators
from .catalogue import METHODS
from .guided import Guided
from .published import PERIODIC, FromPaper, blank
from .start_image import StartImage, given_start
from .steps.blur import Bounded
from .steps.whole_image import data_and_weights, impulse_mask

# Each model's form and scaling function; TSGV's own depends on the noise.
_MODELS = {
    "tsgv": ("jacobian", None),
    "llt": ("jacobian", "one"),
    "laplacian": ("divergence", "one"),
    "weingarten": ("jacobian", "psi3"),
    "mean-curvature": ("divergence", "psi3"),
}


def _default_strength(scene: Scene, noise: str, squared: bool, at_zero: float) -> float:
    """Return the default λ: the paper's for its ψ₂ and Gaussian noise, and otherwise one tuned on photographs."""
    if squared:
        return float(f"{0.0045 * (10 / at_zero) ** 0.9:.3g}")
    density = impulse_density(scene, noise)
    for_psi4 = np.interp(density, (0.02, 0.2, 0.4, 0.6, 0.8), (0.062, 0.086, 0.125, 0.19, 0.3))
    # An impulse in a line of pixels bends the image along one axis only.
    for_psi4 *= {1: 2.5, 2: 1.8}.get(min(scene.layout.arrange(scene.array).shape[-2:]), 1)
    exponent = 0.6 if at_zero > 10**0.5 else 1
    strength = for_psi4 * (10**0.5 / at_zero) ** exponent
    return float(f"{strength:.2g}")


@METHODS.add
class Tsgv(Bounded, Guided, FromPaper):
    name = "tsgv"
    title = "TSGV"
    description = (
        "A second-order model that keeps ramps, edges and corners (Wu, Su and Zhang). Any pixel may change."
    )

    departures: ClassVar = {"boundary": PERIODIC}

    boundary: Annotated[Any, blank(Bounded, "boundary", PERIODIC)] = None
    noise: Annotated[
        str,
        Choice(
            "'gaussian' selects the squared data term; impulses the absolute one.",
            options=("salt-pepper", "random-valued", "gaussian"),
            basic=True,
        ),
    ] = "salt-pepper"
    strength: Annotated[Strength, weight_parameter("The regulariser's weight λ.", (1e-4, 3))] = None
    model: Annotated[
        str, Choice("A preset for the scaling function and the form.", options=tuple(_MODELS), basic=True)
    ] = "tsgv"
    scaling: Annotated[
        str | None,
        Choice(
            "ψ(s): (b + s^k)^(−1/k) with the paper's four presets, 1/(e^(−s) + s), or 1.",
            options=tuple(SCALINGS),
        ),
    ] = None
    scaling_offset: Annotated[
        float | None, Number("b, in place of the preset's.", low=1e-4, high=1e4, log=True, slider=(0.01, 10))
    ] = None
    scaling_power: Annotated[float | None, Number("k, in place of the preset's.", low=1, high=8)] = None
    form: Annotated[
        str | None,
        Choice(
            "Penalise the scaled gradient's whole Jacobian, or only its divergence.",
            options=("jacobian", "divergence"),
        ),
    ] = None
    data_power: Annotated[
        int | None,
        Choice(
            "p, the power of the misfit. If blank it follows noise, but when published it is 2 for every model "
            "other than 'tsgv'.",
            options=(1, 2),
        ),
    ] = None
    mask: Mask = None
    start_image: StartImage = None
    inertia: Annotated[
        float, Number("The extrapolation t; 0 is plain operator splitting.", low=0, high=0.99)
    ] = 0.9
    proximal_weight: Annotated[
        float | None,
        Number(
            "γ; larger takes smaller and more accurate steps.", low=0.01, high=1e6, log=True, slider=(1, 500)
        ),
    ] = None
    max_iter: Annotated[int, iteration_cap()] = 1000
    tol: Annotated[float, tolerance("Stop when the energy changes by less than this fraction.")] = 1e-4

    def _scaling_named(self, name: str) -> Scaling:
        """Return a preset scaling function, with any offset and power that the user gave."""
        preset = SCALINGS[name]
        if preset.kind == POWER:
            return Scaling(POWER, self.scaling_offset or preset.b, self.scaling_power or preset.k)
        if self.scaling_offset or self.scaling_power:
            raise ValueError(
                f"scaling {name!r} has no scaling_offset or scaling_power; choose 'psi1' to 'psi4'."
            )
        return preset

    def plan(self, scene: Scene) -> Plan:
        # Remark 2.1: the four older models are defined with p = 2, whatever the noise.
        usual_power = 2 if self.noise == "gaussian" or (self.published and self.model != "tsgv") else 1
        power = self.data_power or usual_power
        form, name = _MODELS[self.model]
        squared = power == 2
        form = self.form or form
        name = self.scaling or name or ("psi2" if squared else "psi4")
        psi = self._scaling_named(name)
        gamma = self.proximal_weight or (5.0 if squared else 50.0)
        strength = self.weight or _default_strength(scene, self.noise, squared, psi.at_zero)
        resolved = replace(
            self, strength=strength, form=form, scaling=name, proximal_weight=gamma, data_power=power
        )
        if psi.kind == POWER:
            resolved = replace(resolved, scaling_offset=psi.b, scaling_power=psi.k)
        task = f"denoised each plane with p = {power}"
        summary = f"TSGV {'filled the given mask' if scene.has_mask and not squared else task}."
        solve = partial(self.solve, TsgvModel(strength, psi, form == "divergence", squared), gamma)
        return Plan(
            resolved, solve, summary, margin=32, depth=False, bytes_per_pixel=100, wraps=self.periodic
        )

    def solve(self, model: TsgvModel, gamma: float, block: Block, pool: Pool) -> Solving:
        fill_only = block.mask is not None and not model.squared_data
        data, trust = data_and_weights(block, pool, keep_good=fill_only)
        outcome = yield from split_operators(
            data,
            trust,
            model,
            pool,
            periodic=self.periodic,
            gamma=gamma,
            inertia=self.inertia,
            max_iter=self.max_iter,
            tol=self.tol,
            start=given_start(block),
        )
        misfit = np.zeros_like(data) if model.squared_data else outcome.pixels - data
        return Solution(impulse_mask(block, misfit), outcome, everywhere=not fill_only)
