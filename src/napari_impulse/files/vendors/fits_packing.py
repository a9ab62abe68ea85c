"""From values back to the numbers that FITS stores, under BSCALE, BZERO and BLANK."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Packing:
    """How values are stored: value = zero + scale × stored."""

    stored: np.dtype
    scale: float
    zero: float
    blank: int | None

    def packed(self, values: np.ndarray) -> np.ndarray:
        """Return the numbers that FITS stores for `values`."""
        if (self.scale, self.zero) == (1, 0) and values.dtype.kind == self.stored.kind:
            return values.astype(self.stored)
        if values.dtype.kind != "f":  # the other signedness, which differs in the top bit
            unsigned = values.astype(f"u{self.stored.itemsize}")
            return (unsigned ^ unsigned.dtype.type(1 << 8 * self.stored.itemsize - 1)).astype(self.stored)
        scaled = (values.astype(float) - self.zero) / self.scale
        if self.stored.kind == "f":
            return scaled.astype(self.stored)
        limits = np.iinfo(self.stored)
        low = limits.min + (self.blank == limits.min)
        high = limits.max - (self.blank == limits.max)
        return np.where(np.isnan(scaled), self.blank or 0, scaled.round().clip(low, high)).astype(self.stored)
