"""Finds and fills hot pixels, dead pixels, particle hits and bad lines, and looks for no other noise."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ..detection.sparse import REACH, DetectorSettings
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
from .auto.parameters import LearnedFlag, SparseParameters
from .auto.plan import Pipeline, list_defects
from .auto.repair import fill_defects, keep_areas_flat, known_bad_pixels
from .auto.report import Findings, describe_sources
from .catalogue import DETECTORS, METHODS
from .taught import describe_taught, taught_warnings


def _mark(block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
    """Return the diagnosed defects as a mask, and change no pixel."""
    yield Stage(until=1)
    return Solution(known_bad_pixels(block, diagnoses))


def _fill(block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
    """Fill the diagnosed defects, and the pixels without a value, from their neighbours."""
    yield Stage(until=1)
    bad = known_bad_pixels(block, diagnoses)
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
    learned: LearnedFlag = True

    def search_settings(self, units: ChannelUnits, learned: bool) -> DetectorSettings:
        """Return the settings of the search in one channel.

        Whoever chooses this method knows that there are such defects, so large ones need no stronger evidence.
        """
        return replace(super().search_settings(units, learned), polarity=self.polarity, cautious=False)

    def plan(self, scene: Scene) -> Plan:
        parameters = self.with_modality()
        action = _mark if self.only_detects else _fill
        pipeline = Pipeline(parameters, action, Effort(best=False, learned=self.learned))
        return Plan(
            parameters,
            pipeline.solve,
            "Each plane is searched when it is computed.",
            margin=REACH * (2 if self.bayer else 1),
            channels=1,
            depth=False,
            series=self.use_frames and not scene.has_mask,
            quick=True,
            conclude=partial(parameters._conclude, scene.has_mask),
            examine=replace(pipeline, act=list_defects).solve,
        )

    def _conclude(self, masked: bool, notes: list[Finding], layout: Layout) -> Conclusion:
        """Return the summary and the warnings of a run, from the notes on its planes."""
        findings = Findings(notes, layout)
        summary = "Took the given mask" if masked else findings.describe_noise()
        if self.only_detects or not findings.detectors:
            summary += "."
        else:
            summary += f", and filled the bad pixels from the neighbours.{findings.describe_changes()}"
        summary += describe_sources(self, findings, summary)
        warnings = findings.warnings(self.learned and not masked, self.sensitivity)
        if not masked:
            summary += describe_taught(self.taught, self.learned)
            warnings += taught_warnings(self.taught, self.learned)
        return Conclusion(self, summary, warnings)


@METHODS.add
class HotPixels(HotPixelDetector):
    only_detects = False

    mask: Mask = None
