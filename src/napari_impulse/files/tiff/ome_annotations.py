"""Adds annotations to an OME-XML, in the namespace that its version of the schema wants."""

import itertools
from xml.etree.ElementTree import Element, SubElement

from . import ome


class Annotations:
    def __init__(self, root: Element) -> None:
        schema = root.get("xmlns", ome.SCHEMA)
        self._schema_attributes = (
            {} if schema >= ome.SCHEMA else {"xmlns": schema.replace("/Schemas/OME/", "/Schemas/SA/")}
        )
        self._root = root
        self._used_ids = set(ome.annotations_in(root))
        self._id_by_text: dict[tuple[str, str], str] = {}

    def _container(self) -> Element:
        """Return the StructuredAnnotations element, which is added if there is none."""
        container = self._root.find("{*}StructuredAnnotations")
        if container is None:
            container = Element("StructuredAnnotations", self._schema_attributes)
            self._root.insert(list(self._root).index(self._root.findall("Image")[-1]) + 1, container)
        return container

    def _refer(self, image: Element, annotation_id: str) -> None:
        SubElement(image, "AnnotationRef", self._schema_attributes, ID=annotation_id)

    def add(self, image: Element, kind: str, namespace: str) -> Element:
        """Add an empty annotation of type `kind` to an Image element, and return it."""
        candidates = (f"Annotation:{k}" for k in itertools.count(len(self._used_ids)))
        annotation_id = next(candidate for candidate in candidates if candidate not in self._used_ids)
        self._used_ids.add(annotation_id)
        self._refer(image, annotation_id)
        return SubElement(
            self._container(), kind, self._schema_attributes, ID=annotation_id, Namespace=namespace
        )

    def add_text(self, image: Element, namespace: str, text: str, title: str) -> None:
        """Add a comment to an Image element. Text that several scenes share is stored once."""
        if (title, text) in self._id_by_text:
            self._refer(image, self._id_by_text[title, text])
            return
        annotation = self.add(image, "CommentAnnotation", namespace)
        SubElement(annotation, "Description").text = title
        SubElement(annotation, "Value").text = text
        self._id_by_text[title, text] = annotation.attrib["ID"]
