"""The two-phase method of Cai, Chan and Morini: find candidates, then minimise over them alone."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np

from ..detection.classic.acwmf import acwmf
from ..detection.dense.saturation import REACH
from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..models.potentials import POTENTIALS, AnyPotential, Potential, UserPotential
from ..runtime.method import Mask, Plan, Solution, Solving, iteration_cap, tolerance, when_detecting
from ..runtime.parameters import Choice, Number, when
from ..solvers import steps
from ..solvers.adaptive_median import adaptive_median
from ..solvers.conjugate_gradient import conjugate_gradient
from ..solvers.descent_state import DescentState
from ..solvers.directions import RULES
from ..solvers.iteration import Outcome, Solver, Stage
from ..solvers.pyramid import smooth_fill
from ..solvers.sweeps import sweep
from .catalogue import METHODS
from .detectors import MAD_FACTOR, MAX_WINDOW, WIDEST, Amf
from .published import Departure, FromPaper, blank
from .start_image import StartImage, given_start

NOISE = Choice(
    "The kind of impulses, which decides the detector.", options=("salt-pepper", "random-valued"), basic=True
)
POTENTIAL = Choice("The penalty on differences between neighbours.", options=POTENTIALS, takes_function=True)
_MARGIN_PER_PASS = 20.0
_FILL_REACH = 14
_SATURATED = Departure(True, False)
_TOL = Departure(2e-4, 1e-4)


class TwoPhaseFamily(FromPaper):
    """The first phase and the functional. Each member brings its own second phase."""

    departures: ClassVar = {"keep_saturated": _SATURATED}

    noise: Annotated[str, NOISE] = "salt-pepper"
    potential: Annotated[str, POTENTIAL] = "sqrt"
    edge_scale: Annotated[
        float,
        Number(
            "Differences above this, in grey levels of 0..255, count as edges. Larger is smoother.",
            low=0.01,
            high=1e4,
            log=True,
            slider=(1, 300),
            basic=True,
        ),
    ] = 10.0
    exponent: Annotated[
        float, Number("The power potential's 1 + ε.", low=1.05, high=2, applies=when("potential", "power"))
    ] = 1.3
    mask: Mask = None
    start_image: StartImage = None
    max_window: Annotated[int, MAX_WINDOW] = WIDEST
    keep_saturated: Annotated[bool | None, blank(Amf, "keep_saturated", _SATURATED)] = None
    mad_factor: Annotated[float, MAD_FACTOR] = 0.3
    passes: Annotated[
        int,
        Number(
            "Rounds of detection and filling for random-valued noise.",
            low=1,
            high=10,
            integer=True,
            applies=when_detecting("random-valued"),
        ),
    ] = 4

    @property
    def phi(self) -> AnyPotential:
        """The edge-preserving potential φ."""
        if callable(self.potential):
            return UserPotential(self.potential)
        return Potential.named(self.potential, self.edge_scale, self.exponent)

    def first_guess(self, block: Block, bad: np.ndarray, pool: Pool) -> np.ndarray:
        """Return the block with a first fill of its bad pixels, for the second phase to start from.

        The papers print no starting point; what their first phase leaves is the adaptive median's output.
        """
        if (start := given_start(block)) is not None:
            return np.where(bad, start, block.pixels)
        if self.published:
            return np.where(bad, adaptive_median(block.pixels, self.max_window, pool), block.pixels)
        return smooth_fill(block.pixels, bad, pool)

    def minimise(self, block: Block, bad: np.ndarray, pool: Pool) -> Solver:
        """Run the second phase: fill the bad pixels, without writing to the block or the mask."""
        raise NotImplementedError

    def plan(self, scene: Scene) -> Plan:
        found = "the given mask" if scene.has_mask else f"the {self.noise} candidates"
        return Plan(self, self.solve, f"{self.title} filled {found}.", margin=REACH + _FILL_REACH)

    def solve(self, block: Block, pool: Pool) -> Solving:
        if block.mask is None and self.noise == "random-valued":
            return (yield from self._in_passes(block, pool))
        detector = Amf(max_window=self.max_window, keep_saturated=bool(self.with_departures().keep_saturated))
        bad = block.with_invalid(detector.find(block, pool) if block.mask is None else block.mask)
        yield Stage(until=1)
        outcome = yield from self._fill(block, bad, pool)
        return Solution(bad, outcome)

    def _in_passes(self, block: Block, pool: Pool) -> Solving:
        """Detect and fill random-valued impulses in several passes, after Chan, Hu and Nikolova (2004).

        The thresholds fall, so that plain impulses go before subtle ones are judged.
        """
        bad = block.with_invalid(np.zeros(block.pixels.shape, bool))
        outcome = Outcome(block.pixels)
        for done in range(1, self.passes + 1):
            yield Stage(until=done / self.passes)
            margin = _MARGIN_PER_PASS * (self.passes - done)
            bad = bad | acwmf(outcome.pixels, pool, mad_factor=self.mad_factor, margin=margin)
            outcome = yield from self._fill(block, bad, pool)
        return Solution(bad, outcome)

    def _fill(self, block: Block, bad: np.ndarray, pool: Pool) -> Solver:
        if bad.all() or not bad.any():
            return Outcome(block.pixels)
        return (yield from self.minimise(block, bad, pool))


@METHODS.add
class TwoPhase(TwoPhaseFamily):
    name = "two-phase"
    title = "Two-phase"
    description = "Finds the impulses and fills only those, by minimising an edge-preserving functional."

    departures: ClassVar = TwoPhaseFamily.departures | {"tol": _TOL}

    potential: Annotated[str, replace(POTENTIAL, basic=True)] = "sqrt"
    max_iter: Annotated[int, iteration_cap()] = 1000
    tol: Annotated[
        float | None,
        tolerance(
            "Stop when the objective is estimated to be within this fraction of its minimum, by default "
            f"{_TOL.ours:g}. When published, it is the tolerance of the paper's stopping rule, {_TOL.papers:g}."
        ),
    ] = None

    def minimise(self, block: Block, bad: np.ndarray, pool: Pool) -> Solver:
        start = self.first_guess(block, bad, pool)
        tol = self.with_departures().tol
        assert tol is not None
        if not self.published:
            return sweep(start, bad, self.phi, self.max_iter, tol, pool)
        # The sweeps are ours. The minimiser that the paper settles on is Polak and Ribière's.
        return conjugate_gradient(
            DescentState(start, bad, self.phi, 2, pool),
            RULES["pr"],
            steps.sun_zhang,
            stopping="both",
            max_iter=self.max_iter,
            tol=tol,
            restarts=False,
        )
