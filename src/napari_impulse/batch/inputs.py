"""Expands names, folders and globs to inputs. A set of files is one input, and whatever is skipped is listed."""

import glob
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..files import formats
from ..files.drafts import is_unfinished
from ..files.formats import format_of, is_zarr
from ..files.picture import OTHER_WAYS, list_first_few

UNKNOWN_FORMAT = "its format is not known"
_LINKED = "it is a link to a folder"
_HIDDEN = "it is hidden"


@dataclass(frozen=True)
class InputFile:
    path: Path
    relative_path: Path
    """Where its output goes, below the output folder."""
    members: list[Path]
    """All the files that it is read from."""


@dataclass
class FoundInputs:
    inputs: list[InputFile] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)
    """Each skipped path, with the reason."""
    among_outputs: list[Path] = field(default_factory=list)
    """Files below an input folder that lie where the outputs go. They may be earlier results, or raw data."""
    is_batch: bool = False

    @property
    def files(self) -> list[Path]:
        return [member for input_file in self.inputs for member in (input_file.path, *input_file.members)]


class _InputSearch:
    def __init__(self, outputs: Sequence[Path]) -> None:
        self._outputs = {path.resolve() for path in outputs}
        self.found = FoundInputs()
        self.relative_paths: dict[Path, Path] = {}

    def _add_file(self, path: Path, root: Path, is_among_outputs: bool) -> None:
        if is_among_outputs:
            self.found.among_outputs.append(path)
        elif format_of(path):
            self.relative_paths[path] = path.relative_to(root)
        else:
            self.found.skipped[path] = UNKNOWN_FORMAT

    def _walk(self, folder: Path, root: Path, is_among_outputs: bool = False) -> None:
        """Add the files below `folder`, with paths relative to `root`."""
        for path in sorted(folder.iterdir()):
            inside = is_among_outputs or path.resolve() in self._outputs
            is_folder = _is_folder(path)
            if is_unfinished(path):
                continue
            if not inside and (path.name.startswith(".") or (is_folder and path.is_symlink())):
                self.found.skipped[path] = _HIDDEN if path.name.startswith(".") else _LINKED
            elif is_folder and not (is_among_outputs and path.is_symlink()):
                self._walk(path, root, inside)
            else:
                self._add_file(path, root, inside)

    def _match(self, pattern: str) -> None:
        """Add the files and folders that match a glob pattern."""
        root = Path(*itertools.takewhile(lambda part: not glob.has_magic(part), Path(pattern).parts))
        for path in map(Path, sorted(glob.glob(pattern, recursive=True))):
            parents = [parent for parent in path.parents[:-1] if parent != root]
            if any(map(is_zarr, parents)):
                continue
            below_root = [parent for parent in parents if root in parent.parents]
            inside = any(ancestor.resolve() in self._outputs for ancestor in below_root)
            if not _is_folder(path):
                self._add_file(path, root, inside)
            elif "**" not in pattern:
                self._walk(path, root, inside or path.resolve() in self._outputs)

    def add(self, name: str) -> None:
        """Add the inputs that a file name, folder or pattern stands for, and raise if there are none."""
        path = Path(name)
        earlier = self.relative_paths
        self.relative_paths = {}
        if not path.exists() and glob.has_magic(name):
            self.found.is_batch = True
            self._match(name)
        elif _is_folder(path):
            self.found.is_batch = True
            self._walk(path, path)
        else:
            self.relative_paths[path] = Path(path.resolve().name)
        if not self.relative_paths:
            others = [other.name for other in (*self.found.skipped, *self.found.among_outputs)]
            passed_over = f"; passed over: {list_first_few(others)}" if others else ""
            is_unknown = UNKNOWN_FORMAT in self.found.skipped.values()
            advice = f" If such a file is an image, {OTHER_WAYS}" if is_unknown else ""
            raise ValueError(f"{name} names no image file{passed_over}.{advice}")
        self.relative_paths = earlier | self.relative_paths


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _group_file_sets(relative_paths: dict[Path, Path]) -> list[InputFile]:
    """Return the inputs, with each multi-file TIFF set once, under its first file, whichever were named."""
    inputs = []
    taken = set[Path]()
    for path, relative_path in relative_paths.items():
        if path.resolve() in taken:
            continue
        members = formats.members(path)
        if len(members) > 1 and formats.FORMATS[format_of(path) or ""].reader == "tifffile":
            taken.update(member.resolve() for member in members)
            path = next(member for member in members if member.exists())
            relative_path = relative_path.with_name(path.name)
        inputs.append(InputFile(path, relative_path, members))
    return inputs


def find_inputs(names: Sequence[str], outputs: Sequence[Path] = ()) -> FoundInputs:
    """Return the inputs that file names, folders and patterns stand for.

    `outputs` are the files and folders that will be written, where no inputs are looked for.
    """
    search = _InputSearch(outputs)
    for name in names:
        search.add(name)
    found = search.found
    found.inputs = _group_file_sets(search.relative_paths)
    found.is_batch = found.is_batch or len(names) > 1
    read = {path.resolve() for path in found.files}
    found.skipped = {path: reason for path, reason in found.skipped.items() if path.resolve() not in read}
    found.among_outputs = [path for path in found.among_outputs if path.resolve() not in read]
    return found
