"""Runs a command over files. One that fails is named, and does not stop the others."""

import math
import shutil
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ..files import formats
from ..runtime.progress import Step
from . import tasks
from .command import Command
from .ledger import Ledger, is_report
from .paths import Item, clashes, plan_items
from .schedulers import Scheduler
from .tasks import Record, TiledImage

_MAX_TILES = 10**7


@dataclass(frozen=True)
class FileResult:
    """With neither records nor an error, the file was done already."""

    item: Item
    records: list[Record] = field(default_factory=list)
    error: str | None = None


class Batch:
    def __init__(
        self,
        command: Command,
        inputs: Sequence[str],
        wanted: Mapping[str, str],
        *,
        output_format: str | None = None,
        report: Path | None = None,
        protected: Sequence[Path] = (),
        overwrite: bool = False,
    ) -> None:
        """Plans, and writes nothing. `wanted` is as for `plan_items`; `protected` are further files that are read."""
        self._command, self._protected, self._overwrite = command, protected, overwrite
        self.items, self._folder = plan_items(inputs, wanted, output_format)
        beside = Path(f"{Path(next(iter(wanted.values())))}.report.json")
        self.report = report = report or (
            self._folder / "napari-impulse-report.json" if self._folder else beside
        )
        if formats.format_of(report) or report.resolve() in (path.resolve() for path in protected):
            raise ValueError(
                f"The report {report} would replace an image or an input; name a .json file of its own."
            )
        if report.exists() and not is_report(report) and not overwrite:
            raise ValueError(
                f"{report} exists and is not a report of ours; pass --overwrite, or choose another --report."
            )
        self._ledger = Ledger(report, command.fingerprint, remembers=self._folder is not None)

    def run(self, scheduler: Scheduler) -> Generator[FileResult | Step, None, None]:
        """A result for each file, and the progress within a large one. Closing the generator cancels."""
        pending, failed = list[Item](), False
        for event in chain(self._sort_out(pending), self._process(pending, scheduler)):
            failed |= isinstance(event, FileResult) and event.error is not None
            yield event
        # A refused single file leaves the report of the run that made its output as it is.
        if self._folder is not None or not failed:
            self._ledger.close()

    def _sort_out(self, pending: list[Item]) -> Iterator[FileResult]:
        """Gives the files that are refused or done already, and adds the others to `pending`."""
        refused = clashes(self.items, self._protected)
        for item in self.items:
            own = set() if self._overwrite or item.source in refused else self._ledger.own_outputs(item)
            others = [path for role, path in item.outputs.items() if role not in own and path.exists()]
            if item.source in refused:
                yield self._refuse(item, refused[item.source])
            elif others and not self._overwrite:
                yield self._refuse(item, f"its output {others[0]} exists; pass --overwrite to replace it.")
            elif len(own) == len(item.outputs):
                self._ledger.note_skipped(item)
                yield FileResult(item)
            else:
                pending.append(item)

    def _process(self, pending: list[Item], scheduler: Scheduler) -> Iterator[FileResult | Step]:
        # A lone file gets all the cores; otherwise each worker takes a file.
        threads, large = scheduler.slots if len(pending) == 1 and scheduler.in_process else 1, []
        work = (
            (item, partial(_whole, self._command, item.source.absolute(), _absolute(item), threads))
            for item in pending
        )
        with closing(scheduler.completed(work)) as finished:
            for item, future in finished:
                try:
                    if (records := future.result()) is None:
                        large.append(item)
                    else:
                        yield self._finish(item, records)
                except Exception as error:
                    yield self._fail(item, error)
        for item in large:
            try:
                yield self._finish(item, (yield from self._by_tiles(item, scheduler)))
            except Exception as error:
                yield self._fail(item, error)

    def _by_tiles(self, item: Item, scheduler: Scheduler) -> Generator[Step, None, list[Record]]:
        images = formats.read(item.source.resolve())
        _check_room(item, images)
        tiled, records = [TiledImage(self._command, stored) for stored in images], []
        if sum(image.tiling.count for image in tiled) > _MAX_TILES:
            raise ValueError(f"it would take more than {_MAX_TILES:,} tiles, which is the limit.")
        for image, sink in zip(tiled, tasks.create_targets(tiled, _absolute(item)), strict=True):
            records.append((yield from image.process(sink, scheduler)))
        return records

    def _finish(self, item: Item, records: list[Record]) -> FileResult:
        if any(record["status"] == "diverged" for record in records):
            raise ValueError("the solver diverged; try the default parameters.")
        self._ledger.note(item, records)
        for path in item.outputs.values():
            formats.promote(path)
        return FileResult(item, records)

    def _fail(self, item: Item, error: Exception) -> FileResult:
        for path in item.outputs.values():
            if path.parent.is_dir():
                formats.remove(formats.draft_of(path))
        expected = isinstance(error, ValueError | TypeError | OSError)
        return self._refuse(item, str(error) if expected else f"{type(error).__name__}: {error}")

    def _refuse(self, item: Item, reason: str) -> FileResult:
        self._ledger.note_failure(item, reason)
        return FileResult(item, error=reason)


def _absolute(item: Item) -> dict[str, Path]:
    """A cluster's workers have their own working folders."""
    return {role: path.absolute() for role, path in item.outputs.items()}


def _whole(command: Command, source: Path, outputs: dict[str, Path], threads: int) -> list[Record] | None:
    for path in outputs.values():
        path.parent.mkdir(parents=True, exist_ok=True)
    return tasks.process_whole(command, source, outputs, threads)


def _check_room(item: Item, images: list[Any]) -> None:
    size = sum(math.prod(stored.pixels.shape) * stored.pixels.dtype.itemsize for stored in images)
    for path in item.outputs.values():
        free, packing = shutil.disk_usage(path.parent).free, 100 if formats.format_of(path) == "zarr" else 1
        if size > packing * free:
            raise ValueError(
                f"its header claims {size / 2**30:,.1f} GiB of pixels. The limit is the {free / 2**30:,.1f} GiB "
                f"free beside {path}, or 100 times that for OME-Zarr, which compresses."
            )
