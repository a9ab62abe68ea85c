"""Treats a raw 2×2 colour mosaic as four pictures, one for each colour."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...detection.mosaic import COLOURS, shown_in_other_colours
from ...images.block import Block
from ...runtime.method import Solution
from ...solvers.iteration import Outcome, worst
from .diagnosis import Diagnoses
from .report import PlaneNote


def colours_of(block: Block) -> list[tuple[Any, Block]]:
    """Return the index of each colour in the mosaic, and a block of that colour's pixels."""
    parts = []
    for colour in COLOURS:
        if block.pixels[colour].size:
            inner = tuple(
                slice((side.start - phase.start + 1) // 2, (side.stop - phase.start + 1) // 2)
                for side, phase in zip(block.inner_box, colour[1:], strict=True)
            )
            parts.append((colour, replace(block.part(colour), inner=inner)))
    return parts


def spare_real_spots(block: Block, diagnoses: list[tuple[Any, Diagnoses]]) -> None:
    """Take the finds that show in the other colours too out of the diagnoses. Pixels known to be bad stay in."""
    known = block.overlays.get("defects")
    for plane in np.ndindex(block.pixels.shape[:2]):
        hits = np.zeros(block.pixels.shape[2:], bool)
        for colour, of_colour in diagnoses:
            hits[colour].flat[of_colour[plane].judged] = True
        if not hits.any():
            continue
        real = shown_in_other_colours(block.pixels[plane], hits)
        for colour, of_colour in diagnoses:
            diagnosis = of_colour[plane]
            spared = real[colour] if known is None else real[colour] & ~known[plane][colour]
            kept = ~spared.take(diagnosis.judged)
            diagnosis.judged = diagnosis.judged[kept]
            diagnosis.probabilities = diagnosis.probabilities[kept]
            if diagnosis.defects is not None:
                diagnosis.defects = diagnosis.defects & ~spared


def joined(block: Block, solutions: list[tuple[Any, Solution]]) -> Solution:
    """Return the solution of a mosaic from those of its colours."""
    mask = np.zeros(block.pixels.shape, bool)
    probability = np.zeros(block.pixels.shape, np.float16)
    restored = block.pixels.copy()
    statuses = []
    notes = []
    for colour, solution in solutions:
        mask[colour] = solution.mask
        probability[colour] = solution.probability
        if solution.outcome is not None:
            restored[colour] = solution.outcome.pixels
            statuses.append(solution.outcome.status)
        for c, z, fields in solution.notes:
            note = PlaneNote(*fields)
            lines = [(is_row, 2 * index + colour[-2 if is_row else -1].start) for is_row, index in note.lines]
            notes.append((c, z, tuple(note._replace(lines=lines))))
    outcome = Outcome(restored, worst(*statuses)) if statuses else None
    return Solution(mask, outcome, solutions[0][1].everywhere, notes, probability=probability)
