"""The part of the sensor's range that a scene really fills, on which the weights of the methods act."""

from dataclasses import dataclass

import numpy as np

from .values import JUST_ABOVE_ZERO, JUST_BELOW_ONE, Scale

# A scene that fills half of the sensor's range is taken as it is, so ordinary photographs keep the papers' weights.
_ROOM = 2.0
# Three pixels in a row agree if they differ by this share of their height, beyond three times the calmest tenth.
_AGREE = 0.1
_CALMEST = 0.1
_TAILS = (0.005, 0.995)
# If more pixels than this lie far beyond those that agree, they are impulses and not bright details.
_MOST_DETAIL = 0.02
# This much of 0..1 is kept free at a stretched end, for the sensor's own.
_END = 0.05


def with_room(scene: tuple[float, float], sensor: tuple[float, float]) -> tuple[float, float]:
    """Return a range round the scene's, with room to spare, and within the sensor's if the scene is."""
    least, most = scene
    low = min(sensor[0], scene[0])
    high = max(sensor[1], scene[1])
    width = _ROOM * (most - least)
    if not 0 < width < high - low:
        return (low, high) if low < high else (low, low + 1)
    start = min(max((least + most - width) / 2, low), high - width)
    return start, start + width


def infer_scene_range(patches: list[np.ndarray], sensor: Scale) -> tuple[float, float]:
    """Return the scene's range, from the pixels that agree with their neighbours, which impulses seldom do."""
    ends = sensor.low, sensor.high
    lines = [(patch if patch.shape[1] >= patch.shape[0] else patch.T) for patch in patches]
    values = np.concatenate(
        [line[:: 1 + len(patches) * line.size // 30_000].ravel() for line in lines]
    ).astype(float)
    values = values[(values > sensor.low) & (values < sensor.high)]
    if len(values) < 100 or sensor.half_span > 1e300:
        return ends
    low, middle, high = np.sort([values[:-2], values[1:-1], values[2:]], axis=0)
    slack = 3 * np.quantile(high - low, _CALMEST) + _AGREE * (middle - middle.min())
    least, most = np.quantile(middle[high - low <= slack], _TAILS)
    first, last = with_room((least, most), ends)
    if np.mean((values < first) | (values > last)) < _MOST_DETAIL:
        least = min(least, high.min())
        most = max(most, low.max())
    first, last = with_room((float(least), float(most)), ends)
    return ends if (first, last) == ends else (float(first), float(last))


@dataclass(frozen=True)
class Stretch(Scale):
    """Sends the scene's range to 0..1. What lies beyond is clipped, and still only the sensor's ends reach 0 or 1."""

    whole: Scale

    @property
    def sensor(self) -> Scale:
        return self.whole

    def for_block(self, values: np.ndarray) -> Scale:
        """Return the scale for one block: the sensor's if the block lies outside the range.

        The range was taken from a sample, and such a block would be flattened by it.
        """
        sample = values.ravel()[:: 1 + values.size // 1000]
        sample = sample[(sample != self.whole.low) & (sample != self.whole.high)]
        inside = np.count_nonzero((sample >= self.low) & (sample <= self.high))
        return self if 4 * inside >= len(sample) else self.whole

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        low = _END if self.low > self.whole.low else JUST_ABOVE_ZERO
        high = 1 - _END if self.high < self.whole.high else JUST_BELOW_ONE
        unit = np.clip(super().to_unit(values), np.float32(low), np.float32(high))
        unit[values <= self.whole.low] = 0
        unit[values >= self.whole.high] = 1
        return unit

    def from_unit(
        self, unit: np.ndarray, dtype: np.dtype, seen: tuple[float, float] | None = None
    ) -> np.ndarray:
        """Return values in `dtype`. What was filled in amid black or saturated pixels is black or saturated too."""
        values = super().from_unit(unit, dtype)
        ends = self.whole.from_unit(np.array([0, 1], np.float32), dtype)
        if self.low > self.whole.low:
            values[unit < _END / 2] = ends[0]
        if self.high < self.whole.high:
            values[unit > 1 - _END / 2] = ends[1]
        return values
