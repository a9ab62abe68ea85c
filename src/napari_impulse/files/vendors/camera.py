"""Camera raw files, through LibRaw: the sensor's own values, before demosaicing."""

import json
from pathlib import Path

import numpy as np
import rawpy

from ..picture import Stored

_ORIENTATIONS = {3: 3, 5: 8, 6: 6}
"""From LibRaw's flip to EXIF's code."""


def read(path: Path) -> list[Stored]:
    with path.open("rb") as file, rawpy.imread(file) as raw:
        if raw.raw_type != rawpy.RawType.Flat:
            raise ValueError("it holds every colour at each pixel, and no mosaic; export it as TIFF.")
        side = len(raw.raw_pattern)
        if side > 2:
            raise ValueError(
                f"its colour filter repeats every {side} pixels, and only a 2×2 Bayer mosaic can be restored."
            )
        filters = raw.raw_colors_visible[:side, :side]
        pattern = "".join(raw.color_desc.decode()[colour] for colour in filters.flat) if side == 2 else "none"
        sensor = {
            "pattern": pattern,
            "colour indices": filters.tolist(),
            "black level by colour index": raw.black_level_per_channel,
            "white level": raw.white_level,
            "white balance by colour index": raw.camera_whitebalance,
            "matrix from XYZ to the camera's colours": raw.rgb_xyz_matrix.tolist(),
        }
        pixels = np.array(raw.raw_image_visible)
        parts = ["camera's EXIF and preview"]
        if pixels.shape != raw.raw_image.shape:
            parts.append("sensor's covered margins")
        return [
            Stored(
                pixels,
                "YX",
                orientation=_ORIENTATIONS.get(raw.sizes.flip, 1),
                bayer=side == 2,
                documents={"sensor pattern and levels": json.dumps(sensor)},
                parts=parts,
            )
        ]
