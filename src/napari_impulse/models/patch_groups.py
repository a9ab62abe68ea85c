"""Gaussian models of groups of similar patches, and prediction from them.

Images are flat float32 arrays, and a patch is an origin in one plus a list of offsets. The linear
systems of a group's nearest patches are solved side by side, one in each SIMD lane.
"""

import numpy as np

from ..kernels.jit import inlined, kernel
from ..kernels.simd import LANES, if_less, larger, load, root, splat, spread, store

SEARCH_WIDTH = 2 * LANES
# Enough to number the positions of a search in three slices.
_INDEX_BITS = 0xFFF
_SPARE = 8


@kernel
def measure_row(
    guide: np.ndarray, offsets: np.ndarray, reference: np.ndarray, origin: int, out: np.ndarray, at: int
) -> None:
    """Store the squared distances from the `reference` patch to SEARCH_WIDTH patches, starting at `origin`."""
    a = b = c = d = splat(0)
    for k in range(0, len(offsets) - 1, 2):
        first = origin + offsets[np.uint64(k)]
        second = origin + offsets[np.uint64(k + 1)]
        value = spread(reference, k)
        other = spread(reference, k + 1)
        e = load(guide, first) - value
        f = load(guide, first + LANES) - value
        g = load(guide, second) - other
        h = load(guide, second + LANES) - other
        a = a + e * e
        b = b + f * f
        c = c + g * g
        d = d + h * h
    store(out, at, a + c)
    store(out, at + LANES, b + d)


