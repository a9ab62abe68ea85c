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
from .claims import OutputClaim, tidy_up
from .command import Command
from .inputs import find_inputs
from .ledger import REPORT_NAME, Ledger, is_report
from .paths import Item, clashes, plan_items
from .reviewed import is_reviewed, set_decisions_aside
from .schedulers import Scheduler
from .series import groups_of, process_series
from .stamps import stamp
from .tables import draft_for
from .tasks import ImageRecord, WrittenFile
from .tiled import process_by_tiles

_AMONG_OUTPUTS = "it lies where the outputs go, and is no result"


@dataclass(frozen=True)
class FileResult:
    """What became of one file. With neither records nor an error, the file was done already."""

    item: Item
    records: list[ImageRecord] = field(default_factory=list)
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    """The warnings about the file as a whole. Those about one image are in its record."""
    reviewed: bool = False
    """Whether its result was kept because it has been reviewed."""


def _describe_error(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"there is not enough disk space for its output: {error.strerror}."
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error}"


class Batch:
    """A command, with the files that it is to be run on and their outputs."""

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
        """Plan the batch, and write nothing.

        `wanted` gives the output path of each role, the main one first. `protected` are further files that
        are read, and so must not be replaced. Not even `overwrite` replaces a result that has been reviewed;
        `replace_reviewed` does.
        """
        self._replace_reviewed = replace_reviewed
        self._command = command
        self._overwrite = overwrite
        found = find_inputs(inputs, [Path(path) for path in wanted.values() if path])
        self.items, self._folder = plan_items(found, wanted, output_format)
        main_output = Path(next(iter(wanted.values())))
        report_beside_output = Path(f"{main_output}.report.json")
        self.report = report or (self._folder / REPORT_NAME if self._folder else report_beside_output)
        self.ledger = ledger = Ledger(self.report, command, reads_report=self._folder is not None)
        not_results = [path for path in found.among_outputs if not (ledger.wrote(path) or is_result(path))]
        skipped = found.skipped | dict.fromkeys(not_results, _AMONG_OUTPUTS)
        self.skipped = {path: reason for path, reason in skipped.items() if not ledger.is_bookkeeping(path)}
        """What was passed over in the input folders, with the reason."""
        unread = [
            path
            for path in self.skipped
            if not ledger.wrote(path) and (formats.is_zarr(path) or not path.is_dir())
        ]
        protected_files = [member for path in protected for member in formats.members(path)]
        self._inputs = Inputs([*found.files, *unread, *protected_files])
        self._output_stamps: dict[Path, dict[str, Any]] = {}
        self._check_report()

    @property
    def is_folder(self) -> bool:
        """Whether the outputs go to a folder, and not to one file."""
        return self._folder is not None

    def _check_report(self) -> None:
        """Refuse a report path that would replace an input, an output or another file."""
        report = self.report
        outputs = Inputs(path for item in self.items for path in item.outputs.values())
        if (
            formats.format_of(report)
            or report.is_dir()
            or self._inputs.reason_not_to_write(report)
            or outputs.reason_not_to_write(report)
        ):
            raise ValueError(
                f"The report {report} would replace an image or a part of an input; name a .json file of its own."
            )
        if report.exists() and not is_report(report) and not self._overwrite:
            raise ValueError(
                f"{report} exists and is not a report of ours; pass --overwrite, or choose another --report."
            )

    def _result_without_work(self, item: Item) -> FileResult | None:
        """Return the result of an item that needs no work, or None. Raise if its outputs must not be replaced."""
        present = {role: path for role, path in item.outputs.items() if os.path.lexists(path)}
        self._output_stamps[item.source] = {role: stamp([path]) for role, path in item.outputs.items()}
        if is_reviewed(item):
            if not self._replace_reviewed:
                return self._keep_reviewed(item)
        elif present and not self._overwrite:
            input_stamp = stamp(item.members)
            for role, path in present.items():
                if reason := self.ledger.reason_not_done(item, role, input_stamp):
                    require_replaceable(path)
                    raise ValueError(f"its output {path} {reason}; pass --overwrite to replace it.")
            if len(present) == len(item.outputs):
                release = self.ledger.other_release(item)
                message = f"its result was made by version {release}, and is kept; pass --overwrite to make it anew."
                return FileResult(item, warnings=[message] if release else [])
        for path in present.values():
            require_replaceable(path)
        return None

    def _keep_reviewed(self, item: Item) -> FileResult:
        """Return the result of a reviewed item that is kept. For a single output, raise instead."""
        if self._folder is None:
            raise ValueError(
                "its result has been reviewed; pass --replace-reviewed to replace it all the same."
            )
        remark = ", with the settings that it had" if self.ledger.has_other_settings(item) else ""
        return FileResult(
            item, warnings=[f"its result has been reviewed, and is kept{remark}."], reviewed=True
        )

    def _check_items(self) -> Iterator[FileResult | Item]:
        """Yield each item that needs work, and a result in place of each that is refused or done already."""
        refused = clashes(self.items, self._inputs)
        for item in self.items:
            result: FileResult | None
            try:
                if item.source in refused:
                    result = FileResult(item, error=refused[item.source])
                else:
                    result = self._result_without_work(item)
            except Exception as error:
                result = FileResult(item, error=_describe_error(error))
            yield result or item

    def preview(self) -> Iterator[FileResult | tuple[Item, list[Stored]]]:
        """Yield what `run` would refuse or skip, and the images of each file that it would process. Write nothing."""
        for item in self._check_items():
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
                yield FileResult(item, error=_describe_error(error))
            else:
                yield item, images

    def run(self, scheduler: Scheduler) -> Generator[FileResult | Step, None, None]:
        """Process the files, and yield a result for each, and the progress within a large one.

        Closing the generator cancels, and the same batch later goes on from the files and tiles that were done.
        """
        succeeded = False
        try:
            with closing(self._events(scheduler)) as events:
                for event in events:
                    if isinstance(event, FileResult):
                        self.ledger.record_outcome(event.item, event.error)
                        succeeded = event.error is None
                    yield event
        finally:
            # A refused single file leaves the report of the run that made its output as it is.
            if self._folder is not None or succeeded:
                self.ledger.close(self.skipped)

    def _events(self, scheduler: Scheduler) -> Generator[FileResult | Step, None, None]:
        pending = []
        large = list[Item]()
        for item in self._check_items():
            if isinstance(item, FileResult):
                if item.error is None:
                    tidy_up(item.item)
                yield item
            else:
                pending.append(item)
        yield from self._process_small_files(pending, large, scheduler)
        for item in large:
            result = yield from self._process_large_file(item, scheduler)
            yield result

    def _process_small_files(
        self, items: list[Item], large: list[Item], scheduler: Scheduler
    ) -> Iterator[FileResult]:
        """Process the files that fit in memory, and append the others to `large`.

        Each worker takes a file, and a lone file gets all the cores.
        """
        waiting = {item.source for item in items}
        groups = groups_of(self.items) if self._command.series else [[item] for item in items]
        groups = [group for group in groups if any(item.source in waiting for item in group)]
        threads = scheduler.slots if len(groups) == 1 and scheduler.in_process else 1
        open_claims = set[OutputClaim]()
        refused = list[FileResult]()

        def claimed_tasks() -> Iterator[tuple[tuple[OutputClaim, ...], Any]]:
            for group in groups:
                group_claims = []
                for item in (item for item in group if item.source in waiting):
                    try:
                        group_claims.append(OutputClaim(item, self._output_stamps[item.source]))
                    except (ValueError, OSError) as error:
                        refused.append(FileResult(item, error=_describe_error(error)))
                open_claims.update(group_claims)
                if group_claims:
                    yield tuple(group_claims), self._task_for(group, group_claims, threads)

        try:
            with closing(scheduler.completed(claimed_tasks())) as finished:
                for group_claims, future in finished:
                    for claim in group_claims:
                        try:
                            written = self._written_for(future.result(), claim)
                            result = written and self._finish(claim, written)
                        except Exception as error:
                            result = FileResult(claim.item, error=_describe_error(error))
                        open_claims.remove(claim)
                        if result:
                            claim.close()
                            yield result
                        else:
                            claim.release_keeping_tiles()
                            large.append(claim.item)
        finally:
            for claim in open_claims:
                claim.release_keeping_tiles()
        yield from refused

    def _task_for(self, group: list[Item], claims: list[OutputClaim], threads: int) -> Callable[[], Any]:
        """Return the function that a worker calls to write the drafts of the claimed files."""
        outputs = {
            claim.item.source.absolute(): {role: draft.path for role, draft in claim.drafts.items()}
            for claim in claims
        }
        if self._command.series:
            sources = [item.source.absolute() for item in group]
            return partial(process_series, self._command, sources, outputs, threads)
        ((source, paths),) = outputs.items()
        return partial(tasks.process_whole, self._command, source, paths, threads)

    def _written_for(self, task_result: Any, claim: OutputClaim) -> WrittenFile | None:
        """Return one file's part of a task's result, or raise that file's error. None means that it is too large."""
        written = task_result[claim.item.source.absolute()] if self._command.series else task_result
        if isinstance(written, Exception):
            raise written
        return written

    def _process_large_file(self, item: Item, scheduler: Scheduler) -> Generator[Step, None, FileResult]:
        try:
            with OutputClaim(item, self._output_stamps[item.source]) as claim:
                try:
                    source = item.source.absolute()
                    written = yield from process_by_tiles(
                        self._command, source, claim.input_stamp, claim.drafts, scheduler
                    )
                except (GeneratorExit, KeyboardInterrupt):
                    claim.release_keeping_tiles()
                    raise
                return self._finish(claim, written)
        except Exception as error:
            return FileResult(item, error=_describe_error(error))

    def _finish(self, claim: OutputClaim, written: WrittenFile) -> FileResult:
        """Check what was written, record it, and move the drafts into place."""
        item = claim.item
        if any(record["status"] == "diverged" for record in written.records):
            raise ValueError("the solver diverged; try the default parameters.")
        if stamp(item.members) != claim.input_stamp:
            raise ValueError("it changed while it was being read; run again when it is complete.")
        if is_reviewed(item) and not self._replace_reviewed:
            return self._keep_reviewed(item)
        self.ledger.record_outputs(item, claim.input_stamp, written.records, written.dropped)
        set_decisions_aside(item)
        for draft in claim.drafts.values():
            draft.promote()
        main = next(iter(item.outputs.values()))
        warnings = []
        if written.dropped:
            warnings.append(f"Not kept in {main.name}: {', '.join(written.dropped)}.")
        if any(formats.format_of(path) == "jpeg" for path in item.outputs.values()):
            warnings.append("JPEG output changes good pixels too.")
        return FileResult(item, written.records, warnings=warnings)
