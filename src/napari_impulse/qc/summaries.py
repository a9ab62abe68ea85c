"""What the report knows of each image, whether that is in memory or in the files of a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.balance import Balance, balance_of
from ..files import checksums, provenance
from ..methods.channels import names_for
from ..results import Result
from ..version import __version__


@dataclass(frozen=True, eq=False)
class Restored:
    """A result in memory. In the viewer, each channel's layer gives one."""

    name: str
    """The name of the file, or else of the image."""
    original: Any
    result: Result
    image: Any = None
    """The result's image as it was reviewed, if it was."""
    scene: str = ""
    channel_names: Sequence[str] = ()
    review: Mapping[str, Any] = field(default_factory=dict)
    """As in a result's record: `pixels_rejected`, `pixels_added` and `least_score`."""
    source: Path | None = None
    """The raw file, whose checksum is then given."""


@dataclass(frozen=True, eq=False)
class ImageSummary:
    """What the report knows of one image, which is a scene of a file."""

    file: str
    scene: str
    shape: tuple[int, ...]
    channel_axis: int | None
    balance: Balance
    run: Mapping[str, Any]
    """The run's method, parameters, summary, status, warnings, version and sources, as plain data."""
    is_masked: bool
    """Whether only pixels that were judged bad have changed."""
    review: Mapping[str, Any] | None
    """None if nobody has reviewed it."""
    pixels: Callable[[], tuple[Any, Any] | None]
    """Gives the raw and the restored pixels, or None if they can no longer be read."""
    caveats: Sequence[str] = ()
    """Why its figures or pictures may be wrong or missing."""

    def channel_at(self, index: Sequence[Any]) -> str:
        """Return the name of the channel that holds the pixel at `index`."""
        channel = 0 if self.channel_axis is None else index[self.channel_axis]
        return str(self.balance["channels"][channel]["name"])


@dataclass(frozen=True, eq=False)
class ExperimentSummary:
    """All the images and the failed files that one report covers."""

    title: str
    images: list[ImageSummary]
    failures: list[tuple[str, str]] = field(default_factory=list)
    """The files with no result to report, each with the reason."""


def _summary_of(restored: Restored, sources: Mapping[Path, checksums.Source]) -> ImageSummary:
    report = restored.result.report
    after = restored.result.image if restored.image is None else restored.image
    shape = tuple(after.shape)
    if tuple(restored.original.shape) != shape:
        raise ValueError(f"{restored.name} has the shape {restored.original.shape}, and its result {shape}.")
    axis = report.parameters.get("channel_axis")
    count = 1 if axis is None else shape[axis]
    given = restored.channel_names or report.parameters.get("channel_names", ())
    if given and (isinstance(given, str) or len(given) != count):
        raise ValueError(f"channel_names is {given!r}; it must be a list of {count}, one for each channel.")
    names = names_for(count, given, is_colour=axis in (-1, len(shape) - 1))
    run = {
        "method": report.method,
        "parameters": provenance.json_settings(report.parameters),
        "summary": report.summary,
        "status": report.status,
        "warnings": report.warnings,
        "version": __version__,
        "sources": checksums.of_arrays(report.parameters)
        | ({"input": sources[restored.source]} if restored.source else {}),
    }
    result = restored.result
    changed_outside_mask = (result.image != restored.original) & (result.image == result.image) & ~result.mask
    return ImageSummary(
        file=restored.name,
        scene=restored.scene,
        shape=shape,
        channel_axis=axis,
        balance=balance_of(restored.original, after, axis, names, result._probability),
        run=run,
        is_masked=not bool(np.any(changed_outside_mask)),
        review=restored.review if any(restored.review.values()) else None,
        pixels=lambda: (restored.original, after),
    )


def experiment_in_memory(results: Sequence[Restored]) -> ExperimentSummary:
    """Return what the report needs to know of results in memory."""
    if not results:
        raise ValueError("There is no result to report on; restore an image first.")
    sources = {path: checksums.of_file(path) for path in {restored.source for restored in results} if path}
    title = ", ".join(dict.fromkeys(restored.name for restored in results))
    return ExperimentSummary(title, [_summary_of(restored, sources) for restored in results])
