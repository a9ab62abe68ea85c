"""Save to OME-Zarr: writes layers, lazy or not, with progress and Cancel."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...files import formats
from ...files.axes import letter_for, with_names
from ...files.drafts import Draft
from ...files.picture import Stored, hollow
from ...images.lazy import as_dask
from ...images.tiles import Tiling
from ...kernels.threads import Pool
from ...runtime.progress import Step, Tally
from ...runtime.tiles import IMAGE, MASK, Abreast, Working, run_tiles
from ..layers.sources import Source


def geometry_of(source: Source) -> Stored:
    """The source's axes, scale, units and origin. Labels that name an axis are believed."""
    layer = source.layer
    named = [letter if letter in "TCZ" else "Q" for letter in map(letter_for, layer.axis_labels[:-2])]
    if len(set(named) - {"Q"}) < len(named) - named.count("Q"):
        named = ["Q"] * len(named)
    for place, unit in enumerate(layer.units[:-2]):
        if named[place] == "Q" and "T" not in named and unit.is_compatible_with("second"):
            named[place] = "T"
    axes = with_names("".join(named) + "YX" + "S" * source.rgb)
    spacing = {
        letter: (float(size), str(unit))
        for letter, size, unit in zip(axes, layer.scale, layer.units, strict=False)
    }
    return Stored(
        source.pixels,
        axes,
        spacing=spacing,
        origin=dict(zip(axes, map(float, layer.translate), strict=False)),
    )


def paths_for(path: Path) -> dict[str, Path]:
    """All three must be new."""
    stem, suffix = formats.split_name(
        path if path.suffix == ".zarr" else path.with_name(f"{path.name}.ome.zarr")
    )
    paths = {
        role: path.with_name(stem + tail + suffix)
        for role, tail in (("image", ""), ("mask", "_mask"), ("residual", "_residual"))
    }
    for taken in filter(Path.exists, paths.values()):
        raise ValueError(f"{taken.name} exists, and the image may be read from it; choose a new name.")
    return paths


class _Unchanged:
    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> Working:
        yield from ()
        return dict(arrays), Tally()


def saving(arrays: Mapping[str, Any], like: Stored, paths: Mapping[str, Path]) -> Generator[Step, None, None]:
    """The arrays are computed together, a few tiles at a time. Nothing appears unless all is written."""
    first = as_dask(arrays[IMAGE])
    # zarr's chunks are all alike, but for the last.
    sides = tuple(min(own[0], 2048) for own in first.chunks)
    tiling = Tiling(first.rechunk(sides).chunks, (0,) * first.ndim)
    images = {
        role: [replace(like, pixels=hollow(first.shape, np.uint8 if role == MASK else array.dtype))]
        for role, array in arrays.items()
    }
    with ExitStack() as stack:
        drafts = {role: stack.enter_context(Draft(paths[role])) for role in arrays}
        sink = {role: draft.targets(images[role], [sides])[0] for role, draft in drafts.items()}
        yield from run_tiles(_Unchanged(), tiling, arrays, sink, Abreast(Pool()))
        for role, draft in drafts.items():
            draft.finish(images[role])
        for draft in drafts.values():
            draft.promote()
