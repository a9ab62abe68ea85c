"""Finds out whether a plane's narrow bright things share one profile, which makes them the work of the optics."""

import numpy as np

from .plane import Plane
from .sensor import quantiles
from .spikes import Seeds

_FEWEST, _SPILL = 5, 0.1
# Anything narrower leaves its neighbours under 4%, as a hot pixel's crosstalk can.
_LEAST_WIDTH = 0.4
# A width is measured where all four neighbours stand this many σ above the ground.
_MEASURABLE = 2.0
# A narrow spot has ended two pixels out; a hot pixel on a wide bump keeps more than this share there.
_FOOT = 0.25
# Spots count as sharing a profile if the middle half of their widths lies within this share of the median.
# Particle hits in the neutron frames scatter twice as widely.
_AGREEMENT = 0.16


def shared_width(plane: Plane, seeds: Seeds) -> tuple[float, int]:
    """The σ that the measurable peaks among `seeds` agree on, or 0; and how many those are.

    Along a row or column, the logarithm of a Gaussian has a second difference of −1/σ² wherever its centre lies.
    """
    offsets = np.array([-1, 1, -plane.row, plane.row])
    peaks = plane.values[seeds.places] - seeds.grounds
    sides = plane.values[seeds.places[:, None] + offsets] - seeds.grounds[:, None]
    feet = np.add(*plane.middle_sides(seeds.places, 2)) / 2 - seeds.grounds
    measurable = ((sides > _MEASURABLE * seeds.sigmas[:, None]) & (sides < peaks[:, None])).all(axis=1)
    measurable &= feet < _FOOT * sides.mean(axis=1)
    spilling = (sides > np.maximum(_SPILL * peaks, 2 * _MEASURABLE * seeds.sigmas)[:, None]).any(axis=1)
    spilling &= (sides < peaks[:, None]).all(axis=1)
    if np.count_nonzero(measurable) < max(_FEWEST, np.count_nonzero(spilling) / 3):
        return 0.0, 0
    falls = np.log(peaks[measurable, None] / sides[measurable]).reshape(-1, 2).sum(axis=1)
    low, width, high = quantiles(falls**-0.5, 0.25, 0.5, 0.75)
    return width if high - low < _AGREEMENT * width and width > _LEAST_WIDTH else 0.0, len(falls) // 2
