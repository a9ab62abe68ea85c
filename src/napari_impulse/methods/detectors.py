"""The classic detectors, as methods that change no pixel."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np

from ..detection.classic.acwmf import acwmf
from ..detection.classic.counts import MAX_RADIUS
from ..detection.dense.extremes import extreme_candidates
from ..detection.dense.saturation import REACH
from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..runtime.method import Method, Plan, Solution, Solving, when_detecting
from ..runtime.parameters import Flag, Number
from ..solvers.iteration import Iterate
from .catalogue import DETECTORS

WIDEST = 2 * MAX_RADIUS + 1
MAX_WINDOW = Number(
    "The adaptive median's widest window, in pixels.",
    low=3,
    high=WIDEST,
    integer=True,
    odd=True,
    applies=when_detecting("salt-pepper"),
)
KEEP_SATURATED = Flag(
    "Leave truly black backgrounds and saturated highlights alone.", applies=when_detecting("salt-pepper")
)
MAD_FACTOR = Number(
    "How far local texture raises the random-valued thresholds; lower finds more.",
    low=0,
    high=2,
    slider=(0, 1),
    applies=when_detecting("random-valued"),
)


class _Detector(Method):
    only_detects = True
    summary: ClassVar[str]
    margin: ClassVar[int] = REACH

    def find(self, block: Block, pool: Pool) -> np.ndarray:
        """Return the mask of a block's impulses."""
        raise NotImplementedError

    def plan(self, scene: Scene) -> Plan:
        return Plan(self, self.solve, self.summary, margin=self.margin)

    def solve(self, block: Block, pool: Pool) -> Solving:
        yield Iterate()
        return Solution(block.with_invalid(self.find(block, pool)))


@DETECTORS.add
class Amf(_Detector):
    name = "amf"
    title = "Adaptive median"
    description = (
        "Salt and pepper: pixels at an end of the range that the adaptive median filter would change."
    )
    summary = "Marked salt and pepper with the adaptive median filter."

    max_window: Annotated[int, replace(MAX_WINDOW, basic=True)] = WIDEST
    keep_saturated: Annotated[bool, replace(KEEP_SATURATED, basic=True)] = True

    def find(self, block: Block, pool: Pool) -> np.ndarray:
        window = self.max_window
        keep = self.keep_saturated
        return block.memo.recall(
            ("amf", window, keep),
            lambda: extreme_candidates(block.pixels, pool, max_window=window, keep_saturated=keep),
        )


@DETECTORS.add
class Acwmf(_Detector):
    name = "acwmf"
    title = "Adaptive centre-weighted median"
    description = "Random-valued impulses: pixels far from the centre-weighted medians of their 3×3 window."
    summary = "Marked random-valued impulses with the centre-weighted median filter."
    margin = 1

    mad_factor: Annotated[float, replace(MAD_FACTOR, basic=True)] = 0.3

    def find(self, block: Block, pool: Pool) -> np.ndarray:
        return acwmf(block.pixels, pool, mad_factor=self.mad_factor)


@DETECTORS.add
class Extremes(_Detector):
    name = "extremes"
    title = "Extremes"
    description = "Every pixel at or beyond an end of the value range."
    summary = "Marked the pixels at the ends of the range."

    keep_saturated: Annotated[bool, replace(KEEP_SATURATED, basic=True)] = False

    def find(self, block: Block, pool: Pool) -> np.ndarray:
        return extreme_candidates(block.pixels, pool, max_window=None, keep_saturated=self.keep_saturated)
