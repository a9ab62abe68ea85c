"""Tools for looking into the last result: convergence, residual, mask errors and the largest changes."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Slider
from napari.layers import Labels

from ... import residuals
from ...images.lazy import as_dask, is_lazy
from ...images.tiles import Box, size_of
from ...images.values import residual
from ...results import Result
from ..layers import appearance
from ..layers.outputs import Output, publish
from ..layers.sources import Source, pixels_of
from ..layers.viewport import capped, look_at, slice_box, visible_box
from ..parts.controls import layer_choice
from ..parts.layout import Message, button, column, labelled, row
from ..parts.plots import Plot
from ..parts.runner import Runner
from .flip import KEY, Flip
from .host import Host

_LARGEST = 200
_MAGNIFICATION = 16
_THRESHOLD_STEPS = 200


@dataclass(frozen=True, eq=False)
class Finished:
    """A run whose layers are in the viewer."""

    source: Source
    result: Result
    layers: dict[str, Any]
    notes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Analysis:
    against: str
    overlay: Output
    counts: np.ndarray
    edges: np.ndarray
    places: list[tuple[int, ...]]


def _analyse(run: Finished, against: str, box: Box) -> _Analysis:
    """The overlay covers the layer; the histogram and the largest changes cover `box`."""
    difference = run.result.residual
    if against == "reference":
        clean = as_dask(run.source.clean) if is_lazy(difference) else np.asarray(run.source.clean)
        difference = residual(clean, run.result.image)
    part = np.asarray(difference[box])
    overlay = appearance.residual_overlay(difference, run.source, run.notes, part)
    places = residuals.largest(appearance.residual_overlay(part, run.source, {}).data, _LARGEST)
    places = [tuple(at + side.start for at, side in zip(place, box, strict=False)) for place in places]
    return _Analysis(against, overlay, *residuals.histogram(part), places)


class Inspector:
    def __init__(self, host: Host, flip: Flip) -> None:
        self._host, self._viewer = host, host.viewer
        self.runner = Runner()
        self.last: Finished | None = None
        self._analysis: _Analysis | None = None
        self._place = -1
        self._lent: tuple[Any, Any] | None = None
        self._analysed_slice: Box | None = None
        self._history: Sequence[float] = ()
        self.flip = flip
        self.convergence = Plot(self._viewer, host.lifetime, "iteration", "objective")
        self.histogram = Plot(self._viewer, host.lifetime, "residual", "log₁₀ count")
        self.against = ComboBox(choices=["input", "reference"], label="residual against")
        self.against.tooltip = (
            "Against the input it shows what was removed; against the reference, what is still wrong."
        )
        self.threshold = Slider(
            max=_THRESHOLD_STEPS, readout=False, label="hide below", tooltip="Hides small residuals."
        )
        self.truth = layer_choice(
            self._viewer, host.lifetime, lambda layer: isinstance(layer, Labels), blank="as known"
        )
        self.truth.label, self.truth.tooltip = (
            "true mask",
            "The pixels that are truly bad. A layer from Add noise knows its own.",
        )
        self.caption = Message()
        actions: dict[str, tuple[str, str, Callable[[], None]]] = {
            "flip": ("Before/after", f"Show or hide the result ({KEY} over the canvas).", self.flip),
            "residual": ("Residual", "Show or hide the residual.", lambda: self._toggle("residual")),
            "mask": ("Mask", "Show or hide the mask.", lambda: self._toggle("mask")),
            "previous": ("◂ Larger change", "Centre the view on the change before.", lambda: self._step(-1)),
            "next": ("Next change ▸", "Centre the view on the next largest change.", lambda: self._step(1)),
            "verdicts": ("Hits and misses", "Compare the mask with the true one.", self._show_verdicts),
            "edit": ("Edit mask", "Paint bad pixels into the mask, or erase good ones.", self._edit_mask),
            "resolve": ("Re-solve", "Restore again, with the mask as it now is.", self._resolve),
        }
        self.buttons = {
            name: button(text, tip, partial(host.attempt, act)) for name, (text, tip, act) in actions.items()
        }
        self.toggles = self._row("flip", "residual", "mask")
        self.native = column(
            self.convergence, labelled(self.against, self.threshold), self.histogram, self._row("previous", "next"),
            labelled(self.truth), self._row("verdicts", "edit", "resolve"), self.caption,
        )  # fmt: skip
        self.against.changed.connect(lambda: host.attempt(self._redraw))
        self.threshold.changed.connect(lambda: host.attempt(self._redraw))
        host.lifetime.listen(self._viewer.layers.events.removed, self._layer_removed)
        host.image.changed.connect(lambda: self._take_back_mask())
        host.lifetime.on_close(self._forget)

    def _row(self, *names: str) -> Any:
        return row(*(self.buttons[name] for name in names))

    def show_convergence(self, history: Sequence[float]) -> None:
        self._history = history
        if self.convergence.native.isVisible():
            self.convergence.show_history(history)

    def opened(self, is_open: bool) -> None:
        """Plots cost time to draw, so they wait until they can be seen."""
        if not is_open:
            return
        self.convergence.show_history(self._history)
        if self.last is not None and self._analysis is None:
            self._start_analysis(self.last, redraw=False)

    def take(self, run: Finished) -> None:
        self._forget()
        self.last = run
        self.flip.claim()
        self.show_convergence(run.result.report.objective)
        self.caption.say("")
        if run.source.clean is None:
            with self.against.changed.blocked():
                self.against.value = "input"
        adjusted = self.threshold.value > 0 or self.against.value != "input"
        if adjusted or self.native.isVisible():
            self._start_analysis(run, redraw=adjusted)

    def _forget(self) -> None:
        self.runner.cancel()
        self.last, self._analysis, self._place = None, None, -1

    def _layer_removed(self, event: Any) -> None:
        if self.last is not None and event.value is self.last.source.layer:
            self._forget()

    def _run(self) -> Finished:
        if self.last is None:
            raise ValueError("There is no result to inspect yet; click Restore first.")
        return self.last

    def _layer(self, role: str) -> Any:
        layer = self._run().layers.get(role)
        if layer is None or layer not in self._viewer.layers:
            raise ValueError(f"The {role} layer has been removed; click Restore to make it again.")
        return layer

    def _toggle(self, role: str) -> None:
        self._layer(role).visible = not self._layer(role).visible

    def _redraw(self) -> None:
        if self.against.value == "reference":
            self.last = replace(
                self._run(), source=Source.of(self._run().source.layer, self._host.reference.value)
            )
            if self._run().source.clean is None:
                raise ValueError("No reference is known; choose one under More options.")
        self._start_analysis(self._run(), redraw=True)

    def _counted_part(self, run: Finished) -> Box:
        """All of a result in memory, and of a lazy one the part on show."""
        if not is_lazy(run.result.image):
            return tuple(slice(0, size) for size in run.result.image.shape)
        box = visible_box(self._viewer, run.source) or slice_box(self._viewer, run.source)
        return capped(box, lambda part: size_of(part) <= 1 << 22)

    def _drop_stale_analysis(self, run: Finished) -> None:
        """Of a lazy result, an analysis covers only the slice that was on show."""
        shown = slice_box(self._viewer, run.source) if is_lazy(run.result.image) else None
        if shown != self._analysed_slice:
            self._analysis, self._analysed_slice = None, shown

    def _start_analysis(self, run: Finished, redraw: bool, step: int = 0) -> None:
        self._drop_stale_analysis(run)
        known, against, share = self._analysis, self.against.value, self.threshold.value / _THRESHOLD_STEPS

        box = self._counted_part(run)

        def work() -> Generator[None, None, tuple[_Analysis, Output, float]]:
            analysis = (
                known if known is not None and known.against == against else _analyse(run, against, box)
            )
            yield None
            # Squared, for a finer hand among the small residuals.
            cut, overlay = share**2 * float(analysis.edges[-1]), analysis.overlay
            return (
                analysis,
                replace(overlay, data=overlay.data * (abs(overlay.data) >= cut)) if cut else overlay,
                cut,
            )

        def show(value: tuple[_Analysis, Output, float]) -> None:
            analysis, overlay, cut = value
            if analysis is not self._analysis:
                self._analysis, self._place = analysis, -1
                self.histogram.show_histogram(analysis.counts, analysis.edges)
            self.histogram.mark(cut or None)
            if redraw:
                run.layers["residual"] = publish(self._viewer, run.source.layer, self._host.tag, overlay)
                run.layers["residual"].visible = True
                hidden = f" Values below {cut:.3g} are hidden." if cut else ""
                self.caption.say(
                    f"The residual is the {against} minus the result: orange above 0, blue below.{hidden}"
                )
            if step:
                self._step(step)

        self.runner.start(work, show, self._host.status.complain)

    def _step(self, direction: int) -> None:
        run = self._run()
        self._drop_stale_analysis(run)
        if self._analysis is None:
            self._start_analysis(run, redraw=False, step=direction)
            return
        places = self._analysis.places
        if not places:
            self.caption.say("Nothing changed.")
            return
        self._place = min(max(self._place + direction, 0), len(places) - 1)
        place = places[self._place]
        look_at(self._viewer, run.source.layer, place, _MAGNIFICATION)
        before, after = (np.asarray(image[place]) for image in (run.source.pixels, run.result.image))
        scope = " in the part first viewed" * is_lazy(run.result.image)
        self.caption.say(
            f"Change {self._place + 1} of the {len(places)} largest{scope}, at {place}: {before} became {after}."
        )

    def _show_verdicts(self) -> None:
        run = self._run()
        source, mask, box = run.source, run.result.mask, self._counted_part(run)
        truth = source.true_mask if self.truth.value is None else source.argument_from(self.truth.value)
        if truth is None:
            raise ValueError("No true mask is known; choose a Labels layer as the true mask.")
        if source.rgb and truth.shape == mask.shape[:-1]:
            mask = np.any(mask, axis=-1)
        if truth.shape != mask.shape:
            raise ValueError(
                f"The true mask has shape {pixels_of(self.truth.value).shape}, and the image {mask.shape}."
            )

        def work() -> Generator[None, None, tuple[Output, list[int]]]:
            codes = residuals.verdicts(as_dask(truth) if is_lazy(mask) else np.asarray(truth), mask)
            part = np.asarray(codes[box[: codes.ndim]])
            yield None
            counts = [
                int(np.count_nonzero(part == code))
                for code in (residuals.HIT, residuals.MISS, residuals.FALSE_ALARM)
            ]
            colours = appearance.label_colours(appearance.BLUE, appearance.YELLOW, appearance.VERMILION)
            labels = codes.max(axis=-1) if codes.ndim > source.layer.ndim else codes
            return Output(
                "hits and misses",
                "labels",
                labels,
                {"visible": True},
                {"colormap": colours, "opacity": 0.9},
                run.notes,
            ), counts

        def show(value: tuple[Output, list[int]]) -> None:
            publish(self._viewer, source.layer, self._host.tag, value[0])
            self.caption.say(
                "{:,} hits (blue), {:,} misses (yellow), {:,} false alarms (vermilion).".format(*value[1])
            )

        self.runner.start(work, show, self._host.status.complain)

    def _edit_mask(self) -> None:
        layer = self._layer("mask")
        if is_lazy(pixels_of(layer)):
            raise ValueError(
                "A lazy mask cannot be painted. Paint in a Labels layer of your own, and choose it as the mask."
            )
        self._viewer.layers.selection.active = layer
        layer.visible, layer.selected_label, layer.brush_size, layer.mode = True, 1, 1, "paint"
        self.caption.say("Paint or erase with the layer's tools, and then click Re-solve.")

    def _resolve(self) -> None:
        layer = self._layer("mask")
        source = self._host.image.value = self._run().source.layer
        self._host.form["mask"].value, self._lent = layer, (source, layer)
        self._host.run()

    def _take_back_mask(self) -> None:
        """The mask that Re-solve chose belongs to one image, and would damage any other."""
        if self._lent is not None and self._host.image.value is not self._lent[0]:
            if self._host.form["mask"].value is self._lent[1]:
                self._host.form["mask"].value = None
            self._lent = None
