"""The edge-preserving potentials φ of the two-phase functional.

Each is homogeneous in (t, scale), so that on 0..1 with a scale of 10/255 it is the papers'
potential on 0..255, divided by 255.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..kernels.jit import kernel

POTENTIALS = ("sqrt", "huber", "log-cosh", "power")
SQRT, HUBER, LOG_COSH, POWER = range(4)
GREY_LEVELS = 255.0

# φ'(t)/t of the power potential is infinite at 0; differences below this share its weight.
_POWER_FLOOR = np.float32(0.05)
# A user's φ'(t)/t is taken no nearer to 0 than this many grey levels.
_USER_FLOOR = 1e-3


class Potential(NamedTuple):
    kind: int
    shape: float
    """The edge scale on 0..1, or the power's exponent."""

    @classmethod
    def named(cls, name: str, edge_scale: float, exponent: float) -> "Potential":
        """Return the potential of this name. `edge_scale` is in the papers' grey levels, 0..255."""
        kind = POTENTIALS.index(name)
        return cls(kind, exponent if kind == POWER else edge_scale / GREY_LEVELS)


@dataclass(frozen=True)
class UserPotential:
    """An even potential, as a NumPy function from differences in grey levels to φ and φ'."""

    function: Callable[[np.ndarray], Any]

    def values_and_weights(self, differences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return φ(t) and φ'(t)/t, for differences on 0..1."""
        levels = np.maximum(np.abs(differences, dtype=np.float64) * GREY_LEVELS, _USER_FLOOR)
        result = self.function(levels.copy())
        if not isinstance(result, tuple | list) or [np.shape(part) for part in result] != [levels.shape] * 2:
            raise TypeError(
                f"The potential {self.function!r} must return two arrays in the shape of its argument t: "
                "φ(t) and φ'(t)."
            )
        values, slopes = np.asarray(result, np.float64)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            raise ValueError(f"The potential {self.function!r} returned NaN or infinity.")
        if (values < 0).any() or (slopes < 0).any():
            raise ValueError(
                f"The potential {self.function!r} is negative or falls; φ(t) and φ'(t) must be at least 0 for t > 0."
            )
        return values / GREY_LEVELS, slopes / levels * GREY_LEVELS


AnyPotential = Potential | UserPotential


@kernel
def slope_and_curvature(kind: int, shape: float, t: float) -> tuple[float, float]:
    """Return φ'(t) and φ''(t)."""
    if kind == SQRT:
        inverse = 1 / math.sqrt(t * t + shape * shape)
        return t * inverse, shape * shape * inverse**3
    if kind == HUBER:
        return (t / shape, 1 / shape) if abs(t) <= shape else (math.copysign(1.0, t), 0.0)
    if kind == LOG_COSH:
        slope = math.tanh(t / shape)
        return slope, (1 - slope * slope) / shape
    size = abs(t) * GREY_LEVELS
    weight = shape * max(size, float(_POWER_FLOOR)) ** (shape - 2) * GREY_LEVELS
    return weight * t, weight * (shape - 1 if size > _POWER_FLOOR else 1.0)


@kernel
def weigh_edges(
    kind: int,
    shape: float,
    a: np.ndarray,
    b: np.ndarray,
    bad_a: np.ndarray,
    bad_b: np.ndarray,
    weight: np.ndarray,
) -> float:
    """Store φ'(t)/t for a line of edges with t = a − b, and return Σ φ(t) over those that touch a bad pixel."""
    s = np.float32(shape)
    zero = np.float32(0)
    half = np.float32(0.5)
    one = np.float32(1)
    total: Any = zero
    if kind == SQRT:
        for i in range(len(a)):
            t = a[i] - b[i]
            value = np.sqrt(t * t + s * s)
            weight[i] = one / value
            total += value if bad_a[i] | bad_b[i] else zero
    elif kind == HUBER:
        for i in range(len(a)):
            t = abs(a[i] - b[i])
            weight[i] = one / max(t, s)
            value = half * t * t / s if t <= s else t - half * s
            total += value if bad_a[i] | bad_b[i] else zero
    elif kind == LOG_COSH:
        for i in range(len(a)):
            if bad_a[i] | bad_b[i]:
                x = max(abs(a[i] - b[i]) / shape, 1e-4)
                decay = math.exp(-2 * x)
                weight[i] = (1 - decay) / ((1 + decay) * x * shape)
                total += np.float32(shape * (x + math.log(0.5 + 0.5 * decay)))
    else:
        levels = np.float32(GREY_LEVELS)
        for i in range(len(a)):
            if bad_a[i] | bad_b[i]:
                t = abs(a[i] - b[i]) * levels
                slope = max(t, _POWER_FLOOR) ** (s - np.float32(2))
                weight[i] = s * slope * levels
                # Below the floor, the parabola that meets the power with the same slope.
                parabola = half * s * t * t + (one - half * s) * _POWER_FLOOR * _POWER_FLOOR
                total += slope * (t * t if t >= _POWER_FLOOR else parabola) / levels
    return float(total)
