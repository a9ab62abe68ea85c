"""A quick count along every row and column, which tells where a line may be."""

import numpy as np

from ...kernels.jit import exact_kernel

# Of the 32 pixels of two cells, this many must stand out the same way, or repeat the one before. By chance, 2 in 10⁶.
VOTES = 26
REPEATS = 22
# A line must stand out by this many standard errors.
CERTAIN = 6.0
# Votes are counted over stretches of this length.
CELL = 16


@exact_kernel
def count_votes(values: np.ndarray, deviations: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> None:
    """For each stretch of a column or a row, add up the deviations' signs and the pixels that repeat the one before.

    `columns` and `rows` are (frame, signs or repeats, stretch, line), and start at zero.
    """
    count, height, width = values.shape
    signs = np.zeros(rows.shape[2] * CELL, np.int8)
    repeats = np.zeros(rows.shape[2] * CELL, np.int8)
    for frame in range(count):
        for y in range(height):
            row = values[frame, y]
            above = values[frame, max(y - 1, 0)]
            deviation = deviations[frame, y]
            column_signs = columns[frame, 0, y // CELL]
            column_repeats = columns[frame, 1, y // CELL]
            for x in range(width):
                signs[x] = np.int8(deviation[x] > 0) - np.int8(deviation[x] < 0)
                column_signs[x] += signs[x]
            for x in range(width - 1):
                up = abs(row[x + 1] - above[x + 1])
                left = abs(row[x + 1] - row[x])
                column_repeats[x + 1] += (up == 0) & (left > 0)
                repeats[x + 1] = (left == 0) & (up > 0)
            for stretch in range(rows.shape[2]):
                sign_sum = repeat_sum = 0
                for x in range(CELL):
                    sign_sum += signs[np.uint64(stretch * CELL + x)]
                    repeat_sum += repeats[np.uint64(stretch * CELL + x)]
                rows[frame, 0, stretch, y] = sign_sum
                rows[frame, 1, stretch, y] = repeat_sum


def may_have_lines(votes: np.ndarray, length: int) -> np.ndarray:
    """Return, for each frame, whether any line's votes are worth a closer look."""
    pairs = np.abs(votes[:, :, 1:] + votes[:, :, :-1]).max(axis=(2, 3), initial=0)
    whole = np.abs(votes[:, 0].sum(axis=1, dtype=np.int32)).max(axis=1)
    return np.asarray((pairs[:, 0] >= VOTES) | (pairs[:, 1] >= REPEATS) | (whole > faint_votes(length)))


def faint_votes(length: int) -> float:
    """Return the sum of signs from which a whole line may be offset, however little."""
    return float(max(CERTAIN * length**0.5, length / 3))
