"""What a command does to one image, whole or tile by tile. Tasks are sent to threads or to a cluster."""

import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats
from ..files.picture import Stored
from ..images.lazy import chunk_shape
from ..images.tiles import Box
from ..images.values import count_changes, residual
from ..kernels.threads import Pool
from ..methods.corruption import Corruption, corrupting
from ..results import Report
from ..runtime import execution
from ..runtime.progress import Step, Tally
from ..runtime.tiles import IMAGE, MASK, Executor, Work, dtype_of, run_tiles
from ..solvers.iteration import finish
from .command import Command, arguments_for_file

IN_MEMORY = 1 << 26
"""Files with up to this many bytes of pixels are processed whole."""

_TILE_SIDE = 2048
Record = dict[str, Any]


def plain(value: Any) -> Any:
    """For JSON: arrays by their shape alone."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return f"array of shape {tuple(value.shape)}" if hasattr(value, "shape") else value


def _record(report: Report, stored: Stored, pixels_in_mask: int) -> Record:
    record = asdict(replace(report, parameters=plain(report.parameters), objective=[]))
    del record["objective"]
    return record | {
        "warnings": stored.warnings + report.warnings,
        "axes": stored.axes,
        "shape": list(stored.pixels.shape),
        "pixels_in_mask": pixels_in_mask,
    }


def _noise_report(corruption: Corruption, tally: Tally, seconds: float) -> Report:
    return tally.report("corrupt", corruption.resolved.keywords(), "Added noise.", seconds)


@dataclass(frozen=True, eq=False)
class _WhiteOnBlack:
    """Files hold a mask as 0 and 255."""

    target: Any

    def __setitem__(self, box: Box, mask: np.ndarray) -> None:
        self.target[box] = mask * np.uint8(255)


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
        pixels, arguments = np.asarray(stored.pixels[...]), arguments_for_file(command.arguments, stored)
        if command.verb == "corrupt":
            corruption = Corruption.of(pixels, arguments)
            noisy = finish(corrupting(pixels, corruption.resolved.keywords()))
            image, mask = noisy.image, noisy.mask
            report = _noise_report(corruption, Tally(pixels_changed=count_changes(pixels, image)), 0.0)
        else:
            result = finish(execution.run(command.method, pixels, arguments, threads))
            image, mask, report = result.image, result.mask, result.report
        records.append(_record(report, stored, int(np.count_nonzero(mask))))
        ready = {IMAGE: image, MASK: mask * np.uint8(255)}
        parts.append({role: ready[role] if role in ready else residual(pixels, image) for role in outputs})
    for role, path in outputs.items():
        formats.remove(formats.draft_of(path))
        formats.write(
            formats.draft_of(path), [_like(role, stored) for stored in images], [part[role] for part in parts]
        )
    return records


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
        self.stored, arguments = stored, arguments_for_file(command.arguments, stored)
        self._source = {IMAGE: stored.pixels}
        self._work: Work
        self._report: Callable[[Tally, float], Report]
        if command.verb == "corrupt":
            self._work = corruption = Corruption.of(stored.pixels, arguments)
            self.tiling, self._report = corruption.tiling, partial(_noise_report, corruption)
            return
        job = finish(execution.prepare(command.method, stored.pixels, arguments, Pool()))
        chunks = () if isinstance(stored.pixels, np.ndarray) else chunk_shape(stored.pixels)
        self._work, self._report = execution.TileSolver.of(job), job.report
        self.tiling = execution.tiling_for(job, _TILE_SIDE, chunks)
        for name, array in job.overlays.items():
            self._source[name] = _Stretched(
                np.asarray(array), partial(job.scene.layout.align, name=name, lazy=False)
            )

    def process(self, sink: Mapping[str, Any], executor: Executor) -> Generator[Step, None, Record]:
        started = time.perf_counter()
        tally = yield from run_tiles(self._work, self.tiling, self._source, sink, executor)
        return _record(self._report(tally, time.perf_counter() - started), self.stored, tally.pixels_in_mask)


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
    by_role: dict[str, list[Any]] = {}
    for role, path in outputs.items():
        formats.remove(formats.draft_of(path))
        likes = [_like(role, image.stored) for image in tiled]
        dtypes = [np.dtype(np.uint8) if role == MASK else dtype_of(role, like.pixels.dtype) for like in likes]
        arrays = formats.create(formats.draft_of(path), likes, dtypes, chunks)
        by_role[role] = list(map(_WhiteOnBlack, arrays)) if role == MASK else arrays
    return [{role: arrays[k] for role, arrays in by_role.items()} for k in range(len(tiled))]
