"""Opens a file as lazy layers, one for each channel, with its calibration, names and colours."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.utils.colormaps import Colormap
from qtpy.QtWidgets import QApplication

from ...files import formats, units
from ...files.axes import OTHER_AXES
from ...files.picture import Stored, placeholder_array
from ...files.stores import plane_chunks
from ...images.lazy import is_dask
from ...samples import METADATA_KEY, LayerData
from ..layers.removal import guard_removals
from .chooser import SCENE_PITCH, offer_scenes
from .origin import Origin

_COLORMAPS = {
    "FF00FF": "magenta",
    "00FF00": "green",
    "00FFFF": "cyan",
    "FFFF00": "yellow",
    "FF0000": "red",
    "0000FF": "blue",
    "FFFFFF": "gray",
}
# Further scenes are left out once there are so many layers.
_MOST_LAYERS = 24


def get_reader(path: str | Sequence[str]) -> Callable[[Any], LayerData] | None:
    """Return the reader for napari if the formats of all the paths are known, or else None."""
    paths = [path] if isinstance(path, str | Path) else path
    return read_layers if all(formats.format_of(Path(name)) for name in paths) else None


def read_layers(path: Any) -> LayerData:
    """Return the layers of a file, and offer its other scenes. Several paths are stacked along a new first axis."""
    guard_removals()
    first, *others = (Path(name).absolute() for name in ([path] if isinstance(path, str | Path) else path))
    if others:
        return layers_of(first, _stacked([first, *others]), number=0)
    with _errors_naming(first):
        scenes = formats.scenes(first)
    data = [number for number, stored in enumerate(scenes) if stored.by_default]
    chosen = first_scenes(scenes, data)
    viewer = napari.current_viewer()
    if len(scenes) > 1 and viewer is not None and QApplication.instance() is not None:
        offer_scenes(viewer, first, scenes, chosen, partial(scene_layers, first, scenes))
        if not chosen:
            return [(None,)]  # type: ignore[list-item]  # napari's sign for a file that gives no layers
    elif len(chosen) < len(data):
        warnings.warn(
            f"{first.name} holds {len(data)} scenes, and the first {len(chosen)} were opened.", stacklevel=1
        )
    return scene_layers(first, scenes, chosen)


def first_scenes(scenes: list[Stored], numbers: list[int]) -> list[int]:
    """Return as many of these scenes as the layer list has room for, and at least one."""
    layers = accumulate(scenes[number].size("C") for number in numbers)
    return numbers[: max(sum(count <= _MOST_LAYERS for count in layers), 1)]


def scene_layers(path: Path, scenes: list[Stored], numbers: list[int], left: float = 0.0) -> LayerData:
    """Return the layers of some of a file's scenes, which lie side by side from `left` on."""
    with _errors_naming(path):
        images = formats.choose(scenes, numbers)
    layers: LayerData = []
    for number, stored in zip(sorted(numbers), images, strict=True):
        for note in stored.warnings:
            warnings.warn(f"{path.name}: {note}", stacklevel=1)
        is_alone = stored.by_default and sum(other.by_default for other in scenes) == 1
        layers += layers_of(path, stored, number, left=None if is_alone and not left else left)
        left += SCENE_PITCH * stored.size("X") * stored.spacing.get("X", (1.0, None))[0]
    return layers


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error


def _read(path: Path) -> list[Stored]:
    with _errors_naming(path):
        return formats.read(path)


def _stacked(paths: list[Path]) -> Stored:
    """Return the first images of some files, stacked lazily along a new first axis."""
    import dask.array as da

    first, *others = images = [_read(path)[0] for path in paths]
    for path, other in zip(paths[1:], others, strict=True):
        if other.pixels.shape != first.pixels.shape:
            raise ValueError(
                f"{path.name} has shape {other.pixels.shape}, and {paths[0].name} {first.pixels.shape}."
            )
    pixels = da.stack([lazy_pixels(image.pixels) for image in images])
    return replace(first, pixels=pixels, axes="Q" + first.axes, levels=[], source=None, documents={})


def lazy_pixels(pixels: Any) -> Any:
    import dask.array as da

    if is_dask(pixels):
        return pixels
    chunks = getattr(pixels, "chunks", None) or plane_chunks(pixels.shape)
    return da.from_array(pixels, chunks, name=False, meta=np.empty((0,) * len(pixels.shape), pixels.dtype))


