"""The OME-XML of an output: the input's own, pointed at the new pages, or else a new one."""

import itertools
import json
import math
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from .. import provenance, survival
from ..axes import OTHER_AXES, with_names
from ..picture import Stored
from ..units import is_unit_allowed, symbol
from . import ome, sets
from .ome_annotations import Annotations
from .source import TiffSource

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
TYPES = {name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")}
TYPES |= {"float32": "float", "float64": "double", "bool": "bit"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DATE = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def _folding(image: Stored) -> dict[str, list[int]]:
    """Return the image's axes that each of T, C and Z holds, slowest first: its own, then one folded into it."""
    letters = with_names(image.axes)
    outer = [axis for axis, letter in enumerate(letters) if letter not in "YXS"]
    hosts = {axis: letters[axis] for axis in outer if letters[axis] in "TCZ"}
    others = [axis for axis in outer if axis not in hosts]
    if len(others) > 3:
        raise ValueError(f"OME-TIFF has no names for the axes {image.axes}; write plain TIFF.")
    for axis in others:
        preferred = "CTZ" if letters[axis] == "E" else "TZC"
        unused = [host for host in preferred if host not in map(hosts.get, others)]
        hosts[axis] = min(unused, key=lambda host: host in letters)
    host_order = dict.fromkeys([*(hosts[axis] for axis in outer), *"TZC"])
    return {host: [axis for axis in hosts if hosts[axis] == host] for host in host_order}


def axis_order(image: Stored) -> list[int]:
    """Return the indices of the image's axes in the order in which they are stored."""
    in_page = "SYX" if "S" in image.axes and image.axes.index("S") < image.axes.index("X") else "YXS"
    outer = itertools.chain(*_folding(image).values())
    if _number_in_header(image) is not None:
        outer = itertools.chain(axis for axis, letter in enumerate(image.axes) if letter not in "YXS")
    return [*outer, *(image.axes.index(letter) for letter in in_page if letter in image.axes)]


def _number_in_header(image: Stored) -> int | None:
    """Return the image's index in the input's OME-XML, or None if that XML cannot be reused for it."""
    if isinstance(image.source, TiffSource) and ome.XML in image.documents:
        return image.source.header.get("number")
    return None


def _for_each_channel(values: list[Any], image: Stored, count: int) -> list[Any]:
    """Return a value for each of `count` OME channels, or none if `values` does not fit the image.

    With an axis folded into C, each of the image's channels appears several times.
    """
    if len(values) != image.size("C"):
        return []
    return [value for value in values for _ in range(count // len(values))]


def _add_channels(pixels: Element, image: Stored, number: int, count: int) -> set[str]:
    """Add `count` Channel elements, and return the names of the metadata that they hold."""
    names = _for_each_channel(image.channel_names, image, count)
    colours = _for_each_channel(image.channel_colours, image, count)
    wavelengths = _for_each_channel(image.wavelengths, image, count)
    for k in range(count):
        channel = SubElement(
            pixels, "Channel", ID=f"Channel:{number}:{k}", SamplesPerPixel=str(image.size("S"))
        )
        if names and names[k]:
            channel.set("Name", str(names[k]))
        if colours and colours[k]:
            channel.set("Color", str(int.from_bytes(bytes.fromhex(f"{colours[k]}FF"), signed=True)))
        for key, length in zip(
            ("Excitation", "Emission"), wavelengths[k] if wavelengths else (), strict=False
        ):
            if isinstance(length, int | float) and length > 0:
                channel.set(f"{key}Wavelength", str(length))
    kept = {
        survival.CHANNEL_NAMES: names,
        survival.CHANNEL_COLOURS: colours,
        survival.WAVELENGTHS: wavelengths,
    }
    return {name for name, values in kept.items() if values}


def _add_steps(pixels: Element, image: Stored) -> set[str]:
    """Add the pixel sizes and the time interval, and return their names.

    A size whose unit OME would misread is left out.
    """
    kept = [
        letter
        for letter, (_, unit) in image.spacing.items()
        if letter in ome.STEPS
        and (is_unit_allowed(letter, unit) or (unit in (None, "pixel") and letter != "T"))
    ]
    for letter in kept:
        size, unit = image.spacing[letter]
        pixels.attrib |= {
            ome.STEPS[letter]: str(float(size)),
            f"{ome.STEPS[letter]}Unit": symbol(unit) or "pixel",
        }
    return survival.steps(kept)


def _add_position(pixels: Element, image: Stored) -> set[str]:
    """Add the position of the first plane, and return its name as metadata if all of it could be written."""
    origin = {letter: position for letter, position in image.origin.items() if position and letter in "TZYX"}
    units = {
        k: image.spacing[k][1]
        for k in origin
        if k in "XYZ" and k in image.spacing and is_unit_allowed(k, image.spacing[k][1])
    }
    if units:
        plane = SubElement(pixels, "Plane", TheZ="0", TheC="0", TheT="0")
        for letter, unit in units.items():
            plane.attrib |= {
                f"Position{letter}": str(float(origin[letter])),
                f"Position{letter}Unit": str(symbol(unit)),
            }
    return {survival.POSITION} if len(units) == len(origin) else set()


def _add_folds(element: Element, image: Stored, annotations: Annotations) -> set[str]:
    """Annotate the axes that are folded into T, C or Z, and return the names of the steps that are kept."""
    letters = with_names(image.axes)
    preserved = set()
    folded = {host: axes[-1] for host, axes in _folding(image).items() if axes and letters[axes[-1]] != host}
    if folded:
        annotation = annotations.add(element, "XMLAnnotation", "openmicroscopy.org/omero/dimension/modulo")
        modulo = SubElement(
            SubElement(annotation, "Value"),
            "Modulo",
            namespace="http://www.openmicroscopy.org/Schemas/Additions/2011-09",
        )
        for host, axis in sorted(folded.items(), key=lambda item: "ZTC".index(item[0])):
            letter = letters[axis]
            count = image.pixels.shape[axis]
            modulo_along = SubElement(
                modulo,
                f"ModuloAlong{host}",
                Type=OTHER_AXES.get(letter, "other"),
                Start="0",
                End=str(count - 1),
            )
            if letter in image.spacing and (unit := image.spacing[letter][1]):
                start = image.origin.get(letter, 0.0)
                step = image.spacing[letter][0]
                modulo_along.attrib |= {
                    "Start": str(start),
                    "Step": str(step),
                    "End": str(start + (count - 1) * step),
                    "Unit": unit,
                }
                preserved |= survival.steps(letter)
    return preserved


def _new_image(root: Element, image: Stored, annotations: Annotations) -> tuple[Element, set[str]]:
    """Add an Image element, and return it with the names of the metadata that it holds."""
    earlier = root.findall("Image")
    used_ids = {other.get("ID") for other in earlier}
    number = next(k for k in itertools.count(len(used_ids)) if f"Image:{k}" not in used_ids)
    element = Element("Image", {"ID": f"Image:{number}"} | ({"Name": image.name} if image.name else {}))
    root.insert(list(root).index(earlier[-1]) + 1 if earlier else 0, element)
    preserved = {survival.AXES}
    if _DATE.fullmatch(image.acquired):
        SubElement(element, "AcquisitionDate").text = image.acquired
        preserved.add(survival.DATE)
    sizes = {
        host: math.prod(image.pixels.shape[axis] for axis in axes) for host, axes in _folding(image).items()
    }
    pixels = SubElement(element, "Pixels", ID=f"Pixels:{number}", DimensionOrder="XY" + "".join(sizes)[::-1])
    totals = sizes | {"X": image.size("X"), "Y": image.size("Y"), "C": sizes["C"] * image.size("S")}
    pixels.attrib |= {f"Size{letter}": str(size) for letter, size in totals.items()}
    if "S" in image.axes:
        pixels.set("Interleaved", str(image.axes[axis_order(image)[-1]] == "S").lower())
    preserved |= _add_steps(pixels, image) | _add_channels(pixels, image, number, sizes["C"])
    preserved |= _add_position(pixels, image)
    preserved |= _add_folds(element, image, annotations)
    return element, preserved


def _point_at_pages(element: Element, image: Stored, first_page: int, byte_order: str) -> int:
    """Point an Image element at consecutive pages from `first_page`, and return how many they are."""
    pixels = element.findall("Pixels")[0]
    for child in list(pixels):
        if child.tag.rpartition("}")[2] in ("TiffData", "BinData", "MetadataOnly"):
            pixels.remove(child)
    count = math.prod(
        size for letter, size in zip(image.axes, image.pixels.shape, strict=True) if letter not in "YXS"
    )
    pixels.insert(
        len(pixels.findall("Channel")), Element("TiffData", IFD=str(first_page), PlaneCount=str(count))
    )
    pixels.set("Type", TYPES[np.dtype(image.pixels.dtype).name])
    if "BigEndian" in pixels.attrib:
        pixels.set("BigEndian", str(byte_order == ">").lower())
    return count


def _keep_only(root: Element, kept: list[Element]) -> None:
    """Remove all Image elements but those in `kept`, and the references to them."""
    removed_ids = {element.get("ID") for element in root.findall("Image") if element not in kept}
    for parent in list(root.iter()):
        for child in list(parent):
            if child.get("ID") in removed_ids and child.tag.rpartition("}")[2] in ("Image", "ImageRef"):
                parent.remove(child)


def _repair_ids(root: Element) -> None:
    """Replace IDs that the schema forbids, such as those that Micro-Manager gives its microscope and camera."""
    for kind in ("Instrument", "Detector", "Objective"):
        names = {device.get("ID", "") for device in root.iter(kind)}
        free = (name for k in itertools.count() if (name := f"{kind}:{k}") not in names)
        repaired = {
            name: next(free)
            for name in sorted(names)
            if not re.fullmatch(rf"(urn:lsid:\S+:)?{kind}:\S+", name)
        }
        for element in root.iter():
            if element.tag.startswith(kind) and (name := element.get("ID", "")) in repaired:
                element.set("ID", repaired[name])
                if element.tag == kind != "Instrument":
                    element.attrib.setdefault("Model", name)


def header(images: list[Stored], byte_order: str) -> tuple[bytes, set[str]]:
    """Return the XML for pages that follow one another as `images` do, and the names of the metadata it holds."""
    numbers = [_number_in_header(image) for image in images]
    originals = (image.documents[ome.XML] for image, k in zip(images, numbers, strict=True) if k is not None)
    original_xml = next(originals, None)
    if original_xml:
        root = sets.parse(original_xml)
    else:
        location = f"{ome.SCHEMA} {ome.SCHEMA}/ome.xsd"
        root = Element("OME", {"xmlns": ome.SCHEMA, f"{_XSI}schemaLocation": location})
    root.attrib.pop("UUID", None)  # it names the input
    _repair_ids(root)
    elements = root.findall("Image")
    _keep_only(root, [elements[k] for k in numbers if k is not None])
    annotations = Annotations(root)
    existing = ome.annotations_in(root)
    page = 0
    lost: set[str] = set()
    for image, number in zip(images, numbers, strict=True):
        if number is None:
            element, preserved = _new_image(root, image, annotations)
            lost |= survival.contents(image) - preserved - {*image.documents, survival.HISTORY}
        else:
            element = elements[number]
        page += _point_at_pages(element, image, page, byte_order)
        for title, text in image.documents.items():
            if text != original_xml:
                annotations.add_text(element, f"{provenance.KEY}/original", text, title)
        recorded = sum(
            annotation.get("Namespace") == ome.HISTORY_NAMESPACE
            for annotation in ome.annotations_of(element, existing)
        )
        for run, record in enumerate(image.history[recorded:], recorded + 1):
            title = f"Step {run}, {provenance.summary(record)}"
            annotations.add_text(element, ome.HISTORY_NAMESPACE, json.dumps(record), title)
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "unicode")
    in_xml = set().union(*(survival.contents(image) - {*image.parts, *image.extras} for image in images))
    return _NOT_IN_XML.sub(" ", xml).encode(), in_xml - lost
