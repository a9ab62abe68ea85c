"""The table of repairs, worked out from an image, its restoration and the mask."""

import csv
import io
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

# The sixteen pixels two steps from a pixel, in order round it.
_RING = np.array([(-2, x) for x in range(-2, 2)] + [(y, 2) for y in range(-2, 2)])
_RING = np.concatenate([_RING, -_RING])
_DIFFERENCE_TO_SIGMA = 0.886  # √π / 2, from the mean absolute difference of two Gaussian samples to their σ
# Scores are capped, for a plane that has no noise at all.
_HIGHEST_SCORE = 1e9
# In pixels.
_SHORTEST_LINE = 32
_WIDEST_LINE = 3
_SHORTEST_TRACK = 5
# Spots are salt or pepper if this many of them, and most of those of their sign, hold one value.
_MIN_SALT_PEPPER_SPOTS = 10
# Where more of a plane than this has changed, neighbouring impulses join up by chance.
_DENSE_FRACTION = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Changes:
    """A table with a row for each repaired spot: touching pixels, in one plane of one channel, that were changed.

    ``changes["score"]`` gives a column as an array, ``len(changes)`` counts the rows, and a loop gives each
    row as a dictionary. The columns are:

    - ``axis_0``, ``axis_1`` ...: the index of the spot's most changed pixel along each axis of the image;
    - ``size``: the number of pixels;
    - ``kind``: hot, dead, track, line, salt, pepper, impulse (in dense noise) or missing (NaN or inf);
    - ``before`` and ``after``: the values of that pixel;
    - ``score``: its change, as a multiple of the noise and texture around it. It is infinite only for the kind missing;
    - ``probability``: that the spot is a defect, by the trained classifier. It is NaN for a spot that the
      classifier did not judge, such as salt and pepper, a long bad line or a pixel of your own mask.
    """

    columns: Mapping[str, np.ndarray]
    _shape: tuple[int, ...]
    _places: np.ndarray
    """The flat index of every changed pixel, in the order of the rows."""

    def __len__(self) -> int:
        return len(self["size"])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Yield each row as a dictionary, by column name."""
        rows = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        return (dict(zip(self.columns, row, strict=True)) for row in rows)

    def __repr__(self) -> str:
        return f"<Changes: {len(self):,} spots; columns {', '.join(self.columns)}>"

    def pixels(self, row: int) -> tuple[np.ndarray, ...]:
        """Return the indices of the pixels of the spot in this row, as in ``result.image[changes.pixels(0)]``."""
        start = int(self["size"][:row].sum())
        return np.unravel_index(self._places[start : start + self["size"][row]], self._shape)

    def to_pandas(self) -> Any:
        """Return the table as a ``pandas.DataFrame``."""
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the table as a CSV file in UTF-8. A file that exists is replaced only with `overwrite`."""
        if Path(path).exists() and not overwrite:
            raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
        Path(path).write_text(csv_text(self), "utf-8", newline="")


def csv_text(changes: Changes, header: bool = True) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    if header:
        writer.writerow(changes.columns)
    # As text, a float32 keeps its short form.
    writer.writerows(zip(*(column.astype(str) for column in changes.columns.values()), strict=True))
    return text.getvalue()


def pixel_rows(changes: Changes) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat index of every changed pixel, and the row of its spot."""
    return changes._places, np.repeat(np.arange(len(changes)), changes["size"])


def _quantisation_steps(before: np.ndarray, changed: np.ndarray, levels: np.ndarray) -> np.ndarray | float:
    """Return the step between the values that the plane holds, at each of `levels`. It is 1 for whole counts."""
    if before.dtype.kind != "f" or not len(levels):
        return 1.0
    finite = np.isfinite(before)
    if np.all(before == np.rint(before), where=finite):
        return 1.0
    values = np.unique(before[finite & ~changed]).astype(np.float64)
    if len(values) < 2:
        return 0.0
    above = np.searchsorted(values, levels, "right").clip(1, len(values) - 1)
    return np.asarray(values[above] - values[above - 1])


def _ring_indices(y: np.ndarray, x: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of the ring round each pixel, of shape (pixels, 16), clipped to the plane."""
    rows = np.clip(y[:, None] + _RING[:, 0], 0, shape[0] - 1)
    columns = np.clip(x[:, None] + _RING[:, 1], 0, shape[1] - 1)
    return rows, columns


