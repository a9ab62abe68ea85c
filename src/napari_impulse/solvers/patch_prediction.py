"""One pass of non-local prediction over an image.

For patches on a grid, find the most similar ones nearby in a guide image, fit a Gaussian to them,
and predict the nearest few from their own observed pixels. Overlapping predictions are averaged.
"""

import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..kernels.jit import borrowed, inlined, kernel
from ..kernels.simd import LANES, load, splat, spread, store
from ..kernels.threads import Pool
from ..models.patch_groups import (
    SEARCH_WIDTH,
    back_substitute,
    factorise,
    fit_gaussian,
    inverse_diagonal,
    measure_row,
    mirror,
    nearest,
)
from .iteration import Iterate

UNOBSERVED = np.float32(1e3)
"""A noise variance that stands for no data at all."""

_RADIUS = 15
_NEAR = np.float32(1e-9)
_FAR = np.float32(1e30)
# The groups of a cell of this many rows and columns write to no pixel that those of the next but one write to.
_CELL = 48, 64
# For each thread, in one call. Calls are short, so that a run can be cancelled between them.
_CELLS_AT_A_TIME = 48
_WEIGHT, _VALUE, _VARIANCE = range(3)


class PredictionSettings(NamedTuple):
    """The parameters of one pass. It is a named tuple so that kernels can take it."""

    patch: int
    stride: int
    phase: int
    """Shifts the grid."""
    neighbours: int
    nugget: float
    """The model's own error, as a share of the group's variance."""
    floor: float
    """The same, as a variance on 0..1."""
    sharpness: float
    """How fast a neighbour's weight falls with its distance."""
    leave_out: bool = False
    """Predict every pixel without its own value, and give the prediction's variance."""
    everywhere: bool = False
    """Also visit patches that have no unobserved pixel."""


