"""The JSON report of a run, which is also what lets an interrupted batch resume.

Each finished file is first recorded in a journal and then moved into place. Whenever the run is
killed, every output that exists is therefore known to be ours, and whole. Runs may share a report.
"""

import contextlib
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..files import provenance
from ..files.drafts import draft_of, locked
from ..files.text import write_text
from ..version import __version__
from .command import Command
from .paths import Item
from .reviewed import holds_decisions
from .stamps import Stamp, stamp

FORMAT = "napari-impulse-report"
VERSION = 1
REPORT_NAME = "napari-impulse-report.json"
_UNNAMED_RELEASE = "0.1.0"
"""The release whose reports do not say which made them."""
_LOCK_TIMEOUT_SECONDS = 60
ReportEntry = dict[str, Any]


def _read_report(path: Path) -> dict[str, Any] | None:
    """Return the content of a report, or None if the file is missing or is no report of ours."""
    try:
        content = json.loads(path.read_bytes())
        return content if content["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def is_report(path: Path) -> bool:
    return _read_report(path) is not None


def _key(path: Path) -> str:
    return str(path.resolve())


def journal_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.journal")


def entries_in(path: Path, with_report: bool = True) -> dict[str, ReportEntry]:
    """Return the entries of a report and of its journal, by input."""
    entries = (_read_report(path) or {}).get("files", []) if with_report else []
    with contextlib.suppress(FileNotFoundError):
        for line in journal_of(path).read_bytes().splitlines():
            with contextlib.suppress(ValueError):  # the line that was being written when the run was killed
                entries.append(json.loads(line))
    return {entry["input"]: entry for entry in entries if isinstance(entry, dict) and "input" in entry}


class Ledger:
    """The report of a run while it is being written, with what earlier runs recorded there."""

    def __init__(self, path: Path, command: Command, reads_report: bool) -> None:
        """Read the journal and, with `reads_report`, the report too, so that files of completed runs count as done."""
        self._path = path
        self._journal = journal_of(path)
        self._fingerprint = command.fingerprint
        self._requested = provenance.json_settings(command.requested_arguments)
        selection = {"scenes": list(command.scenes), "series": command.series}
        self._selection = {name: value for name, value in selection.items() if value}
        self._reads_report = reads_report
        self._entries = entries_in(path, with_report=reads_report)
        self._errors: dict[str, str | None] = {}
        self.outputs: dict[Path, Stamp] = {
            Path(output): entry.get("output_stamps", {}).get(role)
            for entry in entries_in(path).values()
            for role, output in entry.get("outputs", {}).items()
        }
        """What earlier runs wrote, with its stamp."""

    def is_bookkeeping(self, path: Path) -> bool:
        """Return whether a path is a report, this report's journal or a review's decisions."""
        if holds_decisions(path) or path.resolve() == self._journal.resolve():
            return True
        return path.suffix == ".json" and is_report(path)

    def wrote(self, path: Path) -> bool:
        """Return whether an earlier run wrote this file, and it has not changed since."""
        return path.resolve() in self.outputs and self.outputs[path.resolve()] == stamp([path])

    def other_release(self, item: Item) -> str | None:
        """Return the release that made the item's outputs, or None if it was this one."""
        release = self._entries.get(_key(item.source), {}).get("version", _UNNAMED_RELEASE)
        return None if release == __version__ else release

    def has_other_settings(self, item: Item) -> bool:
        entry = self._entries.get(_key(item.source), {})
        return bool(entry.get("settings", self._fingerprint) != self._fingerprint)

    def reason_not_done(self, item: Item, role: str, input_stamp: Stamp) -> str | None:
        """Return why an existing output does not count as done, or None if it does."""
        entry = self._entries.get(_key(item.source), {})
        path = item.outputs[role]
        if role not in entry.get("output_stamps", {}):
            return "exists"
        if entry.get("settings") != self._fingerprint:
            return "was made with other settings"
        same_input = entry.get("input_stamp") == input_stamp
        same_output = entry["output_stamps"][role] == stamp([path])
        if same_input and same_output:
            return None
        if release := self.other_release(item):
            return f"was made by version {release}, and may be out of date"
        return "has changed since it was written" if same_input else "was made before the input changed"

    def record_outputs(
        self, item: Item, input_stamp: Stamp, images: list[dict[str, Any]], dropped: list[str]
    ) -> None:
        """Append a finished file to the journal. Call this while its outputs are still drafts."""
        entry = {
            "input": _key(item.source),
            **({"members": list(map(_key, item.members))} if len(item.members) > 1 else {}),
            "outputs": {role: _key(path) for role, path in item.outputs.items()},
            "images": images,
            "dropped": dropped,
            "version": __version__,
            "finished": datetime.now(UTC).isoformat(),
            "folder": _key(self._path.parent),
            "asked": self._requested,
            **self._selection,
            "settings": self._fingerprint,
            "input_stamp": input_stamp,
            "output_stamps": {role: stamp([draft_of(path)]) for role, path in item.outputs.items()},
        }
        with locked(self._path, _LOCK_TIMEOUT_SECONDS), self._journal.open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps(entry))

    def record_outcome(self, item: Item, error: str | None) -> None:
        """Record a file's error, or None for success. The entry of any earlier outputs stays, as they do."""
        self._errors[_key(item.source)] = error

    def close(self, skipped: Mapping[Path, str]) -> None:
        """Merge the journal and the errors into the report, and remove the journal."""
        with locked(self._path, _LOCK_TIMEOUT_SECONDS):
            entries = self._entries | entries_in(self._path, with_report=self._reads_report)
            for key, error in self._errors.items():
                entry = {
                    name: value for name, value in entries.get(key, {"input": key}).items() if name != "error"
                }
                entries[key] = entry | ({"error": error} if error else {})
            content = {
                "format": FORMAT,
                "version": VERSION,
                "files": [entries[key] for key in sorted(entries)],
            }
            if skipped:
                content["skipped"] = [
                    {"path": str(path.absolute()), "reason": reason} for path, reason in skipped.items()
                ]
            # A name that is not valid Unicode comes out as JSON's own escape.
            write_text(self._path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
            self._journal.unlink(missing_ok=True)
