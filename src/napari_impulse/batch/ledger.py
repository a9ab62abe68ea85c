"""The JSON report of a run, which is also what lets an interrupted batch resume.

Each finished file is first noted in a journal and then moved into place. Whenever the run is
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
_PATIENCE_SECONDS = 60
Entry = dict[str, Any]


def _content(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
        return content if content["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def is_report(path: Path) -> bool:
    return _content(path) is not None


def _key(path: Path) -> str:
    return str(path.resolve())


def journal_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.journal")


def entries_in(path: Path, with_report: bool = True) -> dict[str, Entry]:
    """Return the entries of a report and of its journal, by input."""
    entries = (_content(path) or {}).get("files", []) if with_report else []
    with contextlib.suppress(FileNotFoundError):
        for line in journal_of(path).read_bytes().splitlines():
            with contextlib.suppress(ValueError):  # the line that was being written when the run was killed
                entries.append(json.loads(line))
    return {entry["input"]: entry for entry in entries if isinstance(entry, dict) and "input" in entry}


class Ledger:
    def __init__(self, path: Path, command: Command, remembers: bool) -> None:
        """With `remembers`, the files of earlier runs that ended count as done too."""
        self._path = path
        self._journal = journal_of(path)
        self._settings = command.fingerprint
        self._asked = provenance.plain(command.asked)
        choices = {"scenes": list(command.scenes), "series": command.series}
        self._choices = {name: value for name, value in choices.items() if value}
        self._remembers = remembers
        self._entries = self._on_disk(remembers)
        self._errors: dict[str, str | None] = {}
        self.outputs: dict[Path, Stamp] = {
            Path(own): entry.get("output_stamps", {}).get(role)
            for entry in self._on_disk(True).values()
            for role, own in entry.get("outputs", {}).items()
        }
        """What earlier runs wrote, with its stamp."""

    def _on_disk(self, with_report: bool) -> dict[str, Entry]:
        return entries_in(self._path, with_report)

    def is_bookkeeping(self, path: Path) -> bool:
        if holds_decisions(path) or path.resolve() == self._journal.resolve():
            return True
        return path.suffix == ".json" and is_report(path)

    def wrote(self, path: Path) -> bool:
        return path.resolve() in self.outputs and self.outputs[path.resolve()] == stamp([path])

    def other_release(self, item: Item) -> str | None:
        """The release that made the item's outputs, if that was not this one."""
        release = self._entries.get(_key(item.source), {}).get("version", _UNNAMED_RELEASE)
        return None if release == __version__ else release

    def has_other_settings(self, item: Item) -> bool:
        return bool(
            self._entries.get(_key(item.source), {}).get("settings", self._settings) != self._settings
        )

    def doubt(self, item: Item, role: str, input_stamp: Stamp) -> str | None:
        """Why an output that exists does not count as done."""
        entry = self._entries.get(_key(item.source), {})
        path = item.outputs[role]
        if role not in entry.get("output_stamps", {}):
            return "exists"
        if entry.get("settings") != self._settings:
            return "was made with other settings"
        same_input = entry.get("input_stamp") == input_stamp
        same_output = entry["output_stamps"][role] == stamp([path])
        if same_input and same_output:
            return None
        if release := self.other_release(item):
            return f"was made by version {release}, and may be out of date"
        return "has changed since it was written" if same_input else "was made before the input changed"

    def note(self, item: Item, input_stamp: Stamp, images: list[dict[str, Any]], dropped: list[str]) -> None:
        """Call this while the outputs are still drafts."""
        entry = {
            "input": _key(item.source),
            **({"members": list(map(_key, item.members))} if len(item.members) > 1 else {}),
            "outputs": {role: _key(path) for role, path in item.outputs.items()},
            "images": images,
            "dropped": dropped,
            "version": __version__,
            "finished": datetime.now(UTC).isoformat(),
            "folder": _key(self._path.parent),
            "asked": self._asked,
            **self._choices,
            "settings": self._settings,
            "input_stamp": input_stamp,
            "output_stamps": {role: stamp([draft_of(path)]) for role, path in item.outputs.items()},
        }
        with locked(self._path, _PATIENCE_SECONDS), self._journal.open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps(entry))

    def note_outcome(self, item: Item, error: str | None) -> None:
        """What is known of earlier outputs stays, since those do too."""
        self._errors[_key(item.source)] = error

    def close(self, skipped: Mapping[Path, str]) -> None:
        with locked(self._path, _PATIENCE_SECONDS):
            entries = self._entries | self._on_disk(self._remembers)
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
                    {"path": str(path.absolute()), "reason": why} for path, why in skipped.items()
                ]
            # A name that is not valid Unicode comes out as JSON's own escape.
            write_text(self._path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
            self._journal.unlink(missing_ok=True)
