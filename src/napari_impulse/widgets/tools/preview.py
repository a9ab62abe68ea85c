"""The live preview: re-solves what is on show, and keeps one layer up to date."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import QTimer

from ...images.block import Memo
from ...images.tiles import Box, size_of
from ...kernels.jit import is_compiling
from ...kernels.threads import Pool
from ...metrics import psnr
from ...results import Report, Result
from ...runtime.execution import prepare
from ...runtime.image_parameters import ImageParameters
from ...runtime.job import Job
from ...runtime.progress import Step
from ...runtime.regions import execute_box, with_margin
from ...samples import METADATA_KEY
from ..layers import appearance
from ..layers.compat import view_events
from ..layers.sources import SourceImage, placement_at, placement_of
from ..layers.viewport import capped_box, visible_box
from ..parts import warming
from ..parts.dock import COMPILING
from ..parts.runner import Runner
from ..parts.status import cost_of
from .host import Host
from .inspector import Inspector
from .rings import Difference, Rings, difference_between

DEBOUNCE_MS = 60
# A plan's margin makes tiles agree almost exactly; the eye needs a third of it.
_MARGIN_SHARE = 3
_MAX_SHOWN = 1 << 20
_MAX_SOLVED = 1 << 23


def affordable_box(job: Job, box: Box) -> Box:
    """Return `box`, or its middle if it is too large to solve interactively."""
    channel_axis = job.scene.layout.channel_axis
    channels = 1 if channel_axis is None else size_of(box[channel_axis:][:1])

    def fits(part: Box) -> bool:
        if size_of(part) > _MAX_SHOWN * channels:
            return False
        outer, _ = with_margin(job, part, job.plan.margin // _MARGIN_SHARE)
        return size_of(outer) <= _MAX_SOLVED

    return capped_box(box, fits)


class _Cache:
    """What need not be computed again while only a slider moves."""

    def __init__(self, pixels: Any) -> None:
        self.pixels = pixels
        self.whole = Memo()
        self._last: tuple[Any, np.ndarray, Memo] | None = None

    def of_part(self, job: Job, outer: Box) -> Memo:
        """Return the memo for a box of the image, which is a new one if the box or its pixels have changed."""
        key = (outer, job.scene.layout, job.scene.scale)
        part = np.asarray(self.pixels[outer])
        last = self._last
        if last is None or last[0] != key or last[1].tobytes() != part.tobytes():
            last = self._last = key, part.copy(), Memo()
        return last[2]


class Preview:
    def __init__(self, host: Host, inspector: Inspector) -> None:
        self._host = host
        self._viewer = host.viewer
        self._inspector = inspector
        self.runner = Runner()
        self.layer: Any = None
        self.rings = Rings(self._viewer, host.lifetime, "preview changes")
        self.switch = CheckBox(
            text="Preview", tooltip="Re-solve the visible part of this slice at every change."
        )
        self._cache: _Cache | None = None
        self._shown: tuple[Any, Box] | None = None
        self._watched: list[Any] = []
        self.debounce = QTimer(host.native, singleShot=True, interval=DEBOUNCE_MS, timeout=self.refresh)
        self._compile_watch = QTimer(host.native, interval=200, timeout=self._announce_compiling)
        self.switch.changed.connect(self._toggle)
        host.fields.on_change(self.request)
        host.image.changed.connect(self.request)
        host.by_channel.changed.connect(self.request)
        for emitter in view_events(self._viewer):
            host.lifetime.listen(emitter, self._view_moved)
        host.lifetime.listen(self._viewer.layers.events.removed, self._layer_removed)
        host.lifetime.on_close(self._clear)
        host.lifetime.on_reopen(self.request)
        self._requested_box: Box | None = None

    def request(self) -> None:
        """Cancel the run in hand, which is stale, and start the next once the changes pause."""
        if self.switch.value:
            self.runner.cancel()
            self.debounce.start()

    def _view_moved(self) -> None:
        layer = self._host.image.value
        if (
            self.switch.value
            and layer in self._viewer.layers
            and visible_box(self._viewer, SourceImage.of(layer)) != self._requested_box
        ):
            self.request()

    def _data_changed(self) -> None:
        self._cache = None
        self.request()

    def _toggle(self, on: bool) -> None:
        self.debounce.stop()
        if on:
            self.refresh()
        else:
            self._clear()
            self._inspector.show_result_convergence()

    def _layer_removed(self, event: Any) -> None:
        source = self._shown and self._shown[0]
        if event.value is self.layer or event.value is source or self._host.image.value is None:
            stale = [self.layer, self.rings.layer]
            self.layer = self.rings.layer = None
            self.switch.value = False
            # napari may be part-way through a list of layers to remove, with this one on it.
            QTimer.singleShot(0, lambda: self._remove(*stale))

    def _remove(self, *layers: Any) -> None:
        for layer in layers:
            if layer is not None and layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def _source_moved(self) -> None:
        self._shown = None
        self.request()

    def _source_restyled(self, event: Any) -> None:
        if self.layer is not None:
            setattr(self.layer, event.type, getattr(event.source, event.type))

    def _watch(self, connections: list[tuple[Any, Callable[..., None]]]) -> None:
        if connections != self._watched:
            for emitter, callback in self._watched:
                emitter.disconnect(callback)
            for emitter, callback in connections:
                emitter.connect(callback)
            self._watched = connections

    def _clear(self) -> None:
        self.runner.cancel()
        self._watch([])
        layer = self.layer
        self.layer = None
        self._cache = None
        self._shown = None
        self._remove(layer)
        self.rings.remove()

    def _announce_compiling(self) -> None:
        if not self.runner.busy:
            self._compile_watch.stop()
        elif is_compiling():
            self._host.status.say(COMPILING)

    def refresh(self) -> None:
        if self.switch.value and self._host.lifetime.is_open:
            self._host.attempt(self._start)

    def _start(self) -> None:
        host = self._host
        source = host.source()
        box = self._requested_box = visible_box(self._viewer, source)
        if box is None:
            return
        interests: list[tuple[list[Any], tuple[str, ...], Callable[..., None]]] = [
            ([source.layer, *host.fields.layers()], ("data", "paint"), self._data_changed),
            ([source.layer], ("scale", "translate", "rotate", "shear", "affine"), self._source_moved),
            ([source.layer], ("contrast_limits", "gamma", "colormap"), self._source_restyled),
        ]
        self._watch(
            [
                (getattr(layer.events, name), callback)
                for layers, names, callback in interests
                for layer in layers
                for name in names
                if hasattr(layer.events, name)
            ]
        )
        if self._cache is None or self._cache.pixels is not source.pixels:
            self._cache = _Cache(source.pixels)
        cache = self._cache
        method = host.method
        arguments = host.arguments_for_trial(source)
        solved = box
        name = source.layer.name

        def work() -> Generator[Step, None, tuple[np.ndarray, Report, Difference, str]]:
            nonlocal solved
            job = yield from prepare(method, source.pixels, arguments, Pool(), cache.whole)
            solved = affordable_box(job, box)
            margin = job.plan.margin // _MARGIN_SHARE
            memo = cache.of_part(job, with_margin(job, solved, margin)[0])
            result = yield from execute_box(job, solved, margin, Pool(), memo)
            difference = difference_between(np.asarray(source.pixels[solved]), result.image, source.rgb)
            where = "the view" if solved == box else "the middle of the view"
            text = f"In {where} of {name}, Restore would change {difference.describe()}."
            text += f" It took {cost_of(result.report)}.{_score(source, solved, result)}"
            return result.image, result.report, difference, text

        def digest(step: Step) -> tuple[np.ndarray, list[float]] | None:
            return None if step.snapshot is None else (step.snapshot(), list(step.history))

        def iterate(value: tuple[np.ndarray, list[float]]) -> None:
            image, history = value
            self._show(source, solved, image, None)
            self._inspector.show_convergence(history)

        def done(value: tuple[np.ndarray, Report, Difference, str]) -> None:
            image, report, difference, text = value
            self._show(source, solved, image, report)
            corner = [side.start for side in solved[: source.layer.ndim]]
            self.rings.show(difference.centres + corner, placement_of(source.layer))
            self._inspector.show_convergence(report.objective)
            host.fields.suggest(report.parameters)
            host.status.say(text, " ".join(report.warnings))

        warming.stop()
        self._compile_watch.start()
        self.runner.start(work, done, on_error=host.status.complain, on_step=iterate, digest=digest)

    def _show(self, source: SourceImage, box: Box, image: np.ndarray, report: Report | None) -> None:
        notes = {"overlay": True, "report": report}
        if (
            self.layer is not None
            and self._shown == (source.layer, box)
            and self.layer.data.dtype == image.dtype
        ):
            # In place, napari has no extents or sliders to work out again.
            self.layer.data[...] = image
            self.layer.metadata[METADATA_KEY] = notes
            self.layer.refresh(thumbnail=False, extent=False)
            return
        placement = placement_at(source.layer, [side.start for side in box[: source.layer.ndim]])
        if self.layer is not None and self._shown is not None and self._shown[0] is source.layer:
            self.layer.data = image.copy()
            self.layer.translate = placement["translate"]
            self.layer.metadata[METADATA_KEY] = notes
        else:
            self._add_layer(source, image.copy(), placement, notes)
        self._shown = source.layer, box

    def _add_layer(
        self, source: SourceImage, image: np.ndarray, placement: dict[str, Any], notes: dict[str, Any]
    ) -> None:
        layers = self._viewer.layers
        stale = self.layer
        selected = list(layers.selection)
        display = appearance.display_settings_of(source.layer)
        # The source's own contrast, so that the preview's edge does not show; opaque, so that it hides the noise.
        output = appearance.picture("preview", image, source, display, notes)
        output = replace(output, style=output.style | {"contrast_limits": display["contrast_limits"]})
        options = placement | output.first_style | output.style | {"blending": "translucent_no_depth"}
        self.layer = self._viewer.add_image(
            image, name=f"{source.layer.name} preview", metadata={METADATA_KEY: notes}, **options
        )
        self._remove(stale)
        layers.selection = [layer for layer in selected if layer in layers]
        self._host.flip_key.claim()


def _score(source: SourceImage, box: Box, result: Result) -> str:
    """Return a sentence with the PSNR, and a leading space, if the clean image is known."""
    if source.clean is None:
        return ""
    span = ImageParameters.from_declared(result.report.parameters).value_range
    return f" PSNR {psnr(source.clean[box], result.image, value_range=span):.2f} dB."
