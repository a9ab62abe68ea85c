"""Runs a command over files. One that fails is named, and does not stop the others."""

import math
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..files import formats
from . import tasks
from .ledger import Ledger
from .paths import Item, clashes
from .schedulers import Scheduler
from .tasks import Command, Record, TiledImage

_MAX_TILES = 10**7


class Batch:
    def __init__(
        self, command: Command, ledger: Ledger, scheduler: Scheduler, *, overwrite: bool, quiet: bool
    ) -> None:
        self._command, self._ledger, self._scheduler = command, ledger, scheduler
        self._overwrite, self._quiet = overwrite, quiet
        self.done = self.skipped = self.failed = self.unconverged = 0

    def run(self, items: Sequence[Item], protected: Sequence[Path]) -> None:
        pending, large = list(self._pending(items, protected)), []
        # A lone file gets all the cores; otherwise each worker takes a file.
        threads = self._scheduler.slots if len(pending) == 1 and self._scheduler.in_process else 1
        work = (
            (item, partial(_whole, self._command, item.source.absolute(), _absolute(item), threads))
            for item in pending
        )
        with tqdm(total=len(pending), unit="file", disable=self._quiet or not pending) as bar:
            for item, future in self._scheduler.completed(work):
                try:
                    if (records := future.result()) is None:
                        large.append(item)
                        continue
                    self._finish(item, records)
                except Exception as error:
                    self._fail(item, error)
                bar.update()
            for item in large:
                try:
                    self._finish(item, self._by_tiles(item))
                except Exception as error:
                    self._fail(item, error)
                bar.update()

    def _pending(self, items: Sequence[Item], protected: Sequence[Path]) -> Iterator[Item]:
        refused = clashes(items, protected)
        for item in items:
            own = set() if self._overwrite or item.source in refused else self._ledger.own_outputs(item)
            others = [path for role, path in item.outputs.items() if role not in own and path.exists()]
            if item.source in refused:
                self._refuse(item, refused[item.source])
            elif others and not self._overwrite:
                self._refuse(item, f"its output {others[0]} exists; pass --overwrite to replace it.")
            elif len(own) == len(item.outputs):
                self.skipped += 1
                self._ledger.note_skipped(item)
            else:
                yield item

    def _by_tiles(self, item: Item) -> list[Record]:
        images = formats.read(item.source.resolve())
        _check_room(item, images)
        tiled, records = [TiledImage(self._command, stored) for stored in images], []
        if sum(image.tiling.count for image in tiled) > _MAX_TILES:
            raise ValueError(f"it would take more than {_MAX_TILES:,} tiles, which is the limit.")
        outputs = _absolute(item)
        for image, targets in zip(tiled, tasks.create_targets(tiled, outputs), strict=True):
            started, work = time.perf_counter(), ((None, task) for task in image.tasks(targets))
            with closing(self._scheduler.completed(work)) as finished:
                for _, future in tqdm(
                    finished, item.source.name, image.tiling.count, False, unit="tile", disable=self._quiet
                ):
                    tally, marked = future.result()
                    image.tally.absorb(tally)
                    image.marked += marked
            records.append(image.record(time.perf_counter() - started))
        return records

    def _finish(self, item: Item, records: list[Record]) -> None:
        if any(record["status"] == "diverged" for record in records):
            raise ValueError("the solver diverged; try the default parameters.")
        self._ledger.note(item, records)
        for path in item.outputs.values():
            formats.promote(path)
        self.done += 1
        self.unconverged += any(record["status"] != "converged" for record in records)
        lossy = ["JPEG output changes good pixels too."] * any(
            formats.format_of(p) == "jpeg" for p in item.outputs.values()
        )
        for record in records:
            for message in record["warnings"] + lossy:
                tqdm.write(f"warning: {item.source}: {message}", sys.stderr)
            if not self._quiet:
                count = record["pixels_in_mask" if self._command.verb == "detect" else "pixels_changed"]
                tqdm.write(f"{item.source}: {record['summary']} {count:,} pixels.", sys.stderr)

    def _fail(self, item: Item, error: Exception) -> None:
        for path in item.outputs.values():
            if path.parent.is_dir():
                formats.remove(formats.draft_of(path))
        expected = isinstance(error, ValueError | TypeError | OSError)
        self._refuse(item, str(error) if expected else f"{type(error).__name__}: {error}")

    def _refuse(self, item: Item, reason: str) -> None:
        self.failed += 1
        self._ledger.note_failure(item, reason)
        tqdm.write(f"error: {item.source}: {reason}", sys.stderr)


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
