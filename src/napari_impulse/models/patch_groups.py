"""Gaussian models of groups of similar patches, and prediction from them.

Images are flat float32 arrays, and a patch is a place in one plus a list of offsets. The linear
systems of a group's nearest patches are solved side by side, one in each SIMD lane.
"""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.simd import LANES, larger, load, root, splat, spread, store

SEARCH_WIDTH = 2 * LANES


@kernel
def measure_row(
    guide: np.ndarray, offsets: np.ndarray, reference: np.ndarray, place: int, out: np.ndarray, at: int
) -> None:
    """Squared distances from the `reference` patch to the patches at the SEARCH_WIDTH places from `place`."""
    a = b = c = d = splat(0)
    for k in range(0, len(offsets) - 1, 2):
        first, second = place + offsets[np.uint64(k)], place + offsets[np.uint64(k + 1)]
        value, other = spread(reference, k), spread(reference, k + 1)
        e, f = load(guide, first) - value, load(guide, first + LANES) - value
        g, h = load(guide, second) - other, load(guide, second + LANES) - other
        a, b, c, d = a + e * e, b + f * f, c + g * g, d + h * h
    store(out, at, a + c)
    store(out, at + LANES, b + d)


@kernel
def nearest(distances: np.ndarray, wanted: int, chosen: np.ndarray) -> int:
    """Put the indices of up to `wanted` least distances into `chosen`, nearest first, and return how many."""
    # Non-negative floats sort like their bits, so a bisection on those finds a cut with few to spare.
    bits = distances.view(np.int32)
    low, high = 0, 0x70000000
    while high - low > 1:
        cut, count = np.int32((low + high) // 2), np.int32(0)
        for i in range(len(bits)):
            count += np.int32(bits[i] < cut)
        if count < wanted:
            low = int(cut)
        else:
            high = int(cut)
            if count <= wanted + 3:
                break
    size = 0
    for i in range(len(bits)):
        chosen[size] = i
        size += bits[i] < high
    for n in range(1, size):
        item, k = chosen[n], n
        while k and bits[chosen[k - 1]] > bits[item]:
            chosen[k] = chosen[k - 1]
            k -= 1
        chosen[k] = item
    return min(size, wanted)


@kernel
def fit_gaussian(
    guide: np.ndarray,
    offsets: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    patches: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
) -> float:
    """The weighted mean and covariance of the patches at `places`, in rows of len(mean), and the mean variance."""
    n, wide, count = len(offsets), len(mean), len(places)
    for j in range(count):
        place, first = places[j], np.uint64(j * wide)
        for i in range(np.uint64(n)):
            patches[first + i] = guide[np.uint64(place + offsets[i])]
    for column in range(0, wide, LANES):
        centre = splat(0)
        for j in range(count):
            centre += spread(weights, j) * load(patches, j * wide + column)
        store(mean, column, centre)
        for j in range(count):
            store(
                patches,
                j * wide + column,
                root(spread(weights, j)) * (load(patches, j * wide + column) - centre),
            )
    for i in range(0, n, 4):
        for column in range(0, wide, LANES):
            a = b = c = d = splat(0)
            for row in range(0, count * wide, wide):
                x = load(patches, row + column)
                a, b = a + spread(patches, row + i) * x, b + spread(patches, row + i + 1) * x
                c, d = c + spread(patches, row + i + 2) * x, d + spread(patches, row + i + 3) * x
            store(covariance, i * wide + column, a)
            store(covariance, (i + 1) * wide + column, b)
            store(covariance, (i + 2) * wide + column, c)
            store(covariance, (i + 3) * wide + column, d)
    trace = 0.0
    for i in range(n):
        trace += covariance[i * wide + i]
    return trace / n


@kernel
def factorise(matrix: np.ndarray, size: int, stride: int, least: float) -> None:
    """Cholesky in every lane, with entry (i, j) at (i·stride + j)·LANES. The diagonal is stored inverted.

    Row `size` holds a right-hand side, which leaves as L⁻¹ times it. Three more rows are scratch.
    """
    step = stride * LANES
    for j in range(size):
        pivot_row, end = j * step, j * LANES
        scale = splat(0)
        for i in range(j, size + 1, 4):
            at = i * step
            a, b = load(matrix, at + end), load(matrix, at + step + end)
            c, d = load(matrix, at + 2 * step + end), load(matrix, at + 3 * step + end)
            for k in range(0, end, LANES):
                x = load(matrix, pivot_row + k)
                a, b = a - x * load(matrix, at + k), b - x * load(matrix, at + step + k)
                c, d = c - x * load(matrix, at + 2 * step + k), d - x * load(matrix, at + 3 * step + k)
            if i == j:
                scale = splat(1) / root(larger(a, splat(least)))
            store(matrix, at + end, scale if i == j else a * scale)
            for extra, value in ((1, b), (2, c), (3, d)):
                if i + extra <= size:
                    store(matrix, at + extra * step + end, value * scale)


@kernel
def back_substitute(matrix: np.ndarray, size: int, stride: int, out: np.ndarray) -> None:
    """A⁻¹ times the right-hand side, after `factorise`."""
    step = stride * LANES
    for j in range(size):
        store(out, j * LANES, load(matrix, size * step + j * LANES))
    for i in range(size - 1, -1, -1):
        x = load(out, i * LANES) * load(matrix, i * step + i * LANES)
        store(out, i * LANES, x)
        for k in range(0, i * LANES, LANES):
            store(out, k, load(out, k) - x * load(matrix, i * step + k))


@kernel
def inverse_diagonal(matrix: np.ndarray, size: int, stride: int, column: np.ndarray, out: np.ndarray) -> None:
    """The diagonal of A⁻¹, after `factorise`: the squared lengths of the columns of L⁻¹."""
    step = stride * LANES
    for j in range(size):
        x = load(matrix, j * step + j * LANES)
        store(column, j * LANES, x)
        total = x * x
        for i in range(j + 1, size):
            a = b = splat(0)
            store(column, i * LANES, a)
            for k in range(j * LANES, i * LANES, 2 * LANES):
                a -= load(matrix, i * step + k) * load(column, k)
                b -= load(matrix, i * step + k + LANES) * load(column, k + LANES)
            x = (a + b) * load(matrix, i * step + i * LANES)
            store(column, i * LANES, x)
            total += x * x
        store(out, j * LANES, total)
