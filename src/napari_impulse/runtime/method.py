"""What a method is: declared parameters, and a plan that turns blocks into solutions."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from ..images.scene import SCENE_PARAMETERS, Block, Scene
from ..kernels.threads import Pool
from ..solvers.iteration import Iterate, Outcome
from .parameters import Number, Parameter, Picture, Values

LOCAL_TILING = 1 << 21
MASK = Picture("mask", None, "Your own bad pixels, in place of detection.", aligned=True, labels=True)


def max_iter(default: int | None, help: str = "The most iterations to run.") -> Number:
    return Number("max_iter", default, help, low=1, integer=True, slider=(1, 100_000))


def strength(default: float | None, help: str, slider: tuple[float, float]) -> Number:
    """The regulariser's weight, on intensities scaled to 0..1."""
    text = f"{help} Larger is smoother."
    return Number(
        "strength", default, text, low=1e-9, high=1e9, log=True, slider=slider, basic=True, automatic=True
    )


def tol(default: float | None, help: str) -> Number:
    return Number("tol", default, help, low=0, high=1, log=True, slider=(1e-8, 1e-1))


@dataclass(frozen=True, eq=False)
class Solution:
    mask: np.ndarray
    outcome: Outcome | None = None
    """None leaves the pixels as they are, as a detector does."""
    everywhere: bool = False
    """Whether pixels outside the mask change too."""


Solving = Generator[Iterate, None, Solution]
Solve = Callable[[Block, Values, Pool], Solving]


@dataclass(frozen=True, eq=False)
class Plan:
    """A method with everything global settled, so that it treats any part of the image like the whole."""

    values: Values
    """The parameters, as resolved."""
    solve: Solve
    summary: str
    margin: int
    """How many pixels of context a crop needs on each side."""
    channels: bool = False
    """Whether a block holds all channels at once."""
    depth: bool | None = None
    """Whether a block holds all of Z; None follows `spatial_ndim`."""
    depth_margin: int | None = None
    """The context needed in Z, where that is not `margin`."""
    bytes_per_pixel: int = 40
    """The working memory that a block takes."""
    tile_above: int = 1 << 24
    """Blocks with more pixels are tiled. Strictly local methods set it low, since tiles stay in the cache."""
    quick: bool = False
    """Whether a tile takes only a moment, so that it needs no pauses and each thread can take its own."""
    grid: int = 2
    """Crops must start at multiples of this."""


@dataclass(frozen=True, eq=False)
class Method:
    """A restoration method or a detector."""

    name: str
    title: str
    description: str
    own_parameters: tuple[Parameter, ...]
    plan: Callable[[Scene, Values], Plan]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.own_parameters + SCENE_PARAMETERS
