"""The three conjugate-gradient papers: one loop, with each paper's rules, search and defaults."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..images.scene import Block
from ..kernels.threads import Pool
from ..runtime.method import max_iter, tol
from ..runtime.parameters import Choice, Number, Parameter, Values
from ..solvers import steps
from ..solvers.conjugate_gradient import conjugate_gradient
from ..solvers.directions import RULES
from ..solvers.iteration import Solver
from ..solvers.line import Line
from ..solvers.pyramid import smooth_fill
from ..solvers.stopping import STOPPING_RULES
from .two_phase import POTENTIAL, potential_of, two_phase_method


def _declare(rules: tuple[str, ...], stopping: str) -> tuple[Parameter, ...]:
    return (
        Choice("rule", rules[0], "The formula for the conjugate direction.", options=rules, basic=True),
        Choice(
            "stopping",
            stopping,
            "What must fall below tol: the relative changes of 'both' objective and pixels, of 'either', or the "
            "objective's change and the 'gradient' relative to the objective.",
            options=STOPPING_RULES,
        ),
        max_iter(2000),
        tol(1e-4, "The stopping rule's tolerance."),
    )


def _descend(
    block: Block, bad: np.ndarray, values: Values, pool: Pool, search: steps.StepRule, multiplicity: int
) -> Solver:
    line = Line(smooth_fill(block.pixels, bad, pool), bad, potential_of(values), multiplicity, pool)
    limits = {name: values[name] for name in ("stopping", "max_iter", "tol")}
    return conjugate_gradient(line, RULES[values["rule"]], search, r=values.get("r", 0.0), **limits)


def _by_fixed_steps(block: Block, bad: np.ndarray, values: Values, pool: Pool) -> Solver:
    return _descend(block, bad, values, pool, steps.sun_zhang, 2)


def _by_armijo(block: Block, bad: np.ndarray, values: Values, pool: Pool) -> Solver:
    search = partial(
        steps.armijo, decrease=values["decrease"], shrink=values["shrink"], first=values["first_step"]
    )
    return _descend(block, bad, values, pool, search, 1)


def _by_wolfe(block: Block, bad: np.ndarray, values: Values, pool: Pool) -> Solver:
    search = partial(steps.wolfe, decrease=values["decrease"], curvature=values["curvature"])
    return _descend(block, bad, values, pool, search, 2)


def _check_descent(values: Values) -> None:
    if values["rule"] == "tprp" and values["r"] < 0:
        raise ValueError(
            f"r is {values['r']}, but rule 'tprp' descends only for r ≥ 0; 'gao-wu' takes any r."
        )


def _check_wolfe(values: Values) -> None:
    if values["decrease"] >= values["curvature"]:
        raise ValueError(
            f"decrease is {values['decrease']}; it must be less than curvature, {values['curvature']}."
        )


CG = two_phase_method(
    "cg",
    "Conjugate gradients",
    "The two-phase method by conjugate gradients with no line search (Cai, Chan and Morini).",
    _by_fixed_steps,
    _declare(("pr", "fr", "hs", "cd", "dy"), "both"),
)
DESCENT_CG = two_phase_method(
    "descent-cg",
    "Descent CG",
    "The two-phase method by conjugate directions that always descend (Gao and Wu).",
    _by_armijo,
    (
        replace(POTENTIAL, default="huber"),
        *_declare(("gao-wu", "tprp", "cheng"), "either"),
        Number("r", 0.0, "The constant in the 'gao-wu' and 'tprp' rules.", low=-math.inf, slider=(-2, 2)),
        Number("decrease", 0.5, "The search's σ: the decrease that a step must bring.", low=1e-9, high=100, log=True,
               slider=(1e-4, 10)),
        Number("shrink", 0.5, "The search's ρ: the factor that shortens a failed step.", low=0.01, high=0.99),
        Number("first_step", math.sqrt(99) / 8, "The search's τ, which bounds the first step tried.", low=1e-3,
               high=1e3, log=True, slider=(0.1, 10)),
    ),
    _check_descent,
)  # fmt: skip
WOLFE_CG = two_phase_method(
    "wolfe-cg",
    "Wolfe CG",
    "The two-phase method by the BNC and BTC conjugate gradients, with a Wolfe line search.",
    _by_wolfe,
    (
        *_declare(("bnc", "btc", "bnc-18", "btc-19", "hy", "b", "fr", "dy"), "gradient"),
        Number("decrease", 1e-4, "The Wolfe δ: the share of the predicted decrease that a step must bring.", low=1e-9,
               high=0.5, log=True),
        Number("curvature", 0.5, "The Wolfe σ: the share of the slope that may remain.", low=0.01, high=0.99),
    ),
    _check_wolfe,
)  # fmt: skip