def _scores(
    before: np.ndarray,
    after: np.ndarray,
    changed: np.ndarray,
    y: np.ndarray,
    x: np.ndarray,
    jumps: np.ndarray,
) -> np.ndarray:
    """Return the size of each jump at (y, x), as a multiple of the noise in the ring round it.

    Flat surroundings show no noise, so it is taken to be at least half a quantisation step.
    """
    rows, columns = _ring_indices(y, x, after.shape)
    ring = after.take(rows * after.shape[1] + columns).astype(np.float64)
    sigmas = _DIFFERENCE_TO_SIGMA * np.abs(ring - np.roll(ring, 1, axis=1)).mean(axis=1)
    noise = np.fmax(sigmas, 0.5 * _quantisation_steps(before, changed, ring.min(axis=1)))
    with np.errstate(divide="ignore", over="ignore"):
        scores = np.minimum(np.abs(jumps) / noise, _HIGHEST_SCORE)
    return np.where(np.isinf(jumps), np.inf, scores).astype(np.float32)


def _kinds(
    values: np.ndarray, jumps: np.ndarray, sizes: np.ndarray, extents: np.ndarray, is_dense: bool
) -> np.ndarray:
    """Return the kind of each spot, from the value and jump of its peak, its size and its (height, width)."""
    length = extents.max(axis=0)
    kinds = np.where(jumps > 0, "hot", "dead").astype("U7")
    if is_dense:
        kinds[:] = "impulse"
    else:
        is_track = (jumps > 0) & (sizes >= _SHORTEST_TRACK) & (length >= _SHORTEST_TRACK - 1)
        kinds[is_track] = "track"
    for name, of_sign, extreme in (("salt", jumps > 0, np.max), ("pepper", jumps < 0, np.min)):
        at_extreme = of_sign & (values == extreme(values[of_sign])) if of_sign.any() else of_sign
        if at_extreme.sum() >= max(_MIN_SALT_PEPPER_SPOTS, 0.9 * of_sign.sum()):
            kinds[at_extreme] = name
    # A line may have picked up a hot pixel beside it, or cross another.
    is_narrow = extents.min(axis=0) <= _WIDEST_LINE
    is_cross = (extents == extents.max(initial=0)).all(axis=0) & ~np.bool_(is_dense)
    is_long = (length >= _SHORTEST_LINE) & (sizes >= length)
    kinds[(is_narrow | is_cross) & is_long & (kinds != "impulse")] = "line"
    kinds[np.isinf(jumps)] = "missing"
    return kinds


def _spots_in_plane(
    before: np.ndarray, after: np.ndarray, changed: np.ndarray, probability: np.ndarray | None
) -> tuple[np.ndarray, ...]:
    """Group the changed pixels of a plane into spots.

    Return the rows and the columns of those pixels, spot by spot; the row and the column of each spot's peak,
    which is its most changed pixel; and then the table's columns from `size` to `probability`.
    """
    from scipy import ndimage

    indices = np.flatnonzero(changed)
    labels = ndimage.label(changed, np.ones((3, 3)))[0].take(indices) if len(indices) else indices
    order = np.argsort(labels, kind="stable")
    y, x = np.divmod(indices[order], before.shape[1])
    labels = labels[order]
    with np.errstate(over="ignore", invalid="ignore"):
        jumps = np.nan_to_num(
            before[y, x].astype(np.float64) - after[y, x], nan=np.inf, posinf=np.inf, neginf=-np.inf
        )
    starts = np.flatnonzero(np.diff(labels, prepend=0))
    sizes = np.diff(starts, append=len(labels))
    maxima = np.flatnonzero(np.abs(jumps) == np.maximum.reduceat(np.abs(jumps), starts).repeat(sizes))
    peaks = maxima[np.diff(labels[maxima], prepend=0) != 0]
    extents = np.array(
        [
            np.maximum.reduceat(position, starts) - np.minimum.reduceat(position, starts) + 1
            for position in (y, x)
        ]
    )
    peak_index = y[peaks], x[peaks]
    is_dense = len(indices) > _DENSE_FRACTION * before.size
    kinds = _kinds(before[peak_index], jumps[peaks], sizes, extents, is_dense)
    scores = _scores(before, after, changed, *peak_index, jumps[peaks])
    if probability is None:
        probabilities = np.zeros(len(sizes), np.float32)
    else:
        probabilities = probability[peak_index].astype(np.float32)
    probabilities[probabilities == 0] = np.nan
    columns = (sizes, kinds, before[peak_index], after[peak_index], scores, probabilities.round(4))
    return y, x, *peak_index, *columns


