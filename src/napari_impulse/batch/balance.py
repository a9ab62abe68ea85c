"""What a repair did to an image, in a few figures that the report of a run can hold."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..files.stores import grid

EXAMPLES = 8
"""How many of the largest and of the least certain repairs are noted."""
_MAX_SIDE = 4096
# Examples lie further apart than this, so that one spot is not noted twice.
_APART = 10
# They are picked from this many of each plane's pixels.
_SHORTLIST = 64

Balance = dict[str, Any]


def plane_axes(ndim: int, channel_axis: int | None) -> list[int]:
    """Return the axes of the rows and the columns."""
    return [axis for axis in range(ndim) if channel_axis is None or axis != channel_axis % ndim][-2:]


def changed_in(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the flat indices of the pixels that differ. A NaN that stayed is no change."""
    indices = np.flatnonzero(before != after)
    return indices[~np.isnan(after.take(indices))] if after.dtype.kind == "f" else indices


def _sum(values: np.ndarray) -> float:
    """Return the sum of the finite values."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(values.sum(dtype=np.float64))
        if not math.isfinite(total):
            total = float(values.sum(dtype=np.float64, where=np.isfinite(values)))
    return total if math.isfinite(total) else 0.0


def _apart(ranked: list[tuple[int, float]], shape: tuple[int, ...], axes: list[int]) -> list[list[Any]]:
    """Return the first few (flat index, value), without those that repeat the place of an earlier one."""
    if not ranked:
        return []
    index = np.unravel_index([place for place, _ in ranked], shape)
    points = zip(index[axes[0]].tolist(), index[axes[1]].tolist(), strict=True)
    chosen: dict[tuple[int, int], list[Any]] = {}
    for (y, x), example in zip(points, ranked, strict=True):
        if all(abs(y - row) > _APART or abs(x - column) > _APART for row, column in chosen):
            chosen[y, x] = list(example)
            if len(chosen) == EXAMPLES:
                break
    return list(chosen.values())


def _lowest(values: np.ndarray) -> np.ndarray:
    return (
        np.arange(len(values))
        if len(values) <= _SHORTLIST
        else np.argpartition(values, _SHORTLIST)[:_SHORTLIST]
    )


def balance_of(
    before: Any, after: Any, channel_axis: int | None, names: Sequence[str], probability: Any = None
) -> Balance:
    """Return the figures of each channel, and the largest and the least certain repairs. Planes are read in turn.

    An example is the flat index of a pixel, with its change or its probability. A NaN or an infinity that was
    filled counts as a changed pixel, and as no signal.
    """
    shape = tuple(before.shape)
    axes = plane_axes(len(shape), channel_axis)
    pixels = math.prod(shape) // len(names)
    channels: list[dict[str, Any]] = [
        {"name": name, "pixels": pixels, "changed": 0, "signal": 0.0, "gained": 0.0, "lost": 0.0}
        for name in names
    ]
    largest: list[tuple[int, float]] = []
    doubtful: list[tuple[float, float, int]] = []
    for box in grid(shape, [_MAX_SIDE if axis in axes else 1 for axis in range(len(shape))]):
        raw = np.ascontiguousarray(before[box])
        restored = np.ascontiguousarray(after[box])
        indices = changed_in(raw, restored)
        own = channels[0 if channel_axis is None else box[channel_axis].start]
        own["changed"] += len(indices)
        own["signal"] += _sum(raw)
        if not len(indices):
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            changes = restored.take(indices).astype(np.float64) - raw.take(indices)
        changes[~np.isfinite(changes)] = 0
        own["gained"] += _sum(changes[changes > 0])
        own["lost"] += _sum(-changes[changes < 0])
        within = np.unravel_index(indices, raw.shape)
        places = np.ravel_multi_index([at + side.start for at, side in zip(within, box, strict=True)], shape)
        sizes = np.abs(changes)
        top = _lowest(-sizes)
        largest += zip(places[top].tolist(), changes[top].tolist(), strict=True)
        if probability is not None:
            chances = np.asarray(probability[box])[within].astype(np.float64)
            judged = np.flatnonzero(chances > 0)
            low = judged[_lowest(chances[judged])]
            doubtful += zip(
                chances[low].round(4).tolist(), (-sizes[low]).tolist(), places[low].tolist(), strict=True
            )
    largest.sort(key=lambda example: (-abs(example[1]), example[0]))
    return {
        "channels": channels,
        "largest": _apart(largest, shape, axes),
        "least_certain": _apart([(place, chance) for chance, _, place in sorted(doubtful)], shape, axes),
    }
