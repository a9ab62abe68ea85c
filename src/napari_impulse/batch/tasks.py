"""What a command does to one image, whole or tile by tile. Tasks are sent to threads or to a cluster."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats
from ..files.picture import Stored
from ..images.lazy import chunk_shape
from ..images.tiles import Box, Tiling, within
from ..images.values import residual, residual_dtype
from ..kernels.threads import Pool
from ..methods.catalogue import detector_named, method_named
from ..methods.corruption import Corruption, corrupting, settle
from ..results import Report
from ..runtime import jobs
from ..runtime.blocks import Tally
from ..runtime.execution import TileSolver, count_changes, inputs_of, tiling_for
from ..runtime.parameters import Values
from ..solvers.iteration import finish

IN_MEMORY = 1 << 26
"""Files with up to this many bytes of pixels are processed whole."""

_TILE_SIDE = 2048
Record = dict[str, Any]


@dataclass(frozen=True)
class Command:
    verb: str
    """One of restore, detect and corrupt."""
    name: str
    """The method or the detector."""
    arguments: Values

    @property
    def method(self) -> Any:
        return method_named(self.name) if self.verb == "restore" else detector_named(self.name)

    def arguments_for(self, stored: Stored) -> Values:
        """The file knows its channels; the user's word counts only where it names another axis."""
        arguments = dict(self.arguments)
        if arguments.get("channel_axis") is None and stored.channel_axis is not None:
            arguments["channel_axis"] = stored.channel_axis
            arguments["alpha"] = stored.alpha if arguments.get("alpha") is None else arguments["alpha"]
        before_rows = [
            letter for axis, letter in enumerate(stored.axes) if axis != arguments.get("channel_axis")
        ][-3:-2]
        if arguments.get("spatial_ndim") == 3 and "Z" in stored.axes and before_rows != ["Z"]:
            raise ValueError(f"its axes are {stored.axes}, and --spatial-ndim 3 needs Z just before Y and X.")
        return arguments


def plain(value: Any) -> Any:
    """For JSON: arrays by their shape alone."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return f"array of shape {tuple(value.shape)}" if hasattr(value, "shape") else value


def _record(report: Report, stored: Stored) -> Record:
    record = asdict(replace(report, parameters=plain(report.parameters), objective=[]))
    del record["objective"]
    return record | {
        "warnings": stored.warnings + report.warnings,
        "axes": stored.axes,
        "shape": list(stored.pixels.shape),
    }


def _as_output(role: str, image: np.ndarray, restored: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return (
        restored if role == "image" else mask * np.uint8(255) if role == "mask" else residual(image, restored)
    )


def _dtype_of(role: str, stored: Stored) -> np.dtype:
    dtype = np.dtype(stored.pixels.dtype)
    return dtype if role == "image" else np.dtype(np.uint8) if role == "mask" else residual_dtype(dtype)


def _like(role: str, stored: Stored) -> Stored:
    """Masks and residuals keep the geometry, and not the colouring."""
    shed = () if role == "image" else ("colormap", "icc", "png", "omero")
    return replace(stored, native={key: value for key, value in stored.native.items() if key not in shed})


def is_large(images: list[Stored]) -> bool:
    on_disk = [stored.pixels for stored in images if not isinstance(stored.pixels, np.ndarray)]
    return sum(np.prod(pixels.shape, dtype=float) * pixels.dtype.itemsize for pixels in on_disk) > IN_MEMORY


def process_whole(
    command: Command, source: Path, outputs: Mapping[str, Path], threads: int | None
) -> list[Record] | None:
    """Write the drafts of a file's outputs, or return None if it is too large to process whole."""
    images = formats.read(source)
    if is_large(images):
        return None
    records, parts = [], []
    for stored in images:
        pixels, arguments = np.asarray(stored.pixels[...]), command.arguments_for(stored)
        if command.verb == "corrupt":
            values = settle(pixels, arguments)[1]
            noisy = finish(corrupting(pixels, values))
            tally = Tally(pixels_changed=count_changes(pixels, noisy.image))
            image, mask = noisy.image, noisy.mask
            report = tally.report("corrupt", values, "Added noise.", 0.0)
        else:
            result = finish(jobs.run(command.method, pixels, arguments, threads))
            image, mask, report = result.image, result.mask, result.report
        records.append(_record(report, stored) | {"pixels_in_mask": int(np.count_nonzero(mask))})
        parts.append({role: _as_output(role, pixels, image, mask) for role in outputs})
    for role, path in outputs.items():
        formats.remove(formats.draft_of(path))
        formats.write(
            formats.draft_of(path), [_like(role, stored) for stored in images], [part[role] for part in parts]
        )
    return records


