"""Measures the stuck and offset columns that the votes point to."""

from collections.abc import Iterator

import numpy as np

from ...kernels.jit import exact_kernel
from .line import ROUNDING, WIDEST
from .votes import CELL, CERTAIN, REPEATS, VOTES, faint_votes

# A line must stand out by this much of one pixel's noise to be worth mending.
_VISIBLE = 0.8
# The lesser of its two steps is at least this share of the greater.
_SYMMETRY = 0.55
# Just under the lowest PSF wing that a real line of σ = 0.8 has, as a share of its step, by the width that it shows.
_LEAST_WING = (0.0, 0.45, 0.2, 0.2)
# An offset of this many σ shows in every single pixel.
_OBVIOUS_SIGMAS = 4.0
# The chance that noise makes a stuck line anywhere in the plane.
_BY_CHANCE = 1e-3
# A line is of one value if this share of its pixels hold it.
_MOSTLY = 0.8
# Where this share of the neighbours repeat, the picture was drawn, unless so many lone pixels are one step off.
_NOISELESS = 0.95
_FLICKERS = 3
# They are quiet from this share on.
_QUIET = 0.4
CHUNK = 2 * CELL
_REACH = WIDEST + 2
# The columns of NaN on either side of a plane, into which the search may look.
BORDER = _REACH + WIDEST
# A Gaussian's σ over its mean deviation, and also its median's error over its mean's.
_ROOT_HALF_PI = 1.25
# A stuck line goes on past a pixel of another value if so many more of its own follow.
_PER_MISS = 10


