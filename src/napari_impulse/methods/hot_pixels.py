"""Finds and fills hot pixels, dead pixels, particle hits and bad lines, and looks for no other noise."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ..detection.sparse import REACH, Settings
from ..images.block import Block
from ..images.layout import Layout
from ..images.scene import Scene
from ..images.units import ChannelUnits
from ..kernels.threads import Pool
from ..runtime.method import Conclusion, Mask, Plan, Solution, Solving, when_detecting
from ..runtime.parameters import Choice, Flag
from ..runtime.progress import Finding
from ..solvers.iteration import Outcome, Stage
from ..solvers.pyramid import smooth_fill
from .auto.diagnosis import Diagnoses
from .auto.effort import Effort
from .auto.parameters import Learned, SparseParameters
from .auto.plan import Steps, list_defects
from .auto.repair import fill_defects, found_in, keep_areas_flat
from .auto.report import Findings, sources_in_words
from .catalogue import DETECTORS, METHODS
from .taught import taught_in_words, taught_warnings


def _mark(block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
    yield Stage(until=1)
    return Solution(found_in(block, diagnoses))


def _fill(block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
    yield Stage(until=1)
    bad = found_in(block, diagnoses)
    fill_defects(block, diagnoses, pool)
    for c, z in diagnoses:
        if (invalid := block.invalid_in(c, z)) is not None:
            block.pixels[c, z] = smooth_fill(block.pixels[c, z][np.newaxis], invalid[np.newaxis], pool)[0]
    keep_areas_flat(block.pixels, block.pixels, bad)
    return Solution(bad, Outcome(block.pixels))


@DETECTORS.add
class HotPixelDetector(SparseParameters):
    name = "hot-pixels"
    title = "Remove hot pixels"
    only_detects = True
    description = (
        "Removes hot and dead pixels, particle hits and bad lines, with no threshold to set. "
        "Spots that went through the optics stay."
    )

    polarity: Annotated[
        str,
        Choice(
            "Look for bright impulses, dark ones or both.",
            options=("both", "bright", "dark"),
            basic=True,
            applies=when_detecting(),
        ),
    ] = "both"
    bayer: Annotated[bool, Flag("The image is a raw 2×2 colour mosaic, to be treated colour by colour.")] = (
        False
    )
    learned: Learned = True

    def search_settings(self, units: ChannelUnits, learned: bool) -> Settings:
        """Whoever chooses this method knows that there are such defects, so large ones need no stronger evidence."""
        return replace(super().search_settings(units, learned), polarity=self.polarity, cautious=False)

    def plan(self, scene: Scene) -> Plan:
        given = self.with_modality()
        steps = Steps(given, _mark if self.only_detects else _fill, Effort(best=False, learned=self.learned))
        return Plan(
            given,
            steps.solve,
            "Each plane is searched when it is computed.",
            margin=REACH * (2 if self.bayer else 1),
            channels=1,
            depth=False,
            series=self.use_frames and not scene.has_mask,
            quick=True,
            conclude=partial(given._conclude, scene.has_mask),
            examine=replace(steps, act=list_defects).solve,
        )

    def _conclude(self, masked: bool, notes: list[Finding], layout: Layout) -> Conclusion:
        findings = Findings(notes, layout)
        summary = "Took the given mask" if masked else findings.in_words()
        if self.only_detects or not findings.detectors:
            summary += "."
        else:
            summary += f", and filled the bad pixels from the neighbours.{findings.changes_in_words()}"
        summary += sources_in_words(self, findings, summary)
        warnings = findings.warnings(self.learned and not masked)
        if not masked:
            summary += taught_in_words(self.taught, self.learned)
            warnings += taught_warnings(self.taught, self.learned)
        return Conclusion(self, summary, warnings)


@METHODS.add
class HotPixels(HotPixelDetector):
    only_detects = False

    mask: Mask = None
