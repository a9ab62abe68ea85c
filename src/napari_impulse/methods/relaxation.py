"""The original two-phase method, with its ℓ1 data term."""

import numpy as np

from ..images.scene import Block
from ..kernels.threads import Pool
from ..runtime.method import max_iter, strength, tol
from ..runtime.parameters import Values
from ..solvers.iteration import Solver
from ..solvers.pyramid import smooth_fill
from ..solvers.relaxation import relax
from .two_phase import potential_of, two_phase_method


def _by_relaxation(block: Block, bad: np.ndarray, values: Values, pool: Pool) -> Solver:
    data = block.pixels if block.invalid is None else np.where(block.invalid, np.float32("nan"), block.pixels)
    return relax(
        smooth_fill(block.pixels, bad, pool), data, bad, potential_of(values), pool,
        beta=values["strength"], max_iter=values["max_iter"], tol=values["tol"],
    )  # fmt: skip


RELAXATION = two_phase_method(
    "relaxation",
    "Relaxation",
    "The two-phase method with its ℓ1 data term, minimised pixel by pixel with Newton's method.",
    _by_relaxation,
    (
        strength(20.0, "The weight β of the potential against the data term.", (0.3, 300)),
        max_iter(2000),
        tol(1e-4, "Stop when both the pixels and the objective change by less than this fraction."),
    ),
)