@exact_kernel
def _median(values: np.ndarray, count: int) -> float:
    """Return the median of the first `count` values, which it sorts in place, or NaN if there are none."""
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
    chunks = max((stop - start) // CHUNK, 1)
    noise = 0.0
    steps[:] = 0
    for chunk in range(chunks):
        first = start + (stop - start) * chunk // chunks
        last = start + (stop - start) * (chunk + 1) // chunks
        for k in range(len(steps)):
            count = 0
            left = x + k - _REACH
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
    """Store the first column, width, height and one pixel's σ of each run (x, start, stop) that is an offset line."""
    steps = np.empty(2 * _REACH)
    scratch = np.empty(2 * CHUNK, np.float32)
    for n in range(len(runs)):
        x, start, stop = runs[n]
        noise = _steps(grid, x + BORDER, start, stop, steps, scratch)
        error = _ROOT_HALF_PI * noise / np.sqrt(stop - start)
        for width in range(WIDEST, 0, -1):
            for first in range(_REACH - width + 1, _REACH + 1):
                before = steps[first - 2]
                after = steps[first + width]
                # At a border one of the two is NaN, and the other stands in for it.
                before = before if before == before else after
                after = after if after == after else before
                up = steps[first - 1] - (before + after) / 2
                down = (before + after) / 2 - steps[first + width - 1]
                height = (up + down) / 2
                wing = (before - after) / 2 * np.sign(height)
                symmetric = up * down > 0 and min(abs(up), abs(down)) > _SYMMETRY * max(abs(up), abs(down))
                has_no_wings = abs(wing) + 2 * error < _LEAST_WING[width] * abs(height)
                # Three columns that peak in the middle are the top of a narrow fibre.
                has_no_wings &= (
                    width < 3 or (steps[first] - steps[first + 1]) / 2 * np.sign(height) < abs(height) / 2
                )
                if (
                    symmetric
                    and has_no_wings
                    and abs(height) > max(CERTAIN * error, _VISIBLE * noise / 2**0.5)
                ):
                    out[n] = float(x + first - _REACH), float(width), height, noise / 2**0.5


def _runs(flags: np.ndarray) -> np.ndarray:
    """Return the (column, start, stop) of each run of True down the columns."""
    some = np.flatnonzero(flags.any(axis=0))
    columns, edges = np.nonzero(np.diff(flags.T[some], prepend=False, append=False))
    return np.stack([some[columns[::2]], edges[::2], edges[1::2]], axis=1)


def _best_span(gains: np.ndarray, middle: int) -> slice:
    """Return the span round `middle` with the greatest sum, taken to the border if little speaks against that."""
    ahead = np.cumsum(gains[middle:])
    behind = np.cumsum(gains[middle::-1])
    lengths = [len(sums) if sums[-1] > sums.max() - 2 else int(sums.argmax()) + 1 for sums in (behind, ahead)]
    return slice(middle + 1 - lengths[0], middle + lengths[1])


def _is_drawn(grid: np.ndarray, along: slice, left: int, right: int, step: float) -> bool:
    """Return whether a line lies in a drawn picture, judging by the columns on either side of it.

    Even the quietest sensor flickers by a count somewhere near.
    """
    beside = grid[along][:, [left, right]]
    near = grid[along, left - _REACH : right + _REACH + 1]
    if len(beside) < 2:
        return True
    if np.mean(beside[1:] == beside[:-1], axis=0).max() <= _NOISELESS:
        return False
    rise = np.abs(near[1:-1] - near[:-2])
    centre = near[1:-1]
    isolated = (
        (near[2:] == near[:-2])
        & (centre != np.roll(centre, 1, axis=1))
        & (centre != np.roll(centre, -1, axis=1))
    )
    return bool(np.count_nonzero(isolated & (rise > 0) & (rise < ROUNDING * step)) < _FLICKERS)


def offset_lines(grid: np.ndarray, votes: np.ndarray, step: float) -> Iterator[tuple[int, int, slice, bool]]:
    """Yield each column that is brighter or darker than its neighbours.

    It comes as (first column, width, rows, whether the offset shows in every pixel). `grid` is the plane with
    `BORDER` columns of NaN on either side.
    """
    length = len(grid)
    pairs = votes[1:] + votes[:-1]
    runs = _runs(np.abs(pairs) >= VOTES) * (1, CELL, CELL) + (0, 0, CELL)
    faint = np.flatnonzero(np.abs(votes.sum(axis=0)) > faint_votes(length))
    runs = np.concatenate([runs, np.outer(faint, (1, 0, 0)) + np.array([0, 0, length])])
    runs[:, 2] = runs[:, 2].clip(max=length)
    found = np.zeros((len(runs), 4))
    if len(runs):
        _measure(grid, runs, found)
    for (_, start, stop), (x, width, height, sigma) in zip(
        runs[found[:, 1] > 0], found[found[:, 1] > 0], strict=True
    ):
        left = int(x) + BORDER - 1
        right = int(x + width) + BORDER
        excess = grid[:, left + 1 : right].mean(axis=1) - (grid[:, left] + grid[:, right]) / 2
        # A line whose gain is off fades where the scene is dark, so any clear excess carries it on.
        unit = np.sign(height) * max(min(abs(height), 2 * _OBVIOUS_SIGMAS * sigma), abs(height) / 4)
        along = _best_span(np.nan_to_num(np.clip(excess / unit, -0.5, 1.5) - 0.5), (start + stop) // 2)
        if not _is_drawn(grid, along, left, right, step):
            yield int(x), int(width), along, abs(height) > _OBVIOUS_SIGMAS * max(sigma, step / 2)


def stuck_lines(grid: np.ndarray, repeats: np.ndarray, step: float) -> Iterator[tuple[int, int, slice, bool]]:
    """Yield each column that holds one value, as (first column, width, rows, whether the picture is measured).

    `grid` is as for `offset_lines`.
    """
    for x, first, _ in _runs(repeats[1:] + repeats[:-1] >= REPEATS).tolist():
        near = grid[:, x + BORDER - _REACH : x + BORDER + _REACH + 1]
        middle = min((first + 1) * CELL, len(grid) - 1)
        same = near == near[middle, _REACH]
        along = _best_span(
            np.where(same[:, _REACH], 1 / _PER_MISS, -1.0) * ~np.isnan(near[:, _REACH]), middle
        )
        shares = same[along].mean(axis=0)
        width = int(np.argmin(shares[_REACH:] > _MOSTLY))
        if not 0 < width <= WIDEST or shares[_REACH - 1] > _MOSTLY or along.stop - along.start < 2:
            continue
        beside, beyond = (near[along][:, [_REACH - k, _REACH + width - 1 + k]] for k in (1, 2))
        height = np.median(near[middle, _REACH] - beside)
        wing = np.median(beside - beyond)
        # A real line that saturates is of one value too, but rises to it.
        saturated = (
            abs(height) > 0
            and wing / height > _LEAST_WING[-1]
            and np.mean(np.sign(beside - beyond) == np.sign(height)) > _MOSTLY
        )
        by_chance = max(shares[_REACH - 1], shares[_REACH + width]) ** (along.stop - along.start) * grid.size
        gaps = np.nan_to_num(np.abs(near[middle, _REACH] - beside)).sum(axis=0)
        stands_out = (gaps > ROUNDING * step * np.count_nonzero(~np.isnan(beside), axis=0)).all()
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
