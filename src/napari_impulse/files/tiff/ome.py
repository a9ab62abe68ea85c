"""What the OME-XML says of an image."""

import math
from dataclasses import replace
from xml.etree.ElementTree import Element

from .. import provenance
from ..axes import OTHER_AXES
from ..picture import DPI, Spacing, Stored, hex_colour
from ..units import calibration, in_micrometres, round_off

XML = "OME-XML"
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
HISTORY_NAMESPACE = f"{provenance.KEY}/provenance"
_LETTERS = {word: letter for letter, word in OTHER_AXES.items()}


def annotations_of(image: Element, annotations: dict[str | None, Element]) -> list[Element]:
    """Return the annotations that an Image element refers to."""
    return [
        annotations[ref.get("ID")]
        for ref in image.findall("{*}AnnotationRef")
        if ref.get("ID") in annotations
    ]


def annotations_in(root: Element) -> dict[str | None, Element]:
    """Return all annotations by their IDs, in any namespace, since older schemas give them a separate one."""
    return {annotation.get("ID"): annotation for annotation in root.findall("{*}StructuredAnnotations/*")}


def unfold_axes(sizes: dict[str, int], annotations: list[Element]) -> tuple[list[tuple[str, int]], Spacing]:
    """Return the letter and size of each axis that runs across pages, and the steps of the folded ones.

    OME folds any axis beyond Z, C and T into one of those, as a "modulo".
    """
    axes = []
    steps = {}
    for letter, size in sizes.items():
        candidates = (annotation.find(f".//{{*}}ModuloAlong{letter}") for annotation in annotations)
        modulo = next((found for found in candidates if found is not None), None)
        inner = "Q"
        count = 1
        if modulo is not None:
            inner = _LETTERS.get(modulo.get("Type", ""), "Q")
            count = len(modulo)
            if "Start" in modulo.attrib:
                step = float(modulo.get("Step", 1))
                count = round((float(modulo.attrib["End"]) - float(modulo.attrib["Start"])) / step) + 1
                steps[inner] = step, modulo.get("Unit")
        is_folded = count > 1 and size % count == 0
        axes += [(letter, size // count), (inner, count)] if is_folded else [(letter, size)]
    return [(letter, size) for letter, size in axes if size > 1], calibration(steps)


def _colour(channel: Element) -> str:
    """Return a channel's colour as RRGGBB, or "". OME stores a signed 32-bit number with red in its highest byte."""
    given = channel.get("Color", "")
    return hex_colour(*(int(given) % 2**32).to_bytes(4)[:3]) if given.lstrip("-").isdecimal() else ""


def _length(element: Element, key: str, default_unit: str | None, target_unit: str | None) -> float | None:
    """Return the length in an element's attribute, converted to `target_unit`, or None if that is not possible."""
    try:
        value = in_micrometres(float(element.get(key, "")), element.get(f"{key}Unit", default_unit))
    except ValueError:
        return None
    target_micrometres = in_micrometres(1, target_unit)
    return (
        round_off(value / target_micrometres)
        if value is not None and target_micrometres and math.isfinite(value)
        else None
    )


def with_metadata(image: Stored, element: Element, annotations: list[Element], steps: Spacing) -> Stored:
    """Return the image with the calibration, channels, name and history that its OME Image element gives."""
    pixels = element.findall("Pixels")[0]
    spacing = steps | calibration(
        {
            letter: (pixels.get(key), pixels.get(f"{key}Unit", "s" if letter == "T" else "µm"))
            for letter, key in STEPS.items()
        }
    )
    channels = pixels.findall("Channel")
    names = [channel.get("Name", "") for channel in channels]
    colours = [_colour(channel) for channel in channels]
    first_plane = next(
        (plane for plane in pixels.findall("Plane") if all(plane.get(f"The{k}") == "0" for k in "ZCT")),
        Element(""),
    )
    origin = {k: _length(first_plane, f"Position{k}", None, spacing[k][1]) for k in "XYZ" if k in spacing}
    return replace(
        image,
        spacing=spacing,
        origin={letter: position for letter, position in origin.items() if position},
        channel_names=names if any(names) else [],
        channel_colours=colours if any(colours) else [],
        wavelengths=[
            (
                _length(channel, "ExcitationWavelength", "nm", "nm"),
                _length(channel, "EmissionWavelength", "nm", "nm"),
            )
            for channel in channels
        ],
        name=element.get("Name", ""),
        acquired=(element.findtext("AcquisitionDate") or "").strip(),
        extras={key: value for key, value in image.extras.items() if key != DPI},
        history=provenance.parse(
            annotation.findtext("{*}Value", "")
            for annotation in annotations
            if annotation.get("Namespace") == HISTORY_NAMESPACE
        ),
    )
