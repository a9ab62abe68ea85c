"""What belongs to an input is never replaced, by whatever name it is reached."""

from collections.abc import Iterable
from pathlib import Path

from . import formats


def identity(path: Path) -> object:
    """The same for two names of one file: links, and spellings that a disk does not tell apart."""
    try:
        status = path.stat()
    except OSError:
        return path.resolve()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def is_result(path: Path) -> bool:
    """Whether a file says that this package made it."""
    try:
        return all(image.history for image in formats.scenes(path) if image.by_default)
    except (ValueError, OSError):
        return False


class Inputs:
    def __init__(self, paths: Iterable[Path]) -> None:
        resolved = {path.resolve() for path in paths}
        parents = {parent for path in resolved for parent in path.parents}
        self._own = set(map(identity, resolved))
        self._holders = set(map(identity, parents))
        self._stores = {identity(parent) for parent in parents if formats.is_zarr(parent)}

    def __contains__(self, path: Path) -> bool:
        return identity(path) in self._own

    def objection(self, path: Path) -> str | None:
        """Why nothing may be written at `path`."""
        own = identity(path)
        parents = set(map(identity, path.resolve().parents))
        if own in self._own:
            relation = "is an input"
        elif own in self._holders:
            relation = "holds an input"
        elif parents & self._own:
            relation = "lies inside an input"
        elif parents & self._stores and path.exists() and not is_result(path):
            relation = "belongs to the same zarr as an input"
        else:
            return None
        return f"{path} {relation}, and inputs are never overwritten."
