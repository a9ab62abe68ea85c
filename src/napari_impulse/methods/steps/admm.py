"""The parameters of Zhang et al.'s algorithm, which restoration and compressed sensing share."""

from dataclasses import dataclass, replace
from typing import Annotated

from ...models.penalties import L1, LOG, PENALTIES, SCAD, Penalty
from ...runtime.method import iteration_cap, tolerance
from ...runtime.parameters import Choice, Flag, Number, Parameters
from ...solvers.dca import Splitting, Subproblem, dca
from ...solvers.iteration import Solver


@dataclass(frozen=True)
class AdmmSettings:
    """A preset, or the parameters as resolved. The defaults make the convex model, which runs one round."""

    strength: float
    admm_regulariser: float
    admm_data: float
    max_iter: int = 0
    """0 allows every round its `inner_iter`."""
    tol: float = 1e-4
    data_penalty: str = "l1"
    scad_low: float = 0.0
    scad_high: float = 1.0
    scad_tightens: bool = False
    data_concavity: float = 0.0
    concavity: float = 0.0
    """0 is plain total variation."""
    proximal_weight: float = 0.0
    admm_proximal: float = 0.0
    outer_iter: int = 1
    inner_iter: int = 0
    start: str = "data"
    warm_start: bool = False
    published: bool = False

    @property
    def splitting(self) -> Splitting:
        return Splitting(
            1 / self.strength,
            self.admm_regulariser,
            self.admm_data,
            self.admm_proximal,
            self.proximal_weight,
            l1_proximal=self.concavity > 0,
        )

    def penalty_in_round(self, outer: int) -> Penalty:
        """Return the data penalty of an outer iteration, counted from 1."""
        kind = PENALTIES.index(self.data_penalty)
        if kind != SCAD:
            return Penalty(kind, self.data_concavity)
        if self.scad_tightens:
            return Penalty(SCAD, self.scad_low / outer, self.scad_high * max(0.85 ** (outer - 1), 0.5))
        return Penalty(SCAD, self.scad_low, self.scad_high)

    def solve(self, problem: Subproblem) -> Solver:
        """Solve a problem by the difference-of-convex algorithm, with these settings."""
        regulariser = Penalty(LOG, self.concavity) if self.concavity else Penalty(L1)
        return dca(
            problem,
            self.penalty_in_round,
            regulariser,
            outer_iter=self.outer_iter,
            inner_iter=self.inner_iter or self.max_iter,
            max_iter=self.max_iter,
            tol=self.tol,
            convex_first=self.start == "convex",
            warm_start=self.warm_start,
            least_inner=1 if self.published else 2,
        )


def _positive(help: str, slider: tuple[float, float]) -> Number:
    return Number(help, low=1e-9, high=1e6, log=True, slider=slider)


def _count(help: str, most: int) -> Number:
    return Number(help, low=1, integer=True, slider=(1, most))


class Admm(Parameters):
    admm_regulariser: Annotated[
        float | None,
        _positive("ADMM's β_w, which ties the regulariser's variable to the image.", (0.5, 1000)),
    ] = None
    admm_data: Annotated[
        float | None, _positive("ADMM's β_z, which ties the misfit to the image.", (0.5, 1000))
    ] = None
    max_iter: Annotated[int | None, iteration_cap("The most ADMM iterations to run in all.")] = None
    tol: Annotated[
        float, tolerance("An ADMM run ends when the image changes by less than this fraction.")
    ] = 1e-4

    def settled(self, preset: AdmmSettings, weight: float | None) -> AdmmSettings:
        """Return the requested settings, with the blanks filled from `preset`."""
        settings = replace(self.applied_to(preset), strength=weight or preset.strength)
        if settings.scad_low >= settings.scad_high:
            raise ValueError(
                f"scad_low is {settings.scad_low}; it must be less than scad_high, {settings.scad_high}."
            )
        return replace(settings, max_iter=settings.max_iter or settings.outer_iter * settings.inner_iter)


class Dca(Admm):
    data_penalty: Annotated[
        str, Choice("The penalty on the misfit.", options=("scad", "exponential", "log", "l1"))
    ] = "scad"
    scad_low: Annotated[
        float | None, _positive("SCAD's γ₁: misfits below it are penalised in full.", (1e-5, 0.5))
    ] = None
    scad_high: Annotated[float | None, _positive("SCAD's γ₂: misfits above it are ignored.", (1e-3, 1))] = (
        None
    )
    scad_tightens: Annotated[
        bool | None,
        Flag(
            "Lower the SCAD thresholds in each outer iteration k: γ₁ is divided by k, and γ₂ falls by 15%, "
            "to no less than half."
        ),
    ] = None
    data_concavity: Annotated[
        float, _positive("The s of the exponential and log data penalties.", (0.3, 300))
    ] = 10.0
    proximal_weight: Annotated[
        float | None, _positive("η, the weight that holds each outer iterate near the last.", (1e-6, 1))
    ] = None
    admm_proximal: Annotated[
        float | None, _positive("ADMM's β_d, which ties the proximal term to the image.", (0.5, 1000))
    ] = None
    outer_iter: Annotated[int | None, _count("The number of outer (DCA) iterations.", 30)] = None
    inner_iter: Annotated[int | None, _count("The most ADMM iterations in each.", 5000)] = None


Concavity = Annotated[
    float | None,
    _positive("The s of the regulariser log(1 + s·|t|)/s; larger keeps edges sharper.", (0.01, 100)),
]
