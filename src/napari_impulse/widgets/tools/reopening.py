"""A result that is in a file, beside its source, as if it had just been made and reviewed in the viewer."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...files import checksums, provenance
from ...images.lazy import as_dask, is_lazy
from ...images.values import count_changes, residual
from ...methods.auto.parameters import SparseParameters
from ...methods.catalogue import DETECTORS, METHODS
from ...methods.channels import LEAVE_ALONE, names_for
from ...results import Progress, Report, Result
from ...review.model import Review
from ...review.storage import SavedLayer
from ...runtime import execution
from ...runtime.parameters import Keywords, Picture
from ...runtime.progress import Step, without_progress
from ..layers import appearance
from ..layers.restorations import Finished
from ..layers.sources import SourceImage, lineage, notes
from ..storage.description import RecordedArrays
from ..storage.pairing import Pairing
from ..storage.reader import layers_of
from .restoring import outputs_of

_ARRAYS = ("dark_frame", "defects", "mask")
_SAMPLE_SIDE = 512
# The checksum of a larger file would hold up every opening for seconds.
_MOST_BYTES_CHECKED = 1 << 29


def _middle(array: Any, rgb: bool) -> np.ndarray:
    """Return a crop from the middle of the middle plane, as a sample for contrast limits."""
    planes = array.ndim - rgb - 2
    sides = (
        slice(max(size - _SAMPLE_SIDE, 0) // 2, (size + _SAMPLE_SIDE) // 2) for size in array.shape[planes:]
    )
    return np.asarray(array[(*(size // 2 for size in array.shape[:planes]), *sides)])


def _without_decisions(image: Any, saved: SavedLayer | None) -> Any:
    """Return a saved image without the user's decisions, which the review then applies again."""
    if saved is None or not len(saved.overruled):
        return image
    indices = np.stack(np.unravel_index(saved.overruled, image.shape), axis=-1)

    def patched(block: np.ndarray, block_info: Any = None) -> np.ndarray:
        corner = [start for start, _ in block_info[0]["array-location"]] if block_info else 0
        within = indices - corner
        inside = ((within >= 0) & (within < block.shape)).all(axis=1)
        block = block.copy()
        block[tuple(within[inside].T)] = saved.run_values[inside]
        return block

    if not is_lazy(image):
        return patched(image)
    return image.map_blocks(patched, meta=np.empty((0,) * image.ndim, image.dtype))


@dataclass(frozen=True, eq=False)
class _Channel:
    """A layer of the raw file, with what the result holds for it."""

    source: SourceImage
    display: dict[str, Any]
    notes: dict[str, Any]
    image: Any
    records: list[provenance.Record]
    """The records of the runs on it, the latest last."""
    settings: Keywords
    """The settings of the last run. Arrays are there only by their shapes."""
    saved: SavedLayer | None

    def parameters(self) -> Keywords:
        """Return the run's arguments for this layer. The file's channel axis is no longer one in it."""
        declared = METHODS.named(self.records[-1]["method"]).declared
        values = {p.name: None if isinstance(p, Picture) else self.settings.get(p.name) for p in declared}
        rgb = self.source.rgb
        values |= {"channel_axis": -1 if rgb else None, "alpha": values["alpha"] if rgb else None}
        if "modality" in values:
            values["modality"] = values["modality"] or self.source.modality
            values["bayer"] = self.notes["file"].stored.bayer or values["bayer"]
        if channels := self.settings.get("channels"):
            values |= {"channels": channels, "channel_names": names_for(self.image.shape[-1], is_colour=True)}
        return values

    def recorded_arrays(self) -> RecordedArrays:
        """Return what the file says of the last run's dark frame, defect map and mask."""
        sources = self.records[-1].get("sources", {})
        return RecordedArrays(
            descriptions={name: self.settings.get(name) for name in _ARRAYS},
            sources={name: sources[name] for name in _ARRAYS if name in sources},
        )


def _channel(layer: Any, pairing: Pairing) -> _Channel | None:
    """Return what the result holds for a layer of the raw file, or None if the run left it alone."""
    origin = notes(layer)["file"]
    number = notes(layer).get("channel", 0)
    stored = pairing.restored[origin.scene]
    source = SourceImage.of(layer)
    images = [
        data[0] if options["multiscale"] else data
        for data, options, _ in layers_of(pairing.result, stored, origin.scene)
    ]
    saved = pairing.saved_layers.get((origin.scene, number))
    if saved is not None and not saved.shape:  # the scene was saved without having been opened
        saved = None
    shapes = {images[0].shape, source.pixels.shape, *([saved.shape] if saved else [])}
    if len(images) != len(origin.names) or len(shapes) > 1:
        raise ValueError(f"{pairing.result.name} is not a result of {pairing.source.name}, pixel for pixel.")
    name = names_for(len(images), stored.channel_names, is_colour=stored.axes[-1] == "S")[number]
    runs = stored.history[len(origin.stored.history) :]
    records = [record for record in runs if record.get("channel", name) in (name, number)]
    if not records:
        return None
    settings = dict(records[-1].get("asked", records[-1].get("parameters", {})))
    channel_settings = {} if source.rgb else settings.pop("channels", {}).get(name, {})
    if channel_settings == LEAVE_ALONE:
        return None
    display = appearance.display_settings_of(layer)
    return _Channel(
        source=source,
        display=display,
        notes=lineage(layer),
        image=images[number],
        records=records,
        settings=settings | channel_settings,
        saved=saved,
    )


