"""Tells whether files have changed, without reading them."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

Stamp = list[int] | None


def _files(path: Path) -> Iterator[tuple[str, int, int]]:
    """Yield the name, size and modification time of each file at or below `path`.

    The names are relative to `path`, so that renaming a folder changes nothing.
    """
    if path.is_file():
        yield "", path.stat().st_size, path.stat().st_mtime_ns
    for folder, folders, names in os.walk(path, followlinks=True):
        folders.sort()
        for file in (Path(folder, name) for name in sorted(names) if name != ".DS_Store"):
            if file.exists():
                status = file.stat()
                yield file.relative_to(path).as_posix(), status.st_size, status.st_mtime_ns


def stamp(paths: Sequence[Path]) -> Stamp:
    """Return a file's size and modification time, or None if it is missing.

    For a set of files or a zarr, return the total size and a digest of every file's name, size and time.
    """
    if len(paths) == 1 and not paths[0].is_dir():
        return next(([size, time] for _, size, time in _files(paths[0])), None)
    total = 0
    digest = hashlib.sha256()
    for number, path in enumerate(paths):
        for name, size, modified in _files(path):
            total += size
            digest.update(ascii((number, name, size, modified)).encode())
    return [total, int.from_bytes(digest.digest()[:6])]
