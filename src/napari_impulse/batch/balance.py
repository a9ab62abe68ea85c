"""Statistics of a repair for the report of a run: pixels changed, signal gained and lost, and examples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..files.stores import grid

EXAMPLES = 8
"""How many of the largest and of the least certain repairs are recorded."""
_MAX_SIDE = 4096
# Examples lie more than this many pixels apart, so that one spot is not recorded twice.
_EXAMPLE_SPACING = 10
# Examples are picked from this many of each plane's pixels.
_CANDIDATES_PER_PLANE = 64

Balance = dict[str, Any]


def plane_axes(ndim: int, channel_axis: int | None) -> list[int]:
    """Return the axes of the rows and the columns."""
    return [axis for axis in range(ndim) if channel_axis is None or axis != channel_axis % ndim][-2:]


def changed_in(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the flat indices of the pixels that differ. A NaN that stayed is no change."""
    indices = np.flatnonzero(before != after)
    return indices[~np.isnan(after.take(indices))] if after.dtype.kind == "f" else indices


def _finite_sum(values: np.ndarray) -> float:
    """Return the sum of the finite values."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(values.sum(dtype=np.float64))
        if not math.isfinite(total):
            total = float(values.sum(dtype=np.float64, where=np.isfinite(values)))
    return total if math.isfinite(total) else 0.0


def _spaced_examples(
    ranked: list[tuple[int, float]], shape: tuple[int, ...], axes: list[int]
) -> list[list[Any]]:
    """Return the first `EXAMPLES` pairs of (flat index, value), skipping any that lie near an earlier one."""
    if not ranked:
        return []
    index = np.unravel_index([flat_index for flat_index, _ in ranked], shape)
    points = zip(index[axes[0]].tolist(), index[axes[1]].tolist(), strict=True)
    chosen: dict[tuple[int, int], list[Any]] = {}
    for (y, x), example in zip(points, ranked, strict=True):
        if all(
            abs(y - row) > _EXAMPLE_SPACING or abs(x - column) > _EXAMPLE_SPACING for row, column in chosen
        ):
            chosen[y, x] = list(example)
            if len(chosen) == EXAMPLES:
                break
    return list(chosen.values())


def _indices_of_lowest(values: np.ndarray) -> np.ndarray:
    """Return the indices of the `_CANDIDATES_PER_PLANE` lowest values, in no particular order."""
    if len(values) <= _CANDIDATES_PER_PLANE:
        return np.arange(len(values))
    return np.argpartition(values, _CANDIDATES_PER_PLANE)[:_CANDIDATES_PER_PLANE]


def balance_of(
    before: Any, after: Any, channel_axis: int | None, names: Sequence[str], probability: Any = None
) -> Balance:
    """Return each channel's signal balance, and examples of the largest and the least certain repairs.

    The arrays are read one plane at a time. An example is the flat index of a pixel, with its change or its
    probability. A NaN or an infinity that was filled counts as a changed pixel, and as no signal.
    """
    shape = tuple(before.shape)
    axes = plane_axes(len(shape), channel_axis)
    pixels = math.prod(shape) // len(names)
    channels: list[dict[str, Any]] = [
        {"name": name, "pixels": pixels, "changed": 0, "signal": 0.0, "gained": 0.0, "lost": 0.0}
        for name in names
    ]
    largest: list[tuple[int, float]] = []
    least_certain: list[tuple[float, float, int]] = []
    for box in grid(shape, [_MAX_SIDE if axis in axes else 1 for axis in range(len(shape))]):
        raw = np.ascontiguousarray(before[box])
        restored = np.ascontiguousarray(after[box])
        indices = changed_in(raw, restored)
        totals = channels[0 if channel_axis is None else box[channel_axis].start]
        totals["changed"] += len(indices)
        totals["signal"] += _finite_sum(raw)
        if not len(indices):
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            changes = restored.take(indices).astype(np.float64) - raw.take(indices)
        changes[~np.isfinite(changes)] = 0
        totals["gained"] += _finite_sum(changes[changes > 0])
        totals["lost"] += _finite_sum(-changes[changes < 0])
        box_index = np.unravel_index(indices, raw.shape)
        flat_indices = np.ravel_multi_index(
            [index + side.start for index, side in zip(box_index, box, strict=True)], shape
        )
        magnitudes = np.abs(changes)
        top = _indices_of_lowest(-magnitudes)
        largest += zip(flat_indices[top].tolist(), changes[top].tolist(), strict=True)
        if probability is not None:
            probabilities = np.asarray(probability[box])[box_index].astype(np.float64)
            classified = np.flatnonzero(probabilities > 0)
            low = classified[_indices_of_lowest(probabilities[classified])]
            least_certain += zip(
                probabilities[low].round(4).tolist(),
                (-magnitudes[low]).tolist(),
                flat_indices[low].tolist(),
                strict=True,
            )
    largest.sort(key=lambda example: (-abs(example[1]), example[0]))
    return {
        "channels": channels,
        "largest": _spaced_examples(largest, shape, axes),
        "least_certain": _spaced_examples(
            [(flat_index, certainty) for certainty, _, flat_index in sorted(least_certain)], shape, axes
        ),
    }
