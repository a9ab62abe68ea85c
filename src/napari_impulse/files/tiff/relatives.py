"""Zeiss LSM and MetaMorph's STK and MetaSeries, which are TIFF files with the calibration in tags of their own."""

from dataclasses import replace
from typing import Any

from ..axes import by_position
from ..picture import DPI, Stored, hex_colour
from ..units import calibration, even_step, tidy
from .source import Source

_MILLISECONDS_A_DAY = 86_400_000


def _as_ome(image: Stored, **known: Any) -> Stored:
    """Their own tags cannot be written again, so OME takes over what those say."""
    extras = {key: value for key, value in image.extras.items() if key != DPI}
    return replace(image, source=Source("ome", image.source.pages), extras=extras, **known)


def lsm(image: Stored, header: dict[str, Any]) -> list[Stored]:
    sizes = {letter: (tidy(header.get(f"VoxelSize{letter}", 0) * 1e6), "µm") for letter in "XYZ"}
    channels = header.get("ChannelColors") or {}
    image = _as_ome(
        image,
        alpha=False,
        colour_model="",
        spacing=calibration(sizes | {"T": (header.get("TimeIntervall"), "s")}),
        channel_names=list(channels.get("ColorNames", [])),
        channel_colours=[hex_colour(*colour[:3]) for colour in channels.get("Colors", [])],
    )
    return by_position(image, "MP")


def stk(image: Stored, header: dict[str, Any]) -> list[Stored]:
    unit, sizes = header.get("CalibrationUnits"), dict[str, tuple[Any, Any]]()
    if header.get("SpatialCalibration"):
        sizes = {letter: (header.get(f"{letter}Calibration"), unit) for letter in "XY"}
        if "Z" in image.axes and len(set(header["ZDistance"][:-1])) == 1:
            sizes["Z"] = header["ZDistance"][0], unit
    if "T" in image.axes:
        days = header["DateCreated"].astype(float) * _MILLISECONDS_A_DAY
        sizes["T"] = even_step(days + header["TimeCreated"]), "ms"
    created = header.get("CreateTime")
    acquired = created.isoformat() if hasattr(created, "isoformat") else ""  # type: ignore[union-attr]
    return [_as_ome(image, spacing=calibration(sizes), name=str(header.get("Name", "")), acquired=acquired)]


def metaseries(image: Stored, header: dict[str, Any]) -> Stored:
    """Its metadata is in the descriptions, which are kept."""
    plane = header.get("PlaneInfo", {})
    sizes = {
        letter: (plane.get(f"spatial-calibration-{letter.lower()}"), plane.get("spatial-calibration-units"))
        for letter in "XY"
    }
    return replace(image, spacing=calibration(sizes) if plane.get("spatial-calibration-state") else {})
