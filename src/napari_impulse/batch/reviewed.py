"""A result that a person has reviewed is their work, and no run replaces it unless they ask for just that."""

from pathlib import Path

from ..files.sidecars import DECISIONS_SUFFIX, decisions_path
from .paths import Item

_SET_ASIDE = ".old"


def is_reviewed(item: Item) -> bool:
    return any(path.exists() and decisions_path(path).exists() for path in item.outputs.values())


def holds_decisions(path: Path) -> bool:
    return path.name.removesuffix(_SET_ASIDE).endswith(DECISIONS_SUFFIX)


def set_decisions_aside(item: Item) -> None:
    """Rename the decisions on outputs that are being made anew, since they do not describe the new pixels."""
    for path in map(decisions_path, item.outputs.values()):
        if path.exists():
            path.replace(path.with_name(path.name + _SET_ASIDE))
