"""The scaling functions ψ of total scaled-gradient variation."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel

POWER, EXPONENTIAL, ONE = range(3)


class Scaling(NamedTuple):
    """(b + s^k)^(−1/k), 1/(e^(−s) + s), or 1."""

    kind: int
    b: float = 1.0
    k: float = 1.0

    @property
    def at_zero(self) -> float:
        return float(self.b ** (-1 / self.k)) if self.kind == POWER else 1.0


SCALINGS = {
    "psi1": Scaling(POWER, 1.0, 1.0),
    "psi2": Scaling(POWER, 0.1, 1.0),
    "psi3": Scaling(POWER, 1.0, 2.0),
    "psi4": Scaling(POWER, 0.1, 2.0),
    "exponential": Scaling(EXPONENTIAL),
    "one": Scaling(ONE),
}


@kernel
def apply_scaling(kind: int, b: float, k: float, line: np.ndarray) -> None:
    """Replace each s² in `line` with ψ(s)."""
    one = np.float32(1)
    offset = np.float32(b)
    if kind == ONE:
        line[:] = 1
    elif kind == EXPONENTIAL:
        for x in range(len(line)):
            size = np.sqrt(line[x])
            line[x] = one / (math.exp(-size) + size)
    elif k == 1:
        for x in range(len(line)):
            line[x] = one / (offset + np.sqrt(line[x]))
    elif k == 2:
        for x in range(len(line)):
            line[x] = one / np.sqrt(offset + line[x])
    else:
        for x in range(len(line)):
            line[x] = (b + line[x] ** (k / 2)) ** (-1 / k)
