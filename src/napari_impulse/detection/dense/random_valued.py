"""Whether a plane has random-valued impulses, how many, and where.

Such an impulse takes any value of a range with equal chance. So among pixels whose neighbours agree, the distances from
those neighbours have a flat floor, in every band of that range. The distances of noise and photons thin out.
The figures here were set on the tuning trials and the benchmark photographs.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..noise_model import deviations_of
from ..quantisation import MEDIAN_TO_SIGMA, finest_step, quantiles
from .cells import CELL, FEWEST_HITS, noisy_cells

# So many pixels show a density of 0.4% to within an eighth.
_SAMPLE = 1 << 14
# This share of the values at either end may lie outside the impulses' range.
_STRAYS = 0.0002
# The calmest pixels are used: this share of them, and any whose neighbours agree within this share of the range.
_CALMEST = 0.25
_CALM = 0.03
# An outlier lies this many σ and counts from its neighbours, and at least this share of the impulses' own range.
_SIGMAS = 5.0
_COUNTS = 8
_FAR = 0.22
# If the noise reaches farther than this, nothing is left to tell impulses by. So few of them must span a range that
# is wide against the noise, or they are as likely the tail of a sensor's own pixels.
_FARTHEST = 0.5
_FEW = 0.03
# Hot pixels leave these bands of distances empty, or the first at least.
_NEAREST = (0.04, 0.1)
_NEAR = (0.1, 0.2)
# Each band must show this share of the overall rate.
_EVEN = 0.4
# A thin line stands out too, but beside its like: within this share of the range.
_ALIKE = 0.1
# Outliers of which this share hold three values at most are dead or stuck pixels, or were drawn.
_REPEATED_SHARE = 0.6
# The least density over a plane and in a patch of it, and the most at which neighbours still agree anywhere.
_LEAST_DENSITY = 0.004
_LEAST_PATCH = 0.08
_MOST_DENSITY = 0.7
# Impulses that span this share of the sensor's range are taken to fill it.
_FILLS_RANGE = 0.9
# Outliers thin out, as noise does, if the farthest band has under this share of the rate in the nearest.
_THINNING = 0.6
# Some pixels are always taken to be good.
_CAP = 0.95


@dataclass(frozen=True, eq=False)
class Outliers:
    """The random-valued impulses of a plane. `where` marks the cells that have them, if not all do."""

    density: float
    even: bool
    """Whether they fill their range evenly, and are not only far above the scene as hot pixels are."""
    impulse_range: tuple[float, float]
    where: np.ndarray | None

    def range_within(self, sensor: tuple[float, float]) -> tuple[float, float]:
        """Return the sensor's range if the impulses fill it, since a sample falls a little short of their ends."""
        low, high = self.impulse_range
        return sensor if _FILLS_RANGE < (high - low) / (sensor[1] - sensor[0]) <= 1 else self.impulse_range


@lru_cache
def _spread_over(size: int) -> np.ndarray:
    """Return the flat indices of a sample that is spread evenly, and in step with no row or column."""
    numbers = np.arange(min(size, _SAMPLE))
    golden_ratio = (5**0.5 - 1) / 2
    return (
        numbers
        if size <= _SAMPLE
        else ((numbers + numbers * golden_ratio % 1) * (size / _SAMPLE)).astype(np.intp)
    )


