"""defects: the map of a camera's persistent defects, from a dark frame, a stack, or from a file for each frame."""

import argparse
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api import defect_map
from ..batch.inputs import find_inputs
from ..batch.mosaic import CORNERS
from ..batch.tasks import WHITE
from ..files import drafts, formats, provenance
from ..files.picture import Stored
from ..files.protection import Inputs, is_result
from ..files.stores import Frames, View
from .console import FAILED, name_skipped, say

_MAX_FILES = 32
"""`defect_map` reads no more frames than this."""


def _frame_axes(image: Stored) -> list[int]:
    """Return the axes of one frame: the rows, the columns and the channels."""
    plane = [axis for axis in range(len(image.axes)) if axis != image.channel_axis][-2:]
    return [axis for axis in range(len(image.axes)) if axis in plane or axis == image.channel_axis]


def _read_frames(path: Path, scenes: list[str]) -> list[tuple[Stored, Any]]:
    """Return a lazy view of each frame in a file, paired with the image that it belongs to."""
    try:
        images = formats.read(path, scenes)
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from error
    frames = []
    for image in images:
        inner = _frame_axes(image)
        outer = [axis for axis in range(len(image.axes)) if axis not in inner]
        for index in np.ndindex(*(image.pixels.shape[axis] for axis in outer)):
            frames.append((image, View(image.pixels, inner, dict(zip(outer, index, strict=True)))))
    return frames


def _stack(frames: list[Any], part: Any) -> Frames:
    """Return a lazy stack of the same `part` of every frame, such as one colour of a mosaic."""
    first = frames[0][part]
    return Frames([len(frames)], first.shape, first.dtype, lambda index, box: frames[index[0]][part][box])


def _compute_map(sources: list[Path], options: argparse.Namespace) -> Stored:
    """Return the defect map of evenly spaced files among `sources`, as an image of 0 and 255."""
    sampled = sources[:: math.ceil(len(sources) / _MAX_FILES)]
    frames = [frame for path in sampled for frame in _read_frames(path, options.scenes)]
    first, first_view = frames[0]
    if len(layouts := {f"{view.shape} {view.dtype.name}" for _, view in frames}) > 1:
        raise ValueError(f"The frames differ, so they are not one camera's: {', '.join(sorted(layouts))}.")
    frame = Stored(first_view, "".join(first.axes[axis] for axis in _frame_axes(first)))
    channel_axis = None if frame.channel_axis is None else frame.channel_axis + 1
    defects = np.zeros(first_view.shape, bool)
    for colour in CORNERS if first.bayer else [np.s_[...]]:
        stack = _stack([view for _, view in frames], colour)
        defects[colour] = defect_map(stack, channel_axis=channel_axis, workers=options.workers)
    record = provenance.record("defect-map", {}, None, command="defects", role="mask")
    return replace(frame, pixels=defects * WHITE, history=[record])


def map_defects(options: argparse.Namespace) -> int:
    """Run the defects command, and return its exit code."""
    output: Path = options.output
    found = find_inputs(options.inputs, [output])
    unread = [path for path in found.among_outputs if not is_result(path)]
    if drafts.format_to_write(output).name == "jpeg":
        raise ValueError("JPEG would smear the map; write TIFF or PNG.")
    if objection := Inputs([*found.files, *unread]).reason_not_to_write(output):
        raise ValueError(objection)
    if output.exists() and not options.overwrite:
        raise ValueError(f"{output} exists; pass --overwrite to replace it.")
    name_skipped(found.skipped)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            map_image = _compute_map([input_file.path for input_file in found.inputs], options)
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            say(f"warning: {message}")
        drafts.write(output, [map_image])
    except (ValueError, OSError) as error:
        say(f"error: {error}")
        return FAILED
    if not options.quiet:
        say(
            f"{output}: {np.count_nonzero(map_image.pixels):,} defective pixels. Apply it with --defects {output}."
        )
    return 0
