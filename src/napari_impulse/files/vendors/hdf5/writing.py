"""Writes HDF5: a copy of the input with new pixels, or a new file."""

import math
import shutil
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ... import provenance, survival
from ...picture import Stored
from ...stores import grid, plane_chunks, slabs
from ...units import in_micrometres
from .attributes import ELEMENT_SIZE
from .output_file import OutputFile
from .reading import Dataset

_REFERENCES = ("DIMENSION_LIST", "REFERENCE_LIST")


def _replace_external_link(file: Any, source: Dataset) -> Any:
    """Replace an external link with an empty dataset, and return it. Writing through the link would change an input."""
    del file[source.name]
    with h5py.File(source.path, "r") as original:
        old = original[source.name]
        options = {"chunks": old.chunks, "maxshape": old.maxshape, "compression": "gzip", "shuffle": True}
        new = file.create_dataset(source.name, old.shape, old.dtype, **(options if old.chunks else {}))
        # References lead nowhere in another file.
        new.attrs.update({key: old.attrs[key] for key in old.attrs if key not in _REFERENCES})
    return new


def _writable_dataset(file: Any, source: Dataset) -> Any:
    """Return the dataset to write to, first replacing one that is linked, virtual, external or scale-offset.

    Writing to the first three would change the input's files, and the scale-offset filter loses digits.
    """
    if isinstance(file.get(source.name, getlink=True), h5py.ExternalLink):
        return _replace_external_link(file, source)
    old = file[source.name]
    if not (old.is_virtual or old.external or old.scaleoffset is not None):
        return old
    new = file.create_dataset(None, old.shape, old.dtype)
    new.attrs.update(old.attrs)
    aliases = []

    def collect_alias(name: str, link: Any) -> None:
        if isinstance(link, h5py.HardLink) and file[name] == old:
            aliases.append(name)

    file.visititems_links(collect_alias)
    for alias in aliases:
        del file[alias]
        file[alias] = new
    return new


def _new_dataset(file: Any, image: Stored, number: int) -> tuple[Any, set[str]]:
    """Create an empty dataset for an image, and return it with the names of the metadata that it holds."""
    name = image.name if image.name and image.name not in file else f"data{number or ''}"
    dataset = file.create_dataset(name, image.pixels.shape, image.pixels.dtype)
    for dimension, letter in zip(dataset.dims, image.axes, strict=True):
        dimension.label = letter.lower()
    letters = [letter for letter in "ZYX" if letter in image.axes]
    sizes = [
        in_micrometres(*image.spacing[letter]) if letter in image.spacing else None for letter in letters
    ]
    if all(sizes):
        dataset.attrs[ELEMENT_SIZE] = sizes
    dataset.attrs.update({title: text.replace("\0", " ") for title, text in image.documents.items()})
    return dataset, {survival.AXES, *image.documents} | survival.steps(letters if all(sizes) else "")


def _fill(dataset: Any, pixels: Any, output: OutputFile) -> None:
    """Write the pixels to a dataset, so that each compressed chunk is written once, and whole."""
    if dataset.chunks is None:
        for box, slab in slabs(pixels):
            dataset[box] = slab
            output.raise_any_failure()
        return
    sides = [
        side * math.ceil(preferred / side)
        for side, preferred in zip(dataset.chunks, plane_chunks(dataset.shape), strict=True)
    ]
    for box in grid(dataset.shape, sides):
        dataset[box] = np.asarray(pixels[box])
        output.raise_any_failure()


def write(path: Path, images: list[Stored]) -> set[str]:
    is_copy = all(isinstance(image.source, Dataset) for image in images)
    preserved = {survival.HISTORY}
    if is_copy:
        shutil.copyfile(images[0].source.path, path)
    with (
        OutputFile(path, "r+" if is_copy else "w+") as output,
        h5py.File(output, "r+" if is_copy else "w") as file,
    ):
        for number, image in enumerate(images):
            if is_copy:
                dataset = _writable_dataset(file, image.source)
                kept = survival.contents(image)
            else:
                dataset, kept = _new_dataset(file, image, number)
            _fill(dataset, image.pixels, output)
            if image.history:
                dataset.attrs[provenance.KEY] = provenance.as_text(image.history)
            preserved |= kept
    return preserved
