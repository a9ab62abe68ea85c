"""Describes each candidate to the classifier, in numbers that do not depend on the image's units or orientation.

A feature is a ratio, compressed like a logarithm and stored in eight bits. The sign of the candidate's deviation is
divided out, so that dark and bright defects look alike. The weights depend on every line here: after a change, train
the classifier again.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..kernels.jit import exact_kernel, inlined
from .frames import SeriesStatistics
from .noise_model import NoiseModel, neighbour_steps, sample_of, sorted_quantiles

UNIT = 16
"""A feature is this many times log₂(1 + ratio), with the ratio's sign."""


def _square(radius: int) -> np.ndarray:
    """Return the (dy, dx) of each pixel in a square, row by row."""
    return np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T.copy()


def _cross(*distances: int) -> np.ndarray:
    """Return the (dy, dx) of the pixels at these distances along the row and the column."""
    return np.array([(dy * d, dx * d) for d in distances for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0))])


PATCHES = {
    "heights": _square(5),
    "sigmas": _square(3),
    "equal or missing": _square(3),
    "row and column": _cross(6, 8, 11, 15, 21, 30),
    "noise of cells": _square(1),
    "peaks of cells": _square(2),
    "frame before": _square(2),
    "frame after": _square(2),
}
"""The (dy, dx) of the features that turn with the image, in their order. The other features follow them."""
NEIGHBOURS = np.array([offset for offset in _square(1) if offset.any()])
_ENDS = np.cumsum([len(offsets) for offsets in PATCHES.values()])
_STARTS = {name: int(end) - len(PATCHES[name]) for name, end in zip(PATCHES, _ENDS, strict=True)}
_PATCH_FEATURES = int(_ENDS[-1])


def _turned(offsets: np.ndarray, orientation: int) -> np.ndarray:
    """Return offsets in one of eight orientations.

    The bits of `orientation` say whether X is flipped, whether Y is, and whether they are then swapped.
    """
    swapped = offsets[:, ::-1] if orientation & 4 else offsets
    return swapped * (-1 if orientation & 2 else 1, -1 if orientation & 1 else 1)


TURNED_NEIGHBOURS = np.stack([_turned(NEIGHBOURS, orientation) for orientation in range(8)])
"""For each orientation, where the neighbours of a turned patch lie in the image."""


@cache
def _permutations() -> np.ndarray:
    """Return, for each orientation, the patch feature that each position of the turned patch comes from."""
    table = np.empty((8, _PATCH_FEATURES), np.uint16)
    for name, offsets in PATCHES.items():
        for orientation in range(8):
            matches = (_turned(offsets, orientation)[:, None] == offsets).all(axis=2)
            table[orientation, _STARTS[name] :][: len(offsets)] = _STARTS[name] + matches.argmax(axis=1)
    return table


@cache
def _moment_weights() -> np.ndarray:
    """Return the weight of each patch feature in the first moments along Y and X.

    They are whole numbers, so that the moments are exact. Near pixels weigh most, and far ones break ties.
    """
    offsets = np.concatenate(list(PATCHES.values())).T
    distances = (offsets**2).sum(axis=0)
    patch = np.repeat(np.arange(len(PATCHES)), [len(patch_offsets) for patch_offsets in PATCHES.values()])
    near = np.rint(20_000 * offsets * np.exp(-distances / 4)) * (patch == 0)
    far = np.sign(offsets) * (1 + (7 * np.abs(offsets) + 3 * distances + 11 * patch) % 31)
    return np.asarray(near + far, np.int32)


@inlined
def _compressed(ratio: float) -> Any:
    """Return about UNIT·log₂(1 + |ratio|), with the ratio's sign and at most 127.

    The bits of a float are its logarithm, with straight lines between the powers of two.
    """
    bits: Any = np.float32(np.float32(1) + abs(ratio)).view(np.int32)
    size = min((bits - (127 << 23) + (1 << 18)) >> 19, 127)
    return size if ratio > 0 else -size


