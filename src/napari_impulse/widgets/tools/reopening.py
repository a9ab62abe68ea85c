"""A result that is in a file, beside its source, as if it had just been made in the viewer."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np

from ...images.lazy import as_dask, is_lazy
from ...images.values import count_changes, residual
from ...methods.catalogue import METHODS
from ...results import Progress, Report, Result
from ...review.model import Review
from ...runtime.parameters import Picture
from ...samples import METADATA_KEY
from ..layers import appearance
from ..layers.restorations import Finished
from ..layers.sources import Source, lineage
from ..storage.reader import read_layers
from .restoring import outputs_of

_GLIMPSE = 512


def _report(record: dict[str, Any], path: Path, rgb: bool, changed: int | None) -> Report:
    """A file's record holds its arrays only by their shapes, and its channel axis is no longer one in the layers."""
    declared = METHODS.named(record["method"]).declared
    values = {p.name: None if isinstance(p, Picture) else record["parameters"].get(p.name) for p in declared}
    values |= {"channel_axis": -1 if rgb else None, "alpha": values["alpha"] if rgb else None}
    status = "pending" if changed is None else "converged"
    return Report(record["method"], values, f"Opened {path.name}.", changed or 0, 0, 0, status, [], 0.0, [])


def _middle(array: Any, rgb: bool) -> np.ndarray:
    planes = array.ndim - rgb - 2
    sides = (slice(max(size - _GLIMPSE, 0) // 2, (size + _GLIMPSE) // 2) for size in array.shape[planes:])
    return np.asarray(array[(*(size // 2 for size in array.shape[:planes]), *sides)])


class Reopening:
    def __init__(self, layers: list[Any], path: Path) -> None:
        """`layers` are those of the source's file."""
        self._path = path
        self._known = [(Source.of(layer), appearance.look_of(layer), lineage(layer)) for layer in layers]

    def carry_out(self) -> Generator[Progress, None, list[Finished]]:
        results, finished = read_layers(self._path), list[Finished]()
        for (source, look, notes), (data, options, _) in zip(self._known, results, strict=False):
            yield Progress(len(finished) / len(self._known))
            history, original = options["metadata"][METADATA_KEY]["file"].stored.history, source.to_restore()
            image = data[0] if options["multiscale"] else data
            if image.shape != original.shape or not history:
                raise ValueError(f"{self._path.name} is not a result of this file, pixel for pixel.")
            lazy = is_lazy(original)
            original, image = (as_dask(original), image) if lazy else (original, np.asarray(image))
            report = _report(
                history[-1], self._path, source.rgb, None if lazy else count_changes(original, image)
            )
            mask = (original != image) & (image == image)
            result = Result(image, mask, residual(original, image), report)
            samples = tuple(_middle(own, source.rgb) if lazy else own for own in (image, result.residual))
            notes |= {"report": report, "regions": [], "opened_from": self._path}
            outputs = {output.role: output for output in outputs_of(result, source, look, notes, samples)}
            tag = "" if report.method == "auto" else report.method
            finished.append(Finished(source, tag, Review(original, result), outputs, notes, report.summary))
        return finished
