"""What earlier runs did to a folder, read back from the report in their output folder."""

import contextlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..files import formats, provenance
from ..files.recipes import Recipe, recipe_of_record
from ..runtime.tiles import IMAGE
from .ledger import REPORT_NAME, ReportEntry, entries_in, is_report, journal_of
from .paths import Item
from .reviewed import is_reviewed
from .tasks import ImageRecord


@dataclass(frozen=True, eq=False)
class EarlierFile:
    item: Item
    """The raw file and its outputs, where they are now."""
    records: list[ImageRecord]
    """One for each image, as the run left it. There are none if the file never succeeded."""
    error: str | None
    """Why the last run on it failed. Its outputs are then those of the run before, if any."""
    reviewed: bool
    entry: ReportEntry
    """Its entry in the report."""

    @cached_property
    def pixels_changed(self) -> int | None:
        """The count in the result as it now stands, so with any review. None if it is not known."""
        counts: list[Any] = [record["pixels_changed"] for record in self.records]
        if self.reviewed:
            try:
                images = formats.read(self.item.outputs[IMAGE])
            except (ValueError, OSError):
                return None
            latest = (provenance.latest(image.history, image.channel_names) or {} for image in images)
            counts = [record.get("pixels_changed") for record in latest]
        return sum(counts) if counts and None not in counts else None

    @cached_property
    def recipe(self) -> Recipe | None:
        """The requested settings. A dark frame or a map is named in its `lacking`."""
        if not self.records:
            return None
        requested = {"asked": self.entry["asked"]} if "asked" in self.entry else {}
        with contextlib.suppress(ValueError, TypeError):  # detect and corrupt have no recipe
            return recipe_of_record(self.records[0] | requested)
        return None


@dataclass(frozen=True, eq=False)
class EarlierRun:
    files: list[EarlierFile]

    @property
    def source(self) -> Path:
        """The folder that holds all the raw files."""
        return Path(os.path.commonpath([file.item.source.parent for file in self.files]))

    @property
    def recipe(self) -> Recipe | None:
        """The settings of the file that was written last."""
        done = [file for file in self.files if file.records]
        return max(done, key=lambda file: file.entry.get("finished", "")).recipe if done else None


def _former_folder(entries: list[ReportEntry], folder: Path) -> Path:
    """Return where the report's folder was when its outputs were written, for releases that did not record it."""
    outputs = [Path(path) for entry in entries for path in entry.get("outputs", {}).values()]
    for output in outputs:
        for parent in reversed(output.parents):
            if (folder / output.relative_to(parent)).exists():
                return parent
    return folder


def _file_of(entry: ReportEntry, former: Path, folder: Path) -> EarlierFile:
    """Return the file of a report's entry, following its paths if the report has moved from `former` to `folder`."""
    former = Path(entry.get("folder", former))

    def located(name: str) -> Path:
        with contextlib.suppress(ValueError):  # on another drive
            if (moved := Path(os.path.normpath(folder / os.path.relpath(name, former)))).exists():
                return moved
        return Path(name)

    source = located(entry["input"])
    item = Item(
        source,
        {role: located(path) for role, path in entry.get("outputs", {}).items()},
        [located(member) for member in entry.get("members", [])] or [source],
    )
    return EarlierFile(item, entry.get("images", []), entry.get("error"), is_reviewed(item), entry)


def read_run(place: Path) -> EarlierRun | None:
    """Return the files that runs wrote to an output folder, in order, or None if it has no report of any.

    `place` may also be the report itself. The files of an interrupted run are included.
    """
    report = (place / REPORT_NAME if place.is_dir() else place).resolve()
    if not is_report(report) and not journal_of(report).exists():
        return None
    entries = [entry for _, entry in sorted(entries_in(report).items())]
    if not entries:
        return None
    former = _former_folder(entries, report.parent)
    return EarlierRun([_file_of(entry, former, report.parent) for entry in entries])
