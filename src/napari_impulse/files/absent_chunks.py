"""Names the planes for which a chunked array stores nothing. That is legal, but may also mean a partial copy."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_MAX_PLANES_LISTED = 8


def _plane_ranges(cell: Sequence[int], chunk_shape: Sequence[int], shape: Sequence[int]) -> list[range]:
    """Return the range of planes along each outer axis that the chunk at grid index `cell` covers."""
    return [
        range(index * side, min((index + 1) * side, size))
        for index, side, size in zip(cell, chunk_shape, shape, strict=True)
    ]


def _describe_planes(
    cells: Iterator[tuple[int, ...]], count: int, chunk_shape: Sequence[int], shape: Sequence[int]
) -> str:
    """Return a phrase such as "planes 0, 1 and 7 more" for the `count` planes in `cells`."""
    planes = (
        plane for cell in cells for plane in itertools.product(*_plane_ranges(cell, chunk_shape, shape))
    )
    names = [
        str(plane[0] if len(plane) == 1 else plane) for plane in itertools.islice(planes, _MAX_PLANES_LISTED)
    ]
    more = f" and {count - len(names):,} more" if count > len(names) else ""
    return f"plane{'s' * (count > 1)} {', '.join(names)}{more}"


def absence_warnings(
    stored: Iterable[Sequence[int]], chunks: Sequence[int], shape: Sequence[int], axes: str, fill: Any
) -> list[str]:
    """Return a warning that names the planes with missing chunks, or none if all chunks exist.

    `stored` holds the grid index of each chunk that exists.
    """
    grid = [math.ceil(size / side) for size, side in zip(shape, chunks, strict=True)]
    outer = [axis for axis, letter in enumerate(axes) if letter not in "YXS"]
    chunks_per_plane = math.prod(count for axis, count in enumerate(grid) if axis not in outer)
    present = {
        tuple(index) for index in stored if all(k < count for k, count in zip(index, grid, strict=True))
    }
    if len(present) == math.prod(grid):
        return []
    consequence = f"Those pixels are read as {fill}. If they should hold data, the file is incomplete."
    if not outer:
        return [f"It stores only {len(present):,} of its {chunks_per_plane:,} chunks. {consequence}"]
    chunk_shape = [chunks[axis] for axis in outer]
    sizes = [shape[axis] for axis in outer]
    counts = Counter(tuple(index[axis] for axis in outer) for index in present)
    planes = {cell: math.prod(map(len, _plane_ranges(cell, chunk_shape, sizes))) for cell in counts}
    findings = []
    if empty_count := math.prod(sizes) - sum(planes.values()):
        empty = (
            cell for cell in itertools.product(*(range(grid[axis]) for axis in outer)) if cell not in counts
        )
        findings.append(f"no chunks for {_describe_planes(empty, empty_count, chunk_shape, sizes)}")
    if partial := sorted(cell for cell, count in counts.items() if count < chunks_per_plane):
        partial_count = sum(planes[cell] for cell in partial)
        findings.append(
            f"only some chunks for {_describe_planes(iter(partial), partial_count, chunk_shape, sizes)}"
        )
    letters = ", ".join(axes[axis] for axis in outer)
    return [f"It stores {', and '.join(findings)} (counted from 0 along {letters}). {consequence}"]