def _neighbourhoods(pixels: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return three rows: each pixel's neighbours' median, the spread of their middle half, and the nearest's distance.

    They are NaN for a pixel with fewer than four neighbours.
    """
    padded = np.pad(pixels, 1, constant_values=np.nan)
    row = padded.shape[1]
    centres = indices + 2 * (indices // pixels.shape[1]) + row + 1
    offsets = np.array([-row - 1, -row, 1 - row, -1, 1, row - 1, row, row + 1])
    ranked = np.sort(padded.take(centres[:, None] + offsets), axis=1)
    counts = np.count_nonzero(ranked == ranked, axis=1)
    rows = np.arange(len(indices))
    spreads = ranked[rows, counts - 1 - counts // 4] - ranked[rows, counts // 4]
    nearest = np.fmin.reduce(np.abs(ranked - padded.take(centres)[:, None]), axis=1)
    return np.where(counts >= 4, [ranked[rows, counts // 2], spreads, nearest], np.float32("nan"))


def find_outliers(pixels: np.ndarray, ends: list[float]) -> Outliers | None:
    """Return the random-valued impulses of a plane, or None if it has none.

    NaN marks a pixel that is no measurement, or salt or pepper. `ends` are the values of those two.
    """
    indices = _spread_over(pixels.size)
    indices = indices[~np.isnan(pixels.take(indices))]
    values = np.sort(pixels.take(indices))
    low, high = quantiles(values, _STRAYS, 1 - _STRAYS)
    low, high = min([low, *ends]), max([high, *ends])
    # Most planes have too few pixels far from their neighbours to need a closer look.
    deviations = deviations_of(pixels[None]).take(indices)
    far_count = np.count_nonzero(np.abs(deviations) > _FAR * (high - low))
    if far_count <= max(_LEAST_DENSITY * (1 - 2 * _FAR) * len(indices), FEWEST_HITS - 1):
        return None
    neighbourhoods = _neighbourhoods(pixels, indices)
    spreads = neighbourhoods[1] / (high - low)
    calm = spreads <= max(_CALM, quantiles(spreads[~np.isnan(spreads)], _CALMEST)[0])
    if not calm.any():
        return None
    value = (pixels.take(indices[calm]) - low) / (high - low)
    level = (neighbourhoods[0, calm] - low) / (high - low)
    offset = value - level
    isolated = neighbourhoods[2, calm] > _ALIKE * (high - low)
    ranked = np.sort(np.abs(offset))

    def band(start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        """Return which pixels lie so far above their neighbours, and the chance that an impulse would."""
        return (offset > start) & (offset <= stop), np.clip(level + stop, 0, 1) - np.clip(level + start, 0, 1)

    # The noise's σ is that of the good pixels, whose share depends on it in turn; from above, this settles quickly.
    density = _MOST_DENSITY
    step = finest_step(values) / (high - low)
    for _ in range(5):
        sigma = ranked[int(len(ranked) * (1 - density) / 2)] * MEDIAN_TO_SIGMA
        far = max(_FAR, _SIGMAS * float(sigma), _COUNTS * step)
        above, up = band(far, 2)
        below, down = band(-2, -far)
        outlier = above | below
        chance = up + down
        # An impulse is isolated unless another beside it happens to be alike.
        rate = min(np.count_nonzero(outlier) / max(chance.sum(), 1), 1.0)
        density = min(
            rate,
            np.count_nonzero(outlier & isolated) / max(chance.sum(), 1) / (1 - 2 * _ALIKE * rate) ** 8,
            _MOST_DENSITY,
        )

    _, repeats = np.unique(value[outlier & isolated], return_counts=True)
    commonest = np.sort(repeats)[-3:].sum()
    if outlier.any() and commonest > _REPEATED_SHARE * np.count_nonzero(outlier & isolated) + 2:
        return None
    # Find the cells that have the noise.
    y, x = np.divmod(indices[calm], pixels.shape[1])
    shape = [-(-side // CELL) for side in pixels.shape]
    hits, trials = (
        np.bincount(y // CELL * shape[1] + x // CELL, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (outlier & isolated, chance)
    )
    isolated_rate, has, lacks = noisy_cells(hits, trials, _LEAST_DENSITY, _LEAST_PATCH)
    if not isolated_rate:
        return None
    in_noisy_cell = ~lacks[y // CELL, x // CELL]
    density *= isolated_rate * trials.sum() / hits.sum()
    # Check that every band of distances has its share of the outliers.
    edges = np.linspace(far, max(1 - np.median(level), far), 4)
    bands = [band(*_NEAR), band(-2, -far), *(band(a, b) for a, b in pairwise(edges))]
    even = [
        np.count_nonzero(in_band[in_noisy_cell]) + 3 >= _EVEN * density * band_chance[in_noisy_cell].sum()
        for in_band, band_chance in bands
    ]
    # A few impulses are found as well by the search for hot pixels, so they must really show near the scene.
    for in_band, band_chance in (band(*_NEAREST), bands[0]) if density <= _FEW else ():
        even[0] &= in_band[in_noisy_cell].sum() >= _EVEN * density * band_chance[in_noisy_cell].sum()
    in_dark_band, dark_chance = bands[1]
    expected_dark = _EVEN * density * dark_chance[in_noisy_cell].sum()
    even[1] &= in_dark_band[in_noisy_cell].sum() + 0.5 >= expected_dark or density > _FEW
    first, last = (int(np.count_nonzero(in_band[in_noisy_cell])) for in_band, _ in (bands[2], bands[-1]))
    expected_last = first * bands[-1][1].sum() / max(bands[2][1].sum(), 1)
    thins_out = expected_last * _THINNING > last + 2 * (first + last) ** 0.5
    if far > (_FARTHEST if density > _FEW else _FAR) or thins_out or not all(even[-2:]):
        return None
    return Outliers(
        density=min(density, _CAP),
        even=all(even),
        impulse_range=(low, high),
        where=~lacks | has if lacks.any() else None,
    )
