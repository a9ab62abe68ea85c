"""The JSON report of a run, which is also what lets an interrupted batch resume.

Each finished file is first noted in a journal and then moved into place. Whenever the run is
killed, every output that exists is therefore known to be ours, and whole.
"""

import json
from pathlib import Path
from typing import Any

from ..files.formats import draft_of, remove
from ..files.text import write_text
from .paths import Item

FORMAT, VERSION = "napari-impulse-report", 1
Entry = dict[str, Any]


def stamp(path: Path) -> list[int] | None:
    """Size and time of last change, which a rename keeps. For a zarr folder, those of its metadata."""
    if path.is_dir():
        path = next(
            (path / name for name in ("zarr.json", ".zgroup", ".zarray") if (path / name).exists()), path
        )
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else None


def is_report(path: Path) -> bool:
    try:
        return bool(json.loads(path.read_bytes())["format"] == FORMAT)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def outputs_in(report: Path) -> set[Path]:
    """The files that a report names as written."""
    entries = json.loads(report.read_bytes())["files"] if is_report(report) else []
    return {Path(path) for entry in entries for path in entry.get("outputs", {}).values()}


class Ledger:
    def __init__(self, path: Path, settings: str, remembers: bool) -> None:
        """With `remembers`, the files of earlier runs that ended count as done too."""
        self._path, self._journal, self._settings = path, path.with_name(f".{path.name}.journal"), settings
        earlier = json.loads(path.read_bytes())["files"] if remembers and is_report(path) else []
        for line in self._journal.read_text("utf-8").splitlines() if self._journal.exists() else []:
            try:
                earlier.append(json.loads(line))
            except ValueError:  # the line that was being written when the run was killed
                continue
        self.entries: dict[str, Entry] = {entry["input"]: entry for entry in earlier}

    def own_outputs(self, item: Item) -> set[str]:
        """The roles whose outputs an earlier run made from this input, as it is now, with these settings."""
        entry = self.entries.get(str(item.source.resolve()), {})
        if (entry.get("settings"), entry.get("input_stamp")) != (self._settings, stamp(item.source)):
            return set()
        stamps = entry.get("output_stamps", {})
        return {
            role for role, path in item.outputs.items() if path.exists() and stamps.get(role) == stamp(path)
        }

    def note(self, item: Item, images: list[dict[str, Any]]) -> None:
        """Call this while the outputs are still drafts."""
        entry = {
            "input": str(item.source.resolve()),
            "outputs": {role: str(path.resolve()) for role, path in item.outputs.items()},
            "images": images,
            "settings": self._settings,
            "input_stamp": stamp(item.source),
            "output_stamps": {role: stamp(draft_of(path)) for role, path in item.outputs.items()},
        }
        self.entries[str(entry["input"])] = entry
        self._journal.parent.mkdir(parents=True, exist_ok=True)
        with self._journal.open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps(entry))

    def note_failure(self, item: Item, reason: str) -> None:
        """What is known of earlier outputs stays, since those do too."""
        key = str(item.source.resolve())
        self.entries[key] = self.entries.get(key, {}) | {"input": key, "error": reason}

    def note_skipped(self, item: Item) -> None:
        self.entries[str(item.source.resolve())].pop("error", None)

    def close(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        content = {
            "format": FORMAT,
            "version": VERSION,
            "files": sorted(self.entries.values(), key=lambda e: e["input"]),
        }
        write_text(self._path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
        remove(self._journal)
