"""A method, settled on one image."""

from dataclasses import dataclass, field

from ..images.scene import Scene
from ..results import Report
from .method import Plan
from .parameters import Keywords
from .progress import Tally


@dataclass(frozen=True, eq=False)
class Job:
    scene: Scene
    plan: Plan
    overlays: Keywords = field(default_factory=dict)
    """Masks and other aligned arguments as the user gave them, for the report."""
    is_tile: bool = False
    """A tile may lie wholly in a hole, which is no reason to give up on the image."""

    @property
    def depth(self) -> bool:
        """Whether neighbours in Z matter."""
        return self.scene.layout.spatial_ndim == 3 if self.plan.depth is None else self.plan.depth

    def report(self, tally: Tally, seconds: float) -> Report:
        method = self.plan.resolved
        summary = self.plan.summary + " The last channel was left alone, as alpha." * self.scene.layout.alpha
        return tally.report(method.name, method.keywords() | self.overlays, summary, seconds)
