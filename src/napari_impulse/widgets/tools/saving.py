"""The Save button: all that was restored of one file, as it has been reviewed, and the decisions beside it."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QFileDialog

from ...files import checksums, formats
from ...files.picture import Stored, list_first_few
from ...files.stores import plane_chunks
from ...images.lazy import as_dask
from ...images.values import residual, residual_dtype
from ...results import Progress
from ...review.decisions import Decisions
from ...review.storage import SavedLayer, SavedReview, decisions_path, write_decisions
from ...runtime.progress import Step
from ...runtime.tiles import IMAGE, MASK, RESIDUAL
from ...samples import METADATA_KEY
from ..layers.channels import channels_of
from ..layers.restorations import Restoration, events, restoration_of, restorations
from ..layers.sources import lineage, notes, pixels_of, result_path
from ..parts.controls import narrow
from ..parts.dialogs import may_replace
from ..parts.dock import Dock
from ..storage import writer
from ..storage.description import Description, is_turned
from ..storage.pairing import Pairing
from ..storage.reader import lazy_pixels

OME_TIFF = "OME-TIFF (*.ome.tif *.ome.tiff)"
IMAGEJ = "ImageJ TIFF (*.tif *.tiff)"
OME_ZARR = "OME-Zarr (*.ome.zarr)"
_SUFFIXES = {OME_TIFF: ".ome.tif", IMAGEJ: ".tif", OME_ZARR: ".ome.zarr"}
_EXTRAS = {"image only": (), "with mask": (MASK,), "with mask and residual": (MASK, RESIDUAL)}


def suggested_path(run: Restoration, tail: str) -> Path:
    """Return a path that ends in `tail`, beside the source's file and with its name, or with the layer's."""
    if path := result_path(run.source.layer) or writer.path_of(run.source.layer):
        return path.with_name(formats.split_name(path)[0] + tail)
    return Path("".join(c if c.isalnum() or c in " -_" else "_" for c in run.source.layer.name) + tail)


def _with_suffix(path: Path, kind: str) -> Path:
    """Return `path` with the suffix for the chosen format, unless the user typed another.

    Not every dialog changes the suggested suffix along with the format.
    """
    stem, suffix = formats.split_name(path)
    if formats.format_of(Path(f"x{suffix}")) not in ("tiff", "zarr"):
        return path.with_name(path.name + _SUFFIXES.get(kind, _SUFFIXES[OME_TIFF]))
    if suffix == _SUFFIXES[OME_TIFF] and kind in _SUFFIXES:
        return path.with_name(stem + _SUFFIXES[kind])
    return path


def _is_for_imagej(path: Path, is_update: bool) -> bool:
    """Return whether to write ImageJ's kind of TIFF. A result that is saved again stays of its kind."""
    if formats.format_of(path) != "tiff" or formats.split_name(path)[1].lower().startswith(".ome"):
        return False
    if not (is_update and path.exists()):
        return True
    import tifffile

    with tifffile.TiffFile(path) as file:
        return bool(file.is_imagej)


@dataclass(frozen=True, eq=False)
class _Scene:
    """The channels of one image, and the result of each that has one."""

    number: int
    layers: list[Any]
    runs: list[Restoration | None]

    @classmethod
    def of(cls, chosen: Restoration, tag: str) -> "_Scene":
        layers = channels_of(chosen.viewer, chosen.source.layer)
        origin = notes(layers[0]).get("file")
        runs = [restoration_of(chosen.viewer, layer, tag) for layer in layers]
        return cls(origin.scene if origin else 0, layers, runs)

    def images(self, extras: tuple[str, ...]) -> dict[str, Stored]:
        """Return an image for each role. A channel without a result goes in as it is."""
        arrays = {role: list[Any]() for role in (IMAGE, *extras)}
        states = []
        for layer, run in zip(self.layers, self.runs, strict=True):
            # The source gives the place and the name, since the user may have changed them after the run.
            metadata = run.notes | {"source": lineage(layer)["source"]} if run else notes(layer)
            states.append(layer.as_layer_data_tuple()[1] | {"metadata": {METADATA_KEY: metadata}})
            arrays[IMAGE].append(run.review.image if run else pixels_of(layer))
            for role in extras:
                arrays[role].append(_extra_pixels(role, run) if run else _zeros_for(role, pixels_of(layer)))
        description = Description(states)
        image = description.stored(arrays[IMAGE])
        return {IMAGE: image} | {
            role: writer.with_extra(image, role, description.joined(arrays[role])) for role in extras
        }

    def saved_layers(
        self, decisions: dict[Restoration, Decisions]
    ) -> Generator[Step, None, list[SavedLayer]]:
        """Return the decisions on each channel that has a result, with the run's values that they overrule."""
        layers = []
        for channel, run in enumerate(self.runs):
            if run is None:
                continue
            indices = [np.empty(0, np.int64)]
            values = [np.empty(0, run.review.image.dtype)]
            for part_indices, part_values in run.review.overruled(decisions[run]):
                yield Step(Progress(0.0))
                indices.append(part_indices)
                values.append(part_values)
            layers.append(
                SavedLayer(
                    scene=self.number,
                    channel=channel,
                    shape=run.review.parts.shape,
                    decisions=decisions[run],
                    overruled=np.concatenate(indices),
                    run_values=np.concatenate(values),
                )
            )
        return layers


