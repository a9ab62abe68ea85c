"""How hard `auto` and its kin work at a fill."""

from dataclasses import dataclass
from typing import Annotated

from ...runtime.parameters import Choice, Parameters
from ...solvers.nonlocal_rounds import GRID, Search
from .noise import NOTABLE_GAUSSIAN, Noise

_PATCH_REACH = 56


@dataclass(frozen=True)
class Effort:
    best: bool
    denoise: bool = False
    patch: int | None = None
    neighbours: int | None = None
    rounds: int | None = None

    def search(self, patch: int, neighbours: int, rounds: int) -> Search:
        """The given defaults, unless the user chose otherwise."""
        return Search(self.patch or patch, self.neighbours or neighbours, self.rounds or rounds)

    def sigma(self, noise: Noise) -> float:
        """The Gaussian noise that the patch model allows for."""
        return noise.gaussian if self.denoise or noise.gaussian > NOTABLE_GAUSSIAN else 0.0

    def uses_patches(self, detector: str) -> bool:
        return self.best or self.denoise or detector == "random-valued"

    def reach(self, detector: str) -> int:
        """The context that a tile needs, beyond that of the detector and the first fill."""
        return _PATCH_REACH * self.uses_patches(detector)

    def grid(self, detector: str) -> int:
        """Crops that start at multiples of this are filled as the whole is."""
        return 2 * GRID if self.uses_patches(detector) else 16

    def in_words(self, detector: str) -> str:
        """Where the new values come from."""
        if self.best or detector == "random-valued":
            return "from similar patches"
        return "from the neighbours" if detector == "hot-pixels" else "along the contours"


class Quality(Parameters):
    """What the user of `auto` says about it."""

    quality: Annotated[str, Choice(
        "'fast' fills along edges; 'best' fills from similar patches, in about 30 times as long.",
        options=("fast", "best"), basic=True,
    )] = "fast"  # fmt: skip

    def effort(self, denoise: bool = False) -> Effort:
        return Effort(self.quality == "best", denoise)