def _colormap(stored: Stored, channel: int, count: int) -> Any:
    colour = (stored.channel_colours[channel : channel + 1] or [""])[0].upper()
    if "C" not in stored.axes and count > 1:  # the samples of a pixel
        return ("red", "green", "blue")[channel] if count - stored.alpha == 3 and channel < 3 else "gray"
    if colour in ("", "000000"):
        return list(_COLORMAPS.values())[channel % len(_COLORMAPS)] if count > 1 else "gray"
    return _COLORMAPS.get(colour) or Colormap(["black", f"#{colour}"], name=f"#{colour}")


def _placement(stored: Stored, letters: list[str], left: float | None) -> dict[str, Any]:
    """Return the scale, units, translation and labels of the axes with these letters."""
    steps = [stored.spacing.get(letter, (1.0, None)) for letter in letters]
    # Scenes lie far apart on the stage, where the view would shrink each to a dot.
    corner = stored.origin if left is None else {"X": left}
    labels = [letter.lower() if letter in "TCZYX" else OTHER_AXES.get(letter) for letter in letters]
    return {
        "scale": tuple(size for size, _ in steps),
        "units": tuple(units.full_name(unit) or "pixel" for _, unit in steps),
        "translate": tuple(corner.get(letter, 0.0) for letter in letters),
        "axis_labels": tuple(label or f"axis {axis - len(labels)}" for axis, label in enumerate(labels)),
    }


def _is_colour(stored: Stored) -> bool:
    """Return whether an image is to open as one RGB layer.

    Samples of more than 8 bits with a pixel size are a microscope's channels, and Fiji opens them as such too.
    """
    are_channels = stored.pixels.dtype != np.uint8 and "X" in stored.spacing and "C" not in stored.axes
    return stored.size("S") in (3, 4) and stored.colour_model in ("", "rgb", "ycbcr") and not are_channels


def layers_of(path: Path, stored: Stored, number: int, left: float | None = None) -> LayerData:
    """Return a layer for each channel. One scene of several has its name in theirs, and starts at `left`."""
    scene = "" if left is None else stored.name or f"scene {number}"
    axes = stored.axes
    rgb = _is_colour(stored)
    split = [axes.index(letter) for letter in ("C" if rgb else "CS") if letter in axes][:1]
    last = [axes.index(letter) for letter in "YX" + "S" * rgb]
    order = (*split, *(axis for axis in range(len(axes)) if axis not in split + last), *last)
    count = stored.pixels.shape[split[0]] if split else 1
    stem = formats.split_name(path)[0]
    titles = [(stored.channel_names[k : k + 1] or [""])[0] or f"{stem} channel {k}" for k in range(count)]
    names = [f"{title} {scene}".strip() for title in (titles if count > 1 else [stem])]
    placement = _placement(stored, [axes[axis] for axis in order[len(split) : len(order) - rgb]], left)
    pixels, *coarser = (
        placeholder_array(level.shape, level.dtype) for level in (stored.pixels, *stored.levels)
    )
    origin = Origin(
        path=path,
        stored=replace(stored, pixels=pixels, levels=coarser),
        order=order,
        placement=placement,
        names=names,
        scene=number,
    )
    levels = [lazy_pixels(level).transpose(order) for level in (stored.pixels, *stored.levels)]
    layers = []
    for channel, name in enumerate(names):
        channel_levels = [level[channel] if split else level for level in levels]
        metadata: dict[str, Any] = {"file": origin} | ({"channel": channel} if split else {})
        is_alpha = bool(stored.alpha) and count > 1 and channel == count - 1 and axes[split[0]] == "S"
        if is_alpha:
            metadata["alpha"] = True
        if stored.modality:
            metadata["modality"] = stored.modality
        options = placement | {
            "name": name,
            "rgb": rgb,
            "visible": not is_alpha,
            "metadata": {METADATA_KEY: metadata},
        }
        if not rgb:
            options["colormap"] = _colormap(stored, channel, count)
        if count > 1:
            options["blending"] = "additive"
        layers.append(
            (
                channel_levels if coarser else channel_levels[0],
                options | {"multiscale": bool(coarser)},
                "image",
            )
        )
    return layers
