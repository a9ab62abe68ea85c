"""Nikon ND2. Each stage position is an image."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ..axes import by_position
from ..picture import Spacing, Stored, hex_colour
from ..stores import Box, Frames, Reopened
from ..units import calibration, even_step

_LETTERS = {"P": "R", "U": "Q"}
_IN_FRAME = "CYXS"
_CLOCK_TOLERANCE = 0.02


@dataclass(frozen=True)
class _Reader:
    file: Reopened
    outer: tuple[int, ...]
    frame: tuple[int, ...]
    is_bgr: bool

    def read(self, index: tuple[int, ...], box: Box) -> np.ndarray:
        number = int(np.ravel_multi_index(index, self.outer)) if index else 0
        frame = self.file.file.read_frame(number).reshape(self.frame)
        if self.is_bgr:
            frame = frame[..., ::-1]
        # The frame is a view of a map, which must not outlive the file.
        return np.array(frame[box])


def _frames_present(file: Any, promised: int) -> int:
    """Return how many of the promised frames the file holds.

    The reader gives black for a frame that is absent or cut off, and only its private index tells which are.
    """
    offsets = getattr(file._rdr, "_frame_offsets", None)
    if not isinstance(offsets, dict):
        return int(file.attributes.sequenceCount)
    is_compressed = file.attributes.compressionType == "lossless"
    size = 0 if is_compressed else (file.attributes.widthBytes or 0) * file.attributes.heightPx
    end = Path(file.path).stat().st_size
    return sum(number in offsets and offsets[number] + size <= end for number in range(promised))


def _stride(outer: dict[str, int], key: str) -> int:
    """Return how many frames lie between two consecutive indices of the axis `key`."""
    faster_sizes = list(outer.values())[list(outer).index(key) + 1 :]
    return math.prod(faster_sizes)


def _interval(file: Any, outer: dict[str, int]) -> float | None:
    """Return the time step in ms: the requested one if the frames' timestamps agree, or else the measured one."""
    stride = _stride(outer, "T")
    frames = (file.frame_metadata(t * stride) for t in range(outer["T"]))
    measured = even_step([frame.channels[0].time.relativeTimeMs for frame in frames])
    requested = next((loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"), 0)
    return requested if measured and math.isclose(requested, measured, rel_tol=_CLOCK_TOLERANCE) else measured


def _spacing(file: Any, outer: dict[str, int]) -> Spacing:
    """Return the steps of the calibrated axes. The reader gives 1 µm for the others."""
    channels = file.metadata.channels
    known = channels[0].volume.axesCalibrated if channels else [size != 1 for size in file.voxel_size()]
    sizes = {
        k: (size, "µm") for k, size, is_known in zip("XYZ", file.voxel_size(), known, strict=True) if is_known
    }
    if "T" in outer and channels and not file.is_legacy and (interval := _interval(file, outer)):
        sizes["T"] = interval / 1000, "s"
    return calibration({letter: size for letter, size in sizes.items() if letter in "XY" or letter in outer})


def _with_stage_position(image: Stored, file: Any, first_frame: int) -> Stored:
    """Return the image with its position's name, and its stage position as text.

    The stage position is that of the frame's middle, in the stage's axes, so it cannot serve as the origin.
    """
    if file.is_legacy or not file.metadata.channels:
        return image
    position = file.frame_metadata(first_frame).channels[0].position
    stage = position.stagePositionUm
    documents = image.documents | {"stage position": f"x = {stage.x} µm, y = {stage.y} µm, z = {stage.z} µm"}
    return replace(image, name=position.name or image.name, documents=documents)


def read(path: Path) -> list[Stored]:
    reopened = Reopened(nd2.ND2File, path)
    file = reopened.file
    outer = {key: size for key, size in file.sizes.items() if key not in _IN_FRAME}
    # The reader leaves out every axis of length 1, even the rows of a line scan.
    frame = {key: file.sizes.get(key, 1) for key in _IN_FRAME if key in file.sizes or key in "YX"}
    promised = math.prod(outer.values())
    if (present := _frames_present(file, promised)) < promised:
        raise ValueError(
            f"its header promises {promised} frames, and {present} are there; the acquisition may have been stopped."
        )
    # The reader gives colours as they are stored. Only the JPEG 2000 of legacy files has red first.
    is_bgr = frame.get("S") == 3 and not file.is_legacy
    reader = _Reader(reopened, outer=tuple(outer.values()), frame=tuple(frame.values()), is_bgr=is_bgr)
    channels = [entry.channel for entry in file.metadata.channels or []]
    text = "\n".join(f"{key}: {value}" for key, value in file.text_info.items())
    image = Stored(
        Frames(reader.outer, reader.frame, file.dtype, reader.read),
        "".join(_LETTERS.get(key, key) for key in (*outer, *frame)),
        spacing=_spacing(file, outer),
        channel_names=[channel.name for channel in channels],
        channel_colours=[
            hex_colour(channel.color.r, channel.color.g, channel.color.b) for channel in channels
        ],
        wavelengths=[(channel.excitationLambdaNm, channel.emissionLambdaNm) for channel in channels],
        documents={"ND2 description": text} if text else {},
        parts=["ND2 per-frame data, regions and masks"],
    )
    stride = _stride(outer, "P") if "P" in outer else 0
    positions = by_position(image, "R")
    return [
        _with_stage_position(position, file, first_frame=k * stride) for k, position in enumerate(positions)
    ]
