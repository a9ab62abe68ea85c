"""Repairs a diagnosed block: fills its defects, finds and fills dense noise, and denoises or deblurs."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

import numpy as np

from ...detection.quantisation import finest_step
from ...images.block import Block
from ...images.stretch import with_room
from ...kernels.threads import Pool
from ...runtime.method import Solution, Solving
from ...solvers.flat_areas import has_flat_areas, snap_to_neighbours
from ...solvers.iteration import Iterate, Outcome, Stage, T, relay, worst
from ...solvers.spot_fill import fill_spots
from ..steps.noise import Noise
from . import filling, random_valued
from .deblurring import Deblurring
from .diagnosis import Diagnoses, block_mask, union
from .effort import Effort

# Where impulses are this few, a pixel within so many σ of its fill is more likely the scene's own noise.
_FEW = 0.15
_NOISE_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class _UnitScaling:
    """The map from each channel's range to 0..1, where the solvers work. The arrays are (C, 1, 1, 1)."""

    lows: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, block: Block, diagnoses: Diagnoses, holes: np.ndarray, deblurring: bool) -> "_UnitScaling":
        ranges = []
        for c, (pixels, units) in enumerate(zip(block.pixels, block.units, strict=True)):
            random = [
                diagnosis.random_range
                for (channel, _), diagnosis in diagnoses.items()
                if channel == c and diagnosis.random_range
            ]
            if deblurring:  # one strength must mean the same in every region
                ranges.append((units.working(units.scale.low), units.working(units.scale.high)))
            elif random:
                ranges.append((min(low for low, _ in random), max(high for _, high in random)))
            else:
                # The fills do not depend on the contrast; they only must not be clipped.
                scene = pixels[~holes[c]]
                ranges.append(with_room((scene.min(), scene.max()) if scene.size else units.ends, units.ends))
        lows, highs = np.array(ranges, np.float32).T[..., None, None, None]
        return cls(lows, highs - lows)

    def to_unit(self, pixels: np.ndarray) -> np.ndarray:
        return np.asarray((pixels - self.lows) / self.widths)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        return np.asarray(unit * self.widths + self.lows)

    def run(self, solver: Generator[Iterate, None, T]) -> Generator[Iterate, None, T]:
        """Run a solver that works on 0..1, and yield its iterates in the block's units."""
        return relay(
            solver,
            lambda step: step if step.pixels is None else replace(step, pixels=self.from_unit(step.pixels)),
        )


def _noise_of(block: Block, diagnoses: Diagnoses, scaling: _UnitScaling) -> Noise:
    """Return the heaviest noise among a block's planes, since the solvers take the block in one piece."""
    detectors = {diagnosis.detector for diagnosis in diagnoses.values()}
    heaviest = next(name for name in ("random-valued", "salt-pepper", "hot-pixels") if name in detectors)
    worst_hit = {plane: diagnosis for plane, diagnosis in diagnoses.items() if diagnosis.detector == heaviest}
    sigmas = [
        (diagnosis.gaussian or 0.0) * block.units[c].span / scaling.widths[c].item()
        for (c, _), diagnosis in worst_hit.items()
    ]
    detector = heaviest if block.mask is None else "mask"
    density = fmean(diagnosis.density or 0.0 for diagnosis in worst_hit.values())
    return Noise(detector, density, gaussian=fmean(sigmas))


