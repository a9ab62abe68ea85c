"""What belongs to an input is never replaced, by whatever name it is reached."""

from collections.abc import Iterable
from pathlib import Path

from . import formats


def identity(path: Path) -> object:
    """Return a key that is equal for all names of one file, such as links and spellings in another case."""
    try:
        status = path.stat()
    except OSError:
        return path.resolve()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def is_result(path: Path) -> bool:
    """Return whether a file says that this package made it."""
    try:
        return all(image.history for image in formats.scenes(path) if image.by_default)
    except (ValueError, OSError):
        return False


class Inputs:
    """The input files of a run, against which each output path is checked."""

    def __init__(self, paths: Iterable[Path]) -> None:
        resolved = {path.resolve() for path in paths}
        parents = {parent for path in resolved for parent in path.parents}
        self._inputs = set(map(identity, resolved))
        self._parent_folders = set(map(identity, parents))
        self._stores = {identity(parent) for parent in parents if formats.is_zarr(parent)}

    def __contains__(self, path: Path) -> bool:
        return identity(path) in self._inputs

    def reason_not_to_write(self, path: Path) -> str | None:
        """Return the reason why `path` must not be written, or None if it may be."""
        target = identity(path)
        parents = set(map(identity, path.resolve().parents))
        if target in self._inputs:
            relation = "is an input"
        elif target in self._parent_folders:
            relation = "holds an input"
        elif parents & self._inputs:
            relation = "lies inside an input"
        elif parents & self._stores and path.exists() and not is_result(path):
            relation = "belongs to the same zarr as an input"
        else:
            return None
        return f"{path} {relation}, and inputs are never overwritten."
