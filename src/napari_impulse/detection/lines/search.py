"""The search for lines in order: count votes, measure, join the pieces, and weigh the context."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..noise_model import NoiseModel
from .columns import BORDER, CHUNK, offset_lines, stuck_lines
from .context import in_context
from .line import BadLine
from .votes import CELL, count_votes, may_have_lines

# Shorter lines pass for the strokes of a caption or a thin scale bar.
_SHORTEST = 40
# Pieces that cover this share of a line stand for all of it; and one piece of this share is too long to be drawn.
_MUCH = 0.4
_NEARLY_ALL = 0.75


def _joined(lines: list[BadLine], shape: tuple[int, int]) -> list[BadLine]:
    """Return the lines, with pieces that cover much of one row or column replaced by the whole of it.

    A line whose response is off is too bright in some parts and too dark in others.
    """
    by_position: dict[tuple[bool, int, int], list[BadLine]] = defaultdict(list)
    for line in lines:
        by_position[line.is_row, line.across.start, line.across.stop].append(line)
    joined = []
    for (is_row, *_), parts in by_position.items():
        covered = np.zeros(shape[is_row], bool)
        for part in parts:
            covered[part.along] = True
        pieces = np.count_nonzero(np.diff(covered, prepend=False, append=False)) // 2
        sure = any(part.unmistakable for part in parts)
        whole = pieces > 1 and covered.mean() > _MUCH
        if whole:
            joined.append(replace(parts[0], along=slice(0, len(covered)), unmistakable=sure))
        else:
            joined += [replace(part, unmistakable=sure) for part in parts]
    return joined


def find_lines(noise: NoiseModel, searched: np.ndarray, step: float) -> Iterator[tuple[int, BadLine]]:
    """Yield the lines of the `searched` frames, each with its frame.

    `step` is the least difference between values. Rounding alone makes lines of that height.
    """
    count, height, width = noise.values.shape
    columns = np.zeros((count, 2, -(-height // CELL), width), np.int8)
    rows = np.zeros((count, 2, -(-width // CELL), height), np.int8)
    count_votes(noise.values, noise.deviations, columns, rows)
    promising = np.stack([may_have_lines(columns, height), may_have_lines(rows, width)], axis=1)
    for frame in np.flatnonzero(searched & promising.any(axis=1)).tolist():
        counts = {
            is_row: votes[frame]
            for is_row, votes in ((False, columns), (True, rows))
            if promising[frame, int(is_row)]
        }
        lines = _joined(_lines_in(noise.values[frame], counts, step), (height, width))
        for line in in_context(lines, noise, frame, step):
            yield frame, line


def _lines_in(plane: np.ndarray, counts: dict[bool, np.ndarray], step: float) -> list[BadLine]:
    """Return the stuck and offset lines of one plane.

    `counts` holds the votes and the repeats of the columns under False, and those of the rows under True.
    """
    lines = dict[tuple[int, ...], BadLine]()
    padded = np.pad(plane, BORDER, constant_values=np.nan)
    for is_row, (votes, repeats) in counts.items():
        grid = padded[:, BORDER:-BORDER].T if is_row else padded[BORDER:-BORDER]
        constant = list(stuck_lines(grid, repeats, step))
        stuck = {line[:2] for line in constant}
        for x, breadth, along, obvious in (*offset_lines(grid, votes, step), *constant):
            if along.stop - along.start >= min(_SHORTEST, max(len(grid), CHUNK)):
                is_stuck = (x, breadth) in stuck
                # What is drawn on a picture keeps clear of its border.
                known = np.flatnonzero(~np.isnan(grid[:, x + BORDER]))
                at_border = len(known) > 0 and (along.start <= known[0] or along.stop > known[-1])
                if breadth > 1 and is_stuck and not at_border:
                    continue  # a scale bar
                # The scene may hold a short or a wide line, or a frame along its border. The classifier judges those.
                is_whole = along.stop - along.start > max(_NEARLY_ALL * len(known), 2 * _SHORTEST)
                is_plain = breadth == 1 and is_whole and 1 < x < grid.shape[1] - 2 * BORDER - 2
                unmistakable = bool(obvious and (is_plain or (is_stuck and (at_border or is_whole))))
                line = BadLine(
                    is_row=is_row,
                    across=slice(x, x + breadth),
                    along=along,
                    unmistakable=unmistakable,
                    stuck=is_stuck,
                )
                lines[is_row, x, breadth, along.start, along.stop] = line
    return list(lines.values())
