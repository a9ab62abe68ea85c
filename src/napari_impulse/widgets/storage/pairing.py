"""Finds the raw file of a result, and which of its scenes and channels each of the result's was made from."""

from dataclasses import dataclass
from pathlib import Path

from ...batch.earlier import read_run
from ...batch.ledger import REPORT_NAME
from ...files import formats
from ...files.picture import Stored
from ...review.storage import SavedLayer, SavedReview, decisions_path, read_decisions


def saved_review_of(result: Path) -> SavedReview | None:
    """Return the decisions that are stored beside a result, or None if there are none."""
    path = decisions_path(result)
    return read_decisions(path) if path.exists() else None


def _in_reports(result: Path) -> list[Path]:
    """Return the inputs that the reports of runs give for a result."""
    result = result.resolve()
    reports = [Path(f"{result}.report.json"), *(folder / REPORT_NAME for folder in result.parents)]
    runs = filter(None, map(read_run, reports))
    return [file.item.source for run in runs for file in run.files if result in file.item.outputs.values()]


def find_source(result: Path) -> Path | None:
    """Return the raw file of a result, if that is on record and still there."""
    saved = saved_review_of(result)
    if saved and saved.source and saved.source.exists():
        return saved.source
    return next((path for path in _in_reports(result) if path.exists()), None)


def result_scenes(result: Path) -> list[Stored]:
    """Return the images of a result. Formats such as HDF5 may hold others beside them."""
    try:
        scenes = [stored for stored in formats.scenes(result) if stored.history]
    except ValueError as error:
        raise ValueError(f"{result.name}: {error}") from error
    if not scenes:
        raise ValueError(f"{result.name} does not record a restoration; choose a result, and not a raw file.")
    return scenes


@dataclass(frozen=True, eq=False)
class Pairing:
    """A result's file, matched scene by scene with its raw file."""

    source: Path
    result: Path
    raw: list[Stored]
    """All the scenes of the raw file."""
    restored: dict[int, Stored]
    """The result's images, by the numbers of their raw scenes."""
    saved_layers: dict[tuple[int, int], SavedLayer]
    """By scene and channel."""

    @classmethod
    def of(cls, source: Path, result: Path) -> "Pairing":
        """Return the pairing, for which only headers are read."""
        raw = formats.scenes(source)
        restored = result_scenes(result)
        saved = saved_review_of(result)
        saved_layers = {(layer.scene, layer.channel): layer for layer in saved.layers} if saved else {}
        names = [scene.name for scene in raw]
        if saved_layers:
            numbers = list(dict.fromkeys(scene for scene, _ in saved_layers))
        elif all(names.count(scene.name) == 1 for scene in restored):
            numbers = [names.index(scene.name) for scene in restored]
        else:
            numbers = [number for number, scene in enumerate(raw) if scene.by_default]
        if len(numbers) != len(restored) or max(numbers) >= len(raw):
            raise ValueError(f"The scenes of {result.name} cannot be matched with those of {source.name}.")
        return cls(
            source.absolute(), result.absolute(), raw, dict(zip(numbers, restored, strict=True)), saved_layers
        )