def _scenes_with(chosen: Restoration) -> dict[int, _Scene]:
    """Return, by their numbers, the chosen result's scene and the other scenes of its file that have results."""
    first = _Scene.of(chosen, chosen.tag)
    scenes = {first.number: first}
    if (origin := notes(chosen.source.layer).get("file")) is not None:
        for run in reversed(restorations(chosen.viewer)):
            other = notes(run.source.layer).get("file")
            if other and other.path == origin.path and other.scene not in scenes:
                scenes[other.scene] = _Scene.of(run, chosen.tag)
    return scenes


def _carried_over(pairing: Pairing, number: int, extras: tuple[str, ...]) -> dict[str, Stored]:
    """Return the images of a scene that is in the result's file, and not in the viewer."""
    stored = replace(pairing.restored[number], pixels=lazy_pixels(pairing.restored[number].pixels))
    raw = lazy_pixels(pairing.raw[number].pixels).reshape(stored.pixels.shape)
    pixels = {
        MASK: (raw != stored.pixels) & (stored.pixels == stored.pixels),
        RESIDUAL: residual(raw, stored.pixels),
    }
    return {IMAGE: stored} | {role: writer.with_extra(stored, role, pixels[role]) for role in extras}


def _with_input_named(image: Stored, source: checksums.Source) -> Stored:
    """Return the image with the input named in the records that the viewer has made, which alone lack it."""
    history = [
        record | {"sources": {"input": source} | record["sources"]} if "sources" in record else record
        for record in image.history
    ]
    return replace(image, history=history)


class _Saving:
    """One click on Save. All that it needs of the viewer is read at once, so that the user may go on."""

    def __init__(self, chosen: Restoration, path: Path, extras: tuple[str, ...]) -> None:
        self._path = path
        self._source = writer.path_of(chosen.source.layer)
        self._scenes = _scenes_with(chosen)
        pairs = [
            pair for scene in self._scenes.values() for pair in zip(scene.layers, scene.runs, strict=True)
        ]
        self.runs = [run for _, run in pairs if run is not None]
        self.unrestored = [layer for layer, run in pairs if run is None]
        if dropped := [layer.name for layer in self.unrestored if result_path(layer) == path]:
            raise ValueError(
                f"{path.name} has a result for {list_first_few(dropped)}, which would be lost; choose another name."
            )
        for run in self.runs:
            run.settle()
        self.decisions = {run: run.review.decisions for run in self.runs}
        self.images = {number: scene.images(extras) for number, scene in self._scenes.items()}
        self._kept: list[SavedLayer] = []
        if self._source and result_path(chosen.source.layer) == path and path.exists():
            self._keep_the_rest(Pairing.of(self._source, path), extras)

    def _keep_the_rest(self, pairing: Pairing, extras: tuple[str, ...]) -> None:
        """Carry over the scenes that are not open from the result that is being replaced."""
        for number in pairing.restored.keys() - self._scenes.keys():
            self.images[number] = _carried_over(pairing, number, extras)
            saved = [layer for layer in pairing.saved_layers.values() if layer.scene == number]
            # The list of layers also tells which scenes the result holds.
            self._kept += saved or [SavedLayer(scene=number, channel=0, shape=(), decisions=Decisions())]
        for number in pairing.restored.keys() & self._scenes.keys():
            if self.images[number][IMAGE].size("C") < pairing.restored[number].size("C"):
                raise ValueError(
                    f"{self._path.name} has channels that are not in the viewer; choose another name."
                )

    def execute(self, imagej: bool) -> Generator[Any, None, list[str]]:
        """Write the images and the decisions, and return what the format could not hold."""
        layers = list(self._kept)
        for scene in self._scenes.values():
            layers += yield from scene.saved_layers(self.decisions)
        images = [self.images[number] for number in sorted(self.images)]
        if self._source is not None and self._source.exists():
            source = checksums.of_file(self._source)
            images = [
                {role: _with_input_named(image, source) for role, image in scene.items()} for scene in images
            ]
        lost = yield from writer.write_scenes(images, self._path, imagej)
        layers.sort(key=lambda layer: (layer.scene, layer.channel))
        write_decisions(decisions_path(self._path), SavedReview(self._source, layers))
        return lost


