"""The filters that the methods are compared with."""

from scipy import ndimage

from ..images.scene import Block
from ..kernels.threads import Pool
from ..runtime.method import Method, Plan, Solution, Solving
from ..runtime.parameters import Number, Values
from ..solvers.adaptive_median import adaptive_median
from ..solvers.iteration import Iterate, Outcome
from .detectors import MAX_WINDOW


def _median(block: Block, values: Values, pool: Pool) -> Solving:
    yield Iterate()
    filtered = ndimage.median_filter(block.pixels, size=(1, values["size"], values["size"]))
    return Solution(block.with_invalid(filtered != block.pixels), Outcome(filtered))


def _adaptive(block: Block, values: Values, pool: Pool) -> Solving:
    yield Iterate()
    filtered = adaptive_median(block.pixels, values["max_window"], pool)
    return Solution(block.with_invalid(filtered != block.pixels), Outcome(filtered))


MEDIAN = Method(
    "median",
    "Median filter",
    "Every pixel takes the median of its window.",
    (Number("size", 3, "The window's width.", low=3, high=39, integer=True, odd=True),),
    lambda scene, values: Plan(
        values, _median, "Applied the median filter.", values["size"] // 2, depth=False
    ),
)
ADAPTIVE_MEDIAN = Method(
    "amf",
    "Adaptive median filter",
    "A pixel that is the least or greatest of its window takes the median; the window grows in dense noise.",
    (MAX_WINDOW,),
    lambda scene, values: Plan(
        values, _adaptive, "Applied the adaptive median filter.", values["max_window"] // 2, depth=False
    ),
)
