"""Makes an output appear whole or not at all, and lets only one run write it."""

import errno
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import filelock
import numpy as np

from ..images.lazy import as_dask, is_dask
from ..kernels.threads import available_cores
from . import survival
from .formats import FORMATS, Format, format_of, is_zarr
from .picture import MAX_PIECE, Stored
from .raw import RawArray

_DRAFT_PREFIX = ".partial-"
_MAX_ZARR_COMPRESSION = 100
"""The best compression ratio that is assumed for zarr when the free disk space is checked."""


def draft_of(path: Path) -> Path:
    """Return the path at which an output is written until it is complete.

    The name is fixed, so that a later run finds what a killed one left.
    """
    return path.with_name(_DRAFT_PREFIX + path.name)


def is_unfinished(path: Path) -> bool:
    return path.name.startswith(_DRAFT_PREFIX)


def _lock_path(path: Path) -> Path:
    return path.with_name(f"{_DRAFT_PREFIX}{path.name}.lock")


def has_leftovers(path: Path) -> bool:
    """Return whether a run has left unfinished files for `path`. The lock file is always removed last."""
    return _lock_path(path).exists()


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def locked(path: Path, wait: float = 0) -> Iterator[None]:
    """Hold the lock on an output, waiting up to `wait` seconds for it.

    The operating system releases it when the process ends in any way.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    lock_path = _lock_path(path)
    lock = filelock.FileLock(lock_path, timeout=wait, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(f"another run is writing {path}; wait for it, or choose another output.") from None
    try:
        yield
    finally:
        # Removed while it is held, or else the next holder's file might go. Windows removes it on release.
        with suppress(OSError):
            lock_path.unlink()
        lock.release()


def format_to_write(path: Path) -> Format:
    """Return the format that a path's suffix names, or raise ValueError if it cannot be written."""
    kind = format_of(path)
    if kind is None or not FORMATS[kind].writable:
        suffixes = ", ".join(entry.suffixes[0] for entry in FORMATS.values() if entry.writable)
        raise ValueError(f"{path.name} names no format that can be written; those are {suffixes}.")
    return FORMATS[kind]


def require_replaceable(path: Path) -> None:
    """Raise ValueError if `path` is a folder, unless it is a zarr that holds an image and nothing else."""
    if not path.is_dir():
        return
    if not is_zarr(path):
        raise ValueError(f"{path} is a folder, and no zarr image, so it is not replaced.")
    if foreign := FORMATS["zarr"].module.foreign_members(path):
        raise ValueError(
            f"{path} holds more than a result ({foreign}), so it is not replaced; choose a new name."
        )


