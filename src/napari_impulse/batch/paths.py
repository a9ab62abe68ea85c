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
from .inputs import FoundInputs, InputFile
from .tables import CHANGES

OUTPUT_SUFFIXES = {
    "tiff": ".tif",
    "ome-tiff": ".ome.tif",
    "png": ".png",
    "npy": ".npy",
    "ome-zarr": ".ome.zarr",
}
BESIDE = ""
"""Stands for an extra output that was requested without a path."""


@dataclass(frozen=True)
class Item:
    """One input, with the paths of its outputs."""

    source: Path
    outputs: dict[str, Path]
    """By role: image, mask, residual or changes."""
    members: Sequence[Path]
    """All the files that the source is read from."""


def _suffix_for(role: str, source: Path, chosen_format: str | None) -> str:
    """Return an output's suffix: the chosen or the input's, unless that loses something or cannot be written."""
    if role == CHANGES:
        return ".csv"
    suffix = OUTPUT_SUFFIXES[chosen_format] if chosen_format else split_name(source)[1]
    format_name = format_of(Path(f"x{suffix}"))
    if format_name is None:
        return suffix if suffix and not is_zarr(source) else ".zarr"
    if not FORMATS[format_name].writable:
        suffix = FORMATS[format_name].written_as
        format_name = format_of(Path(f"x{suffix}"))
    if (format_name in ("png", "jpeg") and role == RESIDUAL) or (format_name == "mrc" and role != IMAGE):
        return ".tif"
    if format_name == "fits" and role != IMAGE:
        return ".fits"
    return ".png" if format_name == "jpeg" else suffix


def _names_a_file(output: str, role: str = IMAGE) -> bool:
    path = Path(output)
    if format_of(path) == "zarr":
        return True
    has_file_suffix = bool(path.suffix if role == CHANGES else format_of(path))
    return has_file_suffix and not path.is_dir() and not output.endswith(("/", os.sep))


def _is_one_file(output: str, found: FoundInputs) -> bool:
    """Return whether the main output names a file, and not a folder."""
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


def _output_name(path: Path, tail: str, suffix: str, shares_stem: bool) -> str:
    """Return the name of `path` with `tail` and a new suffix.

    Where a.jpg and a.png lie side by side (`shares_stem`), one that changes format keeps the old suffix in
    its name.
    """
    stem, old_suffix = split_name(path)
    return (path.name if shares_stem and suffix != old_suffix else stem) + tail + suffix


def plan_items(
    found: FoundInputs, output_paths: Mapping[str, str], chosen_format: str | None
) -> tuple[list[Item], Path | None]:
    """Return an item for each input, and the output folder, or None if the output is one file.

    `output_paths` gives the requested path of each role, the main one first.
    """
    (main_role, output), *extras = output_paths.items()
    one_file = _is_one_file(output, found)
    for role, path in output_paths.items():
        if role == CHANGES and _names_a_file(path):
            raise ValueError(f"--{role} names {path}, which is an image; name a .csv file or a folder.")
        if _names_a_file(path, role) and len(found.inputs) > 1:
            raise ValueError(
                f"There are {len(found.inputs)} inputs, so --{role} must name a folder, and not {path}."
            )
        if _names_a_file(path):
            format_to_write(Path(path))
    stems = Counter(
        input_file.relative_path.with_name(split_name(input_file.relative_path)[0])
        for input_file in found.inputs
    )

    def item_for(input_file: InputFile) -> Item:
        relative_path = input_file.relative_path
        shares_stem = stems[relative_path.with_name(split_name(relative_path)[0])] > 1
        name = _output_name(
            relative_path, "", _suffix_for(main_role, input_file.path, chosen_format), shares_stem
        )
        main = Path(output) if one_file else Path(output, relative_path.parent, name)
        outputs = {main_role: main}
        for role, path in extras:
            folder = main.parent if path == BESIDE else Path(path, relative_path.parent)
            name = _output_name(main, f"_{role}", _suffix_for(role, main, None), shares_stem)
            outputs[role] = Path(path) if _names_a_file(path, role) else folder / name
        return Item(input_file.path, outputs, input_file.members)

    items = [item_for(input_file) for input_file in found.inputs]
    return items, None if one_file else Path(output)


def clashes(items: Sequence[Item], inputs: Inputs) -> dict[Path, str]:
    """Return the reason for each input whose output would land on or in an input, or on another output."""
    taken: dict[Path, Path] = {}
    reasons = {}
    for item in items:
        for path in item.outputs.values():
            resolved = path.resolve()
            objection = inputs.reason_not_to_write(path)
            if not objection and draft_of(path) in inputs:
                objection = inputs.reason_not_to_write(draft_of(path))
            if objection:
                reasons[item.source] = f"its output {objection}"
            elif resolved in taken:
                reasons[item.source] = (
                    f"its output {path} is also that of {taken[resolved]}; give another output."
                )
            taken.setdefault(resolved, item.source)
    return reasons
