"""What a method is: a frozen class of parameters, and a plan that turns blocks into solutions."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from ..images.block import Block
from ..images.layout import Layout
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..solvers.iteration import Iterate, Outcome
from .image_parameters import ImageParameters
from .parameters import Condition, Keywords, Number, Picture
from .progress import Finding, Step

Mask = Annotated[Any, Picture("Your own bad pixels, in place of detection.", aligned=True, labels=True)]


def when_detecting(*noises: str) -> Condition:
    """Return the condition that no mask replaces detection, and that the noise may be one of `noises`, if given."""

    def holds(values: Mapping[str, Any]) -> bool:
        return values.get("mask") is None and (not noises or values.get("noise") in (None, *noises))

    return holds


def iteration_cap(help: str = "The most iterations to run.") -> Number:
    """Return the declaration of a `max_iter` parameter."""
    return Number(help, low=1, integer=True, slider=(1, 100_000))


def tolerance(help: str) -> Number:
    """Return the declaration of a `tol` parameter."""
    return Number(help, low=0, high=1, log=True, slider=(1e-8, 1e-1))


class Method(ImageParameters):
    """A restoration method or a detector. An instance holds the requested parameters, and `plan` resolves them."""

    name: ClassVar[str]
    title: ClassVar[str]
    description: ClassVar[str]
    only_detects: ClassVar[bool] = False

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Return the method with these arguments, or raise an error that names the invalid one."""
        return cls.of(arguments, repr(cls.name))

    def plan(self, scene: Scene) -> "Plan":
        """Return the plan for an image, in which whatever depends on the whole image is resolved."""
        raise NotImplementedError

    def tuned(self, scene: Scene, pool: Pool) -> Generator[Step, None, Self]:
        """Return the method with values for any parameters that take trial runs to choose."""
        yield from ()  # Overrides run trials, which must be cancellable.
        return self

    def unused_on(self, layout: Layout) -> Keywords:
        """Return None for each parameter that has no effect on an image of this layout, to blank it in the report."""
        return {}

    def for_crop(self) -> Self:
        """Return the method as it should run on a crop of the image, for a trial."""
        return self


@dataclass(frozen=True, eq=False)
class Solution:
    """What a method made of one block. Its arrays have the block's shape."""

    mask: np.ndarray
    outcome: Outcome | None = None
    """None leaves the pixels as they are, as a detector does."""
    everywhere: bool = False
    """Whether pixels outside the mask change too."""
    notes: Sequence[tuple[int, int, tuple[Any, ...]]] = ()
    """What was found in the block's planes, by channel and z, for the plan's `conclude`."""
    probability: np.ndarray | None = None
    """float16: that of the object at each pixel that was repaired or left as a suspect, and 0 elsewhere.

    It is NaN where a rule decided, and not the classifier.
    """


class Conclusion(NamedTuple):
    """The parameters, summary and warnings that follow from the notes on all planes."""

    resolved: Method
    summary: str
    warnings: list[str]


Solving = Generator[Iterate, None, Solution]

SETTLED = "settled spots"
"""The overlay in which a crop gets the spots that `Plan.examine` found in the region round it."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A method with everything global settled, so that it treats any part of the image like the whole."""

    resolved: Method
    """The parameters with their blanks filled, which repeat the run."""
    solve: Callable[[Block, Pool], Solving]
    summary: str
    margin: int
    """How many pixels of context a crop needs on each side."""
    channels: int = 0
    """How many channels a block may hold at once. With 0 it has no channel axis."""
    depth: bool | None = None
    """Whether a block holds all of Z; None follows `spatial_ndim`."""
    depth_margin: int | None = None
    """The context needed in Z, where that is not `margin`."""
    series: bool = False
    """Whether a block without depth holds a group of frames, which give evidence about each other."""
    bytes_per_pixel: int = 40
    """The working memory that a block takes."""
    quick: bool = False
    """Whether a tile takes only a moment, so that it needs no pauses and each thread can take its own."""
    grid: int = 2
    """Crops must start at multiples of this."""
    wraps: bool = False
    """Whether the image is periodic, so that it cannot be tiled."""
    conclude: Callable[[list[Finding], Layout], Conclusion] | None = None
    """For a method that examines each plane as it comes to it: from its notes to the report."""
    examine: Callable[[Block, Pool], Solving] | None = None
    """Such a method's `solve`, cut short once it has its notes. The mask is of the spots that it found."""

    @property
    def by_regions(self) -> bool:
        """Whether the method examines each region by itself.

        It then gets each channel in the image's units, and the same tiles however the image is stored.
        """
        return self.conclude is not None
