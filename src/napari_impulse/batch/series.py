"""Numbered files, each with one frame, restored as the frames of one series and written back a file each."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..files import formats
from ..files.picture import Stored
from ..images.layout import Layout
from ..images.tiles import frame_groups
from ..images.values import count_changes
from ..methods.channels import run_by_channel
from ..runtime.job import describe_count
from ..solvers.iteration import finish
from .command import Command, channel_axis_for, channel_names_for
from .paths import Item
from .tasks import ProcessedImage, WrittenFile, is_large, process_whole

_LAST_NUMBER = re.compile(r"(.*?)([0-9]+)([^0-9]*)", re.DOTALL)


def groups_of(items: Sequence[Item]) -> list[list[Item]]:
    """Return the groups of files that are searched together. Their names differ only in the last number."""
    series = defaultdict(list)
    groups = []
    for item in items:
        stem, suffix = formats.split_name(item.source)
        if match := _LAST_NUMBER.fullmatch(stem):
            series[item.source.parent, match[1], match[3], suffix].append((int(match[2]), item))
        else:
            groups.append([item])
    for numbered in series.values():
        ordered = [item for _, item in sorted(numbered, key=lambda pair: pair[0])]
        groups += [ordered[group.start : group.stop] for group in frame_groups(len(ordered))]
    return groups


def _read_frame(command: Command, source: Path) -> Stored | None:
    """Return a file's image in memory, if it is a single frame that suits the command."""
    try:
        images = formats.read(source, command.scenes)
        if len(images) > 1 or is_large(images):
            return None
        (image,) = images
        command.arguments_for(image)
        layout = Layout.of(tuple(image.pixels.shape), channel_axis_for(command, image))
        if any(layout.shape[axis] > 1 for axis in layout.grid_axes[:-2]):
            return None
        return replace(image, pixels=np.asarray(image.pixels[...]))
    except Exception:  # the error is reported when the file is processed by itself
        return None


def _restore_together(
    command: Command, frames: Mapping[Path, Stored], threads: int | None
) -> dict[Path, ProcessedImage]:
    """Restore frames of one shape as a stack, and return each file's part of the result."""
    first = next(iter(frames.values()))
    arguments = command.arguments_for(first) | ({"bayer": True} if first.bayer else {})
    parameters = command.method.from_arguments(arguments)
    layout = Layout.of(first.pixels.shape, parameters.channel_axis)
    # The frames' axis must be the last before the rows, so the files' axes of length one stay ahead of it.
    axis = layout.grid_axes[-2]
    stack = np.stack([frame.pixels for frame in frames.values()], axis)
    overlays = parameters.overlays()
    for name, array in overlays.items():
        aligned = layout.align(array, name, lazy=False)
        arguments[name] = np.broadcast_to(np.expand_dims(aligned, axis), stack.shape)
    if layout.channel_axis is not None:
        arguments["channel_axis"] = layout.channel_axis + (layout.channel_axis >= axis)
    names = channel_names_for(command, first)
    result = finish(run_by_channel(command.method, stack, arguments, command.channels, names, threads))
    paths = list(frames)
    file_range = f"{paths[0].name} to {paths[-1].name}"
    outcomes = {}
    for number, (path, frame) in enumerate(frames.items()):
        image = result.image.take(number, axis)
        changed = count_changes(frame.pixels, image)
        counts = describe_count(parameters, changed, image.size)
        series_report = result.report
        report = replace(
            series_report,
            parameters=series_report.parameters | overlays | {"channel_axis": layout.channel_axis},
            summary=f"Over {file_range}: {series_report.summary} This file:{counts}",
            pixels_changed=changed,
            seconds=series_report.seconds / len(frames),
            warnings=[f"Over {file_range}: {message}" for message in series_report.warnings],
        )
        probability = None if result._probability is None else result._probability.take(number, axis)
        mask = result.mask.take(number, axis)
        outcomes[path] = ProcessedImage(
            image, mask, probability, report, series=[member.name for member in paths]
        )
    return outcomes


def process_series(
    command: Command, sources: Sequence[Path], outputs: Mapping[Path, Mapping[str, Path]], threads: int | None
) -> dict[Path, WrittenFile | Exception | None]:
    """Do what `process_whole` does for each file in `outputs`. All the `sources` give evidence."""
    frames_by_layout = defaultdict[object, dict[Path, Stored]](dict)
    for source in sources:
        if (frame := _read_frame(command, source)) is not None:
            key = (frame.pixels.shape, frame.pixels.dtype, frame.axes, tuple(frame.channel_names))
            frames_by_layout[key][source] = frame
    outcomes: dict[Path, ProcessedImage] = {}
    for frames in frames_by_layout.values():
        if len(frames) > 1 and frames.keys() & outputs.keys():
            outcomes |= _restore_together(command, frames, threads)
    written: dict[Path, WrittenFile | Exception | None] = {}
    for source, paths in outputs.items():
        try:
            written[source] = process_whole(command, source, paths, threads, done=outcomes.get(source))
        except Exception as error:
            written[source] = error
    return written
