"""The three conjugate-gradient papers: one loop, with each paper's rules, search and defaults."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..runtime.method import Plan, iteration_cap, tolerance
from ..runtime.parameters import Choice, Number
from ..solvers import steps
from ..solvers.conjugate_gradient import conjugate_gradient
from ..solvers.descent_state import DescentState
from ..solvers.directions import RULES, user_rule
from ..solvers.iteration import Solver
from ..solvers.stopping import STOPPING_RULES
from .catalogue import METHODS
from .two_phase import POTENTIAL, TwoPhaseFamily

_STOPPING = Choice(
    "When to stop. 'both': once a step changes both the objective and the pixels by a share below tol. 'either': "
    "once it changes one of them so little. 'gradient': once the objective's change and its gradient are that small.",
    options=STOPPING_RULES,
)


def _rules(*from_paper: str) -> Choice:
    """Return the declaration of `rule`, with a paper's rules first. Any rule goes with any line search."""
    options = (*from_paper, *(name for name in RULES if name not in from_paper))
    return Choice(
        "The formula for the conjugate direction.", options=options, basic=True, takes_function=True
    )


class _ConjugateGradients(TwoPhaseFamily):
    rule: Annotated[str, _rules("pr", "fr", "hs", "cd", "dy")] = "pr"
    stopping: Annotated[str, _STOPPING] = "both"
    max_iter: Annotated[int, iteration_cap()] = 2000
    tol: Annotated[float, tolerance("The stopping rule's tolerance.")] = 1e-4
    r: Annotated[
        float, Number("The constant in the 'gao-wu' and 'tprp' rules.", low=-math.inf, slider=(-2, 2))
    ] = 0.0

    def plan(self, scene: Scene) -> Plan:
        if self.rule == "tprp" and self.r < 0:
            raise ValueError(f"r is {self.r}, but rule 'tprp' descends only for r ≥ 0; 'gao-wu' takes any r.")
        return super().plan(scene)

    def descend(
        self, block: Block, bad: np.ndarray, pool: Pool, search: steps.StepRule, multiplicity: int
    ) -> Solver:
        """Fill the bad pixels by conjugate gradients, with `search` as the line search."""
        line = DescentState(self.first_guess(block, bad, pool), bad, self.phi, multiplicity, pool)
        return conjugate_gradient(
            line,
            user_rule(self.rule) if callable(self.rule) else RULES[self.rule],
            search,
            r=self.r,
            stopping=self.stopping,
            max_iter=self.max_iter,
            tol=self.tol,
            restarts=not self.published,
        )


@METHODS.add
class Cg(_ConjugateGradients):
    name = "cg"
    title = "Conjugate gradients"
    description = "The two-phase method by conjugate gradients with no line search (Cai, Chan and Morini)."

    def minimise(self, block: Block, bad: np.ndarray, pool: Pool) -> Solver:
        return self.descend(block, bad, pool, steps.sun_zhang, multiplicity=2)


@METHODS.add
class DescentCg(_ConjugateGradients):
    name = "descent-cg"
    title = "Descent CG"
    description = "The two-phase method by conjugate directions that always descend (Gao and Wu)."

    potential: Annotated[str, POTENTIAL] = "huber"
    rule: Annotated[str, _rules("gao-wu", "tprp", "cheng")] = "gao-wu"
    stopping: Annotated[str, _STOPPING] = "either"
    decrease: Annotated[
        float,
        Number(
            "The search's σ: the decrease that a step must bring.",
            low=1e-9,
            high=100,
            log=True,
            slider=(1e-4, 10),
        ),
    ] = 0.5
    shrink: Annotated[
        float, Number("The search's ρ: the factor that shortens a failed step.", low=0.01, high=0.99)
    ] = 0.5
    first_step: Annotated[
        float,
        Number(
            "The search's τ, which bounds the first step tried.",
            low=1e-3,
            high=1e3,
            log=True,
            slider=(0.1, 10),
        ),
    ] = math.sqrt(99) / 8

    def plan(self, scene: Scene) -> Plan:
        plan = super().plan(scene)
        if self.published and self.rule == "tprp":
            note = "Gao and Wu do not print the line search of 'tprp', so their own was used."
            return replace(plan, summary=f"{plan.summary} {note}")
        return plan

    def minimise(self, block: Block, bad: np.ndarray, pool: Pool) -> Solver:
        search = partial(steps.armijo, decrease=self.decrease, shrink=self.shrink, first=self.first_step)
        return self.descend(block, bad, pool, search, multiplicity=1)


@METHODS.add
class WolfeCg(_ConjugateGradients):
    name = "wolfe-cg"
    title = "Wolfe CG"
    description = "The two-phase method by the BNC and BTC conjugate gradients, with a Wolfe line search."

    rule: Annotated[str, _rules("bnc", "btc", "bnc-18", "btc-19", "hy", "b", "fr", "dy")] = "bnc"
    stopping: Annotated[str, _STOPPING] = "gradient"
    decrease: Annotated[
        float,
        Number(
            "The Wolfe δ: the share of the predicted decrease that a step must bring.",
            low=1e-9,
            high=0.5,
            log=True,
        ),
    ] = 1e-4
    curvature: Annotated[
        float, Number("The Wolfe σ: the share of the slope that may remain.", low=0.01, high=0.99)
    ] = 0.5

    def plan(self, scene: Scene) -> Plan:
        if self.decrease >= self.curvature:
            raise ValueError(
                f"decrease is {self.decrease}; it must be less than curvature, {self.curvature}."
            )
        return super().plan(scene)

    def minimise(self, block: Block, bad: np.ndarray, pool: Pool) -> Solver:
        wolfe = steps.plain_wolfe if self.published else steps.wolfe
        search = partial(wolfe, decrease=self.decrease, curvature=self.curvature)
        return self.descend(block, bad, pool, search, multiplicity=2)
