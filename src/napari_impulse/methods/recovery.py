"""Compressed sensing under impulse noise: NNDCL1, and the two ℓ1 baselines."""

import math
import numbers
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from ..images.values import as_image
from ..models.penalties import L1, L2, Penalty
from ..models.sensing import Basis, sampled_dct
from ..results import Progress, Result
from ..runtime.blocks import Run, Step, Tally
from ..runtime.method import strength
from ..runtime.parameters import Choice, Number, Parameter, Values, unknown_name, validate
from ..runtime.strength import Searching, lottery, minimise, pausing
from ..solvers.dca import dca
from ..solvers.iteration import Iterate, Solver, relay
from ..solvers.sparse_admm import SparseRecovery, approach, norm_and_tightness
from .nonconvex import ADMM_PARAMETERS, CONCAVITY, DCA_PARAMETERS, dca_arguments, settle_dca, splitting_of
from .steps.whole_image import IMPULSE_MISFIT

FRACTION = Number("fraction", 0.4, "Measurements per pixel.", low=1e-6, high=1, slider=(0.05, 1), basic=True)
SEED = Number("seed", 0, "Chooses the measurements.", low=0, integer=True, slider=(0, 2**31 - 1))

_HELD_OUT = 0.05
_SHARED = (
    strength(None, "The weight of sparsity against the data, 1/μ.", (1e-4, 10)),
    Choice("basis", "haar", "The basis in which the image is sparse.", options=("haar", "pixels")),
    Number("peak", None, "The image's greatest value, roughly; estimated if not given.", low=1e-300, log=True,
           slider=(0.01, 1e5)),
    *ADMM_PARAMETERS,
)  # fmt: skip
RECOVERY_PARAMETERS: dict[str, tuple[Parameter, ...]] = {
    "nndcl1": (*_SHARED, CONCAVITY, *DCA_PARAMETERS),
    "l1-la": _SHARED,
    "l1-ls": _SHARED,
}
# The paper prints no values for this experiment; these were tuned here.
_PRESETS: dict[str, dict[str, Any]] = {
    "nndcl1": {
        "strength": 0.2, "concavity": 10.0, "scad_low": 0.01, "scad_high": 0.1, "scad_tightens": False,
        "admm_regulariser": 50.0, "admm_data": 300.0, "admm_proximal": 1.0, "proximal_weight": 1e-3,
        "outer_iter": 5, "inner_iter": 2000,
    },
    "l1-la": {"strength": 0.2, "admm_regulariser": 50.0, "admm_data": 300.0, "max_iter": 2000},
    "l1-ls": {"strength": 0.003, "admm_regulariser": 50.0, "admm_data": 300.0, "max_iter": 2000},
}  # fmt: skip


def checked_shape(shape: Any) -> tuple[int, ...]:
    sides = tuple(shape) if isinstance(shape, tuple | list) else ()
    if not sides or not all(isinstance(side, numbers.Integral) and int(side) > 0 for side in sides):
        raise ValueError(f"shape is {shape!r}; it must be a tuple of positive integers, such as (256, 256).")
    return tuple(map(int, sides))


def partial_dct(shape: Any, fraction: Any, seed: Any) -> Any:
    size = math.prod(checked_shape(shape))
    rng = np.random.default_rng(None if seed is None else SEED.check(seed))
    return sampled_dct(size, max(round(FRACTION.check(fraction) * size), 1), rng)


def _checked_operator(operator: Any, count: int, shape: tuple[int, ...]) -> Any:
    try:
        linear = aslinearoperator(operator)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"operator is a {type(operator).__name__}; it must be a LinearOperator or a matrix."
        ) from error
    if linear.shape != (count, math.prod(shape)):
        raise ValueError(
            f"operator has shape {linear.shape}, but {count} measurements of an image of shape {shape} "
            f"need {(count, math.prod(shape))}."
        )
    if np.dtype(linear.dtype).kind == "c":
        raise TypeError(
            "operator is complex; stack its real and imaginary rows, and the measurements likewise."
        )
    try:
        linear.rmatvec(np.zeros(count))
    except NotImplementedError as error:
        raise TypeError("operator has no adjoint; give the LinearOperator an rmatvec.") from error
    return linear


def _solve(problem: SparseRecovery, method: str, values: Values) -> Solver:
    squares = method == "l1-ls"
    yield from approach(problem, Penalty(L2 if squares else L1))
    return (
        yield from dca(
            problem,
            **dca_arguments(values | {"start": "convex"} | ({"data_penalty": "l2"} if squares else {})),
        )
    )


def recovering(
    measurements: Any, operator: Any, shape: Any, method: Any, arguments: Mapping[str, Any]
) -> Run:
    started = time.perf_counter()
    if not isinstance(method, str) or method not in RECOVERY_PARAMETERS:
        raise ValueError(unknown_name("a recovery method", method, RECOVERY_PARAMETERS))
    values = settle_dca(validate(RECOVERY_PARAMETERS[method], arguments, repr(method)), _PRESETS[method])
    given = np.asarray(as_image(measurements, "measurements", min_ndim=1), np.float64)
    shape, known = checked_shape(shape), np.isfinite(given).ravel()
    if not known.any():
        raise ValueError(
            "measurements holds only NaN or infinite values, so there is nothing to recover from."
        )
    linear = _checked_operator(operator, given.size, shape)
    norm, tight = norm_and_tightness(linear)
    samples = np.where(known, given.ravel(), 0) / norm
    # Incoherent measurements have the spread of the pixels, which is about a fifth of their peak.
    values["peak"] = (
        values["peak"] or 7 * float(np.median(np.abs(samples[known]))) or float(np.abs(samples).max()) or 1.0
    )
    basis = Basis(shape, values["basis"] == "haar")
    scaled, unit_operator = samples / values["peak"], linear * (1 / norm)

    def pose(weight: float, trusted: np.ndarray) -> tuple[SparseRecovery, Solver]:
        chosen = values | {"strength": weight}
        problem = SparseRecovery(scaled, trusted, unit_operator, tight, basis, splitting_of(chosen))
        return problem, _solve(problem, method, chosen)

    def held_out_error(weight: float) -> Searching:
        held_out = known & (lottery(known.shape) < _HELD_OUT)
        problem, solving = pose(weight, known & ~held_out)
        yield from pausing(solving)
        # The median, since outliers are among the held-out measurements too.
        return float(np.median(np.abs(problem.misfit[held_out]))) if held_out.any() else 0.0

    if values["strength"] == "auto":
        values["strength"] = yield from minimise(held_out_error, _PRESETS[method]["strength"], 2.0, 2)
    problem, solving = pose(values["strength"], known)
    history: list[float] = []
    progress = Progress(0.0)

    def recorded(step: Iterate) -> Step:
        nonlocal progress
        history.extend([] if step.objective is None else [step.objective])
        progress = Progress(max(progress.fraction, step.fraction), len(history), step.objective)
        return Step(progress)

    outcome = yield from relay(solving, recorded)
    yield Step(replace(progress, fraction=1.0, objective=None))
    image = np.zeros(shape) if outcome.status == "diverged" else outcome.pixels * values["peak"]
    mask = ~known | (np.abs(problem.misfit) > IMPULSE_MISFIT)
    tally = Tally(pixels_changed=image.size)
    tally.add(history, outcome.status, 0)
    summary = f"Recovered {image.size:,} pixels from {given.size:,} measurements, {int(mask.sum()):,} of them outliers."
    report = tally.report(method, values, summary, time.perf_counter() - started)
    return Result(
        image, mask.reshape(given.shape), given - linear.matvec(image.ravel()).reshape(given.shape), report
    )
