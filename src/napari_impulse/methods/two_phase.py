"""The two-phase method of Cai, Chan and Morini: find candidates, then minimise over them alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..detection.acwmf import acwmf
from ..detection.saturation import REACH
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..models.potentials import POTENTIALS, Potential
from ..runtime.method import MASK, Method, Plan, Solution, Solving, max_iter, tol
from ..runtime.parameters import Choice, Number, Parameter, Values, validate
from ..solvers.iteration import Iterate, Outcome, Solver, quietly, stage
from ..solvers.pyramid import smooth_fill
from ..solvers.sweeps import sweep
from .detectors import KEEP_SATURATED, MAD_FACTOR, MAX_WINDOW, find_amf

SecondPhase = Callable[[Block, np.ndarray, Values, Pool], Solver]
"""Fills the bad pixels, given the noisy block and the mask, without writing to either."""

NOISE = Choice(
    "noise", "salt-pepper", "The kind of impulses, which decides the detector.",
    options=("salt-pepper", "random-valued"), basic=True,
)  # fmt: skip
POTENTIAL = Choice("potential", "sqrt", "The penalty on differences between neighbours.", options=POTENTIALS)
EDGE_SCALE = Number(
    "edge_scale", 10.0, "Differences above this, in grey levels of 0..255, count as edges. Larger is smoother.",
    low=0.01, high=1e4, log=True, slider=(1, 300), basic=True,
)  # fmt: skip
EXPONENT = Number("exponent", 1.3, "The power potential's 1 + ε.", low=1.05, high=2)
PASSES = Number(
    "passes", 4, "Rounds of detection and filling for random-valued noise.", low=1, high=10, integer=True
)
_MARGIN_PER_PASS = 20.0
_FILL_REACH = 14


def potential_of(values: Values) -> Potential:
    return Potential.named(values["potential"], values["edge_scale"], values["exponent"])


def _fill(second_phase: SecondPhase, block: Block, bad: np.ndarray, values: Values, pool: Pool) -> Solver:
    if bad.all() or not bad.any():
        return Outcome(block.pixels)
    return (yield from second_phase(block, bad, values, pool))


def _solve(second_phase: SecondPhase, block: Block, values: Values, pool: Pool) -> Solving:
    if "mask" in block.overlays or values["noise"] == "salt-pepper":
        found = block.overlays["mask"] if "mask" in block.overlays else find_amf(block, values, pool)
        bad = block.with_invalid(found)
        yield Iterate(fraction=0.1)
        return Solution(bad, (yield from stage(_fill(second_phase, block, bad, values, pool), 0.1, 1)))
    # Chan, Hu and Nikolova (2004): thresholds fall from pass to pass, so that the plainest
    # impulses are gone before subtler ones are judged by their neighbours.
    bad, outcome = block.with_invalid(np.zeros(block.pixels.shape, bool)), Outcome(block.pixels)
    passes = values["passes"]
    for done in range(passes):
        margin = _MARGIN_PER_PASS * (passes - 1 - done)
        bad = bad | acwmf(outcome.pixels, pool, mad_factor=values["mad_factor"], margin=margin)
        filling = _fill(second_phase, block, bad, values, pool)
        # Each pass has a larger mask and so another functional; the report follows the last.
        last = done == passes - 1
        outcome = yield from (stage(filling, done / passes, 1) if last else quietly(filling, done / passes))
    return Solution(bad, outcome)


def prefilter(block: Block, noise: str, pool: Pool) -> Solving:
    """The default two-phase restoration, as other methods' starting point."""
    values = validate(TWO_PHASE.parameters, {"noise": noise}, "two-phase")
    return _solve(_by_sweeps, block, values, pool)


def two_phase_method(
    name: str,
    title: str,
    description: str,
    second_phase: SecondPhase,
    parameters: tuple[Parameter, ...],
    check: Callable[[Values], None] = lambda values: None,
) -> Method:
    """A method of the family. `parameters` are the solver's, and may redeclare the shared ones."""

    def plan(scene: Scene, values: Values) -> Plan:
        check(values)
        found = "the given mask" if values["mask"] is not None else f"the {values['noise']} candidates"
        reach = REACH + _FILL_REACH
        return Plan(values, partial(_solve, second_phase), f"{title} filled {found}.", reach)

    shared = (NOISE, POTENTIAL, EDGE_SCALE, EXPONENT, MASK, MAX_WINDOW, KEEP_SATURATED, MAD_FACTOR, PASSES)
    declared = {parameter.name: parameter for parameter in shared + parameters}
    return Method(name, title, description, tuple(declared.values()), plan)


def _by_sweeps(block: Block, bad: np.ndarray, values: Values, pool: Pool) -> Solver:
    start = smooth_fill(block.pixels, bad, pool)
    return sweep(start, bad, potential_of(values), values["max_iter"], values["tol"], pool)


TWO_PHASE = two_phase_method(
    "two-phase",
    "Two-phase",
    "Finds the impulses and fills only those, by minimising an edge-preserving functional.",
    _by_sweeps,
    (
        replace(POTENTIAL, basic=True),
        max_iter(1000),
        tol(2e-4, "Stop when the objective is estimated to be within this fraction of its minimum."),
    ),
)
