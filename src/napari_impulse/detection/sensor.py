"""Estimates the step between values and the shot-noise gain from sample patches."""

import numpy as np

from ..kernels.threads import Pool
from .density import neighbour_pairs, without_nan
from .hot_pixels import Sensor
from .local_noise import deviations
from .photons import single_photon_height

_ROWS_APART = 8
_LEAST_QUANTUM = 1e-6
_BANDS = (0, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 0.998)


def _quantum(first: np.ndarray, second: np.ndarray, step: float) -> float:
    """One count. It is `step`, the data type's own, unless counts were scaled or stored as floats."""
    jumps = np.abs(first - second)
    jumps = jumps[jumps > 0]
    if len(jumps) < 40:
        return step
    if len(jumps) > 0.8 * len(first):  # few neighbours are equal, so the noise hides the steps
        return float(jumps.min())
    typical = float(np.quantile(jumps, 0.4))
    counts_on_zero = (
        not step and np.median(first) <= 0 and np.mean(np.abs(jumps - typical) < 0.05 * typical) > 0.3
    )
    # A few large jumps on a flat ground are impulses, and no measure of the noise.
    return typical if len(jumps) > 0.1 * len(first) or typical < 0.02 or counts_on_zero else step


def _gain(planes: list[np.ndarray], offsets: list[np.ndarray], quantum: float) -> float:
    """The slope of variance against level, taken low, since structure only adds to the variance."""
    deviation = np.concatenate([offset.ravel()[::5] for offset in offsets])
    level = np.concatenate([plane.ravel()[::5] for plane in planes]) - deviation
    order = np.argsort(level)
    bands = [
        band for band in np.split(order, [int(q * len(order)) for q in _BANDS[1:]])[:-1] if len(band) >= 30
    ]
    if len(bands) < 3:
        return 0.0
    levels = np.array([level[band].mean() for band in bands])
    variances = np.array([np.quantile(np.abs(deviation[band]), 0.68) ** 2 for band in bands])
    apart = levels - levels[0] > 3 * np.sqrt(variances[0]) + 1e-9
    slopes = (variances - variances[0])[apart] / (levels - levels[0])[apart]
    if len(slopes) > 2:
        return max(float(np.quantile(slopes, 0.3)), 0.0)
    # Too flat to tell. A photon gives at least a count, and the background's variance is at most shot noise.
    return float(
        max(variances[0] / max(levels[0], variances[0] ** 0.5, 1e-9), quantum * (variances[0] > quantum**2))
    )


def estimate_sensor(patches: list[np.ndarray], step: float, pool: Pool) -> Sensor:
    first, second = neighbour_pairs(
        [patch[:: _ROWS_APART if patch.size > 20_000 else 1] for patch in patches]
    )
    sparse = bool(np.count_nonzero((first > 0) & (second <= 0)) > 0.2 * np.count_nonzero(first > 0))
    planes = [without_nan(patch[: max(len(patch) * 3 // len(patches), 48)]) for patch in patches]
    offsets = [deviations(plane, pool) for plane in planes]
    quantum = max(_quantum(first, second, step), _LEAST_QUANTUM)
    photon = single_photon_height(planes, offsets)
    if photon > 2.5 * quantum:
        quantum, sparse = photon, True
    return Sensor(quantum, _gain(planes, offsets, quantum), sparse)
