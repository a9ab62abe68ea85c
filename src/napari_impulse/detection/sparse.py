"""Finds sparse defects: hot and dead pixels, particle hits, tracks, patches and bad lines.

What defects and scenery look like is held in the classifier's weights. To mend a miss, train it: see
docs/development.md. What a user teaches is a correction on top of those weights.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from . import examples, rules
from .candidates import screen
from .classifier import classify
from .correction import SUREST, Correction, shifted
from .frames import SeriesStatistics
from .lines import BadLine, find_lines
from .noise_model import NoiseModel
from .objects import Objects

REACH = 32
"""The context that a tile needs, in pixels."""

# Erasing something real is worse than leaving a defect, and worse the larger it is. So the odds of a defect must
# exceed this power of its size.
_SIZE_POWER = 0.5
# Below this many σ, the required odds are multiplied by (_FAINT / height)², since a fainter repair gains less.
_FAINT = 6.5
# A pixel of a repaired object, other than its peak, is repaired only above this probability.
_FRINGE = 0.7
# What is left with at least this probability is listed as a suspect.
SUSPECT = 0.4


@dataclass(frozen=True, kw_only=True)
class DetectorSettings:
    """What the user knows and wants, in the units of the frames. The methods' parameters explain these."""

    step: float = 0.0
    sensitivity: float = 1.0
    kinds: Collection[str] | None = None
    max_size: int | None = None
    polarity: str = "both"
    spot_sigma: float | None = None
    shot_gain: float | None = None
    sparse: bool | None = None
    learned: bool = True
    use_frames: bool = True
    cautious: bool = True
    """Whether larger objects need stronger evidence, and doubtful lines stay."""
    correction: Correction | None = None
    """What the user has taught."""

    @property
    def log_odds_shift(self) -> float:
        """What the sensitivity adds to the log-odds of a defect."""
        return float(rules.ODDS_POWER * np.log(self.sensitivity))


@dataclass(frozen=True, eq=False)
class Defects:
    """The pixels to repair and the suspects, as flat indices into the frames."""

    indices: np.ndarray
    probabilities: np.ndarray
    """That of each pixel's object. It is NaN where a rule decided, and not the classifier."""
    repaired: np.ndarray
    """False for a suspect."""
    lines: list[tuple[int, BadLine]]
    """The bad lines to repair, each with its frame."""


@dataclass(frozen=True, eq=False)
class _ScoredPixels:
    """The pixels that the search has scored, before any decision."""

    noise: NoiseModel
    candidates: np.ndarray
    indices: np.ndarray
    log_odds: np.ndarray
    lines: list[tuple[int, BadLine]]
    doubtful_lines: list[tuple[int, BadLine]]


def find_defects(frames: np.ndarray, searched: np.ndarray, settings: DetectorSettings) -> Defects:
    """Find the defects in float32 (frame, Y, X), where NaN is missing data.

    `searched` has one bool for each frame. The other frames only give evidence.
    """
    # 1 to 4. Score the pixels that stand out.
    scored = _score_pixels(frames, searched, settings)

    # 5. Correct the log-odds by what the user has taught.
    log_odds = scored.log_odds
    if settings.correction is not None and settings.learned and len(log_odds):
        rows, finds = _describe_finds(scored, settings)
        shifts = settings.correction.shifts(rows)
        log_odds = shifted(log_odds, np.where(finds < 0, 0, shifts[finds]))

    # 6. Group the pixels into objects, and decide.
    indices, probabilities, repaired = _decide(
        scored.noise, scored.candidates, scored.indices, log_odds, settings
    )
    if not settings.learned:
        probabilities[:] = np.nan
    on_lines = _pixels_of(scored.lines, frames.shape)
    suspect_lines = _pixels_of(scored.doubtful_lines, frames.shape)
    suspect_lines = suspect_lines[~np.isin(suspect_lines, np.append(indices, on_lines))]
    return Defects(
        indices=np.concatenate([indices, on_lines, suspect_lines]),
        probabilities=np.concatenate([probabilities, np.full(len(on_lines) + len(suspect_lines), np.nan)]),
        repaired=np.concatenate([repaired, np.ones(len(on_lines), bool), np.zeros(len(suspect_lines), bool)]),
        lines=scored.lines,
    )


