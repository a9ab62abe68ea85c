"""Finds stuck, dead and offset rows and columns, whole or in part.

A bad line steps up from one neighbour and straight down to the other, all along its length. An edge steps once,
and a fibre or a sky line has the shoulders that the optics give it. Rows are treated as columns of the transpose.
The figures here were set on the tuning trials, a neutron sinogram and the clean benchmark images.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.jit import exact_kernel
from .noise_model import NoiseModel, sample_of

# Wider bands are as likely scenery, and too wide to fill.
_WIDEST = 3
# Shorter lines pass for the strokes of a caption or a thin scale bar.
_SHORTEST = 40
# Of the 32 pixels of two cells, this many must stand out the same way, or repeat the one before. By chance, 2 in 10⁶.
_VOTES, _REPEATS = 26, 22
# A line must stand out by this many standard errors, and by this much of one pixel's noise to be worth mending.
_CERTAIN, _VISIBLE = 6.0, 0.8
# The lesser of its two steps is at least this share of the greater.
_SYMMETRY = 0.55
# Just under the least shoulder that a real line of σ = 0.8 has, as a share of its step, by the width that it shows.
_SHOULDER = (0.0, 0.45, 0.2, 0.2)
# An offset of this many σ shows in every single pixel.
_GLARING = 4.0
# In a quiet picture, rounding alone makes lines of one value, up to this many steps from their neighbours.
_ROUNDING = 1.25
# The chance that noise makes a stuck line anywhere in the plane.
_BY_CHANCE = 1e-3
# Pieces that cover this share of a line stand for all of it; and one piece of this share is too long to be drawn.
_MUCH, _NEARLY_ALL = 0.4, 0.75
# A line is of one value if this share of its pixels hold it.
_MOSTLY = 0.8
# Where this share of the neighbours repeat, the picture was drawn, unless so many lone pixels are one step off.
_NOISELESS, _FLICKERS = 0.95, 3
# They are quiet from this share on.
_QUIET = 0.4
# So much of a screenshot lies in areas of one exact value, or the lesser share if a photograph is set in it.
_FLAT, _PARTLY_FLAT = 0.4, 0.03
# So many lines may well be a part of the scene.
_RULED = 3
# This share of a grid's lines are evenly spaced, which among many bad lines a few are by chance.
_REGULAR = 0.7
# Votes are counted over stretches of this length.
CELL = 16
_CHUNK = 2 * CELL
_REACH = _WIDEST + 2
# The columns of NaN on either side of a plane, into which the search may look.
BORDER = _REACH + _WIDEST
# A Gaussian's σ over its mean deviation, and also its median's error over its mean's.
_ROOT_HALF_PI = 1.25
# A stuck line goes on past a pixel of another value if so many more of its own follow.
_PER_MISS = 10


@dataclass(frozen=True)
class Line:
    is_row: bool
    across: slice
    along: slice
    unmistakable: bool
    stuck: bool

    @property
    def box(self) -> tuple[slice, slice]:
        return (self.across, self.along) if self.is_row else (self.along, self.across)


@exact_kernel
def _count_votes(values: np.ndarray, deviations: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> None:
    """For each stretch of a column or a row, add up the deviations' signs and the pixels that repeat the one before.

    `columns` and `rows` are (frame, signs or repeats, stretch, line), and start at zero.
    """
    count, height, width = values.shape
    signs = np.zeros(rows.shape[2] * CELL, np.int8)
    repeats = np.zeros(rows.shape[2] * CELL, np.int8)
    for frame in range(count):
        for y in range(height):
            own = values[frame, y]
            above = values[frame, max(y - 1, 0)]
            deviation = deviations[frame, y]
            column_signs = columns[frame, 0, y // CELL]
            column_repeats = columns[frame, 1, y // CELL]
            for x in range(width):
                signs[x] = np.int8(deviation[x] > 0) - np.int8(deviation[x] < 0)
                column_signs[x] += signs[x]
            for x in range(width - 1):
                up = abs(own[x + 1] - above[x + 1])
                left = abs(own[x + 1] - own[x])
                column_repeats[x + 1] += (up == 0) & (left > 0)
                repeats[x + 1] = (left == 0) & (up > 0)
            for stretch in range(rows.shape[2]):
                sign_sum = repeat_sum = 0
                for x in range(CELL):
                    sign_sum += signs[np.uint64(stretch * CELL + x)]
                    repeat_sum += repeats[np.uint64(stretch * CELL + x)]
                rows[frame, 0, stretch, y] = sign_sum
                rows[frame, 1, stretch, y] = repeat_sum


@exact_kernel
def _median(values: np.ndarray, count: int) -> float:
    """Of the first `count`, which an insertion sort puts in order; NaN if there are none."""
    for end in range(1, count):
        value = values[end]
        at = end
        while at and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value
    return (values[count // 2] + values[(count - 1) // 2]) / 2 if count else np.nan


@exact_kernel
def _steps(grid: np.ndarray, x: int, start: int, stop: int, steps: np.ndarray, scratch: np.ndarray) -> float:
    """Store the typical steps between the columns round `x`, and return the σ of one row's outermost steps."""
    chunks, noise = max((stop - start) // _CHUNK, 1), 0.0
    steps[:] = 0
    for chunk in range(chunks):
        first, last = start + (stop - start) * chunk // chunks, start + (stop - start) * (chunk + 1) // chunks
        for k in range(len(steps)):
            count, left = 0, x + k - _REACH
            for y in range(first, last):
                scratch[count] = grid[y, left + 1] - grid[y, left]
                count += scratch[count] == scratch[count]
            step = _median(scratch, count)
            steps[k] += step / chunks
            if k == _REACH - 2:
                for n in range(count):
                    noise += _ROOT_HALF_PI * abs(scratch[n] - step) / count / chunks
    return noise


@exact_kernel
def _measure(grid: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    """For each run (x, start, stop) that is an offset line: its first column, width, height and one pixel's σ."""
    steps, scratch = np.empty(2 * _REACH), np.empty(2 * _CHUNK, np.float32)
    for n in range(len(runs)):
        x, start, stop = runs[n]
        noise = _steps(grid, x + BORDER, start, stop, steps, scratch)
        error = _ROOT_HALF_PI * noise / np.sqrt(stop - start)
        for width in range(_WIDEST, 0, -1):
            for first in range(_REACH - width + 1, _REACH + 1):
                before, after = steps[first - 2], steps[first + width]
                before, after = before if before == before else after, after if after == after else before
                up, down = (
                    steps[first - 1] - (before + after) / 2,
                    (before + after) / 2 - steps[first + width - 1],
                )
                height = (up + down) / 2
                shoulder = (before - after) / 2 * np.sign(height)
                even = up * down > 0 and min(abs(up), abs(down)) > _SYMMETRY * max(abs(up), abs(down))
                bare = abs(shoulder) + 2 * error < _SHOULDER[width] * abs(height)
                # Three columns that peak in the middle are the top of a narrow fibre.
                bare &= width < 3 or (steps[first] - steps[first + 1]) / 2 * np.sign(height) < abs(height) / 2
                if even and bare and abs(height) > max(_CERTAIN * error, _VISIBLE * noise / 2**0.5):
                    out[n] = float(x + first - _REACH), float(width), height, noise / 2**0.5


def _runs(flags: np.ndarray) -> np.ndarray:
    """(column, start, stop) of each run of True down the columns."""
    some = np.flatnonzero(flags.any(axis=0))
    columns, edges = np.nonzero(np.diff(flags.T[some], prepend=False, append=False))
    return np.stack([some[columns[::2]], edges[::2], edges[1::2]], axis=1)


def _stretch(gains: np.ndarray, middle: int) -> slice:
    """The span round `middle` with the greatest sum, taken to the border if little speaks against that."""
    ahead, behind = np.cumsum(gains[middle:]), np.cumsum(gains[middle::-1])
    lengths = [len(sums) if sums[-1] > sums.max() - 2 else int(sums.argmax()) + 1 for sums in (behind, ahead)]
    return slice(middle + 1 - lengths[0], middle + lengths[1])


def _is_drawn(grid: np.ndarray, along: slice, left: int, right: int, step: float) -> bool:
    """From the columns on either side of a line. Even the quietest sensor flickers by a count somewhere near."""
    beside, near = grid[along][:, [left, right]], grid[along, left - _REACH : right + _REACH + 1]
    if len(beside) < 2:
        return True
    if np.mean(beside[1:] == beside[:-1], axis=0).max() <= _NOISELESS:
        return False
    rise, own = np.abs(near[1:-1] - near[:-2]), near[1:-1]
    lone = (near[2:] == near[:-2]) & (own != np.roll(own, 1, axis=1)) & (own != np.roll(own, -1, axis=1))
    return bool(np.count_nonzero(lone & (rise > 0) & (rise < _ROUNDING * step)) < _FLICKERS)


def _offset_lines(grid: np.ndarray, votes: np.ndarray, step: float) -> Iterator[tuple[int, int, slice, bool]]:
    length, pairs = len(grid), votes[1:] + votes[:-1]
    runs = _runs(np.abs(pairs) >= _VOTES) * (1, CELL, CELL) + (0, 0, CELL)
    faint = np.flatnonzero(np.abs(votes.sum(axis=0)) > _faint_votes(length))
    runs = np.concatenate([runs, np.outer(faint, (1, 0, 0)) + np.array([0, 0, length])])
    runs[:, 2] = runs[:, 2].clip(max=length)
    found = np.zeros((len(runs), 4))
    if len(runs):
        _measure(grid, runs, found)
    for (_, start, stop), (x, width, height, sigma) in zip(
        runs[found[:, 1] > 0], found[found[:, 1] > 0], strict=True
    ):
        left, right = int(x) + BORDER - 1, int(x + width) + BORDER
        excess = grid[:, left + 1 : right].mean(axis=1) - (grid[:, left] + grid[:, right]) / 2
        # A line whose gain is off fades where the scene is dark, so any clear excess carries it on.
        unit = np.sign(height) * max(min(abs(height), 2 * _GLARING * sigma), abs(height) / 4)
        along = _stretch(np.nan_to_num(np.clip(excess / unit, -0.5, 1.5) - 0.5), (start + stop) // 2)
        if not _is_drawn(grid, along, left, right, step):
            yield int(x), int(width), along, abs(height) > _GLARING * max(sigma, step / 2)


def _stuck_lines(
    grid: np.ndarray, repeats: np.ndarray, step: float
) -> Iterator[tuple[int, int, slice, bool]]:
    for x, first, _ in _runs(repeats[1:] + repeats[:-1] >= _REPEATS).tolist():
        near = grid[:, x + BORDER - _REACH : x + BORDER + _REACH + 1]
        middle = min((first + 1) * CELL, len(grid) - 1)
        same = near == near[middle, _REACH]
        along = _stretch(np.where(same[:, _REACH], 1 / _PER_MISS, -1.0) * ~np.isnan(near[:, _REACH]), middle)
        shares = same[along].mean(axis=0)
        width = int(np.argmin(shares[_REACH:] > _MOSTLY))
        if not 0 < width <= _WIDEST or shares[_REACH - 1] > _MOSTLY or along.stop - along.start < 2:
            continue
        beside, beyond = (near[along][:, [_REACH - k, _REACH + width - 1 + k]] for k in (1, 2))
        height, shoulder = np.median(near[middle, _REACH] - beside), np.median(beside - beyond)
        # A real line that saturates is of one value too, but rises to it.
        saturated = (
            abs(height) > 0
            and shoulder / height > _SHOULDER[-1]
            and np.mean(np.sign(beside - beyond) == np.sign(height)) > _MOSTLY
        )
        by_chance = max(shares[_REACH - 1], shares[_REACH + width]) ** (along.stop - along.start) * grid.size
        gaps = np.nan_to_num(np.abs(near[middle, _REACH] - beside)).sum(axis=0)
        stands_out = (gaps > _ROUNDING * step * np.count_nonzero(~np.isnan(beside), axis=0)).all()
        # Where the neighbours are all but constant too, a line between their values is a part of their slope.
        if np.mean(beside[1:] == beside[:-1], axis=0).max(initial=0) > _QUIET:
            stands_out &= np.nansum(near[middle, _REACH] - beside, axis=0).prod() > 0
        drawn = _is_drawn(grid, along, x + BORDER - 1, x + BORDER + width, step)
        # Right across a picture without noise, it may still be a defect in a dark frame.
        if (
            by_chance < _BY_CHANCE
            and stands_out
            and not saturated
            and (not drawn or along == slice(0, len(grid)))
        ):
            yield x, width, along, not drawn


def _joined(lines: list[Line], shape: tuple[int, int]) -> list[Line]:
    """A line whose response is off is too bright in places and too dark in others. Much of one is all of it."""
    by_place: dict[tuple[bool, int, int], list[Line]] = defaultdict(list)
    for line in lines:
        by_place[line.is_row, line.across.start, line.across.stop].append(line)
    joined = []
    for (is_row, *_), parts in by_place.items():
        covered = np.zeros(shape[is_row], bool)
        for part in parts:
            covered[part.along] = True
        pieces = np.count_nonzero(np.diff(covered, prepend=False, append=False)) // 2
        sure = any(part.unmistakable for part in parts)
        whole = pieces > 1 and covered.mean() > _MUCH
        joined += (
            [replace(parts[0], along=slice(0, len(covered)), unmistakable=sure)]
            if whole
            else [replace(part, unmistakable=sure) for part in parts]
        )
    return joined


def _on_a_grid(lines: list[Line]) -> list[Line]:
    """Those that repeat at one spacing, if both rows and columns do. A sensor's defects repeat in one direction."""
    grid: list[Line] = []
    for is_row in (False, True):
        own = [line for line in lines if line.is_row == is_row]
        starts = np.unique([line.across.start for line in own])
        spacings = np.diff(starts)
        even = np.flatnonzero((np.abs(np.diff(spacings)) <= 1) & (spacings[1:] > _WIDEST))
        if not len(even) or len(even) + 2 < _REGULAR * len(starts):
            return []
        regular = starts[np.concatenate([even, even + 1, even + 2])]
        grid += [line for line in own if line.across.start in regular]
    return grid


def _in_context(lines: list[Line], noise: NoiseModel, frame: int, step: float) -> list[Line]:
    """No line is unmistakable in a drawn picture or grid, and only a stuck one in a scene that has lines of its own."""
    if not lines:
        return lines
    values = noise.values[frame : frame + 1]
    around = [sample_of(values, dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1)]
    flat = np.mean(np.ptp(around, axis=0) == 0)
    drawn = flat > (_FLAT if len(lines) <= _RULED else _PARTLY_FLAT)
    # A quiet sensor is flat too, but where it is not, it is mostly one count off.
    sizes = np.abs(sample_of(noise.deviations[frame : frame + 1]))
    sizes = sizes[sizes > 0]
    is_measured = flat < _FLAT or np.count_nonzero(sizes < _ROUNDING * step) > len(sizes) / 2
    doubtful = sum(not line.unmistakable for line in lines)
    ruled = doubtful >= max(_RULED, len(lines) - doubtful)

    def is_scenery(line: Line) -> bool:
        whole = line.along == slice(0, values.shape[1 + line.is_row]) and is_measured
        return drawn and not whole if line.stuck else drawn or ruled

    grid = _on_a_grid(lines)
    return [replace(line, unmistakable=False) if is_scenery(line) or line in grid else line for line in lines]


def _may_have_lines(votes: np.ndarray, length: int) -> np.ndarray:
    """Return, for each frame, whether any line's votes are worth a closer look."""
    pairs = np.abs(votes[:, :, 1:] + votes[:, :, :-1]).max(axis=(2, 3), initial=0)
    whole = np.abs(votes[:, 0].sum(axis=1, dtype=np.int32)).max(axis=1)
    return np.asarray((pairs[:, 0] >= _VOTES) | (pairs[:, 1] >= _REPEATS) | (whole > _faint_votes(length)))


def _faint_votes(length: int) -> float:
    """The sum of signs from which a whole line may be offset, however little."""
    return float(max(_CERTAIN * length**0.5, length / 3))


def find_lines(noise: NoiseModel, searched: np.ndarray, step: float) -> Iterator[tuple[int, Line]]:
    """Yield the lines of the `searched` frames, each with its frame.

    `step` is the least difference between values. Rounding alone makes lines of that height.
    """
    count, height, width = noise.values.shape
    columns = np.zeros((count, 2, -(-height // CELL), width), np.int8)
    rows = np.zeros((count, 2, -(-width // CELL), height), np.int8)
    _count_votes(noise.values, noise.deviations, columns, rows)
    worth_a_look = np.stack([_may_have_lines(columns, height), _may_have_lines(rows, width)], axis=1)
    for frame in np.flatnonzero(searched & worth_a_look.any(axis=1)).tolist():
        counts = {
            is_row: own[frame]
            for is_row, own in ((False, columns), (True, rows))
            if worth_a_look[frame, int(is_row)]
        }
        lines = _joined(_lines_in(noise.values[frame], counts, step), (height, width))
        for line in _in_context(lines, noise, frame, step):
            yield frame, line


def _lines_in(plane: np.ndarray, counts: dict[bool, np.ndarray], step: float) -> list[Line]:
    """`counts` holds the votes and the repeats of the columns under False, and those of the rows under True."""
    lines = dict[tuple[int, ...], Line]()
    padded = np.pad(plane, BORDER, constant_values=np.nan)
    for is_row, (votes, repeats) in counts.items():
        grid = padded[:, BORDER:-BORDER].T if is_row else padded[BORDER:-BORDER]
        constant = list(_stuck_lines(grid, repeats, step))
        stuck = {line[:2] for line in constant}
        for x, breadth, along, glaring in (*_offset_lines(grid, votes, step), *constant):
            if along.stop - along.start >= min(_SHORTEST, max(len(grid), _CHUNK)):
                is_stuck = (x, breadth) in stuck
                # What is drawn on a picture keeps clear of its border.
                known = np.flatnonzero(~np.isnan(grid[:, x + BORDER]))
                at_border = len(known) > 0 and (along.start <= known[0] or along.stop > known[-1])
                if breadth > 1 and is_stuck and not at_border:
                    continue  # a scale bar
                # The scene may hold a short or a wide line, or a frame along its border. The classifier judges those.
                is_whole = along.stop - along.start > max(_NEARLY_ALL * len(known), 2 * _SHORTEST)
                is_plain = breadth == 1 and is_whole and 1 < x < grid.shape[1] - 2 * BORDER - 2
                unmistakable = bool(glaring and (is_plain or (is_stuck and (at_border or is_whole))))
                line = Line(is_row, slice(x, x + breadth), along, unmistakable, is_stuck)
                lines[is_row, x, breadth, along.start, along.stop] = line
    return list(lines.values())
