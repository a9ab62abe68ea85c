"""Runs a command over files, and prints nothing. One that fails is named, and does not stop the others."""

import errno
import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ..files import formats
from ..files.drafts import require_replaceable
from ..files.picture import Stored
from ..files.protection import Inputs, is_result
from ..runtime.progress import Step
from . import tasks
from .claims import Claim, tidy_up
from .command import Command
from .inputs import find_inputs
from .ledger import REPORT_NAME, Ledger, is_report
from .paths import Item, clashes, plan_items
from .reviewed import is_reviewed, set_decisions_aside
from .schedulers import Scheduler
from .series import groups_of, process_series
from .stamps import stamp
from .tables import draft_for
from .tasks import Record, Written
from .tiled import process_by_tiles

_IN_THE_WAY = "it lies where the outputs go, and is no result"


@dataclass(frozen=True)
class FileResult:
    """With neither records nor an error, the file was done already."""

    item: Item
    records: list[Record] = field(default_factory=list)
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    """Those of the file as a whole. Each record has its own."""
    reviewed: bool = False
    """Whether its result was kept because it has been reviewed."""


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"there is not enough disk space for its output: {error.strerror}."
    return (
        str(error)
        if isinstance(error, ValueError | TypeError | OSError)
        else f"{type(error).__name__}: {error}"
    )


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
        replace_reviewed: bool = False,
    ) -> None:
        """Plans, and writes nothing. `wanted` is as for `plan_items`; `protected` are further files that are read.

        Not even `overwrite` replaces a result that has been reviewed; `replace_reviewed` does.
        """
        self._replace_reviewed = replace_reviewed
        self._command = command
        self._overwrite = overwrite
        found = find_inputs(inputs, [Path(path) for path in wanted.values() if path])
        self.items, self._folder = plan_items(found, wanted, output_format)
        beside = Path(f"{Path(next(iter(wanted.values())))}.report.json")
        self.report = report or (self._folder / REPORT_NAME if self._folder else beside)
        self.ledger = ledger = Ledger(self.report, command, remembers=self._folder is not None)
        in_the_way = [path for path in found.among_outputs if not (ledger.wrote(path) or is_result(path))]
        skipped = found.skipped | dict.fromkeys(in_the_way, _IN_THE_WAY)
        self.skipped = {path: why for path, why in skipped.items() if not ledger.is_bookkeeping(path)}
        """What was passed over in the input folders, with the reason."""
        unread = [
            path
            for path in self.skipped
            if not ledger.wrote(path) and (formats.is_zarr(path) or not path.is_dir())
        ]
        self._inputs = Inputs(
            [*found.files, *unread, *(own for path in protected for own in formats.members(path))]
        )
        self._seen: dict[Path, dict[str, Any]] = {}
        self._check_report()

    @property
    def is_folder(self) -> bool:
        """Whether the outputs go to a folder, and not to one file."""
        return self._folder is not None

    def _check_report(self) -> None:
        report = self.report
        outputs = Inputs(path for item in self.items for path in item.outputs.values())
        if (
            formats.format_of(report)
            or report.is_dir()
            or self._inputs.objection(report)
            or outputs.objection(report)
        ):
            raise ValueError(
                f"The report {report} would replace an image or a part of an input; name a .json file of its own."
            )
        if report.exists() and not is_report(report) and not self._overwrite:
            raise ValueError(
                f"{report} exists and is not a report of ours; pass --overwrite, or choose another --report."
            )

    def _settled(self, item: Item) -> FileResult | None:
        """The result of an item that needs no work, or that must not be touched."""
        present = {role: path for role, path in item.outputs.items() if os.path.lexists(path)}
        self._seen[item.source] = {role: stamp([path]) for role, path in item.outputs.items()}
        if is_reviewed(item):
            if not self._replace_reviewed:
                return self._kept(item)
        elif present and not self._overwrite:
            input_stamp = stamp(item.members)
            for role, path in present.items():
                if doubt := self.ledger.doubt(item, role, input_stamp):
                    require_replaceable(path)
                    raise ValueError(f"its output {path} {doubt}; pass --overwrite to replace it.")
            if len(present) == len(item.outputs):
                release = self.ledger.other_release(item)
                note = f"its result was made by version {release}, and is kept; pass --overwrite to make it anew."
                return FileResult(item, warnings=[note] * bool(release))
        for path in present.values():
            require_replaceable(path)
        return None

    def _kept(self, item: Item) -> FileResult:
        if self._folder is None:
            raise ValueError(
                "its result has been reviewed; pass --replace-reviewed to replace it all the same."
            )
        unused = ", with the settings that it had" * self.ledger.has_other_settings(item)
        return FileResult(
            item, warnings=[f"its result has been reviewed, and is kept{unused}."], reviewed=True
        )

    def _sorted_out(self) -> Iterator[FileResult | Item]:
        refused = clashes(self.items, self._inputs)
        for item in self.items:
            try:
                result = (
                    FileResult(item, error=refused[item.source])
                    if item.source in refused
                    else self._settled(item)
                )
            except Exception as error:
                result = FileResult(item, error=_reason(error))
            yield result or item

    def preview(self) -> Iterator[FileResult | tuple[Item, list[Stored]]]:
        """What `run` would refuse or skip, and the images of each file that it would process. Nothing is written."""
        for item in self._sorted_out():
            if isinstance(item, FileResult):
                yield item
                continue
            try:
                images = formats.read(item.source, self._command.scenes)
                for stored in images:
                    self._command.arguments_for(stored)
                for role, path in item.outputs.items():
                    draft_for(role, path).check([tasks.output_for(role, stored) for stored in images])
            except Exception as error:
                yield FileResult(item, error=_reason(error))
            else:
                yield item, images

    def run(self, scheduler: Scheduler) -> Generator[FileResult | Step, None, None]:
        """A result for each file, and the progress within a large one.

        Closing the generator cancels, and the same batch later goes on from the files and tiles that were done.
        """
        succeeded = False
        try:
            with closing(self._events(scheduler)) as events:
                for event in events:
                    if isinstance(event, FileResult):
                        self.ledger.note_outcome(event.item, event.error)
                        succeeded = event.error is None
                    yield event
        finally:
            # A refused single file leaves the report of the run that made its output as it is.
            if self._folder is not None or succeeded:
                self.ledger.close(self.skipped)

    def _events(self, scheduler: Scheduler) -> Generator[FileResult | Step, None, None]:
        pending = []
        large = list[Item]()
        for item in self._sorted_out():
            if isinstance(item, FileResult):
                if item.error is None:
                    tidy_up(item.item)
                yield item
            else:
                pending.append(item)
        yield from self._small_files(pending, large, scheduler)
        for item in large:
            yield (yield from self._large_file(item, scheduler))

    def _small_files(
        self, items: list[Item], large: list[Item], scheduler: Scheduler
    ) -> Iterator[FileResult]:
        """Each worker takes a file, and a lone file gets all the cores. Those too large are added to `large`."""
        waiting = {item.source for item in items}
        groups = groups_of(self.items) if self._command.series else [[item] for item in items]
        groups = [group for group in groups if any(item.source in waiting for item in group)]
        threads = scheduler.slots if len(groups) == 1 and scheduler.in_process else 1
        claims = set[Claim]()
        refused = list[FileResult]()

        def work() -> Iterator[tuple[tuple[Claim, ...], Any]]:
            for group in groups:
                held = []
                for item in (item for item in group if item.source in waiting):
                    try:
                        held.append(Claim(item, self._seen[item.source]))
                    except (ValueError, OSError) as error:
                        refused.append(FileResult(item, error=_reason(error)))
                claims.update(held)
                if held:
                    yield tuple(held), self._task(group, held, threads)

        try:
            with closing(scheduler.completed(work())) as finished:
                for held, future in finished:
                    for claim in held:
                        try:
                            written = self._written(future.result(), claim)
                            result = written and self._finish(claim, written)
                        except Exception as error:
                            result = FileResult(claim.item, error=_reason(error))
                        claims.remove(claim)
                        if result:
                            claim.close()
                            yield result
                        else:
                            claim.set_aside()
                            large.append(claim.item)
        finally:
            for claim in claims:
                claim.set_aside()
        yield from refused

    def _task(self, group: list[Item], held: list[Claim], threads: int) -> Callable[[], Any]:
        outputs = {
            claim.item.source.absolute(): {role: draft.path for role, draft in claim.drafts.items()}
            for claim in held
        }
        if self._command.series:
            sources = [item.source.absolute() for item in group]
            return partial(process_series, self._command, sources, outputs, threads)
        ((source, own),) = outputs.items()
        return partial(tasks.process_whole, self._command, source, own, threads)

    def _written(self, answer: Any, claim: Claim) -> Written | None:
        """Return one file's part of what a task gave back."""
        own = answer[claim.item.source.absolute()] if self._command.series else answer
        if isinstance(own, Exception):
            raise own
        return own

    def _large_file(self, item: Item, scheduler: Scheduler) -> Generator[Step, None, FileResult]:
        try:
            with Claim(item, self._seen[item.source]) as claim:
                try:
                    source = item.source.absolute()
                    written = yield from process_by_tiles(
                        self._command, source, claim.input_stamp, claim.drafts, scheduler
                    )
                except (GeneratorExit, KeyboardInterrupt):
                    claim.set_aside()
                    raise
                return self._finish(claim, written)
        except Exception as error:
            return FileResult(item, error=_reason(error))

    def _finish(self, claim: Claim, written: Written) -> FileResult:
        item = claim.item
        if any(record["status"] == "diverged" for record in written.records):
            raise ValueError("the solver diverged; try the default parameters.")
        if stamp(item.members) != claim.input_stamp:
            raise ValueError("it changed while it was being read; run again when it is complete.")
        if is_reviewed(item) and not self._replace_reviewed:
            return self._kept(item)
        self.ledger.note(item, claim.input_stamp, written.records, written.dropped)
        set_decisions_aside(item)
        for draft in claim.drafts.values():
            draft.promote()
        main = next(iter(item.outputs.values()))
        warnings = [f"Not kept in {main.name}: {', '.join(written.dropped)}."] * bool(written.dropped)
        if any(formats.format_of(path) == "jpeg" for path in item.outputs.values()):
            warnings.append("JPEG output changes good pixels too.")
        return FileResult(item, written.records, warnings=warnings)