@exact_kernel
def _gather(
    source: np.ndarray,
    positions: np.ndarray,
    offsets: np.ndarray,
    references: np.ndarray,
    gains: np.ndarray,
    marker: int,
    out: np.ndarray,
    start: int,
) -> None:
    """Store (pixel − reference)·gain round each position. An equal pixel gets `marker`, a missing one its negative."""
    _, height, width = source.shape
    flat = source.reshape(-1)
    pixels = np.empty(len(offsets), np.float32)
    for n in range(positions.shape[1]):
        base = positions[0, n] * height
        for k in range(len(offsets)):
            y = positions[1, n] + offsets[k, 0]
            x = positions[2, n] + offsets[k, 1]
            inside = (np.uint64(y) < np.uint64(height)) & (np.uint64(x) < np.uint64(width))
            pixels[k] = flat[np.uint64((base + y) * width + x)] if inside else np.float32(np.nan)
        reference = references[n]
        gain = gains[n]
        row = out[n, start:]
        for k in range(len(pixels)):
            difference = pixels[k] - reference
            code = marker if difference == 0 else _compressed(difference * gain)
            row[k] = code if difference == difference else -marker


@exact_kernel
def _orient(
    features: np.ndarray, weights: np.ndarray, permutations: np.ndarray, orientations: np.ndarray
) -> None:
    """Turn each row's patches in place, so that both first moments are positive and that along X is the larger."""
    count = weights.shape[1]
    original = np.empty(count, np.int8)
    for n in range(len(features)):
        row = features[n]
        down = across = 0
        for k in range(count):
            original[k] = row[k]
            down += row[k] * weights[0, k]
            across += row[k] * weights[1, k]
        orientations[n] = (across < 0) + 2 * (down < 0) + 4 * (abs(down) > abs(across))
        permutation = permutations[orientations[n]]
        for k in range(count):
            row[k] = original[permutation[k]]


def _compress(ratios: np.ndarray) -> np.ndarray:
    """Return `_compressed` of each element of a float32 array, as int8. NaN gives 0."""
    bits = (1 + np.fmax(np.abs(ratios), np.float32(0))).view(np.int32)
    sizes = np.minimum((bits - (127 << 23) + (1 << 18)) >> 19, 127).astype(np.int8)
    return np.where(ratios > 0, sizes, -sizes)


