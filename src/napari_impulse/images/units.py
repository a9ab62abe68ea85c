"""Each channel of a block in float32 at full precision, whatever the rest of the image holds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .ranges import finite_extremes
from .values import Scale, cast

# Values this far beyond the scene are capped, so that their squares fit in float32.
_LIMIT = 1e15
# This quantile of the distinct values is the scene's own, and no sentinel. It stays below this working value.
_BRIGHT = 0.98
_HEADROOM = 1e6
_SAMPLE = 4096
_ON_LEVEL = 2e-3


def _quantisation_step(ranked: np.ndarray) -> float:
    """Return the quantisation step, if sorted values all lie a whole number of steps apart, or else 0."""
    levels = ranked[np.diff(ranked, prepend=-np.inf) > 0]
    if not 2 < len(levels) < len(ranked) / 2:
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        step = (levels[-1] - levels[0]) / np.rint((levels[-1] - levels[0]) / np.diff(levels).min())
        multiples = (levels - levels[0]) / step
        return (
            float(step)
            if multiples[-1] < 2**16 and np.abs(multiples - np.rint(multiples)).max() < _ON_LEVEL
            else 0.0
        )


def _spread(distances: np.ndarray) -> float:
    """Return the median distance, unless that would leave no room under the cap for the scene's bright parts.

    In a simulated or deconvolved image, most pixels may be the vanishing tails of its spots.
    """
    distinct = np.unique(distances[distances < _LIMIT])
    bright = distinct[int(_BRIGHT * (len(distinct) - 1))] if len(distinct) else 0.0
    return float(max(np.median(distances), bright / _HEADROOM))


@dataclass(frozen=True)
class ChannelUnits:
    """The scaling of one channel. A working value is (value − offset) / size."""

    offset: float
    size: float
    step: float
    """One unit of an integer type, as a working value; floats have none."""
    scale: Scale
    counted: bool = False
    """Whether floats are scaled counts. As whole numbers again, they break no tie that the counts had."""

    @classmethod
    def of(cls, raw: np.ndarray, invalid: np.ndarray | None, scale: Scale) -> "ChannelUnits":
        """Return the units that keep a channel's precision in float32, judged from a sample of its valid pixels."""
        if raw.dtype.kind != "f" and raw.dtype.itemsize <= 2:
            return cls(offset=0.0, size=1.0, step=1.0, scale=scale)
        sample = (
            raw[..., :: max(raw.size // _SAMPLE // raw.shape[-1], 1), :] if invalid is None else raw[~invalid]
        )
        halves = np.sort(sample.ravel()[:: 1 + sample.size // _SAMPLE].astype(np.float64)) / 2
        middle = float(halves[len(halves) // 2]) if len(halves) else 0.0
        distances = np.abs(halves[halves != middle] - middle)
        spread = _spread(distances) if len(distances) else abs(middle) or scale.half_span
        # A power of two keeps equal steps equal; and float32 needs no offset to keep what precision it has.
        size = 2.0 ** min(max(math.frexp(spread)[1], -120 if raw.itemsize <= 4 else -1000), 1000)
        is_float = raw.dtype.kind == "f"
        if is_float and (count := 2 * _quantisation_step(halves)):
            return cls(offset=2 * float(halves[0]), size=count, step=0.0, scale=scale, counted=True)
        return cls(
            offset=0.0 if is_float and raw.itemsize <= 4 else 2 * middle,
            size=size,
            step=0.0 if is_float else 1 / size,
            scale=scale,
        )

    def working(self, value: float) -> float:
        """Return one of the image's values as a working value."""
        return float(self.convert(np.array([value], np.float64), np.empty(1, np.float32))[0])

    @cached_property
    def zero(self) -> float:
        """The working value that stands for no light."""
        return self.working(0)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The ends of the sensor's range, as working values."""
        return self.working(self.scale.sensor.low), self.working(self.scale.sensor.high)

    @property
    def span(self) -> float:
        """The width of that range, in which the parameters are stated."""
        return min(2 * (self.scale.sensor.half_span / self.size), 1e300)

    def convert(self, values: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the working values into `out`, and return it."""
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = values if (self.offset, self.size) == (0, 1) else self._scaled(values)
            if self.counted:
                whole = np.rint(out)
                np.copyto(out, whole, where=np.abs(out - whole) < _ON_LEVEL)
        return out if values.itemsize <= 2 and self.size == 1 else np.clip(out, -_LIMIT, _LIMIT, out=out)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        if not self.offset and values.dtype == np.float32:
            return np.asarray(values * np.float32(1 / self.size))
        return np.asarray((np.multiply(values, 0.5, dtype=np.float64) - self.offset / 2) / (self.size / 2))

    def restore(self, working: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """Return working values in the type of `raw`, within the sensor's range or as far beyond it as `raw` goes."""
        exact = raw.dtype.kind != "f" and raw.itemsize <= 2
        with np.errstate(over="ignore"):
            values = (
                working.copy()
                if exact
                else (working.astype(np.float64) * (self.size / 2) + self.offset / 2) * 2
            )
        low, high = self.scale.sensor.low, self.scale.sensor.high
        if values.size and (values.min() < low or values.max() > high):
            least, most = finite_extremes(raw)
            np.clip(values, min(low, least), max(high, most), out=values)
        return cast(values, raw.dtype)


class Units(tuple[ChannelUnits, ...]):
    """The units of each channel of a (C, Z, Y, X) block."""

    @classmethod
    def of(cls, raw: np.ndarray, invalid: np.ndarray | None, scale: Scale) -> "Units":
        return cls(
            ChannelUnits.of(raw[c], None if invalid is None else invalid[c], scale) for c in range(len(raw))
        )

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        """Return the working values of a block, as float32."""
        working = np.empty(values.shape, np.float32)
        for units, channel, out in zip(self, values, working, strict=True):
            units.convert(channel, out)
        return working