@dataclass(frozen=True, eq=False)
class TileTask:
    """Reads a tile, solves it and writes it, all in the worker, so that no pixels pass through a scheduler."""

    solver: TileSolver | Corruption
    inputs: Mapping[str, Any]
    targets: Mapping[str, Any]
    index: tuple[int, ...]
    box: Box
    outer: Box

    def __call__(self) -> tuple[Tally, int]:
        arrays = {name: np.asarray(array[self.outer]) for name, array in self.inputs.items()}
        if isinstance(self.solver, Corruption):
            (restored, mask), tally = self.solver(arrays, self.index), Tally()
        else:
            restored, mask, tally = finish(self.solver.solve(arrays, Pool(1)))
        image, restored, mask = (
            array[within(self.box, self.outer)] for array in (arrays["image"], restored, mask)
        )
        for role, target in self.targets.items():
            target[self.box] = _as_output(role, image, restored, mask)
        tally.pixels_changed, tally.objective = count_changes(image, restored), [0.0] * len(tally.objective)
        return tally, int(np.count_nonzero(mask))


@dataclass(frozen=True, eq=False)
class _Stretched:
    """An overlay that was read into memory, and lacks some of the image's axes. It travels at its own size."""

    array: np.ndarray
    stretch: Callable[[np.ndarray], np.ndarray]

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.stretch(self.array)[box]


class TiledImage:
    """One large image of a file, settled from a sample."""

    def __init__(self, command: Command, stored: Stored) -> None:
        self.stored, arguments = stored, command.arguments_for(stored)
        self.solver: TileSolver | Corruption
        self.tiling: Tiling
        self.inputs = {"image": stored.pixels}
        if command.verb == "corrupt":
            scene, self._values = settle(stored.pixels, arguments)
            self.solver = Corruption.of(scene.layout, self._values)
            self.tiling, self._name, self._summary = self.solver.tiling, "corrupt", "Added noise."
        else:
            job = finish(jobs.prepare(command.method, stored.pixels, arguments, Pool()))
            chunks = () if isinstance(stored.pixels, np.ndarray) else chunk_shape(stored.pixels)
            self.solver, self.tiling = TileSolver.of(job), tiling_for(job, _TILE_SIDE, chunks)
            self._values, self._name, self._summary = job.plan.values, command.name, job.plan.summary
            for name in inputs_of(job).keys() - {"image"}:
                self.inputs[name] = _Stretched(
                    np.asarray(arguments[name]), partial(job.scene.layout.align, name=name, lazy=False)
                )
        self.tally, self.marked = Tally(), 0

    def tasks(self, targets: Mapping[str, Any]) -> Iterator[TileTask]:
        for index in self.tiling.indices():
            yield TileTask(self.solver, self.inputs, targets, index, *self.tiling.boxes(index))

    def record(self, seconds: float) -> Record:
        report = self.tally.report(self._name, self._values, self._summary, seconds)
        return _record(report, self.stored) | {"pixels_in_mask": self.marked}


def create_targets(tiled: list[TiledImage], outputs: Mapping[str, Path]) -> list[dict[str, Any]]:
    """For each image, its arrays in the drafts of the outputs. A chunk never spans two tiles."""
    first = tiled[0]
    chunks = tuple(
        1
        if letter == "C"
        else own[0] // 2
        if letter in "YX" and own[0] > 1024 and own[0] % 2 == 0
        else own[0]
        for letter, own in zip(first.stored.axes, first.tiling.chunks, strict=True)
    )
    by_role = {}
    for role, path in outputs.items():
        formats.remove(formats.draft_of(path))
        likes = [_like(role, image.stored) for image in tiled]
        by_role[role] = formats.create(
            formats.draft_of(path), likes, [_dtype_of(role, like) for like in likes], chunks
        )
    return [{role: arrays[k] for role, arrays in by_role.items()} for k in range(len(tiled))]