@kernel
def _zeros(size: int) -> np.ndarray:
    """Return scratch space that starts on a cache line, so that no vector straddles two."""
    space = np.zeros(size + LANES, np.float32)
    skip = -np.int64(space.ctypes.data // 4) % LANES
    return space[skip : skip + size]


@kernel
def _find_group(
    guide: np.ndarray,
    shape: tuple[int, int, int],
    offsets: np.ndarray,
    z: int,
    y: int,
    x: int,
    settings: PredictionSettings,
    reference: np.ndarray,
    distances: np.ndarray,
    chosen: np.ndarray,
    scratch: np.ndarray,
    origins: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Store the flat indices of the nearest patches, and weights that sum to 1, and return their number.

    The patch at (z, y, x) itself comes first.
    """
    depth, height, width = shape
    reference_origin = (z * height + y) * width + x
    for k in range(len(offsets)):
        reference[k] = guide[reference_origin + offsets[k]]
    top = max(y - _RADIUS, 0)
    bottom = min(y + _RADIUS, height - settings.patch) + 1
    left = max(min(x - LANES, width - settings.patch + 1 - SEARCH_WIDTH), 0)
    front = max(z - 1, 0)
    rows = bottom - top
    used = 0
    for k in range(front, min(z + 2, depth)):
        for j in range(top, bottom):
            measure_row(guide, offsets, reference, (k * height + j) * width + left, distances, used)
            for i in range(width - settings.patch + 1 - left, SEARCH_WIDTH):
                distances[used + i] = _FAR
            used += SEARCH_WIDTH
    for i in range(used):
        distances[i] += _NEAR
    distances[((z - front) * rows + y - top) * SEARCH_WIDTH + x - left] = _NEAR / 2
    count = nearest(distances[:used], settings.neighbours, chosen, scratch)
    total = 0.0
    reach = distances[chosen[count // 2]]
    for n in range(count):
        line, column = divmod(chosen[n], SEARCH_WIDTH)
        plane = (line >= rows) + (line >= 2 * rows)
        origins[n] = ((front + plane) * height + top + line - plane * rows) * width + left + column
        # The patch itself weighs no more than its best match, or it would confirm its own errors.
        remoteness = min(distances[chosen[max(n, min(1, count - 1))]] / reach, np.float32(10))
        weights[n] = math.exp(np.float32(-settings.sharpness) * remoteness)
        total += weights[n]
    for n in range(count):
        weights[n] /= total
    return count


@kernel
def _set_up_systems(
    data: np.ndarray,
    noise: np.ndarray,
    offsets: np.ndarray,
    origins: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    nugget: float,
    known: np.ndarray,
    counts: np.ndarray,
    matrix: np.ndarray,
) -> int:
    """Set up one patch's linear system in each lane, and return the size of the largest.

    The matrix is the covariance among the patch's observed pixels. The row below it holds their departures from the
    mean.
    """
    n = len(offsets)
    wide = len(mean)
    size = 0
    for lane in range(LANES):
        count = 0
        if lane < len(origins):
            for i in range(n):
                known[lane, count] = i
                count += noise[np.uint64(origins[lane] + offsets[i])] < UNOBSERVED
        counts[lane] = count
        size = max(size, count)
    shared = counts[: len(origins)].min() == n
    for a in range(size):
        for b in range(a + 1):
            store(matrix, (a * n + b) * LANES, spread(covariance, a * wide + b) if shared else splat(0))
    for lane in range(LANES):
        indices = known[lane]
        for a in range(size):
            diagonal = (a * n + a) * LANES + lane
            right = (size * n + a) * LANES + lane
            if a >= counts[lane]:
                matrix[diagonal] = matrix[diagonal] + 1
                matrix[right] = 0
                continue
            i = indices[a]
            if not shared:
                row = np.uint64(i * wide)
                target = np.uint64(a * n * LANES + lane)
                for b in range(np.uint64(a + 1)):
                    matrix[target + b * np.uint64(LANES)] = covariance[row + np.uint64(indices[b])]
            at = origins[lane] + offsets[i]
            matrix[diagonal] += nugget + noise[at]
            matrix[right] = data[at] - mean[i]
    return size


@inlined
def _add_left_out(
    data: np.ndarray,
    noise: np.ndarray,
    offsets: np.ndarray,
    origin: int,
    lane: int,
    trust: float,
    nugget: float,
    solution: np.ndarray,
    precision: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to `sums` each pixel of a patch as the others predict it, and that prediction's variance."""
    for i in range(len(offsets)):
        at = np.uint64(origin + offsets[i])
        inverse = 1 / precision[i * LANES + lane]
        sums[at, _WEIGHT] += trust
        sums[at, _VALUE] += trust * (data[at] - solution[i * LANES + lane] * inverse)
        sums[at, _VARIANCE] += trust * max(inverse - noise[at], nugget)


@inlined
def _condition(
    mean: np.ndarray,
    covariance: np.ndarray,
    observed: np.ndarray,
    solution: np.ndarray,
    lane: int,
    out: np.ndarray,
) -> None:
    """Store a patch's expected values, given those of its `observed` pixels."""
    for column in range(0, len(mean), LANES):
        total = load(mean, column)
        for a in range(len(observed)):
            total += spread(solution, a * LANES + lane) * load(covariance, observed[a] * len(mean) + column)
        store(out, column, total)


@inlined
def _add_patch(values: np.ndarray, offsets: np.ndarray, origin: int, trust: float, sums: np.ndarray) -> None:
    """Add a patch's values to `sums`, with the weight `trust`."""
    for i in range(len(offsets)):
        at = np.uint64(origin + offsets[i])
        sums[at, _WEIGHT] += trust
        sums[at, _VALUE] += trust * values[i]


@kernel
def _predict_cells(
    image: tuple[np.ndarray, np.ndarray, np.ndarray],
    shape: tuple[int, int, int],
    offsets: np.ndarray,
    settings: PredictionSettings,
    z: int,
    cells: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Add to `sums` the predictions of the groups of some cells, each a range of `rows` and one of `columns`."""
    guide, data, noise = borrowed(image)
    offsets, sums = borrowed((offsets, sums))
    n = len(offsets)
    wide = -(-n // LANES) * LANES
    # Room for finding a group, for its Gaussian, and for the linear systems of its nearest members, one in each lane.
    reference = _zeros(wide)
    distances = np.empty(3 * (2 * _RADIUS + 1) * SEARCH_WIDTH, np.float32)
    chosen = np.empty(len(distances) + 1, np.int64)
    origins = np.empty(settings.neighbours, np.int64)
    weights = _zeros(settings.neighbours)
    patches = _zeros(settings.neighbours * wide + LANES)
    mean = _zeros(wide)
    covariance = _zeros(wide * wide)
    estimate = _zeros(wide)
    matrix = _zeros((n + 5) * n * LANES)
    known = np.empty((LANES, n + 1), np.int64)
    counts = np.empty(LANES, np.int64)
    solution = _zeros((n + 1) * LANES)
    precision = _zeros((n + 3) * LANES)
    scratch = _zeros(max(4 * n * LANES, settings.neighbours + 3 * LANES))

    for top, bottom, left, right in cells[start:stop]:
        for point in range((bottom - top) * (right - left)):
            y = rows[top + point // (right - left)]
            x = columns[left + point % (right - left)]
            reference_origin = (z * shape[1] + y) * shape[2] + x
            wanted = settings.everywhere
            for offset in offsets:
                wanted |= noise[np.uint64(reference_origin + offset)] >= UNOBSERVED
            if not wanted:
                continue
            count = _find_group(
                guide,
                shape,
                offsets,
                z,
                y,
                x,
                settings,
                reference,
                distances,
                chosen,
                scratch,
                origins,
                weights,
            )
            variance = fit_gaussian(
                guide, offsets, settings.patch, origins[:count], weights, patches, mean, covariance
            )
            nugget = settings.nugget * variance + settings.floor
            members = origins[: min(count, LANES)]
            size = _set_up_systems(
                data, noise, offsets, members, mean, covariance, nugget, known, counts, matrix
            )
            factorise(matrix, size, n, 0.5 * nugget + 1e-6 * variance)
            back_substitute(matrix, size, n, solution)
            if settings.leave_out:
                inverse_diagonal(matrix, size, n, scratch, precision)
            else:
                mirror(covariance, n, wide)
            for lane, origin in enumerate(members):
                trust = np.float32(weights[lane] / weights[0] / math.sqrt(variance + settings.floor))
                if settings.leave_out:
                    _add_left_out(
                        data, noise, offsets, origin, lane, trust, nugget, solution, precision, sums
                    )
                else:
                    _condition(mean, covariance, known[lane, : counts[lane]], solution, lane, estimate)
                    _add_patch(estimate, offsets, origin, trust, sums)


def _independent_cells(rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    """Return up to four sets of cells. Those of one set lie too far apart to touch the same pixel."""

    def ranges(points: np.ndarray, side: int) -> list[tuple[int, int]]:
        edges = np.searchsorted(points, np.arange(0, points[-1] + side + 1, side))
        return list(itertools.pairwise(edges))

    down = ranges(rows, _CELL[0])
    across = ranges(columns, _CELL[1])
    # Column by column, so that each thread gets its share of the last row, which is the shortest.
    sets = [[(*high, *wide) for wide in across[j::2] for high in down[i::2]] for i in (0, 1) for j in (0, 1)]
    return [np.array(cells, np.int64) for cells in sets if cells]


def _grid(size: int, settings: PredictionSettings, phase: int) -> np.ndarray:
    """Return where the patches start along an axis. The first and the last touch its ends."""
    last = size - settings.patch
    return np.unique([0, *range(phase % settings.stride, last, settings.stride), last])


def predict(
    guide: np.ndarray, data: np.ndarray, noise: np.ndarray, settings: PredictionSettings, pool: Pool
) -> Generator[Iterate, None, tuple[np.ndarray, np.ndarray]]:
    """Return the prediction of a (C, Z, Y, X) image, and with `leave_out` its variance.

    The prediction is `guide` where none was made.

    `noise` is each pixel's own variance. Cells run in a fixed order, so threads do not change the sums.
    """
    channels, depth, height, width = guide.shape
    side = np.arange(settings.patch)
    offsets = np.add.outer(np.add.outer(np.arange(channels) * guide[0].size, side * width), side).ravel()
    image = np.concatenate([guide.ravel(), np.zeros(SEARCH_WIDTH, np.float32)]), data.ravel(), noise.ravel()
    sums = np.zeros((guide.size, 3), np.float32)
    rows = _grid(height, settings, settings.phase)
    columns = _grid(width, settings, settings.phase * 3 // 2)
    batch_size = _CELLS_AT_A_TIME * pool.workers
    batches = [
        cells[k : k + batch_size]
        for cells in _independent_cells(rows, columns)
        for k in range(0, len(cells), batch_size)
    ]
    calls = list(itertools.product(range(depth), batches))
    for done, (z, batch) in enumerate(calls):
        arguments = image, (depth, height, width), offsets, settings, z, batch, rows, columns, sums
        pool.split(_predict_cells, len(batch), 10**6, *arguments)
        yield Iterate(fraction=(done + 1) / len(calls))
    weight, total, variance_sum = (sums[:, k].reshape(guide.shape) for k in range(3))
    predicted = weight > 0
    prediction = np.divide(total, weight, out=guide.copy(), where=predicted)
    variance = variance_sum / np.where(predicted, weight, np.float32(1))
    return prediction, variance
