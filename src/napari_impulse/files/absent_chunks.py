"""Names the planes for which a chunked array stores nothing. That is legal, but may also mean a partial copy."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_SHOWN = 8


def _planes_in(cell: Sequence[int], sides: Sequence[int], shape: Sequence[int]) -> list[range]:
    return [
        range(place * side, min((place + 1) * side, size))
        for place, side, size in zip(cell, sides, shape, strict=True)
    ]


def _listed(cells: Iterator[tuple[int, ...]], count: int, sides: Sequence[int], shape: Sequence[int]) -> str:
    planes = (plane for cell in cells for plane in itertools.product(*_planes_in(cell, sides, shape)))
    names = [str(plane[0] if len(plane) == 1 else plane) for plane in itertools.islice(planes, _SHOWN)]
    more = f" and {count - len(names):,} more" if count > len(names) else ""
    return f"plane{'s' * (count > 1)} {', '.join(names)}{more}"


def absence_warnings(
    stored: Iterable[Sequence[int]], chunks: Sequence[int], shape: Sequence[int], axes: str, fill: Any
) -> list[str]:
    """`stored` holds the place of each chunk that exists, in the grid of chunks."""
    grid = [math.ceil(size / side) for size, side in zip(shape, chunks, strict=True)]
    outer = [axis for axis, letter in enumerate(axes) if letter not in "YXS"]
    in_plane = math.prod(count for axis, count in enumerate(grid) if axis not in outer)
    inside = {
        tuple(place) for place in stored if all(k < count for k, count in zip(place, grid, strict=True))
    }
    if len(inside) == math.prod(grid):
        return []
    consequence = f"Those pixels are read as {fill}. If they should hold data, the file is incomplete."
    if not outer:
        return [f"It stores only {len(inside):,} of its {in_plane:,} chunks. {consequence}"]
    sides = [chunks[axis] for axis in outer]
    sizes = [shape[axis] for axis in outer]
    counts = Counter(tuple(place[axis] for axis in outer) for place in inside)
    planes = {cell: math.prod(map(len, _planes_in(cell, sides, sizes))) for cell in counts}
    findings = []
    if empty_count := math.prod(sizes) - sum(planes.values()):
        empty = (
            cell for cell in itertools.product(*(range(grid[axis]) for axis in outer)) if cell not in counts
        )
        findings.append(f"no chunks for {_listed(empty, empty_count, sides, sizes)}")
    if partial := sorted(cell for cell, count in counts.items() if count < in_plane):
        partial_count = sum(planes[cell] for cell in partial)
        findings.append(f"only some chunks for {_listed(iter(partial), partial_count, sides, sizes)}")
    letters = ", ".join(axes[axis] for axis in outer)
    return [f"It stores {', and '.join(findings)} (counted from 0 along {letters}). {consequence}"]
