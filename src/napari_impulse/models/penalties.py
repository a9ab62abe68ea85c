"""The concave penalties of Zhang et al., each |t| less a smooth convex function."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.jit import kernel

PENALTIES = ("l1", "scad", "exponential", "log", "l2")
L1, SCAD, EXPONENTIAL, LOG, L2 = range(5)


class Penalty(NamedTuple):
    """A penalty φ: one of the kinds above, with its parameters."""

    kind: int
    first: float = 0.0
    """SCAD's γ₁, or the s of (1 − e^(−s|t|))/s and of log(1 + s|t|)/s."""
    second: float = 0.0
    """SCAD's γ₂."""

    def relief(self, size: np.ndarray) -> np.ndarray:
        """Return 1 − φ'(|t|), the slope of the convex function that DCA linearises."""
        if self.kind == SCAD:
            return np.clip((size - self.first) / (self.second - self.first), 0, 1)
        if self.kind == EXPONENTIAL:
            return -np.expm1(-self.first * size)
        if self.kind == LOG:
            return self.first * size / (1 + self.first * size)
        return np.zeros_like(size)

    def total(self, t: np.ndarray) -> float:
        """Return Σ φ(t)."""
        return float(penalty_sum(*self, np.abs(t, dtype=np.float32).ravel()))


@kernel
def penalty_sum(kind: int, first: float, second: float, sizes: np.ndarray) -> float:
    """Return Σ φ over a line of magnitudes."""
    total: Any = 0.0
    if kind == SCAD:
        low = np.float32(first)
        high = np.float32(second)
        bend = np.float32(0.5 / (second - first))
        narrow = np.float32(0)
        for i in range(len(sizes)):
            size = min(sizes[i], high)
            over = max(size - low, np.float32(0))
            narrow += size - bend * over * over
        total += narrow
    elif kind == LOG:
        # One logarithm serves a run of factors, whose product is SIMD work and cannot overflow.
        length = 256 if first < 0.5 else 32
        for run in range(0, len(sizes), length):
            factors = sizes[run : run + length]
            product = 1.0
            for i in range(len(factors)):
                product *= 1 + min(first * factors[i], 14.0 if length == 256 else 1e9)
            total += math.log(product) / first
    elif kind == EXPONENTIAL:
        for i in range(len(sizes)):
            total -= math.expm1(-first * sizes[i]) / first
    elif kind == L2:
        for i in range(len(sizes)):
            total += 0.5 * sizes[i] * sizes[i]
    else:
        for i in range(len(sizes)):
            total += sizes[i]
    return total