def _find_random_values(
    block: Block,
    diagnoses: Diagnoses,
    scaling: _UnitScaling,
    unit: np.ndarray,
    holes: np.ndarray,
    noise: Noise,
    effort: Effort,
    pool: Pool,
) -> Generator[Iterate, None, np.ndarray]:
    """Return the mask of the random-valued impulses, within the planes and the areas that have them.

    They and the `holes` of their channels are filled in `unit`, and those holes are cleared.
    """
    channels = sorted({c for (c, _), diagnosis in diagnoses.items() if diagnosis.random_range})
    allowed = np.zeros(unit.shape, bool)
    for plane, diagnosis in diagnoses.items():
        if diagnosis.random_range is not None:
            allowed[plane] = True if diagnosis.random_area is None else diagnosis.random_area
    finding = random_valued.find_and_fill(unit[channels].clip(0, 1), holes[channels], noise, effort, pool)
    if len(channels) < len(unit):  # Iterates of some channels are no picture of the block.
        finding = relay(finding, lambda step: replace(step, pixels=None))
    mask, filled = yield from finding
    if noise.density < _FEW:
        quantisation_step = finest_step(np.sort(unit[channels][~mask][:: 1 + mask.size // 20_000]))
        # A dim scene has too few levels to show their spacing, but integers have their step all the same.
        quantisation_step = max(
            quantisation_step, *(block.units[c].step / scaling.widths[c].item() for c in channels)
        )
        mask = mask & (np.abs(filled - unit[channels]) > _NOISE_SIGMAS * (noise.gaussian + quantisation_step))
    allowed[channels] &= mask
    unit[channels] = np.where(allowed[channels] | holes[channels], filled, unit[channels])
    holes[channels] = False
    return allowed


def known_bad_pixels(block: Block, diagnoses: Diagnoses) -> np.ndarray:
    """Return the mask of the bad and the missing pixels that are known before the repair."""
    mask = block_mask(diagnoses, block.pixels.shape, lambda diagnosis: diagnosis.found)
    return block.with_invalid(np.zeros(block.pixels.shape, bool) if mask is None else mask)


def fill_defects(block: Block, diagnoses: Diagnoses, pool: Pool) -> None:
    """Fill the sparse defects and invert the wrong pixels of a two-valued picture, in place."""
    for (c, z), diagnosis in diagnoses.items():
        plane = block.pixels[c, z]
        invalid = block.invalid_in(c, z)
        if diagnosis.flips is not None and diagnosis.flips.any():
            set_aside = union(invalid, diagnosis.dust)
            known = plane if set_aside is None else plane[~set_aside]
            plane[diagnosis.flips] = np.where(plane[diagnosis.flips] == known.min(), known.max(), known.min())
        if diagnosis.defects is not None and diagnosis.defects.any():
            unknown = union(invalid, diagnosis.blank, diagnosis.extremes, diagnosis.dust)
            fill_spots(plane, np.flatnonzero(diagnosis.defects), unknown, block.units[c].step, pool)


def keep_areas_flat(restored: np.ndarray, original: np.ndarray, bad: np.ndarray) -> None:
    """In each plane of a block that is a picture of flat areas, give every fill the value of a neighbour."""
    for plane in np.ndindex(bad.shape[:2]):
        if has_flat_areas(original[plane], bad[plane]):
            snap_to_neighbours(restored[plane], original[plane], bad[plane])


def repair(
    block: Block,
    diagnoses: Diagnoses,
    pool: Pool,
    *,
    effort: Effort,
    deblur: Deblurring | None,
    is_volume: bool,
) -> Solving:
    """Repair a block. Unless it `is_volume`, each frame is filled from its own pixels alone."""
    fill_defects(block, diagnoses, pool)
    bad = known_bad_pixels(block, diagnoses)
    everywhere = effort.denoise or deblur is not None
    if everywhere or effort.best or _has_holes(block, diagnoses):
        fill = partial(_fill_holes, effort=effort, deblur=deblur, pool=pool)
        if is_volume or block.pixels.shape[1] == 1:
            bad, outcome = yield from fill(block, diagnoses)
        else:
            bad, outcome = yield from _frame_by_frame(fill, block, diagnoses)
    else:
        outcome = Outcome(block.pixels)
    if not everywhere:
        flips = block_mask(diagnoses, bad.shape, lambda diagnosis: diagnosis.flips)
        keep_areas_flat(outcome.pixels, block.pixels, bad if flips is None else bad & ~flips)
    return Solution(bad, outcome, everywhere)


def detect(block: Block, diagnoses: Diagnoses, pool: Pool, *, effort: Effort, is_volume: bool) -> Solving:
    """Mark the bad pixels of a block. Random-valued impulses are found only by filling them."""
    if any(diagnosis.random_range for diagnosis in diagnoses.values()):
        solution = yield from repair(block, diagnoses, pool, effort=effort, deblur=None, is_volume=is_volume)
        return Solution(solution.mask)
    return Solution(known_bad_pixels(block, diagnoses))


def _has_holes(block: Block, diagnoses: Diagnoses) -> bool:
    """Return whether a block has more to fill than sparse defects."""
    has_more = any(diagnosis.is_dense or diagnosis.dust is not None for diagnosis in diagnoses.values())
    return has_more or block.mask is not None or block.invalid is not None


_Filling = Generator[Iterate, None, tuple[np.ndarray, Outcome]]


def _frame_by_frame(
    fill: Callable[[Block, Diagnoses], _Filling], block: Block, diagnoses: Diagnoses
) -> _Filling:
    """Apply `fill` to each frame of a block by itself, and return the joined mask and outcome."""
    channels, count = block.pixels.shape[:2]
    bad = np.empty(block.pixels.shape, bool)
    restored = block.pixels.copy()
    outcomes = []

    def in_block(z: int, step: Iterate) -> Iterate:
        if isinstance(step, Stage):
            return replace(step, until=(z + step.until) / count)
        if step.pixels is None:
            return step
        restored[:, z : z + 1] = step.pixels
        return replace(step, pixels=restored)

    for z in range(count):
        frame = np.s_[:, z : z + 1]
        of_frame = {(c, 0): diagnoses[c, z] for c in range(channels)}
        bad[frame], outcome = yield from relay(fill(block.part(frame), of_frame), partial(in_block, z))
        restored[frame] = outcome.pixels
        outcomes.append(outcome)
    status = worst(*(outcome.status for outcome in outcomes))
    return bad, Outcome(restored, status, max(outcome.evaluations for outcome in outcomes))


def _fill_holes(
    block: Block, diagnoses: Diagnoses, *, effort: Effort, deblur: Deblurring | None, pool: Pool
) -> _Filling:
    """Fill the dense noise and the missing pixels, refine all fills, and denoise or deblur. Return the mask too."""
    shape = block.pixels.shape
    bad = known_bad_pixels(block, diagnoses)
    if not (_has_holes(block, diagnoses) or effort.denoise or deblur or (effort.best and bad.any())):
        return bad, Outcome(block.pixels)

    bad = bad if block.mask is None else bad | block.mask
    blank = block_mask(diagnoses, shape, lambda diagnosis: diagnosis.blank)
    extremes = block_mask(diagnoses, shape, lambda diagnosis: diagnosis.extremes)
    holes = np.zeros(shape, bool)
    dust = block_mask(diagnoses, shape, lambda diagnosis: diagnosis.dust)
    for mask in (extremes, dust, block.mask, block.invalid, blank):
        holes |= False if mask is None else mask
    scaling = _UnitScaling.of(block, diagnoses, holes, deblurring=deblur is not None)
    unit = scaling.to_unit(block.pixels)
    noise = _noise_of(block, diagnoses, scaling)
    random = noise.detector == "random-valued"
    if random:
        yield Stage(until=0.5 if effort.denoise or deblur else 0.9)
        finding = _find_random_values(
            block, diagnoses, scaling=scaling, unit=unit, holes=holes, noise=noise, effort=effort, pool=pool
        )
        bad = bad | (yield from scaling.run(finding))
        bad = bad if blank is None else bad & ~blank
    if holes.any():
        yield Stage(until=0.55 if not random else 0.9)
        first_fill = filling.first_fill(Block(unit, block.invalid), holes, noise, effort, pool)
        unit = (yield from scaling.run(first_fill)).pixels
    unseen = bad if blank is None else bad | blank
    outcome = Outcome(unit)
    if effort.best and not random and deblur is None:
        yield Stage(until=0.8 if effort.denoise else 1)
        flips = block_mask(diagnoses, shape, lambda diagnosis: diagnosis.flips)
        refined = yield from scaling.run(filling.refine(unit, unseen, noise, effort, pool))
        outcome = refined if flips is None else Outcome(np.where(flips, unit, refined.pixels))
    if deblur is not None:
        yield Stage(until=1)
        suited = replace(deblur, gaussian=noise.gaussian, random_valued=random)
        outcome = yield from scaling.run(suited(unit, unseen, pool))
    elif effort.denoise:
        yield Stage(until=1)
        outcome = yield from scaling.run(filling.denoise(outcome.pixels, unseen, noise, effort, pool))
    restored = scaling.from_unit(outcome.pixels)
    restored = restored if blank is None else np.where(blank, block.pixels, restored)
    return bad, replace(outcome, pixels=restored)
