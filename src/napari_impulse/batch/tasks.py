"""What a command does to a file that fits in memory. Tasks are sent to threads or to a cluster."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..files import formats, provenance
from ..files.drafts import Draft
from ..files.picture import Stored, placeholder_array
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
from .balance import balance_of
from .command import Command, channel_axis_for, channel_names_for
from .mosaic import restore_mosaic
from .tables import CHANGES, ChangesDraft, RepairedImage

IN_MEMORY = 1 << 26
"""Files with up to this many bytes of pixels are processed whole."""
WHITE = np.uint8(255)
"""Files hold a mask as 0 and 255."""

ImageRecord = dict[str, Any]


@dataclass(frozen=True)
class WrittenFile:
    records: list[ImageRecord]
    """One for each image of the file."""
    dropped: list[str]
    """The metadata that the main output could not hold."""


class ProcessedImage(NamedTuple):
    """What a command made of one image."""

    image: np.ndarray
    mask: np.ndarray
    probability: np.ndarray | None
    report: Report
    series: Sequence[str] = ()
    """The names of the files that were searched together."""


def without_unused_frames(report: Report, shape: Sequence[int]) -> Report:
    """Return the report with `use_frames` off, if there were no other frames or no search for them to serve."""
    parameters = report.parameters
    sides = [side for axis, side in enumerate(shape) if axis != parameters.get("channel_axis")]
    is_used = len(sides) > 2 and sides[-3] > 1 and parameters.get("mask") is None
    if is_used or "use_frames" not in parameters:
        return report
    return replace(report, parameters=parameters | {"use_frames": False})


def _json_value(value: Any) -> Any:
    """Return a value for the JSON report, in which an array is given by its shape alone."""
    if isinstance(value, Mapping):
        return {key: _json_value(item) for key, item in value.items()}
    return f"array of shape {tuple(value.shape)}" if hasattr(value, "shape") else value


def record_of(report: Report, stored: Stored, pixels_in_mask: int) -> ImageRecord:
    """Return one image's record for the JSON report. It leaves out the history of the objective."""
    record = asdict(replace(report, parameters=_json_value(report.parameters), objective=[]))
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
    """Return the description of an output, as yet without pixels."""
    # The table of a large file is worked out from the probabilities of its repairs.
    dtype = (
        np.uint8 if role == MASK else dtype_of(PROBABILITY if role == CHANGES else role, stored.pixels.dtype)
    )
    pixels = placeholder_array(stored.pixels.shape, dtype)
    return replace(stored, pixels=pixels) if role == IMAGE else stored.derived(pixels)


def with_history(output: Stored, role: str, command: Command, report: Report, origins: ImageRecord) -> Stored:
    """Return the output with this run added to its history. `origins` holds its `sources`, and any `series`."""
    record = provenance.record(
        report.method,
        report.parameters,
        report.pixels_changed,
        asked=command.requested_arguments,
        command=command.verb,
        role=role,
    )
    return replace(output, history=[*output.history, record | origins])


def is_large(images: list[Stored]) -> bool:
    """Return whether the images that are not yet in memory are too large to be read whole."""
    return sum(stored.nbytes for stored in images if not isinstance(stored.pixels, np.ndarray)) > IN_MEMORY


def run_on(
    method: type[Method], stored: Stored, pixels: np.ndarray, arguments: Keywords, threads: int | None
) -> Result:
    """Run a method on the pixels of `stored`, colour by colour if they are a Bayer mosaic."""
    if stored.bayer:
        return restore_mosaic(method, pixels, arguments, threads)
    return finish(execution.run(method, pixels, arguments, threads))


def _apply(command: Command, stored: Stored, pixels: np.ndarray, threads: int | None) -> ProcessedImage:
    """Restore, detect or corrupt one image, as the command says."""
    arguments = command.arguments_for(stored)
    if command.verb == "corrupt":
        corruption = Corruption.of(pixels, arguments)
        noisy = finish(corrupting(pixels, corruption.resolved.keywords()))
        tally = Tally(pixels_changed=count_changes(pixels, noisy.image))
        return ProcessedImage(noisy.image, noisy.mask, None, noise_report(corruption, tally, 0.0))
    if command.channels:
        names = channel_names_for(command, stored)
        result = finish(run_by_channel(command.method, pixels, arguments, command.channels, names, threads))
    else:
        result = run_on(command.method, stored, pixels, arguments, threads)
    report = without_unused_frames(result.report, pixels.shape)
    return ProcessedImage(result.image, result.mask, result._probability, report)


def process_whole(
    command: Command,
    source: Path,
    outputs: Mapping[str, Path],
    threads: int | None,
    done: ProcessedImage | None = None,
) -> WrittenFile | None:
    """Write the drafts of a file's outputs, or return None if it is too large. The caller holds their locks.

    `done` is the outcome for its one image, if that was restored along with other files.
    """
    images = formats.read(source, command.scenes)
    drafts = {role: Draft(path) for role, path in outputs.items() if role != CHANGES}
    for role, draft in drafts.items():
        draft.check([output_for(role, stored) for stored in images])
    if is_large(images):
        return None
    origins: ImageRecord = {"sources": command.sources_with(source)}
    if done is not None:
        origins["series"] = [done.series[0], done.series[-1]]
    records = []
    repairs = []
    images_by_role = {role: list[Stored]() for role in drafts}
    for stored in images:
        pixels = np.asarray(stored.pixels[...])
        image, mask, probability, report, _ = done or _apply(command, stored, pixels, threads)
        axis = channel_axis_for(command, stored)
        record = record_of(report, stored, int(np.count_nonzero(mask))) | origins
        if command.verb == "restore":
            names = channel_names_for(command, stored)
            record["balance"] = balance_of(pixels, image, axis, names, probability)
        if command.series and done is None:
            record["warnings"].append(
                "It is no frame of a series of like files, so it was restored by itself."
            )
        records.append(record)
        repairs.append(RepairedImage(pixels, image, mask, probability, axis))
        for role, output_images in images_by_role.items():
            if role == IMAGE:
                array = image
            elif role == MASK:
                array = mask * WHITE
            else:
                array = residual(pixels, image)
            output = replace(output_for(role, stored), pixels=array)
            output_images.append(with_history(output, role, command, report, origins))
    dropped = [draft.write(images_by_role[role]) for role, draft in drafts.items()]
    if CHANGES in outputs:
        ChangesDraft(outputs[CHANGES]).write_spots(repairs)
    return WrittenFile(records, dropped[0])
