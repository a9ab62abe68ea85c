"""Adds annotations to an OME-XML, in the namespace that its version of the schema wants."""

import itertools
from xml.etree.ElementTree import Element, SubElement

from . import ome


class Annotations:
    def __init__(self, root: Element) -> None:
        schema = root.get("xmlns", ome.SCHEMA)
        self._own_schema = (
            {} if schema >= ome.SCHEMA else {"xmlns": schema.replace("/Schemas/OME/", "/Schemas/SA/")}
        )
        self._root = root
        self._taken = set(ome.annotations_in(root))
        self._of_text: dict[tuple[str, str], str] = {}

    def _holder(self) -> Element:
        holder = self._root.find("{*}StructuredAnnotations")
        if holder is None:
            holder = Element("StructuredAnnotations", self._own_schema)
            self._root.insert(list(self._root).index(self._root.findall("Image")[-1]) + 1, holder)
        return holder

    def _refer(self, image: Element, name: str) -> None:
        SubElement(image, "AnnotationRef", self._own_schema, ID=name)

    def add(self, image: Element, kind: str, namespace: str) -> Element:
        name = next(
            free for k in itertools.count(len(self._taken)) if (free := f"Annotation:{k}") not in self._taken
        )
        self._taken.add(name)
        self._refer(image, name)
        return SubElement(self._holder(), kind, self._own_schema, ID=name, Namespace=namespace)

    def add_text(self, image: Element, namespace: str, text: str, title: str) -> None:
        """The scenes of a file share its metadata, which is stored once."""
        if (title, text) in self._of_text:
            return self._refer(image, self._of_text[title, text])
        note = self.add(image, "CommentAnnotation", namespace)
        SubElement(note, "Description").text = title
        SubElement(note, "Value").text = text
        self._of_text[title, text] = note.attrib["ID"]
