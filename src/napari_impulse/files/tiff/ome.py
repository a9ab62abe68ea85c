"""What the OME-XML says of an image."""

import math
from dataclasses import replace
from xml.etree.ElementTree import Element

from .. import provenance
from ..axes import OTHER_AXES
from ..picture import DPI, Spacing, Stored, hex_colour
from ..units import calibration, in_micrometres, tidy

XML = "OME-XML"
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
HISTORY_NAMESPACE = f"{provenance.KEY}/provenance"
_LETTERS = {word: letter for letter, word in OTHER_AXES.items()}


def annotations_of(image: Element, annotations: dict[str | None, Element]) -> list[Element]:
    """Older schemas give annotations a namespace of their own."""
    return [
        annotations[ref.get("ID")]
        for ref in image.findall("{*}AnnotationRef")
        if ref.get("ID") in annotations
    ]


def annotations_in(root: Element) -> dict[str | None, Element]:
    return {note.get("ID"): note for note in root.findall("{*}StructuredAnnotations/*")}


def unfolded(sizes: dict[str, int], notes: list[Element]) -> tuple[list[tuple[str, int]], Spacing]:
    """The axes that run across pages. OME folds any beyond Z, C and T into one of those, as a "modulo"."""
    axes = []
    steps = {}
    for letter, size in sizes.items():
        along = next(
            (found for note in notes if (found := note.find(f".//{{*}}ModuloAlong{letter}")) is not None),
            None,
        )
        inner = "Q"
        count = 1
        if along is not None:
            inner = _LETTERS.get(along.get("Type", ""), "Q")
            count = len(along)
            if "Start" in along.attrib:
                step = float(along.get("Step", 1))
                count = round((float(along.attrib["End"]) - float(along.attrib["Start"])) / step) + 1
                steps[inner] = step, along.get("Unit")
        folds = count > 1 and size % count == 0
        axes += [(letter, size // count), (inner, count)] if folds else [(letter, size)]
    return [(letter, size) for letter, size in axes if size > 1], calibration(steps)


def _colour(channel: Element) -> str:
    """A signed 32-bit number, with red in its highest byte."""
    given = channel.get("Color", "")
    return hex_colour(*(int(given) % 2**32).to_bytes(4)[:3]) if given.lstrip("-").isdecimal() else ""


def _length(element: Element, key: str, default_unit: str | None, wanted_unit: str | None) -> float | None:
    try:
        value = in_micrometres(float(element.get(key, "")), element.get(f"{key}Unit", default_unit))
    except ValueError:
        return None
    one = in_micrometres(1, wanted_unit)
    return tidy(value / one) if value is not None and one and math.isfinite(value) else None


def described(image: Stored, element: Element, notes: list[Element], steps: Spacing) -> Stored:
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
    first = next(
        (p for p in pixels.findall("Plane") if all(p.get(f"The{k}") == "0" for k in "ZCT")), Element("")
    )
    origin = {k: _length(first, f"Position{k}", None, spacing[k][1]) for k in "XYZ" if k in spacing}
    return replace(
        image,
        spacing=spacing,
        origin={letter: place for letter, place in origin.items() if place},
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
            note.findtext("{*}Value", "") for note in notes if note.get("Namespace") == HISTORY_NAMESPACE
        ),
    )
