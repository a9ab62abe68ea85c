"""The rarer formats of microscopes, through whichever of bioio's plugins are installed."""

import re
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np

from ..axes import by_position
from ..picture import OTHER_WAYS, Stored, check_piece, check_size
from ..stores import Box, Reopened, Store, View
from ..units import calibration, round_off

_LETTERS = {"M": "R"} | {letter: letter for letter in "TCZYXS"}
_PLACEHOLDER_NAME = re.compile(r"(Image|Channel)(:\d+)+")
_WITH_SIDE_FILES = (".oif", ".vsi")


class _Scene:
    """A plugin's reader, set to one scene. It holds one scene at a time, and is not safe to share between threads."""

    def __init__(self, plugin: type, path: Path, number: int) -> None:
        self.reader = plugin(path)
        self.reader.set_scene(number)

    def close(self) -> None:
        """Do nothing, since the plugins keep no file open."""


@dataclass(frozen=True, eq=False)
class _Pixels(Store):
    scene: Reopened
    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, box: Box) -> np.ndarray:
        return np.array(self.scene.file.reader.dask_data[box].compute(scheduler="synchronous"))


def _plugin_for(path: Path) -> type:
    """Return the reader class of the first plugin that opens the file.

    Some plugins read more formats than they list, so those that do not list the suffix are tried too, but
    last.
    """
    entries = sorted(entry_points(group="bioio.readers"), key=lambda entry: entry.name)
    plugins = [entry.load().ReaderMetadata for entry in entries]
    plugins.sort(key=lambda plugin: path.suffix.lower() not in plugin.get_supported_extensions())
    reasons = []
    for plugin in plugins:
        try:
            plugin.get_reader()(path)
        except Exception as error:  # each plugin has its own kinds
            reasons.append(str(error))
        else:
            return plugin.get_reader()
    detail = f" The likeliest plugin says: {reasons[0]}" if reasons else ""
    raise ValueError(f"none of the installed bioio plugins can read it; {OTHER_WAYS}{detail}")


def _name_unless_placeholder(name: Any) -> str:
    return "" if _PLACEHOLDER_NAME.fullmatch(str(name)) else str(name)


def _image(plugin: type, path: Path, number: int) -> Stored:
    scene = Reopened(_Scene, plugin, path, number)
    reader = scene.file.reader
    lazy = reader.dask_data
    check_piece(lazy.chunksize, lazy.dtype)
    if path.suffix.lower() not in _WITH_SIDE_FILES:
        check_size([path], lazy.shape, lazy.dtype)
    # The plugins pad every image to five axes.
    letters = [_LETTERS.get(name, "Q") for name in reader.dims.order]
    kept = [axis for axis, letter in enumerate(letters) if lazy.shape[axis] > 1 or letter in "YX"]
    padding = {axis: 0 for axis in range(lazy.ndim) if axis not in kept}
    axes = "".join(letters[axis] for axis in kept)
    sizes = {
        letter: (round_off(size or 0), "µm")
        for letter, size in zip("ZYX", reader.physical_pixel_sizes, strict=True)
    }
    if reader.time_interval:
        sizes["T"] = reader.time_interval.total_seconds(), "s"
    names = [_name_unless_placeholder(name) for name in reader.channel_names or ()]
    return Stored(
        View(_Pixels(scene, lazy.shape, lazy.dtype), kept, padding),
        axes,
        spacing=calibration({letter: size for letter, size in sizes.items() if letter in axes}),
        channel_names=names if "C" in axes and any(names) else [],
        name=_name_unless_placeholder(reader.current_scene),
        parts=["instrument's own metadata"],
    )


def _require_whole(reader: Any) -> None:
    """Raise ValueError if OpenReadout's check finds the file damaged.

    Without the check, it opens what is left of a truncated file, which may be only its thumbnail.
    """
    if not type(reader).__module__.startswith("bioio_openreadout"):
        return
    errors = [
        finding["message"] for finding in reader.file.check()["findings"] if finding["severity"] == "error"
    ]
    if errors:
        raise ValueError(f"it is damaged or only partly copied: {errors[0]}.")


def read(path: Path) -> list[Stored]:
    plugin = _plugin_for(path)
    reader = plugin(path)
    _require_whole(reader)
    images = [_image(plugin, path, number) for number in range(len(reader.scenes))]
    return [tile for image in images for tile in by_position(image, "R")]
