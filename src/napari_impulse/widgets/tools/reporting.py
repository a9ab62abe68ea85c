"""The Report buttons: the quality-control page for the results in the viewer, or for a folder."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path

from ... import qc
from ...results import Progress
from ...runtime.progress import Step
from ..layers.restorations import Restoration, restoration_of, restorations, with_other_channels
from ..layers.sources import notes
from ..parts.dialogs import ask_where_to_save
from ..parts.dock import Dock
from ..storage.writer import path_of
from .channel_settings import channel_names_of


def _restored(run: Restoration) -> qc.Restored:
    run.settle()
    layer = run.source.layer
    review = run.review
    path = path_of(layer)
    origin = notes(layer).get("file")
    result = review.result
    if arrays := run.notes.get("recorded_arrays"):
        result = replace(result, report=arrays.named_in(result.report))
    return qc.Restored(
        name=layer.name if path is None else path.name,
        original=review.original,
        result=result,
        # The user may go on reviewing while the page is written.
        image=review.image.copy(),
        scene="" if origin is None else origin.stored.name,
        channel_names=channel_names_of(layer, review.channel_axis),
        review=dict(run.notes["edits"]),
        source=path,
    )


def results_with(chosen: Restoration) -> list[qc.Restored]:
    """Return the results of an image's channels, and of the other scenes of its file, as they are reviewed."""
    viewer = chosen.viewer
    path = path_of(chosen.source.layer)
    layers = [run.source.layer for run in with_other_channels(chosen)]
    layers += [run.source.layer for run in restorations(viewer) if path and path_of(run.source.layer) == path]
    runs = (restoration_of(viewer, layer, chosen.tag) for layer in dict.fromkeys(layers))
    return [_restored(run) for run in runs if run is not None]


def write_report(
    dock: Dock, subject: Path | Sequence[qc.Restored], suggestion: Path, caveat: str = ""
) -> None:
    """Ask for a name, and write the page of a run's output folder or of some results."""
    if (path := ask_where_to_save(dock.native, "Write the report", str(suggestion))) is None:
        return
    path = path if path.suffix else path.with_suffix(".html")
    qc.require_writable(path, overwrite=True)

    def work() -> Generator[Step, None, int]:
        yield Step(Progress(0.0))
        return qc.write_qc(path, subject, overwrite=True)

    def done(flagged: int) -> None:
        flags = f"{flagged:,} file{'s' * (flagged > 1)}" if flagged else "nothing"
        dock.status.say(f"Wrote {path.name}, which flags {flags}, and a CSV file beside it.", caveat)

    dock.launch([], work, done, must_finish=True)
