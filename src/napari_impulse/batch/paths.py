"""From the command line's inputs and outputs to a list of files, none of which is written over another."""

import glob
import itertools
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.formats import format_of, is_zarr, split_name

OUTPUT_SUFFIXES = {
    "tiff": ".tif",
    "ome-tiff": ".ome.tif",
    "png": ".png",
    "npy": ".npy",
    "ome-zarr": ".ome.zarr",
}
BESIDE = ""
"""Stands for an extra output that was asked for without a path."""


@dataclass(frozen=True)
class Item:
    source: Path
    outputs: dict[str, Path]
    """By role: image, mask or residual."""


def _walk(folder: Path, skipped: Sequence[Path]) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.resolve() in skipped:
            continue
        if path.is_dir() and not is_zarr(path):
            yield from () if path.is_symlink() else _walk(path, skipped)
        elif format_of(path):
            yield path


def find_inputs(names: Sequence[str], skipped: Sequence[Path] = ()) -> tuple[dict[Path, Path], bool]:
    """Each input with its place below the output folder, and whether they are a batch."""
    found: dict[Path, Path] = {}
    batch = len(names) > 1
    for name in names:
        paths, root = [Path(name)], None
        if not paths[0].exists() and glob.has_magic(name):
            paths, batch = [Path(match) for match in sorted(glob.glob(name, recursive=True))], True
            root = Path(*itertools.takewhile(lambda part: not glob.has_magic(part), Path(name).parts))
            paths = [path for path in paths if format_of(path) or (path.is_dir() and "**" not in name)]
            paths = [
                p
                for p in paths
                if not any(
                    parent.resolve() in skipped or is_zarr(parent)
                    for parent in p.parents[:-1]
                    if parent != root
                )
            ]
        before = len(found)
        for path in paths:
            if path.is_dir() and not is_zarr(path):
                batch = True
                found |= {file: file.relative_to(root or path) for file in _walk(path, skipped)}
            else:
                found[path] = path.relative_to(root) if root else Path(path.resolve().name)
        if len(found) == before and not (paths and paths[0] in found):
            raise ValueError(f"{name} names no image file.")
    return found, batch


def _suffix_for(role: str, source: Path, chosen: str | None) -> str:
    """The input's format, unless that would lose something."""
    suffix = OUTPUT_SUFFIXES[chosen] if chosen else split_name(source)[1] or ".zarr"
    kind = format_of(Path(f"x{suffix}"))
    if kind in ("png", "jpeg") and role == "residual":
        return ".tif"
    return ".png" if kind == "jpeg" else suffix


def _is_one_file(output: str, sources: int, batch: bool) -> bool:
    """Whether the main output names a file, and not a folder."""
    path = Path(output)
    is_folder = path.is_dir() and not is_zarr(path) and path.suffix != ".zarr"
    if format_of(path) and not is_folder:
        if sources > 1:
            raise ValueError(f"There are {sources} inputs, so the output must be a folder, and not {path}.")
        return True
    if path.suffix and not (batch or path.is_dir() or output.endswith(("/", os.sep))):
        raise ValueError(f"The format of {path} is not known. For a folder, end the name with a slash.")
    return False


def _renamed(path: Path, tail: str, suffix: str, has_namesake: bool) -> str:
    """Where a.jpg and a.png lie side by side, one that changes format keeps the old suffix in its name."""
    stem, old_suffix = split_name(path)
    return (path.name if has_namesake and suffix != old_suffix else stem) + tail + suffix


def plan_items(
    inputs: Sequence[str], wanted: Mapping[str, str], chosen_format: str | None
) -> tuple[list[Item], Path | None]:
    """`wanted` gives the path of each role, the main one first. Also returns the output folder, if there is one."""
    (main_role, output), *extras = wanted.items()
    sources, batch = find_inputs(inputs, [Path(path).resolve() for path in wanted.values() if path])
    one_file = _is_one_file(output, len(sources), batch)
    for role, path in extras:
        if format_of(Path(path)) and len(sources) > 1:
            raise ValueError(
                f"There are {len(sources)} inputs, so --{role} must name a folder, and not {path}."
            )
    stems = Counter(place.with_name(split_name(place)[0]) for place in sources.values())

    def item_for(source: Path, place: Path) -> Item:
        has_namesake = stems[place.with_name(split_name(place)[0])] > 1
        name = _renamed(place, "", _suffix_for(main_role, source, chosen_format), has_namesake)
        main = Path(output) if one_file else Path(output, place.parent, name)
        outputs = {main_role: main}
        for role, path in extras:
            folder = main.parent if path == BESIDE else Path(path, place.parent)
            name = _renamed(main, f"_{role}", _suffix_for(role, main, None), has_namesake)
            outputs[role] = Path(path) if format_of(Path(path)) else folder / name
        return Item(source, outputs)

    return [item_for(source, place) for source, place in sources.items()], None if one_file else Path(output)


def _identity(path: Path) -> object:
    """The same for two names of one file: links, and spellings that a disk does not tell apart."""
    return (
        (status.st_dev, status.st_ino) if path.exists() and (status := path.stat()).st_ino else path.resolve()
    )


def clashes(items: Sequence[Item], protected: Sequence[Path]) -> dict[Path, str]:
    """Why an input cannot be processed: its output would land on or in an input, or on another output."""
    sources = [*protected, *(item.source for item in items)]
    inputs = {_identity(path): path for path in sources}
    holders = {_identity(parent) for path in sources for parent in path.resolve().parents}
    taken: dict[Path, Path] = {}
    reasons = {}
    for item in items:
        for path in item.outputs.values():
            resolved = path.resolve()
            if _identity(path) in holders or any(
                _identity(place) in inputs for place in (resolved, *resolved.parents)
            ):
                reasons[item.source] = f"its output {path} is an input, and inputs are never overwritten."
            elif resolved in taken:
                reasons[item.source] = (
                    f"its output {path} is also that of {taken[resolved]}; give another output."
                )
            taken.setdefault(resolved, item.source)
    return reasons
