"""The Save button: an image's channels as they have been reviewed, in one calibrated file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QFileDialog

from ...files import formats
from ...files.picture import Stored, some_of
from ...files.stores import plane_chunks
from ...images.lazy import as_dask
from ...images.values import residual, residual_dtype
from ...runtime.tiles import IMAGE, MASK, RESIDUAL
from ...samples import METADATA_KEY
from ..layers.channels import channels_of
from ..layers.restorations import Restoration, restoration_of
from ..layers.sources import lineage, notes, pixels_of
from ..parts.controls import narrow
from ..parts.dialogs import may_replace
from ..parts.dock import Dock
from ..storage import writer
from ..storage.description import Description, is_turned

OME_TIFF, IMAGEJ, OME_ZARR = (
    "OME-TIFF (*.ome.tif *.ome.tiff)",
    "ImageJ TIFF (*.tif *.tiff)",
    "OME-Zarr (*.ome.zarr)",
)
_SUFFIXES = {OME_TIFF: ".ome.tif", IMAGEJ: ".tif", OME_ZARR: ".ome.zarr"}
_EXTRAS = {"image only": (), "with mask": (MASK,), "with mask and residual": (MASK, RESIDUAL)}


def suggested_path(run: Restoration, tail: str) -> Path:
    """Beside the source's file and with its name, or with the layer's."""
    if path := run.notes.get("opened_from") or writer.path_of(run.source.layer):
        return path.with_name(formats.split_name(path)[0] + tail)
    return Path("".join(c if c.isalnum() or c in " -_" else "_" for c in run.source.layer.name) + tail)


def _with_suffix(path: Path, kind: str) -> Path:
    """A suffix that was typed counts. But not every dialog changes the suggested one along with the format."""
    stem, suffix = formats.split_name(path)
    if formats.format_of(Path(f"x{suffix}")) not in ("tiff", "zarr"):
        return path.with_name(path.name + _SUFFIXES.get(kind, _SUFFIXES[OME_TIFF]))
    return (
        path.with_name(stem + _SUFFIXES[kind])
        if suffix == _SUFFIXES[OME_TIFF] and kind in _SUFFIXES
        else path
    )


def images_of(chosen: Restoration, extras: tuple[str, ...]) -> tuple[dict[str, Stored], list[str]]:
    """By role. A channel without a result goes in as it is; their names are returned too."""
    layers = channels_of(chosen.viewer, chosen.source.layer)
    runs = [restoration_of(chosen.viewer, layer, chosen.tag) for layer in layers]
    arrays, states = {role: list[Any]() for role in (IMAGE, *extras)}, []
    for layer, run in zip(layers, runs, strict=True):
        if run is not None:
            run.settle()
        # The source gives the place and the name, since the user may have changed them after the run.
        known = run.notes | {"source": lineage(layer)["source"]} if run else notes(layer)
        states.append(layer.as_layer_data_tuple()[1] | {"metadata": {METADATA_KEY: known}})
        arrays[IMAGE].append(run.review.image if run else pixels_of(layer))
        for role in extras:
            arrays[role].append(_extra(role, run) if run else _nothing(role, pixels_of(layer)))
    description = Description(states)
    images = {IMAGE: description.stored(arrays[IMAGE])}
    images |= {
        role: writer.with_extra(images[IMAGE], role, description.joined(arrays[role])) for role in extras
    }
    return images, [layer.name for layer, run in zip(layers, runs, strict=True) if run is None]


def _extra(role: str, run: Restoration) -> Any:
    review = run.review
    if role == MASK:
        return review.mask
    return residual(as_dask(review.original) if review.parts.lazy else review.original, review.image)


def _nothing(role: str, pixels: np.ndarray) -> Any:
    import dask.array as da

    kind = bool if role == MASK else residual_dtype(pixels.dtype)
    return da.zeros(pixels.shape, dtype=kind, chunks=plane_chunks(pixels.shape))


class Saver:
    def __init__(self, dock: Dock, chosen: Callable[[], Restoration]) -> None:
        self._dock, self._chosen = dock, chosen
        self.extras = narrow(ComboBox(choices=list(_EXTRAS), label="save"))
        self.extras.tooltip = "The mask and the residual go into files of their own, beside the image's."
        self.button = dock.button(
            "Save", "Write all channels, as reviewed, to one calibrated file.", self._save
        )

    def _save(self) -> None:
        dock, run, extras = self._dock, self._chosen(), _EXTRAS[self.extras.value]
        suggestion = suggested_path(
            run, "_reviewed.ome.tif" if "opened_from" in run.notes else "_restored.ome.tif"
        )
        typed, kind = QFileDialog.getSaveFileName(dock.native, "Save", str(suggestion), ";;".join(_SUFFIXES))
        if not typed:
            return
        path = _with_suffix(Path(typed), kind)
        paths = [writer.beside(path, role) for role in (IMAGE, *extras)]
        writer.require_writable(paths, writer.files_in_use(dock.viewer.layers))
        if not may_replace(dock.native, [own for own in paths if own != Path(typed)]):
            return
        images, unrestored = images_of(run, extras)
        turned = [writer.TURNED] * is_turned(run.source.layer.as_layer_data_tuple()[1])
        imagej = not formats.split_name(path)[1].lower().startswith(".ome")

        def done(lost: list[str]) -> None:
            as_they_were = f" These channels have no result, and are as they were: {some_of(unrestored)}."
            dock.status.say(
                f"Saved {', '.join(own.name for own in paths)}." + as_they_were * bool(unrestored),
                f"Not kept: {', '.join(lost + turned)}." * bool(lost + turned),
            )

        dock.launch([run.source.layer], lambda: writer.writing(images, path, imagej), done, must_finish=True)
