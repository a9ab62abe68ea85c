"""How far each pixel stands out from its neighbours, and how far the local noise and texture usually make it.

Everything here gives the same result when a frame is flipped, transposed, scaled or offset.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..kernels.jit import exact_kernel, inlined

CELL = 8
"""The noise is measured in cells of about this side."""

# Deviations beyond this many times their mean size are impulses, and left out of the noise. It is 2.8σ for a Gaussian.
_TRIM = 3.5
_TRIMMING_ROUNDS = 3
_MEAN_TO_SIGMA = 1.29
# One cell gives its σ only roughly, so it overrules its neighbours only when it is this much quieter.
_QUIETER = 1.3
# A sample has at most this many rows and columns.
_SAMPLE_SIDE = 96
# No measurement is finer than this share of its scene's range. It stands in for the noise of a computed image.
_FINEST = 2e-4
# A step between neighbours counts as one quantisation step if this share of all pairs differ by as much.
_COMMON_STEP = 0.02


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The arrays are (frame, Y, X), or (frame, row of cells, column of cells). NaN marks a missing pixel."""

    values: np.ndarray
    deviations: np.ndarray
    """Each pixel less the median of its eight neighbours, which on an edge follows the edge."""
    steps: np.ndarray
    """For each frame, the quantisation step, such as the height of one count."""
    roughness: np.ndarray
    """For each frame, the upper quartile of the differences between neighbours."""
    sigmas: np.ndarray
    """For each cell, the σ of the deviations. It is never zero."""
    peaks: np.ndarray
    """For each cell, the size of the largest deviation."""

    @classmethod
    def of(cls, values: np.ndarray, least_step: float = 0.0) -> "NoiseModel":
        """Measure float32 frames in C order. `least_step` is one unit of an integer type."""
        deviations = deviations_of(values)
        differences = neighbour_steps(values, 1)
        steps = np.maximum(_quantisation_steps(values, differences), np.float32(least_step))
        (roughness,) = sorted_quantiles(differences, 0.75)
        sigmas, peaks = cell_noise(deviations, steps)
        return cls(
            values=values, deviations=deviations, steps=steps, roughness=roughness, sigmas=sigmas, peaks=peaks
        )

    def cells_at(self, frame: np.ndarray, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the index into `sigmas` and `peaks` for some pixels."""
        _, height, width = self.values.shape
        return frame, cell_numbers(height)[y], cell_numbers(width)[x]

    def sigmas_at(self, indices: np.ndarray) -> np.ndarray:
        """Return the σ at some flat indices."""
        return np.asarray(self.sigmas[self.cells_at(*np.unravel_index(indices, self.values.shape))])

    def per_pixel(self, cells: np.ndarray) -> np.ndarray:
        """Enlarge an array of cells, whose last two axes are Y and X, to the pixels."""
        _, height, width = self.values.shape
        return cells.take(cell_numbers(width), axis=-1).take(cell_numbers(height), axis=-2)


@lru_cache(maxsize=64)
def cell_edges(length: int) -> np.ndarray:
    """Return where the cells along an axis begin and end. Their number is odd, so they can lie symmetrically."""
    count = length // CELL | 1
    first_half = np.arange(count // 2 + 1) * length // count
    return np.concatenate([first_half, length - first_half[::-1]])


@lru_cache(maxsize=64)
def cell_numbers(length: int) -> np.ndarray:
    """Return the cell of each pixel along an axis."""
    sizes = np.diff(cell_edges(length))
    return np.repeat(np.arange(len(sizes)), sizes)


@lru_cache(maxsize=64)
def sampled_lines(length: int) -> np.ndarray:
    """Return some evenly spread indices along an axis, which lie symmetrically about its middle."""
    half = np.linspace(0, length / 2, _SAMPLE_SIDE // 2, endpoint=False).astype(np.intp)
    return np.union1d(half, length - 1 - half)


@lru_cache(maxsize=64)
def _sampled_pixels(height: int, width: int, dy: int, dx: int) -> np.ndarray:
    rows = np.clip(sampled_lines(height) + dy, 0, height - 1)
    columns = np.clip(sampled_lines(width) + dx, 0, width - 1)
    return np.asarray((rows[:, None] * width + columns).ravel())


def sample_of(frames: np.ndarray, dy: int = 0, dx: int = 0) -> np.ndarray:
    """Return a row of sampled pixels for each frame, or those at an offset from them."""
    count, height, width = frames.shape
    return frames.reshape(count, -1).take(_sampled_pixels(height, width, dy, dx), axis=1)


def _counts_below(ranked: np.ndarray, value: float) -> np.ndarray:
    """Return how many of each sorted row lie below a value. NaN lies above all others."""
    return np.array([row.searchsorted(np.float32(value)) for row in ranked])


def sorted_quantiles(ranked: np.ndarray, *shares: float | np.ndarray) -> list[np.ndarray]:
    """Return quantiles of each sorted row, ignoring the NaN at its end. They are 0 for a row of NaN alone."""
    last = np.maximum(_counts_below(ranked, np.nan) - 1, 0)
    rows = np.arange(len(ranked))
    found = [ranked[rows, np.rint(share * last).astype(np.intp)] for share in shares]
    return [np.where(quantile == quantile, quantile, np.float32(0)) for quantile in found]


def neighbour_steps(frames: np.ndarray, distance: int) -> np.ndarray:
    """Return a sorted row for each frame, of the differences between sampled pixels and others so far away."""
    centres = sample_of(frames)
    offsets = ((0, distance), (0, -distance), (distance, 0), (-distance, 0))
    steps = np.concatenate([np.abs(sample_of(frames, dy, dx) - centres) for dy, dx in offsets], axis=1)
    steps.sort(axis=1)
    return steps


def _quantisation_steps(frames: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the size of the small steps between neighbours, for each frame. In sparse counts it is one count."""
    zeros = _counts_below(steps, float(np.finfo(np.float32).tiny))
    equal = zeros / np.maximum(_counts_below(steps, np.nan), 1)
    lowest_decile, common = sorted_quantiles(steps, equal + (1 - equal) / 10, 1 - _COMMON_STEP)
    low, high = sorted_quantiles(np.sort(sample_of(frames), axis=1), 0.05, 0.95)
    return np.maximum(np.minimum(lowest_decile, common), np.float32(_FINEST) * (high - low))


@inlined
def _ordered(a: float, b: float) -> tuple[float, float]:
    return (a if a < b else b), (b if a < b else a)


@inlined
def _opposites(a: float, b: float) -> tuple[float, float]:
    """Order two opposite neighbours. One stands in for the other if that is missing; two missing ones cancel."""
    first = a if a == a else b
    second = b if b == b else a
    return _ordered(
        first if first == first else np.float32(-np.inf), second if second == second else np.float32(np.inf)
    )


@exact_kernel
def _subtract_medians(values: np.ndarray, out: np.ndarray) -> None:
    """Store each pixel less the median of its eight neighbours."""
    count, height, width = values.shape
    rows = np.empty((3, width + 2), np.float32)
    for frame in range(count):
        rows[:] = np.nan
        for y in range(-1, height):
            above = rows[(y + 2) % 3]
            middle = rows[y % 3]
            below = rows[(y + 1) % 3]
            source = values[frame, min(y + 1, height - 1)]
            for x in range(width):
                below[x + 1] = source[x] if y + 1 < height else np.float32(np.nan)
            target = out[frame, max(y, 0)]
            for x in range(width if y >= 0 else 0):
                # A sorting network: two sorted fours, from which the middle two of all eight are picked.
                a, b = _opposites(above[x], below[x + 2])
                c, d = _opposites(above[x + 2], below[x])
                e, f = _opposites(above[x + 1], below[x + 1])
                g, h = _opposites(middle[x], middle[x + 2])
                a, c = _ordered(a, c)
                b, d = _ordered(b, d)
                b, c = _ordered(b, c)
                e, g = _ordered(e, g)
                f, h = _ordered(f, h)
                f, g = _ordered(f, g)
                fourth = max(min(a, h), min(b, g), min(c, f), min(d, e))
                fifth = min(max(a, h), max(b, g), max(c, f), max(d, e))
                target[x] = middle[x + 1] - np.float32(0.5) * (fourth + fifth)


def deviations_of(values: np.ndarray) -> np.ndarray:
    """Return each pixel of float32 frames less the median of its neighbours; NaN if it or all of them are missing."""
    deviations = np.empty(values.shape, np.float32)
    _subtract_medians(values, deviations)
    return deviations


@exact_kernel
def _trimmed_means(
    deviations: np.ndarray,
    steps: np.ndarray,
    row_edges: np.ndarray,
    column_edges: np.ndarray,
    means: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Store each cell's trimmed mean of the deviations' sizes, and their largest size.

    It works on a band of cells at a time, with a sum for each column of pixels, which compiles to SIMD.
    """
    width = deviations.shape[2]
    limits = np.empty(width, np.float32)
    counts = np.empty(width, np.float32)
    largest = np.empty(width, np.float32)
    sums = np.empty(width, np.float64)
    for frame in range(len(deviations)):
        for j in range(len(row_edges) - 1):
            limits[:] = np.inf
            for trimming in range(_TRIMMING_ROUNDS + 1):
                for x in range(width):
                    sums[x] = counts[x] = largest[x] = 0
                for y in range(row_edges[j], row_edges[j + 1]):
                    row = deviations[frame, y]
                    for x in range(width):
                        size = abs(row[x])
                        kept = size if size <= limits[x] else np.float32(0)
                        sums[x] += kept
                        counts[x] += np.float32(size <= limits[x])
                        largest[x] = kept if kept > largest[x] else largest[x]
                for i in range(len(column_edges) - 1):
                    total = count = peak = 0.0
                    for x in range(np.uint64(column_edges[i]), np.uint64(column_edges[i + 1])):
                        total += sums[x]
                        count += counts[x]
                        peak = max(peak, largest[x])
                    means[frame, j, i] = total / count
                    if trimming == 0:
                        peaks[frame, j, i] = peak
                    # A step of one count is never trimmed.
                    limit = _TRIM * means[frame, j, i] + 1.5 * steps[frame]
                    for x in range(np.uint64(column_edges[i]), np.uint64(column_edges[i + 1])):
                        limits[x] = limit


def cell_noise(deviations: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the σ of the deviations in each cell, and their largest size.

    The σ comes from a trimmed mean, which unlike a median is not zero for sparse counts. A cell that a large hit
    fills takes the σ of its neighbours.
    """
    count, height, width = deviations.shape
    rows = cell_edges(height)
    columns = cell_edges(width)
    means, peaks = np.empty((2, count, len(rows) - 1, len(columns) - 1), np.float32)
    _trimmed_means(deviations, steps, rows, columns, means, peaks)
    around = means - deviations_of(means)
    sigmas = _MEAN_TO_SIGMA * np.fmax(np.fmin(_QUIETER * means, around), 0)
    sigmas = np.hypot(sigmas, steps[:, None, None] / 2)
    return np.maximum(sigmas, np.float32(np.finfo(np.float32).tiny ** 0.5)), peaks
