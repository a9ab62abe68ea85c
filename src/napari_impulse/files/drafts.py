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

_DRAFT = ".partial-"
_ZARR_PACKING = 100
"""No more than this is expected of compression, when the room on the disk is checked."""


def draft_of(path: Path) -> Path:
    """Where a file grows until it is whole. The name is fixed, so that a later run finds what a killed one left."""
    return path.with_name(_DRAFT + path.name)


def is_unfinished(path: Path) -> bool:
    return path.name.startswith(_DRAFT)


def _lock_of(path: Path) -> Path:
    return path.with_name(f"{_DRAFT}{path.name}.lock")


def has_leftovers(path: Path) -> bool:
    """The lock's file is the last to go."""
    return _lock_of(path).exists()


def remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)


@contextmanager
def locked(path: Path, wait: float = 0) -> Iterator[None]:
    """The system holds the lock, and lets go of it when its process ends in any way."""
    path.parent.mkdir(parents=True, exist_ok=True)
    name = _lock_of(path)
    lock = filelock.FileLock(name, timeout=wait, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(f"another run is writing {path}; wait for it, or choose another output.") from None
    try:
        yield
    finally:
        # Removed while it is held, or else the next holder's file might go. Windows removes it on release.
        with suppress(OSError):
            name.unlink()
        lock.release()


def format_to_write(path: Path) -> Format:
    kind = format_of(path)
    if kind is None or not FORMATS[kind].writable:
        suffixes = ", ".join(own.suffixes[0] for own in FORMATS.values() if own.writable)
        raise ValueError(f"{path.name} names no format that can be written; those are {suffixes}.")
    return FORMATS[kind]


def require_replaceable(path: Path) -> None:
    """Of folders, only a zarr that holds an image and nothing else is ever replaced."""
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
        self.scratch = path.with_name(f"{_DRAFT}{path.name}.tiles")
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
        copies = 2 if in_tiles and not self._is_direct(images) else 1
        size = sum(image.nbytes for image in images)
        free = shutil.disk_usage(self.path.parent).free
        if size * copies > free * (_ZARR_PACKING if self.format.name == "zarr" else 1):
            twice = ", which are held twice for a while" * (copies > 1)
            raise OSError(
                errno.ENOSPC,
                f"its header claims {size / 2**20:,.1f} MiB of pixels{twice}. "
                f"The limit is the {free / 2**20:,.1f} MiB of free disk space beside {self.path}",
            )

    def write(self, images: list[Stored]) -> list[str]:
        """Returns the names of what the format could not hold."""
        self.check(images)
        remove(self.file)
        self.require_room(images)
        return survival.dropped(images, self.format.module.write(self.file, images, **self._options))

    def _is_direct(self, images: list[Stored]) -> bool:
        return self.format.name == "zarr" and self.format.module.fits_as_it_is(self.file, images)

    def _waiting(self, images: list[Stored]) -> list[RawArray]:
        return [
            RawArray(self.scratch / f"{k}.raw", 0, tuple(image.pixels.shape), np.dtype(image.pixels.dtype))
            for k, image in enumerate(images)
        ]

    def targets(
        self, images: list[Stored], chunks: Sequence[tuple[int, ...]], resume: bool = False
    ) -> list[Any]:
        """An array for each image, which any process may fill in boxes that share no chunk.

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
        for array in [] if resume else self._waiting(images):
            with array.path.open("wb") as file:
                file.truncate(array.end)
        return [array.checked() for array in self._waiting(images)]

    def finish(self, images: list[Stored]) -> list[str]:
        """`images` are those given to `targets`, by now with their history. Returns what `write` does."""
        if self._is_direct(images):
            return survival.dropped(images, self.format.module.finish(self.file, images))
        return self.write(
            [replace(image, pixels=own) for image, own in zip(images, self._waiting(images), strict=True)]
        )

    def promote(self) -> None:
        """A folder cannot be replaced in one step, so the old one steps aside first."""
        require_replaceable(self.path)
        old = self.path.with_name(f"{_DRAFT}{self.path.name}.old")
        remove(old)
        if self.path.is_dir() or (self.file.is_dir() and self.path.exists()):
            self.path.rename(old)
        self.file.replace(self.path)
        remove(old)


def _store_lazily(draft: Draft, images: list[Stored]) -> list[str]:
    """Chunk by chunk, since a writer's own order would compute some of them several times."""
    import dask
    import dask.array as da

    arrays = [as_dask(image.pixels) for image in images]
    chunks = [array.chunksize for array in arrays]
    even = [array.rechunk(sides) for array, sides in zip(arrays, chunks, strict=True)]
    # After an error, dask's own pool would go on writing to a draft that has been removed.
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or available_cores()) as pool:
        da.store(even, draft.targets(images, chunks), lock=False, pool=pool)
    return draft.finish(images)


def write(path: Path, images: list[Stored], *, imagej: bool = False) -> list[str]:
    """Write a file, in place of any that is there. Returns the names of what the format could not hold."""
    require_replaceable(path)
    with Draft(path.absolute(), imagej=imagej) as draft:
        lazy = any(is_dask(image.pixels) for image in images)
        lost = _store_lazily(draft, images) if lazy else draft.write(images)
        draft.promote()
    return lost