def _detect_again(channel: _Channel, original: np.ndarray) -> Generator[Any, None, Result | None]:
    """Return the detector's finds, since a file holds neither probabilities nor suspects."""
    name = channel.records[-1]["method"]
    is_whole = not any("region" in record for record in channel.records)
    if not (issubclass(METHODS.named(name), SparseParameters) and is_whole) or channel.settings.get("mask"):
        return None
    detector = DETECTORS.named(name)
    given = channel.parameters()
    arguments = {p.name: given[p.name] for p in detector.declared if given.get(p.name) is not None}
    return (yield from execution.run(detector, original, arguments, None))


class Reopening:
    def __init__(self, layers: list[Any], pairing: Pairing) -> None:
        """Match `layers`, which are those of some scenes of the raw file, with the result's channels."""
        self._path = pairing.result
        self._source = pairing.source
        self._channels = [channel for layer in layers if (channel := _channel(layer, pairing)) is not None]
        if not self._channels:
            raise ValueError(f"{self._path.name} records no restoration of {pairing.source.name}.")

    def _raw_file_differs(self) -> bool:
        """Return whether the raw file is known not to be the one that the result was made from."""
        recorded = self._channels[0].records[-1].get("sources", {}).get("input", {}).get("sha256")
        is_quick = self._source.is_file() and self._source.stat().st_size <= _MOST_BYTES_CHECKED
        return bool(recorded and is_quick and checksums.of_file(self._source)["sha256"] != recorded)

    def execute(self) -> Generator[Step, None, list[Finished]]:
        if self._raw_file_differs():
            raise ValueError(
                f"{self._source.name} is not the file that {self._path.name} was made from, or has changed since: "
                "its checksum differs."
            )
        finished = list[Finished]()
        for channel in self._channels:
            fraction = len(finished) / len(self._channels)
            yield Step(Progress(fraction))
            finished.append((yield from without_progress(self._reopen(channel), fraction)))
        return finished

    def _reopen(self, channel: _Channel) -> Generator[Any, None, Finished]:
        """Rebuild one channel's result and review from the file."""
        source = channel.source
        original = channel.source.to_restore()
        lazy = is_lazy(original)
        original = as_dask(original) if lazy else original
        image = _without_decisions(channel.image if lazy else np.asarray(channel.image), channel.saved)
        mask = (original != image) & (image == image)
        found = None if lazy else (yield from _detect_again(channel, original))
        parameters = channel.parameters()
        lacking = [name for name in _ARRAYS if channel.settings.get(name)]
        if found is not None and lacking:
            # The repairs that the detector does not ask for stand in for the dark frame and the map.
            parameters["defects"] = mask & ~found.mask
            lacking = []
        changed = None if lazy else count_changes(original, image)
        method = channel.records[-1]["method"]
        status = "pending" if lazy else "converged"
        report = Report(
            method=method,
            parameters=parameters,
            summary=f"Opened {self._path.name}.",
            pixels_changed=changed or 0,
            iterations=0,
            evaluations=0,
            status=status,
            objective=[],
            seconds=0.0,
            warnings=[],
        )
        probability = None if found is None else found._probability
        result = Result(image, mask, residual(original, image), report, _probability=probability)

        *earlier, last = (
            {key: value for key, value in record.items() if key not in ("channel", "review")}
            for record in channel.records
        )
        metadata = channel.notes | {
            "report": report,
            "record": last | {"pixels_changed": changed},
            "regions": [{"record": record} for record in earlier],
            "asked": channel.parameters() | {"channel_axis": None} if "asked" in last else {},
            "lacking": lacking,
            "recorded_arrays": channel.recorded_arrays(),
            "reads": self._path if lazy else None,
        }
        samples = tuple(_middle(array, source.rgb) if lazy else array for array in (image, result.residual))
        outputs = {
            output.role: output for output in outputs_of(result, source, channel.display, metadata, samples)
        }
        review = Review(original, result, rgb=source.rgb)
        if channel.saved is not None:
            review.resume(channel.saved.decisions)
        tag = "" if method == "auto" else method
        return Finished(source, tag, review, outputs=outputs, notes=metadata, status=report.summary)
