"""The steps for finished pictures: smeared impulses, a developed photograph's hot pixels, and dust.

Each takes one frame of a block, with its colours together.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...detection.photographs import smearing
from ...detection.photographs.colours import vote_on_colours
from ...detection.photographs.specks import FRINGE, Specks, find_specks, with_fringe
from ...images.block import Block
from ...images.scene import Scene
from ...kernels.threads import Pool
from ...models import photo_networks
from ...models.networks import OnnxModel
from ...runtime.method import SETTLED
from ...runtime.parameters import given_or
from ...solvers.iteration import Iterate, as_preparation
from ...solvers.picture_passes import Prediction, predict
from .diagnosis import Diagnosis, union
from .parameters import DiagnosedParameters

_PICTURE_RANGES = ((0, 255), (0, 1))


def may_be_photograph(scene: Scene) -> bool:
    """Return whether an image is stored as photographs are: grey or RGB with 8 bits or on 0..1, or deeper RGB."""
    layout = scene.layout
    if layout.colour_count not in (1, 3) or layout.spatial_ndim == 3:
        return False
    dtype = scene.array.dtype
    if dtype.kind == "f":
        return (scene.scale.sensor.low, scene.scale.sensor.high) in _PICTURE_RANGES
    is_rgb = layout.colour_count == 3 and layout.channel_axis == len(layout.shape) - 1
    return bool(dtype.kind == "u" and (dtype.itemsize == 1 or is_rgb))


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame of a block, with all its channels."""

    block: Block
    z: int

    @property
    def pixels(self) -> np.ndarray:
        return self.block.pixels[:, self.z]

    @property
    def unknown(self) -> np.ndarray | None:
        """The (Y, X) pixels that lack a value in any colour."""
        invalid = self.block.invalid
        if invalid is None or not invalid[:, self.z].any():
            return None
        return np.asarray(invalid[:, self.z].any(axis=0))

    @property
    def _range(self) -> tuple[np.ndarray, np.ndarray]:
        """The working value of black in each channel, and the distance to white."""
        lows, highs = np.array([units.ends for units in self.block.units], np.float32).T[..., None, None]
        return lows, highs - lows

    def picture(self, box: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
        """Return (C, Y, X) on 0..1. A pixel without a value takes its nearest neighbour's."""
        lows, widths = self._range
        picture = np.asarray(((self.pixels[:, *box] - lows) / widths).clip(0, 1))
        unknown = self.unknown
        if unknown is None or unknown[box].all():
            return picture
        nearest = ndimage.distance_transform_edt(unknown[box], return_distances=False, return_indices=True)
        return picture[:, *nearest]

    def predict(
        self, network: OnnxModel, pool: Pool, both_ways: bool = False
    ) -> Generator[Iterate, None, Prediction]:
        """Run a network on this frame. Pixels without a value get log-odds of −inf."""
        prediction = yield from as_preparation(predict(network, self.picture(), pool, both_ways=both_ways))
        if (unknown := self.unknown) is not None:
            prediction.log_odds[unknown] = -np.inf
        return prediction

    def mend(self, estimate: np.ndarray, mask: np.ndarray, diagnoses: list[Diagnosis]) -> None:
        """Put an estimate into the block's pixels under a (Y, X) mask, and note that in each channel's diagnosis."""
        lows, widths = self._range
        for plane, values, diagnosis in zip(self.pixels, estimate * widths + lows, diagnoses, strict=True):
            diagnosis.filled_by_network = mask
            diagnosis.network_change = float(np.sum(values - plane, where=mask, dtype=np.float64))
            np.copyto(plane, values, where=mask)


def log_odds_of_smearing(frame: Frame) -> float:
    boxes = smearing.sample_boxes(frame.pixels.shape[1:], frame.unknown)
    if not boxes:
        return -np.inf
    return smearing.log_odds_of_smearing(np.stack([frame.picture(box) for box in boxes]))


def remove_smeared(
    frame: Frame, given: DiagnosedParameters, best: bool, pool: Pool
) -> Generator[Iterate, None, list[Diagnosis]]:
    """Remove smeared impulses with their halo and ringing, and return each channel's diagnosis."""
    prediction = yield from frame.predict(photo_networks.SMEARED, pool, both_ways=best)
    mask = prediction.log_odds > 0
    density = given_or(given.density, round(float(mask.mean()), 5))
    diagnoses = [Diagnosis("smeared", density, given.salt_fraction, given.gaussian) for _ in frame.pixels]
    frame.mend(prediction.estimate, mask, diagnoses)
    return diagnoses


def _specks(
    frame: Frame,
    prediction: Prediction,
    log_odds_shift: float,
    *,
    max_size: int | None = None,
    confirmed: np.ndarray | None = None,
    fringe: float = 0,
) -> Specks:
    specks = find_specks(prediction.log_odds, log_odds_shift, max_size, confirmed)
    if (settled := frame.block.overlays.get(SETTLED)) is None:
        return specks
    # In a preview crop, repair only what the search of the enclosing region repaired.
    likely = prediction.log_odds + max(log_odds_shift, 0) > fringe
    return Specks(likely & settled[:, frame.z].all(axis=0), specks.indices[:0], specks.probabilities[:0])


def remove_hot_pixels(
    frame: Frame, diagnoses: list[Diagnosis], log_odds_shift: float, pool: Pool
) -> Generator[Iterate, None, None]:
    """Remove the hot and dead pixels that demosaicing has spread. A grey picture was never demosaiced."""
    if len(frame.pixels) != 3 or (frame.pixels[0] == frame.pixels[1:]).all():
        return
    prediction = yield from frame.predict(photo_networks.DEVELOPED, pool)
    found = union(*(diagnosis.defects for diagnosis in diagnoses))
    specks = _specks(frame, prediction, log_odds_shift, confirmed=found)
    if specks.repaired.any():
        frame.mend(prediction.estimate, specks.repaired, diagnoses)
    for diagnosis in diagnoses:
        diagnosis.add_judged(specks.indices, specks.probabilities)
        if diagnosis.defects is not None:
            diagnosis.defects = diagnosis.defects & ~specks.repaired


def find_dust(
    frame: Frame, log_odds_shift: float, max_size: int | None, pool: Pool
) -> Generator[Iterate, None, Specks]:
    """Find dust, hairs and scratches."""
    prediction = yield from frame.predict(photo_networks.DUST, pool)
    specks = _specks(frame, prediction, log_odds_shift, max_size=max_size, fringe=FRINGE)
    return specks if SETTLED in frame.block.overlays else with_fringe(specks, prediction.log_odds)


def join_colours(frame: Frame, diagnoses: list[Diagnosis]) -> None:
    """Let the colours vote on the sparse defects that were found in each by itself."""
    masks = [diagnosis.defects for diagnosis in diagnoses if diagnosis.defects is not None]
    if len(masks) != 3 or not any(mask.any() for mask in masks):
        return
    found = np.stack(masks)
    agreed = vote_on_colours(frame.picture(), found)
    probability = np.zeros(found.shape, np.float32)
    for plane, diagnosis in zip(probability, diagnoses, strict=True):
        plane.flat[diagnosis.judged] = diagnosis.probabilities
    # What a rule decided has no probability, and no other colour can overrule it.
    agreed |= found & ~(probability > 0)
    highest = np.fmax.reduce(np.where(probability > 0, probability, np.nan))
    for before, after, diagnosis in zip(found, agreed, diagnoses, strict=True):
        added = np.flatnonzero(after & ~before)
        diagnosis.defects = after
        diagnosis.add_judged(added, highest.take(added))
