"""Tells from the whole frame whether its lines may be a part of the scene."""

from dataclasses import replace

import numpy as np

from ..noise_model import NoiseModel, sample_of
from .line import ROUNDING, WIDEST, BadLine

# So much of a screenshot lies in areas of one exact value, or the lesser share if a photograph is set in it.
_FLAT = 0.4
_PARTLY_FLAT = 0.03
# So many lines may well be a part of the scene.
_MANY_LINES = 3
# This share of a grid's lines are evenly spaced, which among many bad lines a few are by chance.
_REGULAR = 0.7


def _on_a_grid(lines: list[BadLine]) -> list[BadLine]:
    """Return the lines that repeat at one spacing, if both rows and columns do.

    A sensor's defects repeat in one direction only.
    """
    grid: list[BadLine] = []
    for is_row in (False, True):
        parallel = [line for line in lines if line.is_row == is_row]
        starts = np.unique([line.across.start for line in parallel])
        spacings = np.diff(starts)
        even = np.flatnonzero((np.abs(np.diff(spacings)) <= 1) & (spacings[1:] > WIDEST))
        if not len(even) or len(even) + 2 < _REGULAR * len(starts):
            return []
        regular = starts[np.concatenate([even, even + 1, even + 2])]
        grid += [line for line in parallel if line.across.start in regular]
    return grid


def in_context(lines: list[BadLine], noise: NoiseModel, frame: int, step: float) -> list[BadLine]:
    """Return the lines, with `unmistakable` cleared on those that may be a part of the scene.

    No line is unmistakable in a drawn picture or grid, and only a stuck one in a scene that has lines of its own.
    """
    if not lines:
        return lines
    values = noise.values[frame : frame + 1]
    around = [sample_of(values, dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1)]
    flat = np.mean(np.ptp(around, axis=0) == 0)
    drawn = flat > (_FLAT if len(lines) <= _MANY_LINES else _PARTLY_FLAT)
    # A quiet sensor is flat too, but where it is not, it is mostly one count off.
    sizes = np.abs(sample_of(noise.deviations[frame : frame + 1]))
    sizes = sizes[sizes > 0]
    is_measured = flat < _FLAT or np.count_nonzero(sizes < ROUNDING * step) > len(sizes) / 2
    doubtful = sum(not line.unmistakable for line in lines)
    scene_has_lines = doubtful >= max(_MANY_LINES, len(lines) - doubtful)

    def is_scenery(line: BadLine) -> bool:
        whole = line.along == slice(0, values.shape[1 + line.is_row]) and is_measured
        return drawn and not whole if line.stuck else drawn or scene_has_lines

    grid = _on_a_grid(lines)
    return [replace(line, unmistakable=False) if is_scenery(line) or line in grid else line for line in lines]
