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
    """The reader gives black for a frame that is absent or cut off, and only its own index tells which are."""
    offsets = getattr(file._rdr, "_frame_offsets", None)
    if not isinstance(offsets, dict):
        return int(file.attributes.sequenceCount)
    packed = file.attributes.compressionType == "lossless"
    size = 0 if packed else (file.attributes.widthBytes or 0) * file.attributes.heightPx
    end = Path(file.path).stat().st_size
    return sum(number in offsets and offsets[number] + size <= end for number in range(promised))


def _interval(file: Any, outer: dict[str, int]) -> float | None:
    """In ms. What was asked for counts only if the frames' own clock agrees."""
    stride = math.prod(list(outer.values())[list(outer).index("T") + 1 :])
    frames = (file.frame_metadata(t * stride) for t in range(outer["T"]))
    measured = even_step([frame.channels[0].time.relativeTimeMs for frame in frames])
    asked = next((loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"), 0)
    return asked if measured and math.isclose(asked, measured, rel_tol=_CLOCK_TOLERANCE) else measured


def _spacing(file: Any, outer: dict[str, int]) -> Spacing:
    """The reader gives 1 µm for an axis that is not calibrated."""
    channels = file.metadata.channels
    known = channels[0].volume.axesCalibrated if channels else [size != 1 for size in file.voxel_size()]
    sizes = {
        k: (size, "µm") for k, size, is_known in zip("XYZ", file.voxel_size(), known, strict=True) if is_known
    }
    if "T" in outer and channels and not file.is_legacy and (interval := _interval(file, outer)):
        sizes["T"] = interval / 1000, "s"
    return calibration({letter: size for letter, size in sizes.items() if letter in "XY" or letter in outer})


def _placed(image: Stored, file: Any, first_frame: int) -> Stored:
    """The stage is at the middle of the frame, in axes of its own, so its position is no origin; it is kept as text."""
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
    reader = _Reader(reopened, tuple(outer.values()), tuple(frame.values()), is_bgr)
    channels = [own.channel for own in file.metadata.channels or []]
    text = "\n".join(f"{key}: {value}" for key, value in file.text_info.items())
    image = Stored(
        Frames(reader.outer, reader.frame, file.dtype, reader.read),
        "".join(_LETTERS.get(key, key) for key in (*outer, *frame)),
        spacing=_spacing(file, outer),
        channel_names=[own.name for own in channels],
        channel_colours=[hex_colour(own.color.r, own.color.g, own.color.b) for own in channels],
        wavelengths=[(own.excitationLambdaNm, own.emissionLambdaNm) for own in channels],
        documents={"ND2 description": text} if text else {},
        parts=["ND2 per-frame data, regions and masks"],
    )
    stride = math.prod(list(outer.values())[list(outer).index("P") + 1 :]) if "P" in outer else 0
    return [_placed(own, file, k * stride) for k, own in enumerate(by_position(image, "R"))]