@kernel
def nearest(distances: np.ndarray, wanted: int, chosen: np.ndarray, scratch: np.ndarray) -> int:
    """Put the indices of up to `wanted` least distances into `chosen`, nearest first, and return how many.

    The last bits of each distance are overwritten by its index, so that no two are equal.
    """
    bits = distances.view(np.int32)
    for i in range(len(bits)):
        bits[i] = (bits[i] & np.int32(~_INDEX_BITS)) | np.int32(i)
    # Non-negative floats sort like their bits, so a bisection on those finds a cut with few to spare.
    low, high = 0, 0x70000000
    while high - low > 1:
        cut = np.int32((low + high) // 2)
        count = np.int32(0)
        for i in range(len(bits)):
            count = np.int32(count + np.int32(bits[i] < cut))
        if count < wanted:
            low = int(cut)
        else:
            high = int(cut)
            if count <= wanted + _SPARE:
                break
    kept = scratch.view(np.int32)
    size = np.uint64(0)
    for i in range(len(bits)):
        kept[size] = bits[i]
        size += np.uint64(bits[i] < high)
    # Counting the smaller ones gives each its rank, without the branches of a sort.
    found = int(np.int64(size))
    ranks = len(scratch) - LANES
    one = splat(1)
    zero = splat(0)
    for start in range(0, found, LANES):
        block = load(scratch, start)
        rank = zero
        for k in range(found):
            rank += if_less(spread(scratch, k), block, one, zero)
        store(scratch, ranks, rank)
        for lane in range(min(LANES, found - start)):
            chosen[int(scratch[ranks + lane])] = kept[start + lane] & _INDEX_BITS
    return min(found, wanted)


@inlined
def _covary(patches: np.ndarray, count: int, wide: int, i: int, column: int, covariance: np.ndarray) -> None:
    """Fill eight rows of one vector's width. With fewer sums at a time, each would wait for its last term."""
    a = b = c = d = e = f = g = h = splat(0)
    for row in range(0, count * wide, wide):
        x = load(patches, row + column)
        at = row + i
        a = a + spread(patches, at) * x
        b = b + spread(patches, at + 1) * x
        c = c + spread(patches, at + 2) * x
        d = d + spread(patches, at + 3) * x
        e = e + spread(patches, at + 4) * x
        f = f + spread(patches, at + 5) * x
        g = g + spread(patches, at + 6) * x
        h = h + spread(patches, at + 7) * x
    for k, sums in enumerate((a, b, c, d, e, f, g, h)):
        store(covariance, (i + k) * wide + column, sums)


@kernel
def fit_gaussian(
    guide: np.ndarray,
    offsets: np.ndarray,
    side: int,
    origins: np.ndarray,
    weights: np.ndarray,
    patches: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
) -> float:
    """Store the weighted mean and covariance of the patches at `origins`, and return their mean variance.

    The covariance has rows of len(mean).

    A patch's rows are `side` long, and are copied a vector at a time, so `patches` needs room for one more.
    """
    n = len(offsets)
    wide = len(mean)
    count = len(origins)
    for j in range(count):
        for i in range(0, n, side):
            store(patches, j * wide + i, load(guide, origins[j] + offsets[np.uint64(i)]))
    for column in range(0, wide, LANES):
        centre = splat(0)
        for j in range(count):
            centre += spread(weights, j) * load(patches, j * wide + column)
        store(mean, column, centre)
    for j in range(count):
        scale = splat(np.sqrt(weights[j]))
        for column in range(0, wide, LANES):
            at = j * wide + column
            store(patches, at, scale * (load(patches, at) - load(mean, column)))
    for i in range(0, n, 8):
        for column in range(0, i + 1, LANES):
            _covary(patches, count, wide, i, column, covariance)
    trace = 0.0
    for i in range(n):
        trace += covariance[i * wide + i]
    return trace / n


@kernel
def mirror(covariance: np.ndarray, n: int, wide: int) -> None:
    """Complete the upper triangle, which `fit_gaussian` leaves out."""
    for i in range(LANES, n):
        for j in range(np.uint64(i // LANES * LANES)):
            covariance[j * np.uint64(wide) + np.uint64(i)] = covariance[np.uint64(i * wide) + j]


@kernel
def factorise(matrix: np.ndarray, size: int, stride: int, least: float) -> None:
    """Do a Cholesky factorisation in every lane, in place.

    Entry (i, j) lies at (i·stride + j)·LANES, and the diagonal is stored inverted.

    Row `size` holds a right-hand side, which leaves as L⁻¹ times it. Three more rows are scratch.
    """
    step = stride * LANES
    for j in range(size):
        pivot_row = j * step
        end = j * LANES
        scale = splat(0)
        for i in range(j, size + 1, 4):
            at = i * step
            a = load(matrix, at + end)
            b = load(matrix, at + step + end)
            c = load(matrix, at + 2 * step + end)
            d = load(matrix, at + 3 * step + end)
            for k in range(0, end, LANES):
                x = load(matrix, pivot_row + k)
                a = a - x * load(matrix, at + k)
                b = b - x * load(matrix, at + step + k)
                c = c - x * load(matrix, at + 2 * step + k)
                d = d - x * load(matrix, at + 3 * step + k)
            if i == j:
                scale = splat(1) / root(larger(a, splat(least)))
            store(matrix, at + end, scale if i == j else a * scale)
            for extra, value in ((1, b), (2, c), (3, d)):
                if i + extra <= size:
                    store(matrix, at + extra * step + end, value * scale)


@kernel
def back_substitute(matrix: np.ndarray, size: int, stride: int, out: np.ndarray) -> None:
    """Store A⁻¹ times the right-hand side, after `factorise`."""
    step = stride * LANES
    for j in range(size):
        store(out, j * LANES, load(matrix, size * step + j * LANES))
    for i in range(size - 1, -1, -1):
        x = load(out, i * LANES) * load(matrix, i * step + i * LANES)
        store(out, i * LANES, x)
        for k in range(0, i * LANES, LANES):
            store(out, k, load(out, k) - x * load(matrix, i * step + k))


@kernel
def inverse_diagonal(
    matrix: np.ndarray, size: int, stride: int, columns: np.ndarray, out: np.ndarray
) -> None:
    """Store the diagonal of A⁻¹, after `factorise`: the squared lengths of the columns of L⁻¹.

    Four columns are solved together, so `columns` needs 4·size vectors, and `out` three to spare.
    """
    step = stride * LANES
    for j in range(0, size, 4):
        first = second = third = fourth = splat(0)
        for i in range(j, size):
            a = splat(i == j)
            b = splat(i == j + 1)
            c = splat(i == j + 2)
            d = splat(i == j + 3)
            for k in range(j * LANES, i * LANES, LANES):
                x = load(matrix, i * step + k)
                a = a - x * load(columns, 4 * k)
                b = b - x * load(columns, 4 * k + LANES)
                c = c - x * load(columns, 4 * k + 2 * LANES)
                d = d - x * load(columns, 4 * k + 3 * LANES)
            x = load(matrix, i * step + i * LANES)
            a = a * x
            b = b * x
            c = c * x
            d = d * x
            for n, entry in enumerate((a, b, c, d)):
                store(columns, (4 * i + n) * LANES, entry)
            first = first + a * a
            second = second + b * b
            third = third + c * c
            fourth = fourth + d * d
        for n, length in enumerate((first, second, third, fourth)):
            store(out, (j + n) * LANES, length)
