"""The steps from which `auto` and `nonlocal` are put together. Blocks are (C, Z, Y, X)."""

import math
from collections.abc import Generator

import numpy as np

from ...detection.extremes import extreme_candidates
from ...detection.photons import natural_zeros
from ...images.scene import Block
from ...kernels.threads import Pool
from ...models.penalties import L1, L2, Penalty
from ...runtime.parameters import Values
from ...solvers import nonlocal_rounds
from ...solvers.dca import Splitting, dca
from ...solvers.directional_fill import directional_fill
from ...solvers.iteration import Iterate, Outcome, Solver, T, quietly, relay, stage, without_pixels, worst
from ...solvers.nonlocal_rounds import Search
from ...solvers.tv_admm import TotalVariation
from ..two_phase import prefilter

# Where one end of the range holds nearly half the pixels, the adaptive median takes it for the scene.
_AMF_LIMIT = 0.42


def channel_groups(count: int) -> list[slice]:
    """Up to three channels share a patch model; more would need larger groups than an image offers."""
    groups = math.ceil(count / 3)
    return [slice(count * k // groups, count * (k + 1) // groups) for k in range(groups)]


def _search(values: Values, patch: int, neighbours: int, rounds: int) -> Search:
    """The given defaults, unless `nonlocal` was told otherwise."""
    if "patch_size" not in values:
        return Search(patch, neighbours, rounds)
    return Search(
        values["patch_size"] or patch, values["neighbours"] or neighbours, values["max_iter"] or rounds
    )


def find_extremes(block: Block, values: Values, pool: Pool) -> np.ndarray:
    crowded = values["density"] * max(values["salt_fraction"], 1 - values["salt_fraction"]) > _AMF_LIMIT
    window = None if crowded else 39

    def find() -> np.ndarray:
        return np.stack(
            [extreme_candidates(c, pool, max_window=window, keep_saturated=True) for c in block.pixels]
        )

    found = block.memo.recall(("extremes", window), find)
    if values.get("sparse"):
        return found & ~natural_zeros(block.pixels, values["density"] * (1 - values["salt_fraction"]))
    return found


def fill_directionally(pixels: np.ndarray, bad: np.ndarray, density: float | None, pool: Pool) -> Solver:
    """Channel by channel; the report follows the last."""
    filled = pixels.copy() if len(pixels) > 1 else pixels
    for c, (channel, holes) in enumerate(zip(pixels, bad, strict=True)):
        if holes.any() and not holes.all():
            filling = directional_fill(channel, holes, pool, hole=density)
            last, start = c == len(pixels) - 1, c / len(pixels)
            outcome = yield from _seen_in(
                filled, c, stage(filling, start, 1) if last else quietly(filling, start)
            )
            filled[c] = np.where(holes, outcome.pixels, channel)
    return Outcome(filled)


def _seen_in(
    whole: np.ndarray, channel: int, solver: Generator[Iterate, None, T]
) -> Generator[Iterate, None, T]:
    """Show the iterates of one channel within the whole block, which they overwrite."""

    def widened(step: Iterate) -> Iterate:
        if step.pixels is not None and len(whole) > 1:
            whole[channel] = step.pixels
        shown = None if step.pixels is None else whole if len(whole) > 1 else step.pixels[None]
        return Iterate(shown, step.objective, step.fraction)

    return relay(solver, widened)


def fill_nonlocally(
    pixels: np.ndarray, bad: np.ndarray, density: float, values: Values, pool: Pool
) -> Solver:
    """`pixels` holds a first fill."""
    scarce, colour = density > 0.8, len(pixels) > 1
    patch = (6 if scarce else 5) if colour else (11 if scarce else 8)
    search = _search(values, patch, 110 if scarce else 80, 16 if scarce else 12 if colour else 8)
    if not search.fits(pixels.shape) or not bad.any():
        return Outcome(pixels)
    sigma = values["gaussian"] if values["denoise"] or values["gaussian"] > 0.04 else 0.0
    return Outcome((yield from nonlocal_rounds.fill(pixels, bad, density, sigma, search, pool)))


def denoise(pixels: np.ndarray, bad: np.ndarray, values: Values, pool: Pool) -> Solver:
    search = Search(5 if len(pixels) > 1 else 7, 60, 3 if values["quality"] == "best" else 2)
    if not search.fits(pixels.shape) or not values["gaussian"]:
        return Outcome(pixels)
    return Outcome((yield from nonlocal_rounds.denoise(pixels, bad, values["gaussian"], search, pool)))


def find_random_valued(
    block: Block, values: Values, pool: Pool
) -> Generator[Iterate, None, tuple[np.ndarray, np.ndarray]]:
    """The mask, and the pixels with those in it filled."""
    lost = block.with_invalid(np.zeros(block.pixels.shape, bool))
    if values["salt_fraction"] is not None:
        lost = lost | find_extremes(block, values | {"density": 0.0}, pool)
    guide, suspect = block.pixels.copy(), np.empty(lost.shape, bool)
    for c in range(len(guide)):
        first = yield from _seen_in(
            guide, c, quietly(prefilter(Block(block.pixels[c], lost[c]), "random-valued", pool))
        )
        guide[c], suspect[c] = block.pixels[c] if first.outcome is None else first.outcome.pixels, first.mask
    best, heavy, colour = values["quality"] == "best", values["density"] > 0.5, len(guide) > 1
    search = _search(
        values,
        4 if colour else 5 if heavy or not best else 6,
        100 if heavy or colour else 60,
        12 if best else 3,
    )
    if not search.fits(guide.shape):
        return suspect, guide
    sigma = values["gaussian"] if values["gaussian"] > 0.04 or values["denoise"] else 0.0
    density = min(max(values["density"], 1e-3), 0.95)
    estimate, good = yield from nonlocal_rounds.weigh_pixels(
        block.pixels, guide, suspect, lost, density, sigma, search, pool
    )
    return good < 0.5, np.where(good < 0.5, estimate, block.pixels)


def with_misfits(
    pixels: np.ndarray, bad: np.ndarray, psf: np.ndarray, values: Values, pool: Pool
) -> Generator[Iterate, None, np.ndarray]:
    """`bad` in one channel, and the faint random impulses that a robust deconvolution cannot fit.

    They pass for texture, and least squares would magnify them.
    """
    if values["noise"] != "random-valued" or values["mask"] is not None:
        return bad
    sigma, periodic = values["gaussian"], values["boundary"] == "periodic"
    splitting = Splitting(20.0 if sigma < 0.015 else 4.0, 5.0, 200.0)
    problem = TotalVariation(
        pixels, (~bad).astype(np.float32), psf, splitting, pool, periodic=periodic, isotropic=True
    )
    yield from quietly(
        dca(problem, lambda _: Penalty(L1), Penalty(L1), outer_iter=1, inner_iter=300, max_iter=300, tol=1e-4)
    )
    return bad | (np.abs(problem.misfit()) > (0.007 if sigma < 0.015 else 3 * sigma))


def masked_deconvolution(
    data: np.ndarray, trusted: np.ndarray, psf: np.ndarray, values: Values, pool: Pool
) -> TotalVariation:
    """Least squares on the trusted pixels of one (Z, Y, X) channel, with total variation."""
    mu = 1 / values["strength"]
    splitting = Splitting(mu, 10.0, min(max(0.04 * mu, 2.0), 3000.0))
    periodic = values["boundary"] == "periodic"
    return TotalVariation(
        data, trusted.astype(np.float32), psf, splitting, pool, periodic=periodic, isotropic=True
    )


def solve_deconvolution(problem: TotalVariation, values: Values) -> Solver:
    cap = values["max_iter"]
    return dca(
        problem,
        lambda _: Penalty(L2),
        Penalty(L1),
        outer_iter=1,
        inner_iter=cap,
        max_iter=cap,
        tol=values["tol"],
    )


def deblur(pixels: np.ndarray, bad: np.ndarray, psf: np.ndarray, values: Values, pool: Pool) -> Solver:
    """`bad` gains the impulses that only the blur reveals."""
    sharp, statuses = pixels.copy(), []
    for c in range(len(pixels)):
        if values["noise"] == "random-valued":
            bad[c] = yield from without_pixels(with_misfits(pixels[c], bad[c], psf, values, pool))
        solving = solve_deconvolution(masked_deconvolution(pixels[c], ~bad[c], psf, values, pool), values)
        last, start = c == len(pixels) - 1, c / len(pixels)
        outcome = yield from _seen_in(sharp, c, stage(solving, start, 1) if last else quietly(solving, start))
        sharp[c] = outcome.pixels
        statuses.append(outcome.status)
    return Outcome(sharp, worst(*statuses))
