"""Compressed sensing under impulse noise: NNDCL1, and the two ℓ1 baselines."""

import math
import numbers
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from ..images.values import as_image
from ..models.penalties import L1, L2, Penalty
from ..models.sensing import PUBLISHED_LEVELS, Basis, sampled_dct, sampled_wavelet_dct
from ..results import Progress, Result
from ..runtime.parameters import Choice, Flag, Number, unknown_name
from ..runtime.progress import ProgressTracker, Run, Step, Tally, without_progress
from ..runtime.strength import Searching, Strength, minimise, uniform_draws, weight_parameter
from ..solvers.iteration import Solver, relay
from ..solvers.sparse_admm import SparseRecovery, norm_and_tightness, run_continuation
from .published import Published
from .steps.admm import Admm, AdmmSettings, Concavity, Dca
from .steps.whole_image import IMPULSE_MISFIT

FRACTION = Number(
    "Measurements per pixel.", name="fraction", default=0.4, low=1e-6, high=1, slider=(0.05, 1), basic=True
)
SEED = Number("Chooses the measurements.", name="seed", default=0, low=0, integer=True, slider=(0, 2**31 - 1))
_OPERATOR = Flag("Measure the Haar coefficients, as the paper does.", name="published")

_HELD_OUT = 0.05


class LeastAbsolute(Admm):
    # The paper prints no values for this experiment; the presets were tuned here.
    preset: ClassVar[AdmmSettings] = AdmmSettings(
        strength=0.2, admm_regulariser=50.0, admm_data=300.0, max_iter=2000
    )

    published: Published = False
    strength: Annotated[
        Strength, weight_parameter("The weight of sparsity against the data, 1/μ.", (1e-4, 10))
    ] = None
    basis: Annotated[str, Choice("The basis in which the image is sparse.", options=("haar", "pixels"))] = (
        "haar"
    )
    peak: Annotated[
        float | None,
        Number(
            "The image's greatest value, roughly; estimated if not given.",
            low=1e-300,
            log=True,
            slider=(0.01, 1e5),
        ),
    ] = None


class LeastSquares(LeastAbsolute):
    preset = AdmmSettings(
        strength=0.003, admm_regulariser=50.0, admm_data=300.0, max_iter=2000, data_penalty="l2"
    )


class Nonconvex(Dca, LeastAbsolute):
    preset = AdmmSettings(
        strength=0.2,
        admm_regulariser=50.0,
        admm_data=300.0,
        concavity=10.0,
        scad_low=0.01,
        scad_high=0.1,
        admm_proximal=1.0,
        proximal_weight=1e-3,
        outer_iter=5,
        inner_iter=2000,
        start="convex",
    )

    concavity: Concavity = None


RECOVERIES = {"nndcl1": Nonconvex, "l1-la": LeastAbsolute, "l1-ls": LeastSquares}


def checked_shape(shape: Any) -> tuple[int, ...]:
    """Return an image's shape as a tuple of integers, or raise an error."""
    sides = tuple(shape) if isinstance(shape, tuple | list) else ()
    if not sides or not all(isinstance(side, numbers.Integral) and int(side) > 0 for side in sides):
        raise ValueError(f"shape is {shape!r}; it must be a tuple of positive integers, such as (256, 256).")
    return tuple(map(int, sides))


def partial_dct(shape: Any, fraction: Any, seed: Any, published: Any = False) -> Any:
    """Return an operator that takes a random `fraction` of the DCT coefficients of an image of this shape."""
    shape = checked_shape(shape)
    size = math.prod(shape)
    rng = np.random.default_rng(None if seed is None else SEED.check(seed))
    count = max(round(FRACTION.check(fraction) * size), 1)
    if _OPERATOR.check(published):
        return sampled_wavelet_dct(shape, count, rng)
    return sampled_dct(size, count, rng)


def _checked_operator(operator: Any, count: int, shape: tuple[int, ...]) -> Any:
    """Return a real LinearOperator from images of `shape` to `count` measurements, or raise an error."""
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


def _solve(problem: SparseRecovery, settings: AdmmSettings) -> Solver:
    if not settings.published:
        yield from run_continuation(problem, Penalty(L2 if settings.data_penalty == "l2" else L1))
    return (yield from settings.solve(problem))


def recovering(
    measurements: Any, operator: Any, shape: Any, method: Any, arguments: Mapping[str, Any]
) -> Run:
    """Recover an image from its measurements, yielding progress, and return the result."""
    started = time.perf_counter()
    if not isinstance(method, str) or method not in RECOVERIES:
        raise ValueError(unknown_name("a recovery method", method, RECOVERIES))
    requested = RECOVERIES[method].of(arguments, repr(method))
    preset = replace(requested.preset, start="data") if requested.published else requested.preset
    settings = requested.settled(preset, None if isinstance(requested.strength, str) else requested.strength)
    measured = np.asarray(as_image(measurements, "measurements", min_ndim=1), np.float64)
    shape = checked_shape(shape)
    known = np.isfinite(measured).ravel()
    if not known.any():
        raise ValueError(
            "measurements holds only NaN or infinite values, so there is nothing to recover from."
        )
    linear = _checked_operator(operator, measured.size, shape)
    norm, tight = norm_and_tightness(linear)
    samples = np.where(known, measured.ravel(), 0) / norm
    # Incoherent measurements have the spread of the pixels, which is about a fifth of their peak.
    peak = (
        requested.peak or 7 * float(np.median(np.abs(samples[known]))) or float(np.abs(samples).max()) or 1.0
    )
    basis = Basis(shape, requested.basis == "haar", PUBLISHED_LEVELS if requested.published else None)
    scaled = samples / peak
    unit_operator = linear * (1 / norm)

    def set_up(weight: float, trusted: np.ndarray) -> tuple[SparseRecovery, Solver]:
        chosen = replace(settings, strength=weight)
        problem = SparseRecovery(scaled, trusted, unit_operator, tight, basis, chosen.splitting)
        return problem, _solve(problem, chosen)

    def held_out_error(weight: float) -> Searching:
        held_out = known & (uniform_draws(known.shape) < _HELD_OUT)
        problem, solving = set_up(weight, known & ~held_out)
        yield from without_progress(solving)
        # The median, since outliers are among the held-out measurements too.
        return float(np.median(np.abs(problem.misfit[held_out]))) if held_out.any() else 0.0

    if requested.strength == "auto":
        strength = yield from minimise(held_out_error, start=settings.strength, ratio=2.0, halvings=2)
        settings = replace(settings, strength=strength)
    problem, solving = set_up(settings.strength, known)
    tracker = ProgressTracker()
    outcome = yield from relay(solving, lambda step: Step(tracker.update(step)))
    yield Step(Progress(1.0, len(tracker.history)))
    image = np.zeros(shape) if outcome.status == "diverged" else outcome.pixels * peak
    mask = ~known | (np.abs(problem.misfit) > IMPULSE_MISFIT)
    tally = Tally(pixels_changed=image.size)
    tally.add(tracker.history, outcome.status, evaluations=0)
    outliers = int(mask.sum())
    summary = (
        f"Recovered {image.size:,} pixels from {measured.size:,} measurements, {outliers:,} of them outliers."
    )
    resolved = replace(requested.filled_from(settings), peak=peak)
    report = tally.report(method, resolved.keywords(), summary, time.perf_counter() - started)
    residual = measured - linear.matvec(image.ravel()).reshape(measured.shape)
    return Result(image, mask.reshape(measured.shape), residual, report)
