"""Questions to the user."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QMessageBox


def ask_where_to_save(parent: Any, title: str, name: str) -> Path | None:
    """Return the path that the user chooses, or None. The dialog asks before it names a file that exists."""
    suffix = Path(name).suffix
    path, _ = QFileDialog.getSaveFileName(parent, title, name, f"{suffix[1:].upper()} (*{suffix})")
    return Path(path) if path else None


def may_replace(parent: Any, paths: list[Path]) -> bool:
    """Return whether the user agrees to replace those of `paths` that exist, which no dialog has asked about."""
    names = " and ".join(path.name for path in paths if path.exists())
    return (
        not names
        or QMessageBox.question(parent, "Replace?", f"Replace {names}?") == QMessageBox.StandardButton.Yes
    )
