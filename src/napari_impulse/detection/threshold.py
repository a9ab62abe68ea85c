"""How high a score must be, given what the plane's own scenery can produce.

Noise alone gives Gaussian scores. Sharp scenery, as in a photograph, makes spikes of its own, and gives itself away
by signs that defects do not show. The threshold is the lowest at which noise and scenery explain only a small share
of the spikes above it. The weights were set on the training photographs and micrographs.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from .plane import Plane
from .spikes import JOINED, SPIKE, SPOT, Seeds, usual_noise

USUAL = 4.6
"""The threshold at sensitivity 1: Gaussian noise passes it at four pixels in a million."""
COLLECTED = 3.8
"""Scores are gathered from here, since the near misses tell of the scenery."""

_LADDER = np.geomspace(4.3, 40, 46)
_FALSE_SHARE = 0.25
# With nothing above it, a threshold must leave this chance of a false spike in the whole plane.
_LONE_FALSE = 0.05
# A σ from 225 pixels is itself uncertain, which widens the scores of pure noise by about this much.
_SCORE_SPREAD = 1.08
# The scenery's weak spikes for each sign of them, and the power by which they thin out as the score rises.
_PER_DARK, _PER_SURPLUS, _TAIL_POWER = 1.5, 5.0, 4.8
# For each narrow tip of something larger, scenery has about this many that stand alone.
_PER_TIP = 0.2
# A glint lifts its neighbours by at least this share of its height, and has wider kin: one for two glints, or more.
_GLINT_SHOULDER, _GLINTS_PER_KIN = 0.06, 1.5
# Any sharp picture may have glints at about this share of its pixels, which show no sign.
_UNSEEN_GLINTS = 2.5e-4
# Signs are counted once in a cell, so that a caption or one busy corner does not speak for the whole plane.
_CELL = 16
_SHARP_CELLS, _STIPPLE, _MOST_EXCUSED = 0.015, 3, 0.9


def _by_noise(scores: np.ndarray | float, area: int) -> np.ndarray:
    return np.asarray(2 * area * ndtr(-np.asarray(scores) / _SCORE_SPREAD))


@dataclass(frozen=True, eq=False)
class Evidence:
    plane: Plane
    seeds: Seeds
    scores: np.ndarray

    def sensitivity(self) -> float:
        found, area = self._above(self.seeds.looks == SPIKE), math.prod(self.plane.shape)
        scenery = np.maximum(self._weak_spikes() * (USUAL / _LADDER) ** _TAIL_POWER, self._glints())
        scenery += _PER_TIP * self._above(
            (self.seeds.looks == JOINED) & (self._dark() | (self.seeds.heights > 0)), once_a_cell=True
        )
        if self.is_sharp:
            scenery += _UNSEEN_GLINTS * area * (USUAL / _LADDER) ** 1.5
        trusted = _by_noise(_LADDER, area) + scenery <= np.maximum(_FALSE_SHARE * found, _LONE_FALSE)
        return float(f"{USUAL / _LADDER[np.argmax(trusted) if trusted.any() else -1]:.3g}")

    @cached_property
    def is_sharp(self) -> bool:
        """Whether so much is finer than the optics that a thin bright thing may well be scenery too."""
        passed, bright = self.scores > USUAL, self.seeds.heights > 0
        cliffs = (self.seeds.looks == JOINED) & self.seeds.on_cliff & passed
        # Where hits abound, some are joined to others.
        by_hits = np.count_nonzero(passed & bright & (self.seeds.looks == SPIKE)) / 2
        cells = (
            self._cells(self._weak_and_dark())
            + self._cells(cliffs & self._dark())
            + self._cells(cliffs & bright)
        )
        return bool(
            cells - min(by_hits, cells * _MOST_EXCUSED)
            > max(_SHARP_CELLS * math.prod(self.plane.shape) / _CELL**2, 3)
        )

    def stipple(self) -> np.ndarray:
        """The places of the dots that crowd on a ground with no noise at all, in a sharp picture."""
        dots = (self.seeds.looks == SPIKE) & (self.seeds.sigmas == 0)
        _, cell, counts = np.unique(self._cell_numbers(dots), return_inverse=True, return_counts=True)
        crowded = self.seeds.places[dots][counts[cell] >= _STIPPLE]
        return crowded if len(crowded) and self.is_sharp else crowded[:0]

    def _cell_numbers(self, chosen: np.ndarray) -> np.ndarray:
        y, x = self.plane.coordinates(self.seeds.places[chosen])
        return y // _CELL * self.plane.row + x // _CELL

    def _cells(self, chosen: np.ndarray) -> int:
        return int(np.count_nonzero(np.bincount(self._cell_numbers(chosen))))

    def _above(self, chosen: np.ndarray, once_a_cell: bool = False) -> np.ndarray:
        """How many of the chosen exceed each rung of the ladder."""
        scores = self.scores[chosen]
        if once_a_cell:
            order = np.argsort(-scores)
            scores = scores[order][np.unique(self._cell_numbers(chosen)[order], return_index=True)[1]]
        return len(scores) - np.searchsorted(np.sort(scores), _LADDER)

    def _dark(self) -> np.ndarray:
        """Not those that lie only below a bright hit beside them, nor the dead, which share the lowest value."""
        seeds, values = self.seeds, self.plane.values[self.seeds.places]
        return (
            (seeds.heights < 0)
            & (values - seeds.grounds < seeds.heights / 2)
            & (values > values.min(initial=np.inf))
        )

    def _weak_and_dark(self) -> np.ndarray:
        return self._dark() & (self.seeds.looks == SPIKE) & (self.scores > USUAL) & (self.scores < 2 * USUAL)

    def _weak_spikes(self) -> float:
        """How many spikes the scenery's texture lifts above `USUAL`, by the highest of three counts."""
        alone, passed, strong = self.seeds.looks == SPIKE, self.scores > USUAL, self.scores > 2 * USUAL
        # Where strong spikes abound, the near misses are their fainter kin.
        near_misses = np.count_nonzero(
            alone & ~passed & (self.scores > COLLECTED) & (self._dark() | (self.seeds.heights > 0))
        ) - np.count_nonzero(alone & strong)
        by_noise = float(_by_noise(COLLECTED, math.prod(self.plane.shape))) / 2
        # Defects fall anywhere, whereas texture makes its spikes in the busier half of the plane.
        bright, busy = alone & passed & (self.seeds.heights > 0), self.seeds.sigmas > usual_noise(self.plane)
        in_busy, in_calm = self._cells(bright & busy), self._cells(bright & ~busy)
        surplus = min(
            in_busy - in_calm - 2 * (in_busy + in_calm) ** 0.5, self._cells(bright & busy & ~strong)
        )
        return float(
            max(
                _PER_DARK * self._cells(self._weak_and_dark()),
                float(near_misses) - by_noise,
                _PER_SURPLUS * surplus,
            )
        )

    def _glints(self) -> np.ndarray:
        """Spikes with a shoulder, at each rung, as far as wider spots show the scenery to have such things."""
        seeds = self.seeds
        near, far = (np.add(*self.plane.middle_sides(seeds.places, reach)) / 2 for reach in (1, 2))
        shoulders, alone = (near - far) / seeds.heights, seeds.looks == SPIKE
        # Noise and texture tilt the neighbours of a defect either way.
        lifted = self._above(alone & (shoulders > _GLINT_SHOULDER)) - self._above(
            alone & (shoulders < -_GLINT_SHOULDER)
        )
        return np.clip(
            lifted,
            0,
            _GLINTS_PER_KIN * self._above(seeds.looks == SPOT) + self._above(seeds.looks == JOINED) / 2,
        )
