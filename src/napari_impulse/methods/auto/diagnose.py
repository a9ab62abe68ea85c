"""Diagnoses the planes of a (C, Z, Y, X) block: dense noise first, and then sparse defects among what is left."""

from collections.abc import Generator

import numpy as np

from ...detection.blanks import find_blanks
from ...detection.dark_frame import warm_pixels
from ...detection.photographs.specks import Specks
from ...detection.sparse import DetectorSettings, find_defects
from ...images.block import Block
from ...images.tiles import frame_groups
from ...kernels.threads import Pool
from ...models import networks
from ...runtime.method import SETTLED
from ...solvers.iteration import Iterate
from . import photographs
from .dense import CROWDED, diagnose_dense, measure_gaussian
from .diagnosis import Diagnoses, Diagnosis, union
from .effort import Effort
from .parameters import DiagnosedParameters, SparseParameters
from .photographs import Frame

# Removing smeared impulses changes most pixels, so it needs these log-odds unless the picture plainly has impulses.
_SURELY_SMEARED = 1.5


def diagnose(
    block: Block, parameters: SparseParameters, *, effort: Effort, needs_sigma: bool, pool: Pool
) -> Generator[Iterate, None, Diagnoses]:
    """Return a diagnosis for each plane. `needs_sigma` asks for the Gaussian noise even where a mask was given.

    The networks for photographs find and fill in one pass, so they also write their repairs into `block.pixels`.
    """
    channels, depth = block.pixels.shape[:2]
    groups = frame_groups(depth) if parameters.use_frames else [range(z, z + 1) for z in range(depth)]
    frames = []
    for group in groups:
        for z in group:
            yield Iterate(fraction=z / depth)
            by_channel = yield from _diagnose_frame(Frame(block, z), parameters, effort, pool)
            frames.append(by_channel)
        for c in range(channels):
            yield Iterate(fraction=(group.stop - 1) / depth)
            settings = parameters.search_settings(block.units[c], effort.learned)
            planes = (c, slice(group.start, group.stop))
            _add_defects([frames[z][c] for z in group], block, planes, settings)
    if isinstance(parameters, DiagnosedParameters) and parameters.photo and block.mask is None:
        for z, colours in enumerate(frames):
            yield from _judge_colours_together(Frame(block, z), colours, parameters, effort, pool)
    diagnoses = {(c, z): frames[z][c] for c in range(channels) for z in range(depth)}
    for (c, z), diagnosis in diagnoses.items():
        if block.mask is None:
            _set_hot_or_clean(diagnosis)
        if (known := block.overlays.get("defects")) is not None:
            diagnosis.defects = union(diagnosis.defects, known[c, z])
        if diagnosis.gaussian is None and (needs_sigma or block.mask is None):
            unknown = union(block.invalid_in(c, z), None if block.mask is None else block.mask[c, z])
            diagnosis.gaussian = measure_gaussian(block.pixels[c, z], unknown, diagnosis, block.units[c])
        diagnosis.complete(gaussian=0.0)
    return diagnoses


def _diagnose_frame(
    frame: Frame, parameters: SparseParameters, effort: Effort, pool: Pool
) -> Generator[Iterate, None, list[Diagnosis]]:
    """Return a diagnosis for each channel of a frame, without searching for sparse defects."""
    block = frame.block
    channels = range(len(block.pixels))
    if not isinstance(parameters, DiagnosedParameters) or block.mask is not None or not _can_learn(effort):
        return [_first_diagnosis(block, c, frame.z, parameters, pool) for c in channels]

    smearing = np.inf if parameters.noise == "smeared" else -np.inf
    if parameters.noise is None and parameters.photo and parameters.allows("dense"):
        smearing = photographs.log_odds_of_smearing(frame)
    if smearing > _SURELY_SMEARED:
        return (yield from photographs.remove_smeared(frame, parameters, effort.best, pool))
    diagnoses = [_first_diagnosis(block, c, frame.z, parameters, pool) for c in channels]
    if smearing > 0 and any(diagnosis.is_dense for diagnosis in diagnoses):
        return (yield from photographs.remove_smeared(frame, parameters, effort.best, pool))

    if parameters.dust and parameters.noise != "clean" and not any(each.hides_dust for each in diagnoses):
        dust = yield from photographs.find_dust(
            frame, _log_odds_shift(block, parameters), parameters.max_size, pool
        )
        return [_with_dust(block, c, frame.z, dust, parameters, pool) for c in channels]
    return diagnoses


def _judge_colours_together(
    frame: Frame, diagnoses: list[Diagnosis], parameters: DiagnosedParameters, effort: Effort, pool: Pool
) -> Generator[Iterate, None, None]:
    """Remove a photograph's developed hot pixels, and let its colours vote on the other sparse defects."""
    may_be_developed = parameters.allows("spike") and parameters.spot_sigma is None and not parameters.dust
    is_sparse = all(diagnosis.may_have_defects and not diagnosis.is_dense for diagnosis in diagnoses)
    if may_be_developed and is_sparse and _can_learn(effort):
        yield from photographs.remove_hot_pixels(
            frame, diagnoses, _log_odds_shift(frame.block, parameters), pool
        )
    # The colours may not overrule a dark frame, or what was decided in the region round a crop.
    if SETTLED not in frame.block.overlays and "dark_frame" not in frame.block.overlays:
        photographs.join_colours(frame, diagnoses)


