"""Reads what a run needs from layers, in the GUI thread, so that the worker never touches one."""

import math
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.events import EmitterGroup, Event
from napari.utils.transforms import Affine

from ...images.lazy import as_dask, is_lazy
from ...images.memory import require_memory
from ...samples import METADATA_KEY

_SMALL_FILE_BYTES = 1 << 27
_result_paths: weakref.WeakKeyDictionary[Any, Path] = weakref.WeakKeyDictionary()

events = EmitterGroup(source=None, noise_added=Event)
"""Add noise has made a layer, or put another noise into one."""


def notes(layer: Any) -> dict[str, Any]:
    """Return what this plugin has recorded on a layer."""
    return layer.metadata.get(METADATA_KEY, {})


def pair_with_result(layer: Any, path: Path) -> None:
    """Record the file that holds the result of `layer`."""
    _result_paths[layer] = path.absolute()


def result_path(layer: Any) -> Path | None:
    """Return the file that the result of `layer` was last opened from or saved to."""
    return _result_paths.get(layer)


def noise_of(layer: Any) -> Mapping[str, Any] | None:
    """Return the arguments of `corrupt` that made a layer, or None if it was not made so."""
    return None if layer is None else notes(layer).get("noise")


def lineage(layer: Any) -> dict[str, Any]:
    """Return the notes that tell where a result of `layer` came from."""
    metadata = notes(layer)
    inherited = {key: metadata[key] for key in ("file", "channel") if key in metadata}
    return inherited | {
        "source": metadata.get("source", layer.name),
        "earlier": dict(metadata) if "report" in metadata else None,
    }


def pixels_of(layer: Any) -> Any:
    """Return the full-resolution data. np.asarray would give a multiscale layer's coarsest level."""
    return layer.data[0] if layer.multiscale else layer.data


def is_picture(layer: Any) -> bool:
    """Return whether a layer is an image that one might restore or compare with, and not an overlay."""
    return isinstance(layer, Image) and not notes(layer).get("overlay")


def placement_of(layer: Any) -> dict[str, Any]:
    """Return the keyword arguments that put a new layer exactly over `layer`. New layers inherit nothing."""
    return {
        "scale": tuple(layer.scale),
        "translate": tuple(layer.translate),
        "rotate": np.array(layer.rotate),
        "shear": np.array(layer.shear),
        "affine": np.array(layer.affine.affine_matrix),
        "units": tuple(layer.units),
        "axis_labels": tuple(layer.axis_labels),
    }


def lies_over(layer: Any, other: Any) -> bool:
    """Return whether two layers map their indices to the same world coordinates."""
    ours = placement_of(layer)
    theirs = placement_of(other)
    return all(
        np.array_equal(ours[key], theirs[key]) for key in ("scale", "translate", "rotate", "shear", "affine")
    )


def placement_at(layer: Any, corner: Sequence[int]) -> dict[str, Any]:
    """Return the placement of a crop of `layer` that starts at `corner`."""
    placement = placement_of(layer)
    placement["translate"] = tuple(layer.affine.inverse(layer.data_to_world(corner)))
    return placement


def with_leading_axis(placement: dict[str, Any], label: str) -> dict[str, Any]:
    """Return the placement of a stack of layers with this placement, along a new first axis."""
    linear = Affine(**{key: placement[key] for key in ("scale", "rotate", "shear")}).linear_matrix
    transform = Affine(linear_matrix=linear, translate=placement["translate"]).affine_matrix
    whole = placement["affine"] @ transform
    affine = np.eye(len(whole) + 1)
    affine[1:, 1:] = whole
    return {
        "affine": affine,
        "units": ("pixel", *placement["units"]),
        "axis_labels": (label, *placement["axis_labels"]),
    }


@dataclass(frozen=True, eq=False)
class SourceImage:
    """The image to work on, and what is known about it."""

    layer: Any
    pixels: Any
    rgb: bool
    clean: Any = None
    true_mask: Any = None
    levels: tuple[Any, ...] = ()
    """All levels of a multiscale layer."""
    contrast: float = 0.0
    """The width of the layer's contrast limits."""
    modality: str | None = None
    """The one that the layer's file states."""

    @classmethod
    def of(cls, layer: Any, reference: Any = None) -> "SourceImage":
        if layer is None:
            raise ValueError("Open an image first, or try File > Open Sample > Impulse.")
        if reference is layer:
            raise ValueError(
                f"{layer.name!r} is both the image and the reference; choose the noisy layer as the image."
            )
        pixels = pixels_of(layer)
        metadata = notes(layer)
        if reference is not None and pixels_of(reference).shape != pixels.shape:
            raise ValueError(
                f"The reference {reference.name!r} has shape {pixels_of(reference).shape}, "
                f"and the image {pixels.shape}; choose a reference of the same shape."
            )
        clean, true_mask = (
            metadata[key] if key in metadata and metadata[key].shape == pixels.shape else None
            for key in ("clean", "true_mask")
        )
        return cls(
            layer,
            pixels,
            bool(layer.rgb),
            clean if reference is None else pixels_of(reference),
            true_mask,
            tuple(layer.data) if layer.multiscale else (),
            float(layer.contrast_limits[1]) - float(layer.contrast_limits[0]),
            metadata.get("modality"),
        )

    def to_restore(self) -> Any:
        """Return the pixels for a run. Call this in a worker.

        A small file is read whole, so that its result can be counted and painted.
        """
        small = math.prod(self.pixels.shape) * self.pixels.dtype.itemsize <= _SMALL_FILE_BYTES
        return np.asarray(self.pixels) if small and "file" in notes(self.layer) else self.lazy_if_multiscale()

    def lazy_if_multiscale(self) -> Any:
        return as_dask(self.pixels) if self.levels and not is_lazy(self.pixels) else self.pixels

    def in_memory(self, copies: int) -> Any:
        """Return the pixels as a NumPy array, if there is memory for so many `copies`. Call this in a worker."""
        needed = copies * math.prod(self.pixels.shape) * self.pixels.dtype.itemsize
        require_memory(needed, "Doing this on the whole layer", "Try it on a crop or a single slice.")
        return np.asarray(self.pixels)

    def argument_from(self, layer: Any) -> Any:
        """Return a layer's data as an argument. Masks are copied, since painting may go on during the run."""
        data = pixels_of(layer)
        if not (isinstance(layer, Labels) and isinstance(data, np.ndarray)):
            return data
        marked = data != 0
        by_channel = notes(layer).get("channel_mask")
        fits = self.rgb and marked.shape == self.pixels.shape[:-1]
        if fits and isinstance(by_channel, np.ndarray) and by_channel.shape == self.pixels.shape:
            # Labels have no colour axis. Found pixels keep their channels; painted ones take all.
            return marked[..., None] & (by_channel | ~by_channel.any(axis=-1, keepdims=True))
        return marked
