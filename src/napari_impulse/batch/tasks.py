"""What a command does to a file that fits in memory. Tasks are sent to threads or to a cluster."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats, provenance
from ..files.drafts import Draft
from ..files.picture import Stored, hollow
from ..images.values import count_changes, residual
from ..methods.channels import run_by_channel
from ..methods.corruption import Corruption, corrupting
from ..results import Report, Result
from ..runtime import execution
from ..runtime.method import Method
from ..runtime.parameters import Keywords
from ..runtime.progress import Tally
from ..runtime.tiles import IMAGE, MASK, PROBABILITY, dtype_of
from ..solvers.iteration import finish
from .command import Command, channel_axis_for, channel_names_for
from .mosaic import restore_mosaic
from .tables import CHANGES, Repair, Table

IN_MEMORY = 1 << 26
"""Files with up to this many bytes of pixels are processed whole."""
WHITE = np.uint8(255)
"""Files hold a mask as 0 and 255."""

Record = dict[str, Any]


@dataclass(frozen=True)
class Written:
    records: list[Record]
    """One for each image of the file."""
    dropped: list[str]
    """The metadata that the main output could not hold."""


def _plain(value: Any) -> Any:
    """For JSON: arrays by their shape alone."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return f"array of shape {tuple(value.shape)}" if hasattr(value, "shape") else value


def record_of(report: Report, stored: Stored, pixels_in_mask: int) -> Record:
    record = asdict(replace(report, parameters=_plain(report.parameters), objective=[]))
    del record["objective"]
    return record | {
        "warnings": stored.warnings + report.warnings,
        "scene": stored.name,
        "axes": stored.axes,
        "shape": list(stored.pixels.shape),
        "pixels_in_mask": pixels_in_mask,
    }


def noise_report(corruption: Corruption, tally: Tally, seconds: float) -> Report:
    summary = f"Added noise to {tally.pixels_changed:,} pixels."
    return tally.report("corrupt", corruption.resolved.keywords(), summary, seconds)


def output_for(role: str, stored: Stored) -> Stored:
    """The description of an output, as yet without pixels."""
    # The table of a large file is worked out from the probabilities of its repairs.
    dtype = (
        np.uint8 if role == MASK else dtype_of(PROBABILITY if role == CHANGES else role, stored.pixels.dtype)
    )
    pixels = hollow(stored.pixels.shape, dtype)
    return replace(stored, pixels=pixels) if role == IMAGE else stored.derived(pixels)


def with_history(output: Stored, role: str, command: Command, report: Report) -> Stored:
    made = provenance.record(
        report.method,
        report.parameters,
        report.pixels_changed,
        asked=command.asked,
        command=command.verb,
        role=role,
    )
    return replace(output, history=[*output.history, made])


def is_large(images: list[Stored]) -> bool:
    return sum(stored.nbytes for stored in images if not isinstance(stored.pixels, np.ndarray)) > IN_MEMORY


def run_on(
    method: type[Method], stored: Stored, pixels: np.ndarray, arguments: Keywords, threads: int | None
) -> Result:
    if stored.bayer:
        return restore_mosaic(method, pixels, arguments, threads)
    return finish(execution.run(method, pixels, arguments, threads))


def _apply(
    command: Command, stored: Stored, pixels: np.ndarray, threads: int | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, Report]:
    """Return the image, the mask, any probabilities, and the report."""
    arguments = command.arguments_for(stored)
    if command.verb != "corrupt":
        if command.channels:
            names = channel_names_for(command, stored)
            result = finish(
                run_by_channel(command.method, pixels, arguments, command.channels, names, threads)
            )
        else:
            result = run_on(command.method, stored, pixels, arguments, threads)
        return result.image, result.mask, result._probability, result.report
    corruption = Corruption.of(pixels, arguments)
    noisy = finish(corrupting(pixels, corruption.resolved.keywords()))
    return (
        noisy.image,
        noisy.mask,
        None,
        noise_report(corruption, Tally(pixels_changed=count_changes(pixels, noisy.image)), 0.0),
    )


def process_whole(
    command: Command, source: Path, outputs: Mapping[str, Path], threads: int | None
) -> Written | None:
    """Write the drafts of a file's outputs, or return None if it is too large. The caller holds their locks."""
    images = formats.read(source, command.scenes)
    drafts = {role: Draft(path) for role, path in outputs.items() if role != CHANGES}
    for role, draft in drafts.items():
        draft.check([output_for(role, stored) for stored in images])
    if is_large(images):
        return None
    records, repairs, ready = [], [], {role: list[Stored]() for role in drafts}
    for stored in images:
        pixels = np.asarray(stored.pixels[...])
        image, mask, probability, report = _apply(command, stored, pixels, threads)
        records.append(record_of(report, stored, int(np.count_nonzero(mask))))
        repairs.append(Repair(pixels, image, mask, probability, channel_axis_for(command, stored)))
        for role, own in ready.items():
            array = image if role == IMAGE else mask * WHITE if role == MASK else residual(pixels, image)
            own.append(with_history(replace(output_for(role, stored), pixels=array), role, command, report))
    dropped = [draft.write(ready[role]) for role, draft in drafts.items()]
    if CHANGES in outputs:
        Table(outputs[CHANGES]).list_spots(repairs)
    return Written(records, dropped[0])
