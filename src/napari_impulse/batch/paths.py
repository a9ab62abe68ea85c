"""Names the outputs of each input, and finds those that would land on an input or on one another."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.drafts import draft_of, format_to_write
from ..files.formats import FORMATS, format_of, is_zarr, split_name
from ..files.protection import Inputs
from ..runtime.tiles import IMAGE, RESIDUAL
from .inputs import Found, Input
from .tables import CHANGES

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
    """By role: image, mask, residual or changes."""
    members: Sequence[Path]
    """All the files that the source is read from."""


def _suffix_for(role: str, source: Path, chosen: str | None) -> str:
    """The input's format, unless that would lose something or cannot be written."""
    if role == CHANGES:
        return ".csv"
    suffix = OUTPUT_SUFFIXES[chosen] if chosen else split_name(source)[1]
    kind = format_of(Path(f"x{suffix}"))
    if kind is None:
        return suffix if suffix and not is_zarr(source) else ".zarr"
    if not FORMATS[kind].writable:
        suffix = FORMATS[kind].written_as
        kind = format_of(Path(f"x{suffix}"))
    if (kind in ("png", "jpeg") and role == RESIDUAL) or (kind == "mrc" and role != IMAGE):
        return ".tif"
    if kind == "fits" and role != IMAGE:
        return ".fits"
    return ".png" if kind == "jpeg" else suffix


def _names_a_file(output: str, role: str = IMAGE) -> bool:
    path = Path(output)
    if format_of(path) == "zarr":
        return True
    return (
        bool(path.suffix if role == CHANGES else format_of(path))
        and not path.is_dir()
        and not output.endswith(("/", os.sep))
    )


def _is_one_file(output: str, found: Found) -> bool:
    """Whether the main output names a file, and not a folder."""
    path = Path(output)
    if _names_a_file(output):
        if len(found.inputs) > 1:
            raise ValueError(
                f"There are {len(found.inputs)} inputs, so the output must be a folder, and not {path}."
            )
        return True
    if path.suffix and not (found.is_batch or path.is_dir() or output.endswith(("/", os.sep))):
        raise ValueError(f"The format of {path} is not known. For a folder, end the name with a slash.")
    return False


def _renamed(path: Path, tail: str, suffix: str, has_namesake: bool) -> str:
    """Where a.jpg and a.png lie side by side, one that changes format keeps the old suffix in its name."""
    stem, old_suffix = split_name(path)
    return (path.name if has_namesake and suffix != old_suffix else stem) + tail + suffix


def plan_items(
    found: Found, wanted: Mapping[str, str], chosen_format: str | None
) -> tuple[list[Item], Path | None]:
    """`wanted` gives the path of each role, the main one first. Also returns the output folder, if there is one."""
    (main_role, output), *extras = wanted.items()
    one_file = _is_one_file(output, found)
    for role, path in wanted.items():
        if role == CHANGES and _names_a_file(path):
            raise ValueError(f"--{role} names {path}, which is an image; name a .csv file or a folder.")
        if _names_a_file(path, role) and len(found.inputs) > 1:
            raise ValueError(
                f"There are {len(found.inputs)} inputs, so --{role} must name a folder, and not {path}."
            )
        if _names_a_file(path):
            format_to_write(Path(path))
    stems = Counter(own.place.with_name(split_name(own.place)[0]) for own in found.inputs)

    def item_for(own: Input) -> Item:
        place = own.place
        has_namesake = stems[place.with_name(split_name(place)[0])] > 1
        name = _renamed(place, "", _suffix_for(main_role, own.path, chosen_format), has_namesake)
        main = Path(output) if one_file else Path(output, place.parent, name)
        outputs = {main_role: main}
        for role, path in extras:
            folder = main.parent if path == BESIDE else Path(path, place.parent)
            name = _renamed(main, f"_{role}", _suffix_for(role, main, None), has_namesake)
            outputs[role] = Path(path) if _names_a_file(path, role) else folder / name
        return Item(own.path, outputs, own.members)

    return list(map(item_for, found.inputs)), None if one_file else Path(output)


def clashes(items: Sequence[Item], inputs: Inputs) -> dict[Path, str]:
    """Why an input cannot be processed: its output would land on or in an input, or on another output."""
    taken: dict[Path, Path] = {}
    reasons = {}
    for item in items:
        for path in item.outputs.values():
            resolved = path.resolve()
            if objection := inputs.objection(path) or (
                draft_of(path) in inputs and inputs.objection(draft_of(path))
            ):
                reasons[item.source] = f"its output {objection}"
            elif resolved in taken:
                reasons[item.source] = (
                    f"its output {path} is also that of {taken[resolved]}; give another output."
                )
            taken.setdefault(resolved, item.source)
    return reasons
