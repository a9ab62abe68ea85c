"""Opens a file as lazy layers, one for each channel, with its calibration, names and colours."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap

from ...files import formats, units
from ...files.axes import OTHER_AXES
from ...files.picture import Stored, hollow
from ...files.stores import plane_chunks
from ...images.lazy import is_dask
from ...samples import METADATA_KEY, LayerData
from ..layers.removal import guard_removals
from .origin import Origin

_COLORMAPS = {
    "FF00FF": "magenta", "00FF00": "green", "00FFFF": "cyan", "FFFF00": "yellow", "FF0000": "red", "0000FF": "blue",
    "FFFFFF": "gray",
}  # fmt: skip
# Further scenes are left out once there are so many layers.
_MOST_LAYERS = 24


def get_reader(path: str | Sequence[str]) -> Callable[[Any], LayerData] | None:
    paths = [path] if isinstance(path, str | Path) else path
    return read_layers if all(formats.format_of(Path(own)) for own in paths) else None


def read_layers(path: Any) -> LayerData:
    """Several paths are stacked along a new first axis."""
    guard_removals()
    first, *others = (Path(own).absolute() for own in ([path] if isinstance(path, str | Path) else path))
    images = [_stacked([first, *others])] if others else _read(first)
    layers: LayerData = []
    for number, stored in enumerate(images):
        if number and len(layers) + stored.size("C") > _MOST_LAYERS:
            warnings.warn(
                f"{first.name} holds {len(images)} scenes, and the first {number} were opened.", stacklevel=1
            )
            break
        for note in stored.warnings:
            warnings.warn(f"{first.name}: {note}", stacklevel=1)
        scene = stored.name or f"scene {number}" if len(images) > 1 else ""
        layers += _layers_of(first, stored, scene, visible=not number)
    return layers


def _read(path: Path) -> list[Stored]:
    try:
        return formats.read(path)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error


def _stacked(paths: list[Path]) -> Stored:
    import dask.array as da

    first, *others = images = [_read(path)[0] for path in paths]
    for path, other in zip(paths[1:], others, strict=True):
        if other.pixels.shape != first.pixels.shape:
            raise ValueError(
                f"{path.name} has shape {other.pixels.shape}, and {paths[0].name} {first.pixels.shape}."
            )
    pixels = da.stack([_lazy(image.pixels) for image in images])
    return replace(first, pixels=pixels, axes="Q" + first.axes, levels=[], source=None, documents={})


def _lazy(pixels: Any) -> Any:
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


def _placement(stored: Stored, letters: list[str], with_origin: bool) -> dict[str, Any]:
    steps = [stored.spacing.get(letter, (1.0, None)) for letter in letters]
    labels = [letter.lower() if letter in "TCZYX" else OTHER_AXES.get(letter) for letter in letters]
    return {
        "scale": tuple(size for size, _ in steps),
        "units": tuple(units.full_name(unit) or "pixel" for _, unit in steps),
        "translate": tuple(stored.origin.get(letter, 0.0) * with_origin for letter in letters),
        "axis_labels": tuple(label or f"axis {place - len(labels)}" for place, label in enumerate(labels)),
    }


def _is_colour(stored: Stored) -> bool:
    """Deep samples with a pixel size are a microscope's channels, and Fiji opens them as such too."""
    are_channels = stored.pixels.dtype != np.uint8 and "X" in stored.spacing and "C" not in stored.axes
    return stored.size("S") in (3, 4) and stored.colour_model in ("", "rgb", "ycbcr") and not are_channels


def _layers_of(path: Path, stored: Stored, scene: str, visible: bool) -> LayerData:
    axes, rgb = stored.axes, _is_colour(stored)
    split = [axes.index(letter) for letter in ("C" if rgb else "CS") if letter in axes][:1]
    last = [axes.index(letter) for letter in "YX" + "S" * rgb]
    order = (*split, *(axis for axis in range(len(axes)) if axis not in split + last), *last)
    count, stem = stored.pixels.shape[split[0]] if split else 1, formats.split_name(path)[0]
    titles = [(stored.channel_names[k : k + 1] or [""])[0] or f"{stem} channel {k}" for k in range(count)]
    names = [f"{title} {scene}".strip() for title in (titles if count > 1 else [stem])]
    # Scenes lie far apart on the stage, where the view would shrink each to a dot.
    placement = _placement(stored, [axes[axis] for axis in order[len(split) : len(order) - rgb]], not scene)
    pixels, *coarser = (hollow(level.shape, level.dtype) for level in (stored.pixels, *stored.levels))
    origin = Origin(path, replace(stored, pixels=pixels, levels=coarser), order, placement, names)
    levels, layers = [_lazy(level).transpose(order) for level in (stored.pixels, *stored.levels)], []
    for channel, name in enumerate(names):
        own = [level[channel] if split else level for level in levels]
        known: dict[str, Any] = {"file": origin} | ({"channel": channel} if split else {})
        is_alpha = bool(stored.alpha) and count > 1 and channel == count - 1 and axes[split[0]] == "S"
        known |= {"alpha": True} if is_alpha else {}
        if stored.modality:
            known["modality"] = stored.modality
        options = placement | {
            "name": name,
            "rgb": rgb,
            "visible": visible and not is_alpha,
            "metadata": {METADATA_KEY: known},
        }
        options |= {} if rgb else {"colormap": _colormap(stored, channel, count)}
        options |= {"blending": "additive"} if count > 1 else {}
        layers.append((own if coarser else own[0], options | {"multiscale": bool(coarser)}, "image"))
    return layers
