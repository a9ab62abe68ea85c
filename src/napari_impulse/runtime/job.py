"""A method, settled on one image."""

import math
from dataclasses import dataclass, field, replace

from ..images.scene import Scene
from ..images.tiles import Box
from ..results import Report
from .method import Method, Plan
from .parameters import Keywords
from .progress import Tally

_NOTHING_VISIBLE = (
    "The last channel is 0 wherever it was looked at. It was taken for alpha, and transparent pixels are left "
    "as they are. If it is not alpha, pass alpha=False."
)


@dataclass(frozen=True, eq=False)
class Job:
    scene: Scene
    plan: Plan
    overlays: Keywords = field(default_factory=dict)
    """Masks and other aligned arguments as the user gave them, for the report."""
    inner: Box | None = None
    """The part of a tile that is not margin."""
    is_tile: bool = False
    """A tile may lie wholly in a hole, which is no reason to give up on the image."""

    @property
    def depth(self) -> bool:
        """Whether neighbours in Z matter."""
        return self.scene.layout.spatial_ndim == 3 if self.plan.depth is None else self.plan.depth

    def report(self, tally: Tally, seconds: float) -> Report:
        plan = self.plan
        layout = self.scene.layout
        method = plan.resolved
        summary = plan.summary
        warnings = list[str]()
        if plan.conclude is not None and tally.findings:
            method, summary, warnings = plan.conclude(tally.findings, layout)
        summary += " The last channel was left alone, as alpha." * layout.alpha
        transparent_share = self.scene.transparent_share()
        summary += " So were the transparent pixels." * (transparent_share > 0)
        if transparent_share == 1 and self.inner is None:
            warnings = [*warnings, _NOTHING_VISIBLE]
        if tally.status != "pending":
            count = tally.pixels_in_mask if method.only_detects else tally.pixels_changed
            summary += in_numbers(method, count, math.prod(layout.shape))
        report = tally.report(method.name, method.keywords() | self.overlays, summary, seconds)
        return replace(report, warnings=report.warnings + warnings)


def in_numbers(method: Method, count: int, total: int) -> str:
    """The sentence that ends a summary, with a leading space."""
    amount = (
        f"{count:,} {'pixel' if count == 1 else 'pixels'} ({100 * count / total:.3g}%)"
        if count
        else "no pixels"
    )
    return f" {'Marked' if method.only_detects else 'Changed'} {amount}."
