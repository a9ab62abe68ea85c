"""Imaging mass cytometry's MCD. Each acquisition is an image."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import readimc

from ..picture import CUT_SHORT, Stored, unreadable
from ..stores import Box, Store
from ..units import calibration

_COORDINATES = 3
"""Each shot is stored as x, y and z, and then a value for each channel."""


@dataclass(frozen=True, eq=False)
class _Acquisition(Store):
    path: Path
    slide: int
    number: int
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1, *self.shape[1:])

    def read(self, box: Box) -> np.ndarray:
        with readimc.MCDFile(self.path) as file:
            acquisition = file.slides[self.slide].acquisitions[self.number]
            channels = list(range(box[0].start, box[0].stop))
            return np.array(file.read_acquisition(acquisition, channels=channels)[:, box[1], box[2]])


def _image(path: Path, slide: int, number: int, acquisition: Any) -> Stored:
    name = acquisition.description or str(acquisition.id)
    start = int(acquisition.metadata.get("DataStartOffset", 0))
    end = int(acquisition.metadata.get("DataEndOffset", 0))
    if end <= start or not acquisition.width_px or not acquisition.height_px:
        return replace(unreadable(name, f"its acquisition {name!r} was never measured."), by_default=False)
    if end > path.stat().st_size:
        return unreadable(name, CUT_SHORT)
    shots = (end - start) // (
        (acquisition.num_channels + _COORDINATES) * int(acquisition.metadata["ValueBytes"])
    )
    missing = acquisition.width_px * acquisition.height_px - shots
    warnings = []
    if missing > 0:
        warnings.append(f"The acquisition {name!r} was stopped early, and its last {missing:,} pixels are 0.")
    shape = (acquisition.num_channels, acquisition.height_px, acquisition.width_px)
    return Stored(
        _Acquisition(path, slide, number, shape=shape, dtype=np.dtype(np.float32)),
        "CYX",
        spacing=calibration(
            {"X": (acquisition.pixel_size_x_um, "µm"), "Y": (acquisition.pixel_size_y_um, "µm")}
        ),
        channel_names=[
            label or metal
            for label, metal in zip(acquisition.channel_labels, acquisition.channel_names, strict=True)
        ],
        name=name,
        modality="mass-cytometry",
        acquired=acquisition.metadata.get("StartTimeStamp", ""),
        warnings=warnings,
    )


def read(path: Path) -> list[Stored]:
    with readimc.MCDFile(path) as file:
        documents = {"MCD metadata": file.schema_xml}
        parts = ["MCD slide photographs and panoramas"]
        return [
            replace(_image(path, slide_number, number, acquisition), documents=documents, parts=parts)
            for slide_number, slide in enumerate(file.slides)
            for number, acquisition in enumerate(slide.acquisitions)
        ]
