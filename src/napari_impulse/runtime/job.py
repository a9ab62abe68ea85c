"""A method's plan together with the image that it is for."""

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
        """Return the report of a run of this job, from its figures and its duration."""
        plan = self.plan
        layout = self.scene.layout
        method = plan.resolved
        summary = plan.summary
        warnings = list[str]()
        if plan.conclude is not None and tally.findings:
            method, summary, warnings = plan.conclude(tally.findings, layout)
        if layout.alpha:
            summary += " The last channel was left alone, as alpha."
        transparent_share = self.scene.transparent_share()
        if transparent_share > 0:
            summary += " So were the transparent pixels."
        if transparent_share == 1 and self.inner is None:
            warnings = [*warnings, _NOTHING_VISIBLE]
        if tally.status != "pending":
            count = tally.pixels_in_mask if method.only_detects else tally.pixels_changed
            summary += describe_count(method, count, math.prod(layout.shape))
        parameters = method.keywords() | self.overlays
        if self.inner is None:  # A crop's layout says nothing about the image's.
            parameters |= method.unused_on(layout)
        report = tally.report(method.name, parameters, summary, seconds)
        return replace(report, warnings=report.warnings + warnings)


def describe_count(method: Method, count: int, total: int) -> str:
    """Return the sentence that ends a summary, on how many pixels were changed or marked, with a leading space."""
    verb = "Marked" if method.only_detects else "Changed"
    if not count:
        return f" {verb} no pixels."
    noun = "pixel" if count == 1 else "pixels"
    return f" {verb} {count:,} {noun} ({100 * count / total:.3g}%)."