def _can_learn(effort: Effort) -> bool:
    return effort.learned and networks.runtime_problem() is None


def _log_odds_shift(block: Block, parameters: SparseParameters) -> float:
    return parameters.search_settings(block.units[0], learned=True).log_odds_shift


def _with_dust(
    block: Block, c: int, z: int, dust: Specks, parameters: DiagnosedParameters, pool: Pool
) -> Diagnosis:
    """Diagnose a plane with its dust set aside. Sparse defects are then sought only beside a dark frame."""
    unknown = union(block.invalid_in(c, z), dust.repaired)
    diagnosis = diagnose_dense(block.pixels[c, z], unknown, block.units[c], parameters, pool)
    if diagnosis.noise == "clean":  # a page of two values, which is not clean if it has dust
        diagnosis.noise = parameters.noise
        diagnosis.density = parameters.density
    diagnosis.may_have_defects &= "dark_frame" in block.overlays
    diagnosis.dust = dust.repaired if dust.repaired.any() else None
    diagnosis.add_judged(dust.indices, dust.probabilities)
    return diagnosis


def _first_diagnosis(block: Block, c: int, z: int, parameters: SparseParameters, pool: Pool) -> Diagnosis:
    """Return what can be said of a plane by itself. The user's own mask stands in for all detection."""
    pixels = block.pixels[c, z]
    invalid = block.invalid_in(c, z)
    if isinstance(parameters, DiagnosedParameters):
        if block.mask is None:
            return diagnose_dense(pixels, invalid, block.units[c], parameters, pool)
        return Diagnosis(parameters.noise, parameters.density, parameters.salt_fraction, parameters.gaussian)
    if block.mask is not None:
        return Diagnosis("hot-pixels", gaussian=0.0, defects=block.mask[c, z])
    if invalid is not None and invalid.all():
        return Diagnosis(gaussian=0.0)
    return Diagnosis(gaussian=0.0, blank=find_blanks(pixels, block.units[c].zero), may_have_defects=True)


def _add_defects(
    diagnoses: list[Diagnosis], block: Block, planes: tuple[int, slice], settings: DetectorSettings
) -> None:
    """Search some frames of one channel together, and add the finds to their diagnoses."""
    if (settled := block.overlays.get(SETTLED)) is not None:
        for diagnosis, mask in zip(diagnoses, settled[planes], strict=True):
            handled = union(diagnosis.filled_by_network, diagnosis.dust)
            diagnosis.defects = mask if handled is None else mask & ~handled
        return
    searched = np.array([diagnosis.may_have_defects for diagnosis in diagnoses])
    if not searched.any():
        return
    frames = frames_to_search(diagnoses, block, planes)
    found = find_defects(frames, searched, settings)
    masks = np.zeros(frames.shape, bool)
    masks.ravel()[found.indices[found.repaired]] = True
    if (darks := block.overlays.get("dark_frame")) is not None:
        masks |= warm_pixels(frames, darks[planes], settings.step, settings.sensitivity) & ~np.isnan(frames)
    frame_numbers, indices = np.divmod(found.indices, frames[0].size)
    for frame in np.flatnonzero(searched):
        diagnosis = diagnoses[frame]
        diagnosis.defects = masks[frame]
        diagnosis.lines = [line for number, line in found.lines if number == frame]
        diagnosis.add_judged(indices[frame_numbers == frame], found.probabilities[frame_numbers == frame])


def frames_to_search(diagnoses: list[Diagnosis], block: Block, planes: tuple[int, slice]) -> np.ndarray:
    """Return the frames with NaN at what is no measurement, and at salt, pepper and dust."""
    c, group = planes
    unknown = [
        union(block.invalid_in(c, z), diagnosis.blank, diagnosis.extremes, diagnosis.dust)
        for z, diagnosis in enumerate(diagnoses, group.start)
    ]
    if all(mask is None for mask in unknown):
        return block.pixels[planes]
    frames = block.pixels[planes].copy()
    for frame, mask in zip(frames, unknown, strict=True):
        if mask is not None:
            frame[mask] = np.nan
    return frames


def _set_hot_or_clean(diagnosis: Diagnosis) -> None:
    """Set the noise of a plane without dense noise to "hot-pixels" or "clean", and set its density.

    The density is capped, so that a run that is given it as a parameter makes the same search.
    """
    defects = union(diagnosis.defects, diagnosis.dust, diagnosis.filled_by_network)
    share = 0.0 if defects is None else int(np.count_nonzero(defects)) / defects.size
    diagnosis.complete(noise="hot-pixels" if share else "clean", density=min(round(share, 5), CROWDED))
