"""Finds the images in an HDF5 file, and in the files that it links to."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ... import provenance
from ...picture import GUESSED_ALPHA, Stored, check_piece, check_size, guess_axes, list_first_few, unreadable
from ...stores import Box, Store, plane_chunks
from .attributes import named_axes, spacing_of, text
from .choice import default_datasets
from .storage import Storage, external_links, gap_warnings, locate, storage_of

_ATTRIBUTES = "HDF5 attributes"
_OTHER_CONTENTS = "other HDF5 datasets and groups"


@dataclass(frozen=True, eq=False)
class Dataset(Store):
    """An HDF5 dataset, opened for each access, since a file that stays open cannot be opened for writing."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    stored_chunks: tuple[int, ...] | None
    has_raw_files: bool

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.stored_chunks or plane_chunks(self.shape)

    def read(self, box: Box) -> np.ndarray:
        with h5py.File(self.path, "r") as file:
            if not self.has_raw_files:
                return file[self.name][box]
            # HDF5 would look for them in the working folder, and not beside the file that names them.
            access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
            access.set_efile_prefix(b"${ORIGIN}")
            return h5py.Dataset(h5py.h5d.open(file.id, self.name.encode(), access))[box]


def _could_be_image(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.dtype.kind in "biuf" and node.ndim >= 2 and node.size > 0


def _datasets(file: Any) -> dict[str, Any]:
    """Return the datasets that could be images, by name. Linked ones come last, and are None if the link is broken."""
    found = {}

    def collect(name: str, node: Any) -> None:
        if _could_be_image(node):
            found[name] = node

    file.visititems(collect)
    for name in external_links(file):
        node = file.get(name)
        if node is None or _could_be_image(node):
            found[name] = node
    return found


def _linked_files(path: Path, file: Any) -> list[Path]:
    return [locate(link.filename, path) for link in external_links(file).values()]


def members(path: Path) -> list[Path]:
    with h5py.File(path, "r") as file:
        backing = [member for name in _datasets(file) for member in storage_of(file, name).files]
        return list(dict.fromkeys([path, *backing, *_linked_files(path, file)]))


def _image(path: Path, name: str, dataset: Any, storage: Storage) -> Stored:
    if fault := storage.fault(name):
        return unreadable(name, fault)
    if dataset is None:
        return unreadable(name, f"the link {name} cannot be followed.")
    pixels = Dataset(
        path,
        name,
        shape=dataset.shape,
        dtype=dataset.dtype,
        stored_chunks=dataset.chunks,
        has_raw_files=bool(dataset.external),
    )
    try:
        check_size([path, *storage.files], dataset.shape, dataset.dtype)
        check_piece(pixels.chunks, dataset.dtype)
    except ValueError as error:
        return unreadable(name, str(error))
    named = named_axes(dataset)
    axes = named or guess_axes(dataset.shape)
    alpha = axes.endswith("S") and dataset.shape[-1] == 4
    attributes = {key: text(value) for key, value in dataset.attrs.items() if key != provenance.KEY}
    warnings = gap_warnings(dataset, axes) + storage.warnings
    if alpha and not named:
        warnings.append(GUESSED_ALPHA)
    return Stored(
        pixels,
        axes,
        alpha=alpha,
        spacing=spacing_of(dataset, axes),
        name=name,
        documents={_ATTRIBUTES: json.dumps(attributes)} if attributes else {},
        history=provenance.from_text(text(dataset.attrs.get(provenance.KEY, ""))),
        source=pixels,
        parts=[_OTHER_CONTENTS],
        warnings=warnings,
    )


def read(path: Path) -> list[Stored]:
    with h5py.File(path, "r") as file:
        datasets = _datasets(file)
        linked = _linked_files(path, file)
        if not datasets:
            hint = (
                f" It links to {list_first_few([member.name for member in linked])}; name those files."
                if linked
                else ""
            )
            raise ValueError(f"none of its datasets is an image.{hint}")
        chosen = default_datasets(file, datasets)
        storages = {name: storage_of(file, name) for name in datasets}
        images = [_image(path, name, dataset, storages[name]) for name, dataset in datasets.items()]
    needed = {member for name in chosen for member in storages[name].files}
    linked += [member for storage in storages.values() for member in storage.files]
    unused = list(dict.fromkeys(member.name for member in linked if member not in needed))
    notes = (
        [f"It links to {list_first_few(unused)}, whose data is neither processed nor copied."]
        if unused
        else []
    )
    return [
        replace(image, by_default=image.name in chosen, warnings=image.warnings + notes) for image in images
    ]