class Draft:
    """An output under way. Entering takes its lock; leaving removes whatever was not promoted.

    Either `write` it at once, or fill its `targets` box by box and `finish` it; then `promote` it.
    """

    def __init__(self, path: Path, *, imagej: bool = False, kind: Format | None = None) -> None:
        self.path = path
        self.file = draft_of(path)
        self.format = kind or format_to_write(path)
        self.scratch = path.with_name(f"{_DRAFT_PREFIX}{path.name}.tiles")
        """A folder for pixels that wait for the writer, and for the note of which tiles are done."""
        self.keep = False
        """Whether to leave the unfinished files for a later run."""
        self._options = {"for_imagej": True} if imagej and self.format.name == "tiff" else {}

    def __enter__(self) -> Self:
        self._lock = locked(self.path)
        self._lock.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        try:
            if not self.keep:
                self.clear()
        finally:
            self._lock.__exit__(None, None, None)

    def clear(self) -> None:
        remove(self.scratch)
        remove(self.file)

    def check(self, images: list[Stored]) -> None:
        """Refuse what the format cannot hold, before any work is done."""
        if len(images) > 1 and not self.format.holds_several:
            raise ValueError(
                f"it holds {len(images)} images, and only TIFF, OME-Zarr, FITS and HDF5 can take them all; "
                "write one of those, or choose a scene."
            )
        if self.format.name in ("png", "jpeg") and images[0].nbytes > MAX_PIECE:
            raise ValueError("it is too large for PNG or JPEG; write TIFF or OME-Zarr instead.")
        if hasattr(self.format.module, "check"):
            self.format.module.check(self.file, images, **self._options)

    def require_room(self, images: list[Stored], in_tiles: bool = False) -> None:
        """Raise OSError if the disk has too little free space for the images."""
        copies = 2 if in_tiles and not self._is_direct(images) else 1
        size = sum(image.nbytes for image in images)
        free = shutil.disk_usage(self.path.parent).free
        if size * copies > free * (_MAX_ZARR_COMPRESSION if self.format.name == "zarr" else 1):
            twice = ", which are held twice for a while" if copies > 1 else ""
            raise OSError(
                errno.ENOSPC,
                f"its header claims {size / 2**20:,.1f} MiB of pixels{twice}. "
                f"The limit is the {free / 2**20:,.1f} MiB of free disk space beside {self.path}",
            )

    def write(self, images: list[Stored]) -> list[str]:
        """Write the images to the draft, and return the names of the metadata that the format could not hold."""
        self.check(images)
        remove(self.file)
        self.require_room(images)
        return survival.dropped(images, self.format.module.write(self.file, images, **self._options))

    def _is_direct(self, images: list[Stored]) -> bool:
        """Return whether tiles can be written straight into the output, without scratch files."""
        return self.format.name == "zarr" and self.format.module.fits_as_it_is(self.file, images)

    def _scratch_arrays(self, images: list[Stored]) -> list[RawArray]:
        return [
            RawArray(
                self.scratch / f"{k}.raw",
                offset=0,
                shape=tuple(image.pixels.shape),
                dtype=np.dtype(image.pixels.dtype),
            )
            for k, image in enumerate(images)
        ]

    def targets(
        self, images: list[Stored], chunks: Sequence[tuple[int, ...]], resume: bool = False
    ) -> list[Any]:
        """Return an array for each image, which any process may fill in boxes that share no chunk.

        Only zarr can be written in that way. For other formats the pixels wait in a plain file.
        """
        self.check(images)
        direct = self._is_direct(images)
        if not resume:
            self.clear()
            self.require_room(images, in_tiles=True)
            self.scratch.mkdir()
        if direct:
            return list(self.format.module.targets(self.file, images, None if resume else chunks))
        if not resume:
            for array in self._scratch_arrays(images):
                with array.path.open("wb") as file:
                    file.truncate(array.end)
        return [array.checked() for array in self._scratch_arrays(images)]

    def finish(self, images: list[Stored]) -> list[str]:
        """Complete a draft whose `targets` are filled, and return the names of the metadata that was lost.

        `images` are those given to `targets`, now with their history.
        """
        if self._is_direct(images):
            return survival.dropped(images, self.format.module.finish(self.file, images))
        arrays = self._scratch_arrays(images)
        filled = [replace(image, pixels=array) for image, array in zip(images, arrays, strict=True)]
        return self.write(filled)

    def promote(self) -> None:
        """Move the draft to its final name.

        A folder cannot be replaced in one step, so the old one is renamed first.
        """
        require_replaceable(self.path)
        old = self.path.with_name(f"{_DRAFT_PREFIX}{self.path.name}.old")
        remove(old)
        if self.path.is_dir() or (self.file.is_dir() and self.path.exists()):
            self.path.rename(old)
        self.file.replace(self.path)
        remove(old)


def _store_lazily(draft: Draft, images: list[Stored]) -> list[str]:
    """Write dask arrays chunk by chunk, and return the names of the metadata that was lost.

    In a writer's own order, some chunks would be computed several times.
    """
    import dask
    import dask.array as da

    arrays = [as_dask(image.pixels) for image in images]
    chunks = [array.chunksize for array in arrays]
    rechunked = [array.rechunk(chunk_shape) for array, chunk_shape in zip(arrays, chunks, strict=True)]
    # After an error, dask's own pool would go on writing to a draft that has been removed.
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or available_cores()) as pool:
        da.store(rechunked, draft.targets(images, chunks), lock=False, pool=pool)
    return draft.finish(images)


def write(path: Path, images: list[Stored], *, imagej: bool = False) -> list[str]:
    """Write a file in place of any that exists, and return the names of the metadata that it could not hold."""
    require_replaceable(path)
    with Draft(path.absolute(), imagej=imagej) as draft:
        lazy = any(is_dask(image.pixels) for image in images)
        lost = _store_lazily(draft, images) if lazy else draft.write(images)
        draft.promote()
    return lost
