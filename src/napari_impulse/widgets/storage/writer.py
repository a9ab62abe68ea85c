"""Writes layers as one calibrated file, a few tiles at a time. Nothing appears unless all is written."""

import warnings
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ...batch.tasks import WHITE
from ...files import formats
from ...files.drafts import Draft, require_replaceable
from ...files.picture import Stored
from ...files.protection import Inputs
from ...images.tiles import Tiling
from ...kernels.threads import Pool
from ...results import Progress
from ...runtime.progress import Step, Tally
from ...runtime.tiles import IMAGE, MASK, ParallelExecutor, TileRun, run_tiles
from ...solvers.iteration import finish
from ..layers.sources import notes
from .description import Description, State, is_turned, notes_in, origin_of

Layers = Sequence[tuple[Any, State, str]]
_MAX_SIDE = 2048
TURNED = "rotation, shear and affine"


def beside(path: Path, role: str) -> Path:
    """Return the path of the mask or the residual that goes with the image at `path`."""
    stem, suffix = formats.split_name(path)
    return path if role == IMAGE else path.with_name(f"{stem}_{role}{suffix}")


def path_of(layer: Any) -> Path | None:
    """Return the file that a layer was opened from, by any reader, or None."""
    metadata = notes(layer)
    if "file" in metadata:
        return metadata["file"].path
    return Path(layer.source.path) if layer.source.path else None


def files_in_use(layers: Iterable[Any]) -> list[Path]:
    """Return the files that the layers came from, and the results that lazy layers go on reading."""
    return [path for layer in layers for path in (path_of(layer), notes(layer).get("reads")) if path]


def require_writable(paths: Iterable[Path], in_use: Iterable[Path]) -> None:
    """Refuse to write over open files, which are the raw data and which lazy layers go on reading."""
    inputs = Inputs(member for path in set(in_use) for member in formats.members(path))
    for path in paths:
        if reason := inputs.reason_not_to_write(path):
            raise ValueError(f"{reason} Choose another name.")
        require_replaceable(path)


def with_extra(image: Stored, role: str, pixels: Any) -> Stored:
    """Return a mask or a residual as an image with the geometry of `image`."""
    history = [record | {"role": role} for record in image.history]
    return replace(image.derived((pixels != 0) * WHITE if role == MASK else pixels), history=history)


class _Unchanged:
    """A tile solver that passes its input on, so that the tile loop can copy an image."""

    def solve(self, arrays: Mapping[str, np.ndarray], index: Sequence[int], pool: Pool) -> TileRun:
        yield from ()
        # The tile loop counts a mask, even where none is written.
        return {MASK: np.zeros((0,) * len(index), bool), **arrays}, Tally()


def write_scenes(
    scenes: Sequence[Mapping[str, Stored]], path: Path, imagej: bool
) -> Generator[Step, None, list[str]]:
    """Write a file for each role, with every scene's image of that role. Return what the format could not hold.

    The dask arrays of one scene are computed together.
    """
    # zarr's chunks are all alike, but for the last.
    chunks = [tuple(min(sizes[0], _MAX_SIDE) for sizes in scene[IMAGE].pixels.chunks) for scene in scenes]
    images = {role: [scene[role] for scene in scenes] for role in scenes[0]}
    with ExitStack() as stack:
        drafts = {
            role: stack.enter_context(Draft(beside(path.absolute(), role), imagej=imagej)) for role in images
        }
        targets = {role: drafts[role].targets(images[role], chunks) for role in images}
        for number, (scene, sides) in enumerate(zip(scenes, chunks, strict=True)):
            tiling = Tiling(scene[IMAGE].pixels.rechunk(sides).chunks, (0,) * len(sides))
            source = {role: image.pixels for role, image in scene.items()}
            sink = {role: by_scene[number] for role, by_scene in targets.items()}
            yield from run_tiles(_Unchanged(), tiling, source, sink, ParallelExecutor(Pool()))
        lost = {role: drafts[role].finish(images[role]) for role in images}
        yield Step(Progress(1.0))
        for draft in drafts.values():
            draft.promote()
    return lost[IMAGE]


def _write(path: Path, layers: Layers, imagej: bool) -> list[str]:
    def full(kind: str) -> list[Any]:
        return [
            data[0] if state.get("multiscale") else data
            for data, state, layer_kind in layers
            if layer_kind == kind
        ]

    states = [state for _, state, kind in layers if kind == "image"]
    masks = full("labels")
    description = Description(states)
    images = {IMAGE: description.stored(full("image"))}
    if masks:
        if [mask.shape for mask in masks] != [image.shape for image in full("image")]:
            raise ValueError(
                "Labels are saved as the masks of the images, so select one of the same shape for each."
            )
        if beside(path, MASK).exists():
            raise ValueError(
                f"{beside(path, MASK).name} exists, and the mask would replace it; choose another name."
            )
        images[MASK] = with_extra(images[IMAGE], MASK, description.joined(masks))
    paths = [beside(path, role) for role in images]
    viewer = napari.current_viewer()
    source_files = [origin.path for origin in map(origin_of, states) if origin]
    require_writable(paths, [*source_files, *files_in_use(viewer.layers if viewer else ())])
    lost = finish(write_scenes([images], path, imagej))
    if any(map(is_turned, states)):
        lost = [*lost, TURNED]
    if lost:
        warnings.warn(f"Not kept in {path.name}: {', '.join(lost)}.", stacklevel=1)
    return [str(path) for path in paths]


def _for_napari(path: str, layers: Layers, imagej: bool) -> list[str]:
    # As in their file, wherever they lie in the layer list.
    in_order = sorted(layers, key=lambda layer: notes_in(layer[1]).get("channel", 0))
    try:
        return _write(Path(path), in_order, imagej)
    except ValueError as error:  # napari takes that kind to mean that there is no writer, and hides the cause
        raise OSError(str(error)) from error


def write_ome(path: str, layers: Layers) -> list[str]:
    return _for_napari(path, layers, imagej=False)


def write_imagej(path: str, layers: Layers) -> list[str]:
    return _for_napari(path, layers, imagej=True)
