"""Looks into the chosen image's result as a whole: convergence, the residual, and errors of the mask."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Slider
from napari.layers import Labels

from ... import residuals
from ...images.lazy import as_dask, is_lazy
from ...images.tiles import Box, size_of
from ...images.values import residual
from ..layers import appearance, restorations
from ..layers.outputs import Output, publish
from ..layers.restorations import MASK, RESIDUAL, Restoration
from ..layers.sources import SourceImage, pixels_of
from ..layers.viewport import capped_box, slice_box, visible_box
from ..parts.controls import layer_choice
from ..parts.layout import Message, column, labelled, row
from ..parts.plots import Plot
from ..parts.runner import Runner
from .host import Host

_THRESHOLD_STEPS = 200
_MOST_PIXELS_COUNTED = 1 << 22


@dataclass(frozen=True, eq=False)
class _Analysis:
    against: str
    overlay: Output
    counts: np.ndarray
    edges: np.ndarray


def _analyse(run: Restoration, against: str, minuend: Any, box: Box) -> _Analysis:
    """Return `minuend` minus the result as an overlay of the whole layer, with its histogram within `box`."""
    image = run.review.image
    difference = residual(as_dask(minuend) if is_lazy(image) else np.asarray(minuend), image)
    part = np.asarray(difference[box])
    overlay = appearance.residual_overlay(difference, run.source, run.notes, part)
    return _Analysis(against, overlay, *residuals.histogram(part))


class Inspector:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._viewer = host.viewer
        self.runner = Runner()
        self._analysis: _Analysis | None = None
        self._analysed_slice: Box | None = None
        self._history: Sequence[float] = ()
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
        self.truth.label = "true mask"
        self.truth.tooltip = "The pixels that are truly bad. A layer from Add noise knows its own."
        self.caption = Message()
        actions: dict[str, tuple[str, str, Callable[[], None]]] = {
            "residual": ("Residual", "Show or hide the residual.", lambda: self._toggle(RESIDUAL)),
            "mask": ("Mask", "Show or hide the mask.", lambda: self._toggle(MASK)),
            "verdicts": (
                "Hits and misses",
                "Compare the mask with the true one.",
                self._show_hits_and_misses,
            ),
            "edit": ("Edit mask", "Paint bad pixels into the mask, or erase good ones.", self._edit_mask),
        }
        self.buttons = {name: host.button(*action) for name, action in actions.items()}
        self.native = column(
            self.convergence,
            labelled(self.against, self.threshold),
            self.histogram,
            labelled(self.truth),
            row(self.buttons["verdicts"], self.buttons["edit"]),
            self.caption,
        )
        self.convergence.native.hide()
        self.histogram.native.hide()
        self.against.changed.connect(lambda: host.attempt(self._redraw))
        self.threshold.changed.connect(lambda: host.attempt(self._redraw))
        host.lifetime.listen(restorations.events.edited, self._analyse_anew)
        host.lifetime.on_close(self.runner.cancel)

    def show_convergence(self, history: Sequence[float]) -> None:
        """Plot the objective's history, or keep it until the plot can be seen, since drawing is slow."""
        self._history = history
        if self.native.isVisible():
            self.convergence.native.setVisible(len(history) > 1)
            self.convergence.show_history(history)

    def show_result_convergence(self) -> None:
        run = self._host.restoration()
        self.show_convergence(run.review.result.report.objective if run else ())

    def opened(self, is_open: bool) -> None:
        if is_open:
            self.show_convergence(self._history)
            if self._analysis is None:
                self._analyse_anew()

    def follow(self) -> None:
        """Switch to the chosen image's result, if it has one."""
        run = self._host.restoration()
        self.show_result_convergence()
        self.caption.say("")
        self.histogram.native.hide()
        if run is None or self._clean(run) is None:
            with self.against.changed.blocked():
                self.against.value = "input"
        self._analyse_anew()

    def _analyse_anew(self) -> None:
        self.runner.cancel()
        self._analysis = None
        run = self._host.restoration()
        adjusted = self.threshold.value > 0 or self.against.value != "input"
        if run is not None and (adjusted or self.native.isVisible()):
            self._start_analysis(run, redraw=adjusted)

    def _clean(self, run: Restoration) -> Any:
        """Return the clean image for a result, from the reference or from Add noise, or None."""
        reference = self._host.reference.value
        fits = (
            reference not in (None, run.source.layer)
            and pixels_of(reference).shape == run.source.pixels.shape
        )
        return pixels_of(reference) if fits else run.source.clean

    def _toggle(self, role: str) -> None:
        layer = self._host.result().overlay(role)
        layer.visible = not layer.visible

    def _redraw(self) -> None:
        run = self._host.result()
        if (
            self.against.value == "reference"
            and SourceImage.of(run.source.layer, self._host.reference.value).clean is None
        ):
            raise ValueError("No reference is known; choose one under More options.")
        self._start_analysis(run, redraw=True)

    def _counted_part(self, run: Restoration) -> Box:
        """Return the box to count in: all of a result in memory, or the visible part of a lazy one."""
        if not run.review.parts.lazy:
            return tuple(slice(0, size) for size in run.review.parts.shape)
        box = visible_box(self._viewer, run.source) or slice_box(self._viewer, run.source)
        return capped_box(box, lambda part: size_of(part) <= _MOST_PIXELS_COUNTED)

    def _start_analysis(self, run: Restoration, redraw: bool) -> None:
        # Of a lazy result, an analysis covers only the slice that was on show.
        shown = slice_box(self._viewer, run.source) if run.review.parts.lazy else None
        if shown != self._analysed_slice:
            self._analysis = None
            self._analysed_slice = shown
        cached = self._analysis
        against = self.against.value
        share = self.threshold.value / _THRESHOLD_STEPS
        box = self._counted_part(run)
        minuend = run.review.original if against == "input" else self._clean(run)

        def work() -> Generator[None, None, tuple[_Analysis, Output, float]]:
            if cached is not None and cached.against == against:
                analysis = cached
            else:
                analysis = _analyse(run, against, minuend, box)
            yield None
            # Squared, so that the slider moves in finer steps among the small residuals.
            cut = share**2 * float(analysis.edges[-1])
            overlay = analysis.overlay
            if cut:
                overlay = replace(overlay, data=overlay.data * (abs(overlay.data) >= cut))
            return analysis, overlay, cut

        def show(value: tuple[_Analysis, Output, float]) -> None:
            analysis, overlay, cut = value
            if analysis is not self._analysis:
                self._analysis = analysis
                self.histogram.native.show()
                self.histogram.show_histogram(analysis.counts, analysis.edges)
            self.histogram.mark(cut or None)
            if redraw:
                run.overlay(RESIDUAL)
                run.layers[RESIDUAL] = publish(self._viewer, run.source.layer, run.tag, overlay)
                run.layers[RESIDUAL].visible = True
                hidden = f" Values below {cut:.3g} are hidden." if cut else ""
                self.caption.say(
                    f"The residual is the {against} minus the result: orange above 0, blue below.{hidden}"
                )

        self.runner.start(work, show, self._host.status.complain)

    def _show_hits_and_misses(self) -> None:
        run = self._host.result()
        source = run.source
        mask = run.review.mask
        box = self._counted_part(run)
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
            codes = residuals.detection_outcomes(as_dask(truth) if is_lazy(mask) else np.asarray(truth), mask)
            part = np.asarray(codes[box[: codes.ndim]])
            yield None
            counts = [
                int(np.count_nonzero(part == code))
                for code in (residuals.HIT, residuals.MISS, residuals.FALSE_ALARM)
            ]
            colours = appearance.label_colours(appearance.BLUE, appearance.YELLOW, appearance.VERMILION)
            labels = codes.max(axis=-1) if codes.ndim > source.layer.ndim else codes
            output = Output(
                "hits and misses",
                "labels",
                labels,
                style={"visible": True},
                first_style={"colormap": colours, "opacity": 0.9},
                notes=run.notes,
            )
            return output, counts

        def show(value: tuple[Output, list[int]]) -> None:
            output, (hits, misses, false_alarms) = value
            publish(self._viewer, source.layer, run.tag, output)
            self.caption.say(
                f"{hits:,} hits (blue), {misses:,} misses (yellow), {false_alarms:,} false alarms (vermilion)."
            )

        self.runner.start(work, show, self._host.status.complain)

    def _edit_mask(self) -> None:
        run = self._host.result()
        if run.review.parts.lazy:
            raise ValueError("A lazy mask cannot be painted; reject and add repairs in Review instead.")
        layer = self._viewer.layers.selection.active = run.overlay(MASK)
        layer.visible = True
        layer.selected_label = 1
        layer.brush_size = 1
        layer.mode = "paint"
        self.caption.say("What you paint is repaired at once, and what you erase goes back to the original.")
