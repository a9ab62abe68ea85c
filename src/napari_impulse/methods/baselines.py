"""The filters that the methods are compared with."""

from typing import Annotated

from scipy import ndimage

from ..images.block import Block
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..runtime.method import Method, Plan, Solution, Solving
from ..runtime.parameters import Number
from ..solvers.adaptive_median import adaptive_median
from ..solvers.iteration import Iterate, Outcome
from .catalogue import RIVALS
from .detectors import MAX_WINDOW, WIDEST


@RIVALS.add
class Median(Method):
    name = "median"
    title = "Median filter"
    description = "Every pixel takes the median of its window."

    size: Annotated[int, Number("The window's width.", low=3, high=39, integer=True, odd=True)] = 3

    def plan(self, scene: Scene) -> Plan:
        return Plan(self, self.solve, "Applied the median filter.", margin=self.size // 2, depth=False)

    def solve(self, block: Block, pool: Pool) -> Solving:
        yield Iterate()
        filtered = ndimage.median_filter(block.pixels, size=(1, self.size, self.size))
        return Solution(block.with_invalid(filtered != block.pixels), Outcome(filtered))


@RIVALS.add
class AdaptiveMedian(Method):
    name = "amf"
    title = "Adaptive median filter"
    description = "The least or greatest pixel of a window takes the median; the window grows in dense noise."

    max_window: Annotated[int, MAX_WINDOW] = WIDEST

    def plan(self, scene: Scene) -> Plan:
        return Plan(
            self, self.solve, "Applied the adaptive median filter.", margin=self.max_window // 2, depth=False
        )

    def solve(self, block: Block, pool: Pool) -> Solving:
        yield Iterate()
        filtered = adaptive_median(block.pixels, self.max_window, pool)
        return Solution(block.with_invalid(filtered != block.pixels), Outcome(filtered))
