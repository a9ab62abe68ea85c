"""From a network's log-odds for each pixel to the specks that are repaired, and the suspects."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ..sparse import SUSPECT

# The specks in each pixel of the average training picture. The networks' odds suppose that many.
_TRAINING_RATE = 1e-3
# A picture is taken to have had this many more than it shows, so that a lone clear speck can be believed.
_PRIOR_COUNT = 0.5
# A speck counts towards that rate only with these log-odds to spare. Otherwise the many doubtful points of a star
# field would vouch for each other.
_CLEAR = 2.0
_ROUNDS = 20
# A half-covered pixel that stays would also darken the fill of its speck, so beside one these log-odds are enough.
FRINGE = -1.5


@dataclass(frozen=True, eq=False)
class Specks:
    repaired: np.ndarray
    """A (Y, X) mask."""
    indices: np.ndarray
    """The flat indices of those pixels, and of the suspects'."""
    probabilities: np.ndarray
    """That of each such pixel's speck."""


def _rarity(log_odds: np.ndarray, pixels: int) -> float:
    """Return the log of this picture's rate of specks over the training pictures', by expectation-maximisation.

    A sharp glint in a picture with no other speck is thus judged more strictly than one speck among hundreds.
    """
    shift = 0.0
    for _ in range(_ROUNDS):
        count = expit(log_odds + shift - _CLEAR).sum() + _PRIOR_COUNT
        shift = min(float(np.log(count / (_TRAINING_RATE * pixels))), 0.0)
    return shift


def find_specks(
    log_odds: np.ndarray, shift: float, max_size: int | None = None, confirmed: np.ndarray | None = None
) -> Specks:
    """Group the likely pixels of a plane, and judge each group by its likeliest.

    `shift` is added to the log-odds. A speck in which another detector has `confirmed` a pixel is not doubted for
    being rare.
    """
    likely = log_odds + max(shift, 0) / 2 > 0
    labelled, count = ndimage.label(likely, np.ones((3, 3)))
    indices = np.flatnonzero(likely)
    labels = labelled.take(indices) - 1
    peaks = np.full(count, -np.inf)
    np.maximum.at(peaks, labels, log_odds.take(indices))
    evidence = peaks + _rarity(peaks, log_odds.size)
    if confirmed is not None:
        seen_twice = labels[confirmed.take(indices)]
        evidence[seen_twice] = peaks[seen_twice]
    allowed = np.ones(count, bool) if max_size is None else _widths(likely, labels, count) <= max_size
    repaired = allowed & (evidence + shift > 0)
    listed = repaired | (allowed & (expit(evidence) > SUSPECT))
    mask = np.zeros(log_odds.shape, bool)
    mask.flat[indices[repaired[labels]]] = True
    return Specks(mask, indices[listed[labels]], expit(evidence)[labels[listed[labels]]])


def with_fringe(specks: Specks, log_odds: np.ndarray) -> Specks:
    """Return the specks with the pixels added that touch a repaired one and may be its soft edge."""
    probabilities = np.zeros(log_odds.shape, np.float32)
    probabilities.flat[specks.indices] = specks.probabilities
    beside = ndimage.maximum_filter(probabilities * specks.repaired, 3)
    fringe = (beside > 0) & (probabilities == 0) & (log_odds > FRINGE)
    return Specks(
        specks.repaired | fringe,
        np.concatenate([specks.indices, np.flatnonzero(fringe)]),
        np.concatenate([specks.probabilities, beside[fringe]]),
    )


def _widths(mask: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Return how wide each object is at its widest: the shorter of the row and the column through some pixel."""
    runs = []
    for along in (np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]]), np.array([[0, 1, 0], [0, 1, 0], [0, 1, 0]])):
        numbers = ndimage.label(mask, along)[0][mask]
        runs.append(np.bincount(numbers)[numbers])
    widths = np.zeros(count, int)
    np.maximum.at(widths, labels, np.minimum(*runs))
    return widths
