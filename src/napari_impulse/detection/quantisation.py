"""The step between the values that a plane holds, such as one count.

The figures here were set on the tuning trials.
"""

import numpy as np

# A value is a level if three pixels hold it; where enough are held by this share, a caption's shades are left out.
_REPEATS = 3
_COMMON = 0.002
_FEWEST_LEVELS = 3
# Steps that differ by rounding alone lie within this factor.
_EQUAL_STEPS = 1.01
# A flat field moves a count by less than this.
_NEAR_LEVEL = 0.2

MEDIAN_TO_SIGMA = 1.48
"""A Gaussian's σ, from the median of its deviations' sizes."""


def quantiles(values: np.ndarray, *shares: float) -> list[float]:
    """Return quantiles by nearest rank, or zeros if there are no values.

    It finds one rank at a time, for which NumPy has code that is many times quicker than np.quantile.
    """
    ranks = [round(share * (len(values) - 1)) for share in shares]
    return [float(np.partition(values, rank)[rank]) if len(values) else 0.0 for rank in ranks]


def blurred_step(ranked: np.ndarray) -> float:
    """Return the height of one count in sparse counts that a flat field has scaled, or else 0.

    Most of the sorted values must be the lowest, and the rest must lie near whole counts.
    """
    empty = int(np.searchsorted(ranked, ranked[0], "right")) if len(ranked) else 0
    if not len(ranked) / 2 < empty < len(ranked):
        return 0.0
    heights = ranked[empty:] - ranked[0]
    step = float(heights[len(heights) // 3])
    ones, between, twos = (
        np.count_nonzero(np.abs(heights / step - level) < _NEAR_LEVEL) for level in (1, 1.5, 2)
    )
    # By Poisson's law, twos are at least this common.
    expected = ones * np.log(len(ranked) / empty) / 2
    return step if ones > len(heights) / 3 and twos > max(2 * between, expected / 4) else 0.0


def finest_step(ranked: np.ndarray) -> float:
    """Return the quantisation step, if most of the sorted values lie on equally spaced levels, or else 0.

    Impulses need not lie on those levels.
    """
    starts = np.flatnonzero(np.diff(ranked, prepend=-np.inf))
    counts = np.diff(starts, append=len(ranked))
    common = counts >= max(_REPEATS, _COMMON * len(ranked))
    held = common if np.count_nonzero(common) >= _FEWEST_LEVELS else counts >= _REPEATS
    levels = ranked[starts[held]]
    if len(levels) < _FEWEST_LEVELS or counts[counts >= _REPEATS].sum() < len(ranked) / 2:
        return 0.0
    # The top level may be the end of the range, where the values were clipped.
    gaps = np.diff(levels[:-1] if len(levels) > _FEWEST_LEVELS else levels)
    # Three values are counts only if they thin out from the lowest, unlike a flat grey with salt and pepper.
    is_quantised = np.count_nonzero(gaps < _EQUAL_STEPS * gaps.min()) > 1 and (
        len(levels) > _FEWEST_LEVELS or counts.argmax() == 0
    )
    return float(gaps.min()) if is_quantised else 0.0
