"""The classic detectors, as methods that change no pixel."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..detection.acwmf import acwmf
from ..detection.counts import MAX_RADIUS
from ..detection.extremes import extreme_candidates
from ..detection.saturation import REACH
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..runtime.method import Method, Plan, Solution, Solving
from ..runtime.parameters import Flag, Number, Values
from ..solvers.iteration import Iterate

Finder = Callable[[Block, Values, Pool], np.ndarray]

_WIDEST = 2 * MAX_RADIUS + 1
MAX_WINDOW = Number(
    "max_window", _WIDEST, "The adaptive median's widest window, in pixels.",
    low=3, high=_WIDEST, integer=True, odd=True,
)  # fmt: skip
KEEP_SATURATED = Flag("keep_saturated", True, "Leave truly black backgrounds and saturated highlights alone.")
MAD_FACTOR = Number(
    "mad_factor", 0.3, "How far local texture raises the random-valued thresholds; lower finds more.",
    low=0, high=2, slider=(0, 1),
)  # fmt: skip


def find_amf(block: Block, values: Values, pool: Pool) -> np.ndarray:
    options = {name: values[name] for name in ("max_window", "keep_saturated")}
    return block.memo.recall(
        ("amf", *options.values()), lambda: extreme_candidates(block.pixels, pool, **options)
    )


def _find_extremes(block: Block, values: Values, pool: Pool) -> np.ndarray:
    return extreme_candidates(block.pixels, pool, max_window=None, keep_saturated=values["keep_saturated"])


def _find_acwmf(block: Block, values: Values, pool: Pool) -> np.ndarray:
    return acwmf(block.pixels, pool, mad_factor=values["mad_factor"])


def only_detect(find: Finder, block: Block, values: Values, pool: Pool) -> Solving:
    yield Iterate()
    return Solution(block.with_invalid(find(block, values, pool)))


def _planner(find: Finder, summary: str, margin: int) -> Callable[[Scene, Values], Plan]:
    return lambda scene, values: Plan(values, partial(only_detect, find), summary, margin)


AMF = Method(
    "amf",
    "Adaptive median",
    "Salt and pepper: pixels at an end of the range that the adaptive median filter would change.",
    (replace(MAX_WINDOW, basic=True), replace(KEEP_SATURATED, basic=True)),
    _planner(find_amf, "Marked salt and pepper with the adaptive median filter.", REACH),
)
ACWMF = Method(
    "acwmf",
    "Adaptive centre-weighted median",
    "Random-valued impulses: pixels far from the centre-weighted medians of their 3×3 window.",
    (replace(MAD_FACTOR, basic=True),),
    _planner(_find_acwmf, "Marked random-valued impulses with the centre-weighted median filter.", 1),
)
EXTREMES = Method(
    "extremes",
    "Extremes",
    "Every pixel at or beyond an end of the value range.",
    (replace(KEEP_SATURATED, default=False, basic=True),),
    _planner(_find_extremes, "Marked the pixels at the ends of the range.", REACH),
)
