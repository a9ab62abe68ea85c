"""Tells whether files have changed, without reading them."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

Stamp = list[int] | None


def _files(path: Path) -> Iterator[tuple[str, int, int]]:
    """Named relative to `path`, so that renaming a folder changes nothing."""
    if path.is_file():
        yield "", path.stat().st_size, path.stat().st_mtime_ns
    for folder, folders, names in os.walk(path, followlinks=True):
        folders.sort()
        for file in (Path(folder, name) for name in sorted(names) if name != ".DS_Store"):
            if file.exists():
                yield file.relative_to(path).as_posix(), (status := file.stat()).st_size, status.st_mtime_ns


def stamp(paths: Sequence[Path]) -> Stamp:
    """A file's size and time of last change. For a set or a zarr, the total size and a digest of every file's."""
    if len(paths) == 1 and not paths[0].is_dir():
        return next(([size, time] for _, size, time in _files(paths[0])), None)
    total = 0
    digest = hashlib.sha256()
    for number, path in enumerate(paths):
        for own in _files(path):
            total += own[1]
            digest.update(ascii((number, *own)).encode())
    return [total, int.from_bytes(digest.digest()[:6])]
