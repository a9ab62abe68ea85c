"""Protects reviewed results: they are a person's work, and a run replaces them only on explicit request."""

from pathlib import Path

from ..files.sidecars import DECISIONS_SUFFIX, decisions_path
from .paths import Item

_BACKUP_SUFFIX = ".old"


def is_reviewed(item: Item) -> bool:
    return any(path.exists() and decisions_path(path).exists() for path in item.outputs.values())


def holds_decisions(path: Path) -> bool:
    """Return whether a path names a review's decisions, or a backup of them."""
    return path.name.removesuffix(_BACKUP_SUFFIX).endswith(DECISIONS_SUFFIX)


def set_decisions_aside(item: Item) -> None:
    """Rename the decisions on outputs that are being made anew, since they do not describe the new pixels."""
    for path in map(decisions_path, item.outputs.values()):
        if path.exists():
            path.replace(path.with_name(path.name + _BACKUP_SUFFIX))
