"""Zeiss LSM and MetaMorph's STK and MetaSeries, which are TIFF files with the calibration in tags of their own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import by_position
from ..picture import Stored, hex_colour
from ..units import calibration, even_step, round_off


def lsm(image: Stored, header: dict[str, Any]) -> list[Stored]:
    """Return an image for each position of an LSM file, with the calibration and channels in its header."""
    sizes = {letter: (round_off(header.get(f"VoxelSize{letter}", 0) * 1e6), "µm") for letter in "XYZ"}
    channels = header.get("ChannelColors") or {}
    image = replace(
        image,
        alpha=False,
        colour_model="",
        spacing=calibration(sizes | {"T": (header.get("TimeIntervall"), "s")}),
        channel_names=list(channels.get("ColorNames", [])),
        channel_colours=[hex_colour(*colour[:3]) for colour in channels.get("Colors", [])],
    )
    return by_position(image, "MP")


def stk(image: Stored, header: dict[str, Any]) -> list[Stored]:
    """Return the image of an STK file with the calibration, name and date in its header."""
    unit = header.get("CalibrationUnits")
    sizes = dict[str, tuple[Any, Any]]()
    if header.get("SpatialCalibration"):
        sizes = {letter: (header.get(f"{letter}Calibration"), unit) for letter in "XY"}
        if "Z" in image.axes and len(set(header["ZDistance"][:-1])) == 1:
            sizes["Z"] = header["ZDistance"][0], unit
    if "T" in image.axes and (times := header.get("DatetimeCreated")) is not None:
        sizes["T"] = even_step((times - times[0]) / np.timedelta64(1, "ms")), "ms"
    created = header.get("CreateTime")
    acquired = created.isoformat() if hasattr(created, "isoformat") else ""  # type: ignore[union-attr]
    return [replace(image, spacing=calibration(sizes), name=str(header.get("Name", "")), acquired=acquired)]


def metaseries(image: Stored, header: dict[str, Any]) -> Stored:
    """Return the image with its MetaSeries calibration. The other metadata is in the descriptions, which are kept."""
    plane = header.get("PlaneInfo", {})
    sizes = {
        letter: (plane.get(f"spatial-calibration-{letter.lower()}"), plane.get("spatial-calibration-units"))
        for letter in "XY"
    }
    return replace(image, spacing=calibration(sizes) if plane.get("spatial-calibration-state") else {})