def _extra_pixels(role: str, run: Restoration) -> Any:
    review = run.review
    if role == MASK:
        return review.mask
    return residual(as_dask(review.original) if review.parts.lazy else review.original, review.image)


def _zeros_for(role: str, pixels: np.ndarray) -> Any:
    """Return an empty mask or residual for a channel that has no result."""
    import dask.array as da

    kind = bool if role == MASK else residual_dtype(pixels.dtype)
    return da.zeros(pixels.shape, dtype=kind, chunks=plane_chunks(pixels.shape))


class Saver:
    def __init__(self, dock: Dock, chosen: Callable[[], Restoration]) -> None:
        self._dock = dock
        self._chosen = chosen
        self.extras = narrow(ComboBox(choices=list(_EXTRAS), label="save"))
        self.extras.tooltip = "The mask and the residual go into files of their own, beside the image's."
        self.button = dock.button(
            "Save", "Write all that was restored of this file, as reviewed, with your decisions.", self._save
        )

    def _ask(self, run: Restoration) -> tuple[Path, Path] | None:
        """Return the path to write, and the one that the dialog has asked about."""
        paired = result_path(run.source.layer)
        formats_on_offer = list(_SUFFIXES)
        if paired is None:
            suggestion = suggested_path(run, "_restored.ome.tif")
        elif paired in writer.files_in_use(self._dock.viewer.layers):
            suggestion = suggested_path(run, "_reviewed.ome.tif")
        else:
            suggestion = paired
            formats_on_offer.insert(0, f"As before (*{formats.split_name(paired)[1]})")
        typed, kind = QFileDialog.getSaveFileName(
            self._dock.native, "Save", str(suggestion), ";;".join(formats_on_offer)
        )
        if not typed:
            return None
        path = Path(typed).absolute()
        return (path if path == paired and kind not in _SUFFIXES else _with_suffix(path, kind)), path

    def _save(self) -> None:
        dock = self._dock
        run = self._chosen()
        if (answer := self._ask(run)) is None:
            return
        path, typed = answer
        is_update = path == result_path(run.source.layer)
        # A mask or a residual that lies beside the result would otherwise no longer match it.
        extras = tuple(
            role
            for role in (MASK, RESIDUAL)
            if role in _EXTRAS[self.extras.value] or (is_update and writer.beside(path, role).exists())
        )
        paths = [writer.beside(path, role) for role in (IMAGE, *extras)]
        writer.require_writable(paths, writer.files_in_use(dock.viewer.layers))
        if not may_replace(dock.native, [other for other in paths if other != typed]):
            return
        saving = _Saving(run, path, extras)
        turned = [writer.TURNED] * is_turned(run.source.layer.as_layer_data_tuple()[1])
        imagej = len(saving.images) == 1 and _is_for_imagej(path, is_update)

        def done(lost: list[str]) -> None:
            for written, decisions in saving.decisions.items():
                written.note_saved(decisions, path)
            events.edited()
            events.saved()
            text = f"Saved {', '.join(file.name for file in paths)}"
            text += f", with {len(saving.images)} scenes." if len(saving.images) > 1 else "."
            if unrestored := [layer.name for layer in saving.unrestored]:
                text += f" These channels have no result, and are as they were: {list_first_few(unrestored)}."
            saved = {written.source.layer for written in saving.runs}
            others = [
                other.source.layer.name
                for other in restorations(dock.viewer)
                if other.source.layer not in saved and not other.is_in_file
            ]
            troubles = [f"Not kept: {', '.join(lost + turned)}."] if lost + turned else []
            if others:
                troubles.append(
                    f"The results of other images are not saved yet: {list_first_few(others, 3)}."
                )
            dock.status.say(text, " ".join(troubles))

        layers = [written.source.layer for written in saving.runs]
        dock.launch(layers, lambda: saving.execute(imagej), done, must_finish=True)