def describe_finds(
    frames: np.ndarray, searched: np.ndarray, settings: DetectorSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Return a row of `examples.COLUMNS` for each find that can be taught, and each pixel's row, or −1."""
    scored = _score_pixels(frames, searched, settings)
    numbers = np.full(frames.shape, -1, np.int32)
    if not len(scored.indices):
        return np.empty((0, len(examples.COLUMNS))), numbers
    rows, finds = _describe_finds(scored, settings)
    numbers.flat[scored.indices] = finds
    return rows, numbers


def _score_pixels(frames: np.ndarray, searched: np.ndarray, settings: DetectorSettings) -> _ScoredPixels:
    """Return the candidates with their log-odds, and the bad lines: steps 1 to 4 of the search."""
    # 1. Estimate the noise, and set bad lines aside, since they are no measurement either.
    noise = NoiseModel.of(frames, settings.step)
    lines, doubtful_lines = _bad_lines(noise, searched, settings)
    if lines:
        frames = frames.copy()
        frames.flat[_pixels_of(lines, frames.shape)] = np.nan
        noise = NoiseModel.of(frames, settings.step)

    # 2. Screen for pixels that stand out, in their frame or over the series.
    series = SeriesStatistics.of(noise) if settings.use_frames and len(frames) > 1 else None
    candidates = screen(noise, series)
    candidates = candidates[searched[candidates // frames[0].size]]

    # 3 and 4. Classify each from its patch, the frame's other candidates, and the other frames.
    if settings.learned and len(candidates):
        indices, log_odds = classify(noise, series, candidates, settings.sparse, settings.spot_sigma)
    else:
        indices = candidates
        log_odds = rules.contrast_rule(noise, candidates)
    return _ScoredPixels(
        noise=noise,
        candidates=candidates,
        indices=indices,
        log_odds=log_odds,
        lines=lines,
        doubtful_lines=doubtful_lines,
    )


def _bad_lines(
    noise: NoiseModel, searched: np.ndarray, settings: DetectorSettings
) -> tuple[list[tuple[int, BadLine]], list[tuple[int, BadLine]]]:
    """Return the long bad lines to repair, and those that may be a part of the scene."""
    sure: list[tuple[int, BadLine]] = []
    doubtful: list[tuple[int, BadLine]] = []
    if settings.kinds is not None and "line" not in settings.kinds:
        return sure, doubtful
    for frame, line in find_lines(noise, searched, settings.step):
        width = line.across.stop - line.across.start
        length = line.along.stop - line.along.start
        if settings.max_size is not None and width > settings.max_size:
            continue
        # A doubtful line is taken to have even odds, which the sensitivity may raise.
        is_likely = settings.log_odds_shift > _SIZE_POWER * np.log(length)
        chosen = sure if line.unmistakable or is_likely or not settings.cautious else doubtful
        chosen.append((frame, line))
    return sure, doubtful


def _pixels_of(lines: list[tuple[int, BadLine]], shape: tuple[int, ...]) -> np.ndarray:
    """Return the flat indices of the pixels on some lines."""
    if not lines:
        return np.empty(0, np.intp)
    mask = np.zeros(shape, bool)
    for frame, line in lines:
        mask[frame][line.box] = True
    return np.flatnonzero(mask)


def _is_likely(log_odds: np.ndarray, settings: DetectorSettings) -> np.ndarray:
    """Return which pixels are likely enough to be repaired or listed as suspects."""
    return np.asarray(log_odds + max(settings.log_odds_shift, 0) > logit(SUSPECT))


def _least_log_odds(
    noise: NoiseModel, peaks: np.ndarray, cores: np.ndarray, settings: DetectorSettings
) -> np.ndarray:
    """Return the evidence that each object needs to be repaired."""
    scores = np.abs(noise.deviations.take(peaks)) / noise.sigmas_at(peaks)
    faintness = _FAINT / scores.clip(1, _FAINT)
    return np.asarray(np.log(faintness**2 * cores ** (_SIZE_POWER if settings.cautious else 0)))


def _describe_finds(scored: _ScoredPixels, settings: DetectorSettings) -> tuple[np.ndarray, np.ndarray]:
    """Return a row for each find, and the row of each scored pixel.

    A find is a likely object, or an isolated unlikely pixel. An unlikely pixel that touches a likely object gets −1.
    """
    noise = scored.noise
    likely = _is_likely(scored.log_odds, settings)
    in_objects = np.zeros(noise.values.shape, bool)
    in_objects.flat[scored.indices[likely]] = True
    alone = ~rules.windows(in_objects, scored.indices, 1).any(axis=(1, 2))
    peaks = scored.indices[alone]
    cores = np.ones(len(peaks))
    log_odds = scored.log_odds[alone]
    finds = np.full(len(scored.indices), -1)
    finds[alone] = np.arange(len(peaks))
    if likely.any():
        probabilities = expit(scored.log_odds[likely], dtype=np.float64)
        objects = Objects.of(noise, scored.indices[likely], probabilities)
        finds[np.flatnonzero(likely)[objects.order]] = len(peaks) + objects.labels
        peaks = np.append(peaks, objects.peaks)
        cores = np.append(cores, objects.cores)
        log_odds = np.append(log_odds, logit(objects.probabilities.clip(max=1)))
    rows = examples.describe(
        noise,
        peaks,
        cores=cores,
        log_odds=log_odds.clip(-SUREST, SUREST),
        thresholds=_least_log_odds(noise, peaks, cores, settings) - settings.log_odds_shift,
        use_frames=settings.use_frames,
    )
    return rows, finds


def _decide(
    noise: NoiseModel,
    candidates: np.ndarray,
    indices: np.ndarray,
    log_odds: np.ndarray,
    settings: DetectorSettings,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pixels of the objects to repair and of the suspects, their probabilities, and which are repaired."""
    shift = settings.log_odds_shift
    likely = _is_likely(log_odds, settings)
    if not likely.any():
        return indices[:0], np.empty(0), np.empty(0, bool)
    objects = Objects.of(noise, indices[likely], expit(log_odds[likely], dtype=np.float64))
    allowed = _allowed(noise, objects, candidates, settings)
    # Certainty would leave no room for a low sensitivity to matter.
    evidence = logit(objects.probabilities.clip(max=1 - np.finfo(np.float32).eps)) + shift
    least = _least_log_odds(noise, objects.peaks, objects.cores, settings)
    repaired = allowed & (evidence > (least if settings.learned else 0))
    listed = repaired | (allowed & (objects.probabilities > SUSPECT))
    least_for_fringe = logit(_FRINGE) if settings.learned else 0
    is_sure = log_odds[likely][objects.order] + shift > least_for_fringe
    is_peak = objects.indices == objects.peaks[objects.labels]
    kept = listed[objects.labels] & (is_sure | is_peak | ~repaired[objects.labels])
    labels = objects.labels[kept]
    return objects.indices[kept], objects.probabilities[labels], repaired[labels]


def _allowed(
    noise: NoiseModel, objects: Objects, candidates: np.ndarray, settings: DetectorSettings
) -> np.ndarray:
    """Return which objects the user's settings allow to be defects."""
    allowed = np.ones(len(objects.peaks), bool)
    if settings.kinds is not None:
        allowed &= np.isin(objects.kinds(noise), list(settings.kinds))
    if settings.max_size is not None:
        allowed &= objects.widths <= settings.max_size
    if settings.polarity != "both":
        allowed &= (noise.deviations.take(objects.peaks) > 0) == (settings.polarity == "bright")
    if settings.spot_sigma is not None:
        allowed &= ~rules.is_as_wide_as(noise, objects.peaks, settings.spot_sigma)
    if settings.shot_gain is not None:
        allowed &= ~rules.is_within_shot_noise(noise, objects.peaks, settings.shot_gain)
    if settings.sparse:
        allowed &= ~rules.is_single_photon(noise, objects.peaks, candidates)
    return allowed
