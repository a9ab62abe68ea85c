"""Keeps a copy of the decisions that are not saved yet, so that they survive a quit or a crash.

A question at quitting would not do: napari's Quit removes the layers before any window is asked to close.
"""

import contextlib
import hashlib
import warnings
from pathlib import Path
from typing import Any

from qtpy.QtCore import QStandardPaths

from ...batch.stamps import stamp
from ...review.decisions import Decisions
from ...review.storage import SavedLayer, SavedReview, read_decisions, write_decisions
from .sources import notes, pixels_of, result_path


def folder() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(data, "napari-impulse", "unsaved")


def copy_path(layer: Any) -> Path | None:
    """Return where the copy goes. Only a layer that is a file's own pixels can be recognised again."""
    metadata = notes(layer)
    if "report" in metadata or "noise" in metadata:
        return None
    if "file" in metadata:
        source = metadata["file"].path
        within = (metadata["file"].scene, metadata.get("channel", 0))
    elif layer.source.path:
        source = Path(layer.source.path)
        within = layer.name
    else:
        return None
    # A zarr has too many files to look at for every edit.
    version = None if source.is_dir() else stamp([source])
    identity = (source.resolve(), version, within, pixels_of(layer).shape, result_path(layer))
    return folder() / f"{hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]}.json"


def keep(layer: Any, decisions: Decisions) -> None:
    """Write a backup of the decisions on a layer, or warn that it cannot be written."""
    if (path := copy_path(layer)) is None:
        return
    saved = SavedLayer(scene=0, channel=0, shape=tuple(pixels_of(layer).shape), decisions=decisions)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_decisions(path, SavedReview(None, [saved]))
    except OSError as error:
        warnings.warn(
            f"Save before you quit, since your decisions cannot be backed up: {error}", stacklevel=1
        )


def recall(layer: Any) -> Decisions | None:
    """Return the decisions on this layer that were left unsaved, if any."""
    if (path := copy_path(layer)) is None or not path.exists():
        return None
    try:
        return read_decisions(path).layers[0].decisions
    except (ValueError, OSError) as error:
        warnings.warn(f"The unsaved decisions on {layer.name} are lost. {error}", stacklevel=1)
        return None


def forget(layer: Any) -> None:
    """Delete the backup of the decisions on a layer."""
    if (path := copy_path(layer)) is not None:
        with contextlib.suppress(OSError):
            path.unlink()
