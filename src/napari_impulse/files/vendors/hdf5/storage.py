"""Where a dataset's pixels are stored. HDF5 gives the fill value for any that it cannot find, and no error."""

import contextlib
import itertools
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

import h5py

from ...absent_chunks import absence_warnings
from ...picture import guess_axes, list_first_few

_MAX_DEPTH = 16
"""Links and virtual datasets may lead in a circle."""


@dataclass
class Storage:
    """The other files that a dataset needs, and what is wrong with them."""

    files: list[Path] = field(default_factory=list)
    """The files that are needed, apart from the one that was named."""
    missing: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def fault(self, name: str) -> str:
        """Return why the dataset `name` cannot be read, or ""."""
        if self.missing:
            names = list(dict.fromkeys(self.missing))
            return f"the pixels of {name} lie in files that are missing: {list_first_few(names)}."
        return f"the pixels of {name} cannot be read: {self.faults[0]}" if self.faults else ""


def locate(name: str, beside: Path) -> Path:
    """Find a file as HDF5 does. If an absolute path has gone, it looks beside the file that refers to it."""
    if PurePath(name).is_absolute() and not Path(name).exists():
        return beside.with_name(PurePath(name).name)
    return beside.parent / name


def external_links(file: Any) -> dict[str, Any]:
    """Return the external links of a file, by their names."""
    links = {}

    def collect(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            links[name] = link

    file.visititems_links(collect)
    return links


def _unwritten_chunks(dataset: Any, axes: str) -> list[str]:
    """Return warnings about the chunks of a dataset that were never written."""
    if dataset.chunks is None:
        if dataset.id.get_storage_size() > 0:
            return []
        return [f"No pixels were ever written to it, so all are read as {dataset.fillvalue}."]
    corners: list[tuple[int, ...]] = []
    dataset.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
    chunk_indices = (
        [start // side for start, side in zip(corner, dataset.chunks, strict=True)] for corner in corners
    )
    return absence_warnings(chunk_indices, dataset.chunks, dataset.shape, axes, dataset.fillvalue)


def _unmapped_planes(dataset: Any, axes: str) -> list[str]:
    """Return warnings about the planes of a virtual dataset that have no source.

    Gaps within a plane are normal: they lie between a detector's modules.
    """
    sides = [size if letter in "YXS" else 1 for letter, size in zip(axes, dataset.shape, strict=True)]
    chunk_indices: set[tuple[int, ...]] = set()
    for source in dataset.virtual_sources():
        try:
            first, last = source.vspace.get_select_bounds()
        except (RuntimeError, TypeError, ValueError):  # an unlimited selection, which ends with its source
            return []
        ends = (min(end, size - 1) for end, size in zip(last, dataset.shape, strict=True))
        ranges = (
            range(start // side, end // side + 1) for start, end, side in zip(first, ends, sides, strict=True)
        )
        chunk_indices.update(itertools.product(*ranges))
    return absence_warnings(chunk_indices, sides, dataset.shape, axes, dataset.fillvalue)


def _missing_filter(dataset: Any) -> str | None:
    """Return a message if the dataset needs a compression filter that is not installed."""
    settings = dataset.id.get_create_plist()
    for number in range(settings.get_nfilters()):
        code = settings.get_filter(number)[0]
        if not h5py.h5z.filter_avail(code):
            return f"they are compressed with HDF5 filter {code}, which is not installed; run: pip install hdf5plugin"
    return None


def _is_too_short(dataset: Any, source: Any) -> bool:
    """Return whether a source of a virtual dataset ends before the part that is taken from it."""
    # These are raised for a selection without a limit, which ends with its source.
    with contextlib.suppress(RuntimeError, TypeError, ValueError):
        if dataset.size < source.vspace.get_select_npoints():
            return True
        last = source.src_space.get_select_bounds()[1]
        return any(size <= end for end, size in zip(last, dataset.shape, strict=False))
    return False


class _StorageSearch:
    """A walk along links and virtual sources, which collects its findings in `storage`."""

    def __init__(self) -> None:
        self.storage = Storage()

    def visit_file(self, path: Path, name: str, depth: int, source: Any = None) -> None:
        self.storage.files.append(path)
        if not path.is_file():
            self.storage.missing.append(path.name)
            return
        try:
            file = h5py.File(path, "r")
        except OSError as error:
            self.storage.faults.append(f"{path.name} cannot be opened ({error}).")
            return
        with file:
            self.visit(file, name, depth, source)

    def visit(self, file: Any, name: str, depth: int, source: Any = None) -> None:
        path = Path(file.filename)
        if depth > _MAX_DEPTH:
            raise ValueError("its links lead in a circle.")
        link = file.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            self.visit_file(locate(link.filename, path), link.path, depth + 1, source)
        elif not isinstance(dataset := file.get(name), h5py.Dataset):
            self.storage.faults.append(f"{path.name} has no dataset {name}.")
        elif source is not None and _is_too_short(dataset, source):
            self.storage.faults.append(
                f"{name} in {path.name} has the shape {dataset.shape}, which is too small."
            )
        else:
            self._check_dataset(dataset, depth)
            if source is not None and not dataset.is_virtual:
                notes = gap_warnings(dataset, guess_axes(dataset.shape))
                self.storage.warnings += [f"Its source {path.name}: {note}" for note in notes]

    def _check_raw_files(self, dataset: Any) -> None:
        remaining = dataset.nbytes
        for name, offset, size in dataset.external:
            path = Path(dataset.file.filename).parent / name
            needed = min(size, remaining)
            remaining -= needed
            self.storage.files.append(path)
            if not path.is_file():
                self.storage.missing.append(path.name)
            elif path.stat().st_size < offset + needed:
                self.storage.faults.append(f"{path.name} is cut short.")

    def _check_dataset(self, dataset: Any, depth: int) -> None:
        path = Path(dataset.file.filename)
        if fault := _missing_filter(dataset):
            self.storage.faults.append(fault)
        if dataset.external:
            self._check_raw_files(dataset)
        for source in dataset.virtual_sources() if dataset.is_virtual else ():
            # A pattern stands for numbered files, and the dataset ends with the last of them.
            file_name = _first_block(source.file_name)
            name = _first_block(source.dset_name)
            if file_name == ".":
                self.visit(dataset.file, name, depth + 1, source)
            else:
                self.visit_file(locate(file_name, path), name, depth + 1, source)


def storage_of(file: Any, name: str) -> Storage:
    """Follow the links and virtual sources of a dataset, and check each."""
    search = _StorageSearch()
    search.visit(file, name, 0)
    search.storage.files = list(dict.fromkeys(search.storage.files))
    search.storage.warnings = list(dict.fromkeys(search.storage.warnings))
    return search.storage


def gap_warnings(dataset: Any, axes: str) -> list[str]:
    """Return warnings about the planes that a dataset has no pixels for."""
    if dataset.external:
        return []
    return _unmapped_planes(dataset, axes) if dataset.is_virtual else _unwritten_chunks(dataset, axes)


def _first_block(pattern: str) -> str:
    """Return the name that a virtual source's pattern gives its first block."""
    return pattern.replace("%b", "0").replace("%%", "%")