def _correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the correlation of the signs of two arrays, row by row, which outliers do not sway."""
    products = first * second
    agree = np.count_nonzero(products > 0, axis=1)
    disagree = np.count_nonzero(products < 0, axis=1)
    return np.asarray((agree - disagree) / np.maximum(agree + disagree, 1))


def _object_shapes(
    y: np.ndarray, x: np.ndarray, heights: np.ndarray, objects: np.ndarray
) -> list[np.ndarray]:
    """Return, for each pixel, measures of its object: the size, the length, the width and how even its heights are."""
    sizes = np.bincount(objects)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(objects, values) / sizes)

    dy = y - mean(y)[objects]
    dx = x - mean(x)[objects]
    down = mean(dy * dy)
    across = mean(dx * dx)
    spread = np.hypot(down - across, 2 * mean(dy * dx))
    length = np.sqrt(down + across + spread)
    width = np.sqrt(np.maximum(down + across - spread, 0))
    logs = np.log(heights, dtype=np.float64)
    mean_logs = mean(logs)
    unevenness = np.sqrt(mean((logs - mean_logs[objects]) ** 2))
    thickness = np.sqrt(np.minimum(down, across))
    # The odd factors keep the exact values of small objects away from the steps of the compression.
    measures = (sizes - 1, 2.03 * length, 4.03 * width, 4.03 * thickness, 8 * unevenness)
    return [*(measure[objects] for measure in measures), 2 * (logs - mean_logs[objects])]


@dataclass(frozen=True, eq=False)
class FeatureExtractor:
    """Makes the features of any pixels of some frames."""

    noise: NoiseModel
    series: SeriesStatistics | None

    @cached_property
    def _adjacent_frames(self) -> tuple[np.ndarray, np.ndarray]:
        """The frames before and after each. At an end of the series, the next but one stands in."""
        count = len(self.noise.values)
        before = np.arange(count) - 1
        after = np.arange(count) + 1
        before[0] = min(2, count - 1)
        after[-1] = max(count - 3, 0)
        return before, after

    @cached_property
    def _levels(self) -> np.ndarray:
        """Rows of a number for each frame: its lowest and highest value, three quantiles, and its typical σ."""
        values = self.noise.values
        quantiles = sorted_quantiles(np.sort(sample_of(values), axis=1), 0.01, 0.5, 0.99)
        sigmas = np.sort(self.noise.sigmas.reshape(len(values), -1), axis=1)
        extremes = [
            reduce(values.reshape(len(values), -1), axis=1) for reduce in (np.fmin.reduce, np.fmax.reduce)
        ]
        return np.stack([*extremes, *quantiles, sigmas[:, sigmas.shape[1] // 2]])

    @cached_property
    def _frame_ratios(self) -> np.ndarray:
        """Rows of a number for each frame, on the shape of its noise and its likeness to the adjacent frames."""
        noise = self.noise
        lowest, highest, low, middle, high, sigma = self._levels
        values = sample_of(noise.values)
        deviations = sample_of(noise.deviations)
        ranked = np.sort(deviations, axis=1)
        sigmas = np.sort(noise.sigmas.reshape(len(values), -1), axis=1)
        (far,) = sorted_quantiles(neighbour_steps(noise.values, 2), 0.75)
        ratios = [
            *(
                quantile / sigma
                for quantile in sorted_quantiles(ranked, 0.002, 0.02, 0.15, 0.85, 0.98, 0.998)
            ),
            *(2 * quantile / sigma for quantile in sorted_quantiles(sigmas, 0.05, 0.95)),
            8 * (far - noise.roughness) / (far + sigma),
            8 * np.mean(deviations == 0, axis=1),
            32 * np.mean(values == lowest[:, None], axis=1),
            32 * np.mean(values == highest[:, None], axis=1),
            4 * noise.steps / sigma,
            (middle - low) / sigma,
            (high - middle) / sigma,
        ]
        if self.series is None:
            return np.array(ratios + [np.zeros(len(values))] * 4, np.float32)
        for sample in (values - middle[:, None], deviations):
            likeness = [8 * _correlations(sample, sample[other]) for other in self._adjacent_frames]
            ratios += [np.minimum(*likeness), np.maximum(*likeness)]
        return np.array(ratios, np.float32)

    def _scales(self, indices: np.ndarray, cells: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return the σ of the noise at some pixels, and their heights, which are at least twice that."""
        deviation = self.noise.deviations.take(indices)
        # Without any noise, the ratios to σ are all at their limit in any case.
        sigma = np.maximum(self.noise.sigmas[cells], np.float32(1e-6) * np.abs(deviation))
        return sigma, np.hypot(deviation, 2 * sigma)

    def shapes(self, indices: np.ndarray, objects: np.ndarray) -> np.ndarray:
        """Return a column of measures for each candidate, of the object that `objects` numbers."""
        frame, y, x = np.unravel_index(indices, self.noise.values.shape)
        _, heights = self._scales(indices, self.noise.cells_at(frame, y, x))
        return np.array(_object_shapes(y, x, heights, objects), np.float32)

    def describe(self, indices: np.ndarray, shapes: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return a row of int8 features for each flat index, and the orientation to which its patches were turned.

        `shapes` comes from the method of that name. It is None for pixels that did not pass the screen.
        """
        noise = self.noise
        positions = np.array(np.unravel_index(indices, noise.values.shape))
        frame, y, x = positions
        cells = noise.cells_at(frame, y, x)
        value = noise.values.take(indices)
        deviation = noise.deviations.take(indices)
        level = value - deviation
        sigma, height = self._scales(indices, cells)
        sign = np.where(deviation < 0, np.float32(-1), np.float32(1))

        lowest, highest, low, middle, high, frame_sigma = self._levels[:, frame]
        ratios = [
            3 * sign,
            np.full(len(indices), 3 * (shapes is None)),
            np.abs(deviation) / sigma,
            np.abs(deviation) / sigma / 100,
            height / frame_sigma,
            4 * sigma / frame_sigma,
            height / np.maximum(noise.steps[frame], sigma / 16) / 4,
            3 * (value == lowest),
            3 * (value == highest),
            *(4 * (reference_level - value) / height for reference_level in (lowest, highest)),
            *(4 * (level - reference_level) / height for reference_level in (low, middle, high)),
            (level - low) / sigma,
            *(np.zeros((6, len(indices))) if shapes is None else shapes),
            *self._frame_ratios[:, frame],
            *self._across_frames(positions, cells, sign, height),
        ]
        features = np.zeros((len(indices), _PATCH_FEATURES + len(ratios)), np.int8)
        features[:, _PATCH_FEATURES:] = _compress(np.array(ratios, np.float32)).T

        def gather(
            name: str, source: np.ndarray, at: np.ndarray, reference: np.ndarray, gain: np.ndarray
        ) -> None:
            marker = 2 * UNIT if name == "equal or missing" else 0
            _gather(source, at, PATCHES[name], reference, gain, marker, features, _STARTS[name])

        zero = np.zeros(len(indices), np.float32)
        cell_positions = np.array(cells)
        gather("heights", noise.values, positions, level, 6 * sign / height)
        gather("sigmas", noise.values, positions, level, sign / sigma)
        gather("equal or missing", noise.values, positions, value, zero)
        gather("row and column", noise.deviations, positions, zero, 4 * sign / height)
        gather("noise of cells", noise.sigmas, cell_positions, sigma, 2 / sigma)
        gather("peaks of cells", noise.peaks, cell_positions, zero, 4 / height)
        if self.series is not None:
            for name, others in zip(("frame before", "frame after"), self._adjacent_frames, strict=True):
                other_positions = np.array([others[frame], y, x])
                # The frames may differ in brightness, which is no change of the scene.
                shifted = level - middle + self._levels[3, others[frame]]
                gather(name, noise.values, other_positions, shifted, 6 * sign / height)
        orientations = np.empty(len(indices), np.uint8)
        _orient(features, _moment_weights(), _permutations(), orientations)
        return features, orientations

    def _across_frames(
        self, positions: np.ndarray, cells: tuple[np.ndarray, ...], sign: np.ndarray, height: np.ndarray
    ) -> list[np.ndarray]:
        """Return how the same pixel deviates in the other frames, against their noise and against its height here."""
        frame, y, x = positions
        if self.series is None:
            return [np.zeros(len(frame))] * 14
        count = len(self.noise.values)
        others = (frame[:, None] + np.arange(1, count)) % count
        deviations = sign[:, None] * self.noise.deviations[others, y[:, None], x[:, None]]
        deviations[np.isnan(deviations)] = 0
        sigmas = self.noise.sigmas[others, cells[1][:, None], cells[2][:, None]]
        scores = deviations / np.maximum(sigmas, np.float32(1e-6) * np.abs(deviations))
        ranks = np.rint(np.linspace(0, count - 2, 5)).astype(np.intp)
        return [
            np.full(len(frame), count - 1),
            *np.sort(scores, axis=1)[:, ranks].T,
            *(4 * np.sort(deviations, axis=1)[:, ranks].T / height),
            2 * np.sort(np.abs(scores), axis=1)[:, (count - 1) // 2],
            sign * self.series.mean[0, y, x] / self.series.mean_sigmas[0, cells[1], cells[2]],
            sign * self.series.changes[frame, y, x] / self.series.change_sigmas[cells],
        ]