def _repairs_in_plane(
    before: np.ndarray, after: np.ndarray, mask: np.ndarray, probability: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    changed = mask & (before != after) & (after == after)  # a NaN that stayed is no change
    return _spots_in_plane(before, after, changed, probability)


def _suspects_in_plane(
    before: np.ndarray, mask: np.ndarray, probability: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Return the spots that have a probability and are not in the mask, as if repaired by their ring's median."""
    suspects = np.zeros(mask.shape, bool) if probability is None else (probability != 0) & ~mask
    y, x = np.nonzero(suspects)
    rows, columns = _ring_indices(y, x, before.shape)
    estimate = np.where(np.isinf(before), np.nan, before) if before.dtype.kind == "f" else before.copy()
    ring = np.sort(estimate[rows, columns], axis=1)
    middle = np.count_nonzero(ring == ring, axis=1) // 2  # NaNs are sorted last, and not counted
    estimate[y, x] = ring[np.arange(len(y)), middle]
    return _spots_in_plane(before, estimate, suspects, probability)


def spots_in(
    before: Any, after: Any, mask: Any, channel_axis: int | None = None, probability: Any = None
) -> Changes:
    """Return the table of the spots that were repaired."""
    return _build_table(_repairs_in_plane, [before, after, mask, probability], channel_axis)


def suspects_in(before: Any, mask: Any, channel_axis: int | None, probability: Any) -> Changes:
    """Return the table of the spots that have a probability, and are not in the mask."""
    return _build_table(_suspects_in_plane, [before, mask, probability], channel_axis)


def _build_table(
    in_plane: Callable[..., tuple[np.ndarray, ...]], arrays: list[Any], channel_axis: int | None
) -> Changes:
    """Call `in_plane` with each plane of those `arrays` that are not None. Lazy ones are read a plane at a time."""
    arrays = [array for array in arrays if array is not None]
    shape = tuple(arrays[0].shape)
    row_axis, column_axis = [
        axis for axis in range(len(shape)) if channel_axis is None or axis != channel_axis % len(shape)
    ][-2:]
    other_axes = [axis for axis in range(len(shape)) if axis not in (row_axis, column_axis)]
    flat_indices = []
    tables = []
    for plane in np.ndindex(*(shape[axis] for axis in other_axes)):
        index: dict[int, Any] = dict(zip(other_axes, plane, strict=True))
        parts = [array[tuple(index.get(axis, slice(None)) for axis in range(len(shape)))] for array in arrays]
        if hasattr(arrays[1], "dask"):
            import dask

            parts = list(dask.compute(*parts))
        y, x, peak_y, peak_x, *rest = in_plane(*map(np.asarray, parts))
        pixels, peaks = (
            [
                np.broadcast_to(
                    (index | {row_axis: plane_rows, column_axis: plane_columns})[axis], plane_rows.shape
                )
                for axis in range(len(shape))
            ]
            for plane_rows, plane_columns in ((y, x), (peak_y, peak_x))
        )
        flat_indices.append(np.ravel_multi_index(pixels, shape))
        tables.append([*peaks, *rest])
    names = [
        *(f"axis_{axis}" for axis in range(len(shape))),
        "size",
        "kind",
        "before",
        "after",
        "score",
        "probability",
    ]
    columns = dict(zip(names, map(np.concatenate, zip(*tables, strict=True)), strict=True))
    return Changes(columns, shape, np.concatenate(flat_indices))
