"""Save to OME-Zarr: writes layers, lazy or not, with progress and Cancel."""

import math
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...files import formats
from ...files.ome_zarr import create_zarr, letter_for, ngff_letters
from ...files.picture import Stored
from ...images.lazy import as_dask
from ...kernels.threads import available_cores
from ...results import Progress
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
    axes = ngff_letters("".join(named) + "YX" + "S" * source.rgb)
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


def saving(
    arrays: Mapping[str, Any], like: Stored, paths: Mapping[str, Path]
) -> Generator[Progress, None, None]:
    """The arrays are computed together, a few tiles at a time. Nothing appears unless all is written."""
    import dask

    first = as_dask(arrays["image"])
    # zarr's chunks are all alike, but for the last.
    sides = tuple(min(own[0], 2048) for own in first.chunks)
    regular = all(set(own[:-1]) <= {side} for own, side in zip(first.chunks, sides, strict=True))
    lazy = [as_dask(array).rechunk(first.chunks if regular else sides) for array in arrays.values()]
    lazy = [array.astype(np.uint8) if array.dtype == bool else array for array in lazy]
    boxes, total = dask.array.core.slices_from_chunks(lazy[0].chunks), math.prod(lazy[0].numblocks)
    try:
        for path in paths.values():
            formats.remove(formats.draft_of(path))
        targets = [
            create_zarr(formats.draft_of(paths[role]), like, a.dtype, sides)
            for role, a in zip(arrays, lazy, strict=True)
        ]
        for start in range(0, total, 2 * available_cores()):
            yield Progress(start / total)
            some = boxes[start : start + 2 * available_cores()]
            blocks = dask.compute([[array[box] for array in lazy] for box in some])[0]
            for box, parts in zip(some, blocks, strict=True):
                for target, part in zip(targets, parts, strict=True):
                    target[box] = part
        yield Progress(1.0)
        for path in paths.values():
            formats.promote(path)
    finally:
        for path in paths.values():
            formats.remove(formats.draft_of(path))
