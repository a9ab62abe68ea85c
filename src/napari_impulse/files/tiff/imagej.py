"""ImageJ's description and its binary metadata."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from .. import provenance, survival
from ..axes import with_names
from ..picture import DPI, Stored, hex_colour
from ..resolution import is_customary
from ..units import calibration, symbol

INFO = "ImageJ Info"
DRAWINGS = "ImageJ labels, overlays and display settings"
VALUE_CALIBRATION = "ImageJ calibration of the values"
HEADER = "ImageJ header"
"""It is carried as text if it calibrates the values, for which other formats have no field."""
TYPES = ("uint8", "uint16", "int16", "float32")
_BINARY = ("Labels", "Ranges", "LUTs", "Overlays", "ROI", "Properties", "Plot")
_COUNTS = {"C": "channels", "Z": "slices", "T": "frames"}


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _is_print_resolution(pixels_per_unit: float, unit: str | None) -> bool:
    """Return whether a resolution is one for print, which ImageJ mistakes for a calibration and saves as one."""
    if symbol(unit) == "in":
        return is_customary(pixels_per_unit) or math.isclose(
            pixels_per_unit, round(pixels_per_unit), abs_tol=1e-3
        )
    return symbol(unit) == "cm" and is_customary(pixels_per_unit * 2.54)


def without_header(documents: dict[str, str]) -> dict[str, str]:
    return {title: text for title, text in documents.items() if title != HEADER}


def with_metadata(image: Stored, page: Any, header: dict[str, Any]) -> Stored:
    """Return the image with the calibration, channels and history that its ImageJ header gives."""
    unit = header.get("unit")
    sizes = {
        "Z": (header.get("spacing"), header.get("zunit", unit)),
        "T": (header.get("finterval"), header.get("tunit", "s")),
    }
    x_resolution, y_resolution = page.resolution
    is_imagej_resolution = unit is not None or page.resolutionunit == tifffile.RESUNIT.NONE
    if (
        is_imagej_resolution
        and x_resolution
        and y_resolution
        and not _is_print_resolution(x_resolution, unit)
    ):
        sizes |= {"X": (1 / x_resolution, unit), "Y": (1 / y_resolution, header.get("yunit", unit))}
        if "Z" in image.axes:
            # ImageJ leaves out a step of 1.
            sizes["Z"] = header.get("spacing", 1), header.get("zunit", unit)
    spacing = calibration(sizes) | (dict(image.spacing) if unit is None else {})
    channels = image.size("C") if "C" in image.axes else 0
    tables = _as_list(header.get("LUTs"))[:channels]
    info = str(header.get("Info", ""))
    info_without_history = provenance.appended(info, [])
    documents = image.documents | ({INFO: info_without_history} if info_without_history else {})
    parts = list(image.parts)
    if any(key in header for key in _BINARY):
        parts.append(DRAWINGS)
    if "cf" in header:
        documents[HEADER] = page.imagej_description
        parts.append(VALUE_CALIBRATION)
    return replace(
        image,
        spacing=spacing,
        origin={
            letter: -header[key] * size
            for letter, (size, _) in spacing.items()
            if isinstance(header.get(key := f"{letter.lower()}origin"), int | float)
        },
        channel_names=[str(label) for label in _as_list(header.get("Labels"))[:channels]],
        channel_colours=[hex_colour(*table[:, -1]) for table in tables],
        extras={key: value for key, value in image.extras.items() if key != DPI or "X" not in spacing},
        documents=documents,
        history=provenance.from_text(info),
        parts=parts,
    )


def axis_order(image: Stored) -> tuple[str, list[int]]:
    """Return the image's axes by ImageJ's names, and the order in which ImageJ stores them."""
    letters = with_names(image.axes)
    if "S" in letters and "C" not in letters and not (letters.endswith("S") and image.size("S") == 3):
        letters = letters.replace("S", "C")
    if set(letters) - set("TZCYXS"):
        raise ValueError(f"ImageJ has no place for the axes {image.axes}; write OME-TIFF.")
    return letters, sorted(range(len(letters)), key=lambda axis: "TZCYXS".index(letters[axis]))


def _ascii_unit(unit: str | None) -> str:
    """Return a unit as ImageJ spells it, with escapes for characters beyond ASCII."""
    name = "micron" if unit == "µm" else unit or "pixel"
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in name)


def _ramp(colour: str) -> np.ndarray:
    """Return a look-up table of shape (3, 256) that runs from black to a colour given as RRGGBB."""
    return np.linspace(0, list(bytes.fromhex(colour or "FFFFFF")), 256).T.round().astype(np.uint8)


def new_header(image: Stored) -> tuple[str, dict[str, Any], tuple[float, float] | None, set[str]]:
    """Return a description, binary metadata, the (x, y) pixels per unit, and the names of the metadata they hold."""
    sizes = dict(zip(axis_order(image)[0], image.pixels.shape, strict=True))
    planes = math.prod(sizes.get(letter, 1) for letter in _COUNTS)
    keys: dict[str, Any] = {"ImageJ": "1.11a", "images": planes}
    keys |= {word: sizes[letter] for letter, word in _COUNTS.items() if letter in sizes}
    keys["hyperstack"] = "true"
    if "C" in sizes:
        keys["mode"] = "composite"
    spacing = {letter: axis_step for letter, axis_step in image.spacing.items() if letter in "TZYX"}
    resolution = None
    if "T" in spacing and spacing["T"][1] is None:
        del spacing["T"]  # ImageJ would read seconds
    if spacing.keys() & set("ZYX"):
        width, unit = spacing.get("X", (1.0, None))
        height, y_unit = spacing.get("Y", (1.0, None))
        resolution = 1 / width, 1 / height
        keys["unit"] = _ascii_unit(symbol(unit) or unit)
        if y_unit != unit:
            keys["yunit"] = _ascii_unit(symbol(y_unit) or y_unit)
        if "Z" in sizes:
            keys["zunit"] = "pixel"  # or else a step that is not known would be read as one of `unit`
    for letter, step, unit_key in (("Z", "spacing", "zunit"), ("T", "finterval", "tunit")):
        if letter in spacing:
            size, unit = spacing[letter]
            keys |= {step: size, unit_key: _ascii_unit(symbol(unit) or unit)}
    for letter in "XYZ":
        if image.origin.get(letter):
            keys[f"{letter.lower()}origin"] = -image.origin[letter] / spacing.get(letter, (1.0,))[0]
    binary: dict[str, Any] = {}
    preserved = survival.steps(spacing) | {survival.AXES, survival.POSITION}
    if len(image.channel_names) == sizes.get("C", 1):
        binary["Labels"] = image.channel_names * (planes // sizes.get("C", 1))
        preserved.add(survival.CHANNEL_NAMES)
    if len(image.channel_colours) == sizes.get("C") and any(image.channel_colours):
        binary["LUTs"] = [_ramp(colour) for colour in image.channel_colours]
        preserved.add(survival.CHANNEL_COLOURS)
    description = "".join(f"{key}={value}\n" for key, value in keys.items())
    return description, binary, resolution, preserved


def binary_metadata(header: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in header.items() if key in _BINARY}


def as_tags(image: Stored, binary: dict[str, Any], byte_order: str) -> list[Any]:
    """Return the tags for ImageJ's binary metadata. Its Info holds the instrument's metadata, then the history."""
    texts = (text if title == INFO else f"{title}:\n{text}" for title, text in image.documents.items())
    info = provenance.appended("\n".join(texts), image.history)
    return list(tifffile.imagej_metadata_tag(binary | ({"Info": info} if info else {}), byte_order))
