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


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _is_print_resolution(pixels_a_unit: float, unit: str | None) -> bool:
    """ImageJ takes a print resolution for a calibration, and saves it as one."""
    if symbol(unit) == "in":
        return is_customary(pixels_a_unit) or math.isclose(pixels_a_unit, round(pixels_a_unit), abs_tol=1e-3)
    return symbol(unit) == "cm" and is_customary(pixels_a_unit * 2.54)


def without_header(documents: dict[str, str]) -> dict[str, str]:
    return {title: text for title, text in documents.items() if title != HEADER}


def described(image: Stored, page: Any, header: dict[str, Any]) -> Stored:
    unit = header.get("unit")
    sizes = {
        "Z": (header.get("spacing"), header.get("zunit", unit)),
        "T": (header.get("finterval"), header.get("tunit", "s")),
    }
    across, down = page.resolution
    is_own = unit is not None or page.resolutionunit == tifffile.RESUNIT.NONE
    if is_own and across and down and not _is_print_resolution(across, unit):
        sizes |= {"X": (1 / across, unit), "Y": (1 / down, header.get("yunit", unit))}
        if "Z" in image.axes:
            # ImageJ leaves out a step of 1.
            sizes["Z"] = header.get("spacing", 1), header.get("zunit", unit)
    spacing = calibration(sizes) | (dict(image.spacing) if unit is None else {})
    channels = image.size("C") if "C" in image.axes else 0
    tables = _listed(header.get("LUTs"))[:channels]
    info = str(header.get("Info", ""))
    own_info = provenance.appended(info, [])
    documents = image.documents | ({INFO: own_info} if own_info else {})
    parts = image.parts + [DRAWINGS] * any(key in header for key in _BINARY)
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
        channel_names=[str(label) for label in _listed(header.get("Labels"))[:channels]],
        channel_colours=[hex_colour(*table[:, -1]) for table in tables],
        extras={key: value for key, value in image.extras.items() if key != DPI or "X" not in spacing},
        documents=documents,
        history=provenance.from_text(info),
        parts=parts,
    )


def order(image: Stored) -> tuple[str, list[int]]:
    """The image's axes by ImageJ's names, and the order in which ImageJ stores them."""
    letters = with_names(image.axes)
    if "S" in letters and "C" not in letters and not (letters.endswith("S") and image.size("S") == 3):
        letters = letters.replace("S", "C")
    if set(letters) - set("TZCYXS"):
        raise ValueError(f"ImageJ has no place for the axes {image.axes}; write OME-TIFF.")
    return letters, sorted(range(len(letters)), key=lambda axis: "TZCYXS".index(letters[axis]))


def _ascii(unit: str | None) -> str:
    return "".join(
        c if c.isascii() else f"\\u{ord(c):04X}" for c in {"µm": "micron"}.get(unit or "", unit or "pixel")
    )


def _ramp(colour: str) -> np.ndarray:
    return np.linspace(0, list(bytes.fromhex(colour or "FFFFFF")), 256).T.round().astype(np.uint8)


def new_header(image: Stored) -> tuple[str, dict[str, Any], tuple[float, float] | None, set[str]]:
    """The description, the binary metadata, the pixels a unit across and down, and what these hold."""
    sizes = dict(zip(order(image)[0], image.pixels.shape, strict=True))
    planes = math.prod(sizes.get(letter, 1) for letter in _COUNTS)
    keys: dict[str, Any] = {"ImageJ": "1.11a", "images": planes}
    keys |= {word: sizes[letter] for letter, word in _COUNTS.items() if letter in sizes}
    keys |= {"hyperstack": "true"} | ({"mode": "composite"} if "C" in sizes else {})
    spacing = {letter: own for letter, own in image.spacing.items() if letter in "TZYX"}
    resolution = None
    if "T" in spacing and spacing["T"][1] is None:
        del spacing["T"]  # ImageJ would read seconds
    if spacing.keys() & set("ZYX"):
        (across, unit), (down, y_unit) = (spacing.get(letter, (1.0, None)) for letter in "XY")
        resolution = 1 / across, 1 / down
        keys |= {"unit": _ascii(symbol(unit) or unit)}
        keys |= {"yunit": _ascii(symbol(y_unit) or y_unit)} if y_unit != unit else {}
        if "Z" in sizes:
            keys["zunit"] = "pixel"  # or else a step that is not known would be read as one of `unit`
    for letter, step, unit_key in (("Z", "spacing", "zunit"), ("T", "finterval", "tunit")):
        if letter in spacing:
            size, unit = spacing[letter]
            keys |= {step: size, unit_key: _ascii(symbol(unit) or unit)}
    for letter in "XYZ":
        if image.origin.get(letter):
            keys[f"{letter.lower()}origin"] = -image.origin[letter] / spacing.get(letter, (1.0,))[0]
    binary: dict[str, Any] = {}
    held = survival.steps(spacing) | {survival.AXES, survival.POSITION}
    if len(image.channel_names) == sizes.get("C", 1):
        binary["Labels"] = image.channel_names * (planes // sizes.get("C", 1))
        held.add(survival.CHANNEL_NAMES)
    if len(image.channel_colours) == sizes.get("C") and any(image.channel_colours):
        binary["LUTs"] = [_ramp(colour) for colour in image.channel_colours]
        held.add(survival.CHANNEL_COLOURS)
    return "".join(f"{key}={value}\n" for key, value in keys.items()), binary, resolution, held


def binary_of(header: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in header.items() if key in _BINARY}


def as_tags(image: Stored, binary: dict[str, Any], byte_order: str) -> list[Any]:
    """The Info takes the instrument's metadata, and then the history."""
    texts = (text if title == INFO else f"{title}:\n{text}" for title, text in image.documents.items())
    info = provenance.appended("\n".join(texts), image.history)
    return list(tifffile.imagej_metadata_tag(binary | ({"Info": info} if info else {}), byte_order))
