"""Finds the raw file of a result, and which of its scenes and channels each of the result's was made from."""

from dataclasses import dataclass
from pathlib import Path

from ...batch.earlier import read_run
from ...batch.ledger import REPORT_NAME
from ...files import formats
from ...files.picture import Stored
from ...review.storage import Decisions, LayerDecisions, decisions_path, read_decisions


def decisions_on(result: Path) -> Decisions | None:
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
    decisions = decisions_on(result)
    if decisions and decisions.source and decisions.source.exists():
        return decisions.source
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
    source: Path
    result: Path
    raw: list[Stored]
    """All the scenes of the raw file."""
    restored: dict[int, Stored]
    """The result's images, by the numbers of their raw scenes."""
    decisions: dict[tuple[int, int], LayerDecisions]
    """By scene and channel."""

    @classmethod
    def of(cls, source: Path, result: Path) -> "Pairing":
        """Return the pairing, for which only headers are read."""
        raw = formats.scenes(source)
        restored = result_scenes(result)
        stored = decisions_on(result)
        decisions = {(layer.scene, layer.channel): layer for layer in stored.layers} if stored else {}
        names = [scene.name for scene in raw]
        if decisions:
            numbers = list(dict.fromkeys(scene for scene, _ in decisions))
        elif all(names.count(scene.name) == 1 for scene in restored):
            numbers = [names.index(scene.name) for scene in restored]
        else:
            numbers = [number for number, scene in enumerate(raw) if scene.by_default]
        if len(numbers) != len(restored) or max(numbers) >= len(raw):
            raise ValueError(f"The scenes of {result.name} cannot be matched with those of {source.name}.")
        return cls(
            source.absolute(), result.absolute(), raw, dict(zip(numbers, restored, strict=True)), decisions
        )
