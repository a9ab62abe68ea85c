"""How much work `auto` and its related methods put into a fill, and which models they may use."""

from dataclasses import dataclass

from ...models import networks
from ...solvers.nonlocal_rounds import GRID, PatchSearch
from ..steps.noise import NOTABLE_GAUSSIAN, Noise

_PATCH_REACH = 56


@dataclass(frozen=True)
class Effort:
    best: bool
    denoise: bool = False
    patch: int | None = None
    neighbours: int | None = None
    rounds: int | None = None
    learned: bool = False
    """Whether the trained networks are wanted. They are used only where they can run."""
    patches: bool = True
    """Whether the patch model may be used."""

    @property
    def views(self) -> int:
        """How many mirrored views of the image the finder averages. More than two gain under 0.05 dB."""
        return 2 if self.best else 1

    def search(self, patch: int, neighbours: int, rounds: int) -> PatchSearch:
        """Return the patch search with these defaults, unless the user chose otherwise."""
        return PatchSearch(self.patch or patch, self.neighbours or neighbours, self.rounds or rounds)

    def sigma(self, noise: Noise) -> float:
        """Return the σ of the Gaussian noise that the patch model allows for, on 0..1."""
        return noise.gaussian if self.denoise or noise.gaussian > NOTABLE_GAUSSIAN else 0.0

    def _wants_networks(self, detector: str) -> bool:
        """Return whether the networks should fill what this detector finds, if they can run.

        Hot pixels are so few that the patches round them cost less than a network's pass over the image.
        """
        if not self.patches:
            return self.learned
        return self.learned and (detector == "random-valued" or (self.best and detector != "hot-pixels"))

    def uses_networks(self, detector: str) -> bool:
        """Return whether the networks are wanted for this detector, and can run."""
        return self._wants_networks(detector) and networks.runtime_problem() is None

    def uses_patches(self, detector: str) -> bool:
        """Return whether patches or a network may run, which take time and context."""
        return self.best or self.denoise or detector == "random-valued"

    def reach(self, detector: str) -> int:
        """Return the context that a tile needs beyond that of the detector and the first fill, in pixels."""
        return _PATCH_REACH * self.uses_patches(detector)

    def grid(self, detector: str) -> int:
        """Return the step, in pixels, at whose multiples a crop must start to be filled as the whole is."""
        return 2 * GRID if self.uses_patches(detector) else 16

    def describe_fill(self, detector: str) -> str:
        """Return a phrase that says where the new values come from."""
        if self.uses_networks(detector):
            return f"with the help of the trained model {networks.NAME}"
        if self._wants_networks(detector):
            return f"from similar patches, without the trained model, because {networks.runtime_problem()}"
        if self.best or detector == "random-valued":
            return "from similar patches"
        return "from the neighbours" if detector == "hot-pixels" else "along the contours"

    def credit(self, detector: str) -> str:
        """Return a sentence on the networks, if they are wanted, for a summary that lacks `describe_fill`."""
        return (
            f" Impulses were handled {self.describe_fill(detector)}."
            if self._wants_networks(detector)
            else ""
        )
