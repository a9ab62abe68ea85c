"""The OME-XML of an output: the input's own, pointed at the new pages, or else a new one."""

import itertools
import json
import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from .. import provenance, survival
from ..axes import OTHER_AXES, with_names
from ..picture import Stored
from ..units import suits, symbol
from . import ome, sets
from .ome_annotations import Annotations
from .source import Source

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
TYPES = {name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")}
TYPES |= {"float32": "float", "float64": "double", "bool": "bit"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DATE = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def _folding(image: Stored) -> dict[str, list[int]]:
    """For each of T, C and Z, slowest first, the image's axes that it holds: its own, then one folded into it."""
    letters = with_names(image.axes)
    outer = [axis for axis, letter in enumerate(letters) if letter not in "YXS"]
    hosts = {axis: letters[axis] for axis in outer if letters[axis] in "TCZ"}
    others = [axis for axis in outer if axis not in hosts]
    if len(others) > 3:
        raise ValueError(f"OME-TIFF has no names for the axes {image.axes}; write plain TIFF.")
    for axis in others:
        left = [
            host for host in ("CTZ" if letters[axis] == "E" else "TZC") if host not in map(hosts.get, others)
        ]
        hosts[axis] = min(left, key=lambda host: host in letters)
    order = dict.fromkeys([*(hosts[axis] for axis in outer), *"TZC"])
    return {host: [axis for axis in hosts if hosts[axis] == host] for host in order}


def order(image: Stored) -> list[int]:
    """The image's axes as they are stored."""
    in_page = "SYX" if "S" in image.axes and image.axes.index("S") < image.axes.index("X") else "YXS"
    outer = itertools.chain(*_folding(image).values())
    if _number_in_header(image) is not None:
        outer = itertools.chain(axis for axis, letter in enumerate(image.axes) if letter not in "YXS")
    return [*outer, *(image.axes.index(letter) for letter in in_page if letter in image.axes)]


def _number_in_header(image: Stored) -> int | None:
    return (
        image.source.header.get("number")
        if isinstance(image.source, Source) and ome.XML in image.documents
        else None
    )


def _add_channels(pixels: Element, image: Stored, number: int, count: int) -> set[str]:
    names, colours, lights = (
        # With an axis folded into C, each channel stands several times.
        [value for value in values for _ in range(count // len(values))]
        if len(values) == image.size("C")
        else []
        for values in (image.channel_names, image.channel_colours, image.wavelengths)
    )
    for k in range(count):
        channel = SubElement(
            pixels, "Channel", ID=f"Channel:{number}:{k}", SamplesPerPixel=str(image.size("S"))
        )
        if names and names[k]:
            channel.set("Name", str(names[k]))
        if colours and colours[k]:
            channel.set("Color", str(int.from_bytes(bytes.fromhex(f"{colours[k]}FF"), signed=True)))
        for key, length in zip(("Excitation", "Emission"), lights[k] if lights else (), strict=False):
            if isinstance(length, int | float) and length > 0:
                channel.set(f"{key}Wavelength", str(length))
    kept = {survival.CHANNEL_NAMES: names, survival.CHANNEL_COLOURS: colours, survival.WAVELENGTHS: lights}
    return {name for name, values in kept.items() if values}


def _add_steps(pixels: Element, image: Stored) -> set[str]:
    """A size whose unit OME would misread is left out."""
    kept = [
        letter
        for letter, (_, unit) in image.spacing.items()
        if letter in ome.STEPS and (suits(letter, unit) or (unit in (None, "pixel") and letter != "T"))
    ]
    for letter in kept:
        size, unit = image.spacing[letter]
        pixels.attrib |= {
            ome.STEPS[letter]: str(float(size)),
            f"{ome.STEPS[letter]}Unit": symbol(unit) or "pixel",
        }
    return survival.steps(kept)


def _add_position(pixels: Element, image: Stored) -> set[str]:
    placed = {letter: place for letter, place in image.origin.items() if place and letter in "TZYX"}
    known = {
        k: image.spacing[k][1]
        for k in placed
        if k in "XYZ" and k in image.spacing and suits(k, image.spacing[k][1])
    }
    if known:
        plane = SubElement(pixels, "Plane", TheZ="0", TheC="0", TheT="0")
        for letter, unit in known.items():
            plane.attrib |= {
                f"Position{letter}": str(float(placed[letter])),
                f"Position{letter}Unit": str(symbol(unit)),
            }
    return {survival.POSITION} if len(known) == len(placed) else set()


def _add_folds(element: Element, image: Stored, notes: Annotations) -> set[str]:
    letters = with_names(image.axes)
    held = set()
    folded = {host: axes[-1] for host, axes in _folding(image).items() if axes and letters[axes[-1]] != host}
    if folded:
        note = notes.add(element, "XMLAnnotation", "openmicroscopy.org/omero/dimension/modulo")
        modulo = SubElement(
            SubElement(note, "Value"),
            "Modulo",
            namespace="http://www.openmicroscopy.org/Schemas/Additions/2011-09",
        )
        for host, axis in sorted(folded.items(), key=lambda item: "ZTC".index(item[0])):
            letter = letters[axis]
            count = image.pixels.shape[axis]
            along = SubElement(
                modulo,
                f"ModuloAlong{host}",
                Type=OTHER_AXES.get(letter, "other"),
                Start="0",
                End=str(count - 1),
            )
            if letter in image.spacing and (unit := image.spacing[letter][1]):
                start = image.origin.get(letter, 0.0)
                step = image.spacing[letter][0]
                along.attrib |= {
                    "Start": str(start),
                    "Step": str(step),
                    "End": str(start + (count - 1) * step),
                    "Unit": unit,
                }
                held |= survival.steps(letter)
    return held


def _new_image(root: Element, image: Stored, notes: Annotations) -> tuple[Element, set[str]]:
    taken = {own.get("ID") for own in root.findall("Image")}
    earlier = root.findall("Image")
    number = next(k for k in itertools.count(len(taken)) if f"Image:{k}" not in taken)
    element = Element("Image", {"ID": f"Image:{number}"} | ({"Name": image.name} if image.name else {}))
    root.insert(list(root).index(earlier[-1]) + 1 if earlier else 0, element)
    held = {survival.AXES}
    if _DATE.fullmatch(image.acquired):
        SubElement(element, "AcquisitionDate").text = image.acquired
        held.add(survival.DATE)
    sizes = {
        host: math.prod(image.pixels.shape[axis] for axis in axes) for host, axes in _folding(image).items()
    }
    pixels = SubElement(element, "Pixels", ID=f"Pixels:{number}", DimensionOrder="XY" + "".join(sizes)[::-1])
    totals = sizes | {"X": image.size("X"), "Y": image.size("Y"), "C": sizes["C"] * image.size("S")}
    pixels.attrib |= {f"Size{letter}": str(size) for letter, size in totals.items()}
    if "S" in image.axes:
        pixels.set("Interleaved", str(image.axes[order(image)[-1]] == "S").lower())
    held |= _add_steps(pixels, image) | _add_channels(pixels, image, number, sizes["C"])
    return element, held | _add_position(pixels, image) | _add_folds(element, image, notes)


def _point_at_pages(element: Element, image: Stored, first_page: int, byte_order: str) -> int:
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
    gone = {element.get("ID") for element in root.findall("Image") if element not in kept}
    for parent in list(root.iter()):
        for child in list(parent):
            if child.get("ID") in gone and child.tag.rpartition("}")[2] in ("Image", "ImageRef"):
                parent.remove(child)


def _mend_ids(root: Element) -> None:
    """Micro-Manager gives its microscope and camera IDs that the schema forbids."""
    for kind in ("Instrument", "Detector", "Objective"):
        names = {own.get("ID", "") for own in root.iter(kind)}
        free = (name for k in itertools.count() if (name := f"{kind}:{k}") not in names)
        mended = {
            name: next(free)
            for name in sorted(names)
            if not re.fullmatch(rf"(urn:lsid:\S+:)?{kind}:\S+", name)
        }
        for element in root.iter():
            if element.tag.startswith(kind) and (name := element.get("ID", "")) in mended:
                element.set("ID", mended[name])
                if element.tag == kind != "Instrument":
                    element.attrib.setdefault("Model", name)


def header(images: list[Stored], byte_order: str) -> tuple[bytes, set[str]]:
    """The XML for pages that follow one another in the order of `images`, and what it holds."""
    numbers = [_number_in_header(image) for image in images]
    own = next(
        (image.documents[ome.XML] for image, k in zip(images, numbers, strict=True) if k is not None), None
    )
    root = (
        sets.parse(own)
        if own
        else Element(
            "OME", {"xmlns": ome.SCHEMA, f"{_XSI}schemaLocation": f"{ome.SCHEMA} {ome.SCHEMA}/ome.xsd"}
        )
    )
    root.attrib.pop("UUID", None)  # it names the input
    _mend_ids(root)
    elements = root.findall("Image")
    _keep_only(root, [elements[k] for k in numbers if k is not None])
    notes = Annotations(root)
    known = ome.annotations_in(root)
    page = 0
    lost: set[str] = set()
    for image, number in zip(images, numbers, strict=True):
        if number is None:
            element, held = _new_image(root, image, notes)
            lost |= survival.contents(image) - held - {*image.documents, survival.HISTORY}
        else:
            element = elements[number]
        page += _point_at_pages(element, image, page, byte_order)
        for title, text in image.documents.items():
            if text != own:
                notes.add_text(element, f"{provenance.KEY}/original", text, title)
        recorded = sum(
            note.get("Namespace") == ome.HISTORY_NAMESPACE for note in ome.annotations_of(element, known)
        )
        for run, made in enumerate(image.history[recorded:], recorded + 1):
            notes.add_text(
                element, ome.HISTORY_NAMESPACE, json.dumps(made), f"Step {run}, {provenance.summary(made)}"
            )
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "unicode")
    in_xml = set().union(*(survival.contents(image) - {*image.parts, *image.extras} for image in images))
    return _NOT_IN_XML.sub(" ", xml).encode(), in_xml - lost
