"""Runs a method over several values of one parameter, into a stack to scrub through."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, LineEdit, SpinBox
from qtpy.QtCore import QTimer

from ...images.block import Memo
from ...images.tiles import Box
from ...kernels.threads import Pool
from ...methods.auto.parameters import SparseParameters
from ...methods.guided import best_estimate
from ...metrics import psnr
from ...runtime.execution import prepare
from ...runtime.job import Job
from ...runtime.parameters import Choice, Number, Parameter, parse_value
from ...runtime.progress import Step, share_of_run, without_progress
from ...runtime.regions import execute_box
from ..layers import appearance, restorations
from ..layers.compat import caption_of
from ..layers.outputs import publish
from ..layers.sources import placement_at, with_leading_axis
from ..layers.stacking import bring_into_view, is_in_view
from ..layers.viewport import slice_box, visible_box
from ..parts.controls import IntervalControl, narrow
from ..parts.layout import button, column, even_row, labelled, show_row
from ..parts.plots import Plot
from ..parts.wording import label_of
from .host import Host
from .preview import Preview, affordable_box
from .rings import Difference, Rings, difference_between

_FIRST_TO_SWEEP = ("strength", "sensitivity", "edge_scale")


def values_between(parameter: Number, ends: Any, count: int) -> list[float]:
    """Return up to `count` values, evenly spaced as on the parameter's slider, with both ends exact."""
    if ends is None or None in ends:
        raise ValueError("Give both ends of the range to sweep.")
    low, high = sorted(parameter.check(end) for end in ends)
    spaced = np.geomspace(low, high, count) if parameter.log and low > 0 else np.linspace(low, high, count)
    return sorted(
        {low, high, *(min(max(parameter.rounded(value), low), high) for value in spaced[1:-1].tolist())}
    )


def options_among(parameter: Choice, text: str) -> list[Any]:
    """Return the distinct options of a parameter that `text` lists."""
    values = list(
        dict.fromkeys(parameter.check(parse_value(word)) for word in text.replace(",", " ").split())
    )
    if len(values) < 2:
        raise ValueError(f"Give at least two values of {parameter.name}, with commas between them.")
    return values


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _reference_estimate(job: Job, box: Box, parameter: Parameter) -> Generator[Step, None, np.ndarray | None]:
    """Return the estimate that strength="auto" scores against, or None for the methods that make it."""
    if isinstance(job.plan.resolved, SparseParameters) and parameter.name != "strength":
        return None
    best = yield from best_estimate(job.plan.resolved, job.scene, Pool())
    guide = Job(job.scene, best.plan(job.scene))
    return (yield from without_progress(execute_box(guide, box, guide.plan.margin, Pool()))).image


def _stacked_centres(differences: list[Difference]) -> np.ndarray:
    """Return the centres of all values' changes, each with its value's index in front."""
    return np.concatenate(
        [np.insert(difference.centres, 0, index, axis=1) for index, difference in enumerate(differences)]
    )


class Sweep:
    def __init__(self, host: Host, preview: Preview) -> None:
        self._host = host
        self._viewer = host.viewer
        self._preview = preview
        sweepable = sorted(
            (p for p in host.fields.parameters.values() if isinstance(p, Number | Choice) and not p.common),
            key=lambda p: (p.name not in _FIRST_TO_SWEEP, not p.basic),
        )
        self._parameters = {parameter.name: parameter for parameter in sweepable}
        self.parameter = narrow(ComboBox(choices=self._offered, name="parameter", tooltip="What to vary."))
        self.ends = IntervalControl()
        self.ends.label = "range"
        self.ends.tooltip = "The first and the last value."
        self.count = SpinBox(value=7, min=2, max=50, name="steps", tooltip="How many values to try.")
        self.options = LineEdit(label="values", tooltip="The values to try, with commas between them.")
        self.run_button = button(
            "Sweep", "Solve the current slice once for each value.", lambda: host.attempt(self._run)
        )
        self.adopt_button = button("Adopt", "Take the value of the slice on show.", self._adopt)
        self.adopt_button.enabled = False
        self.plot = Plot(self._viewer, host.lifetime, "", "")
        self.count_plot = Plot(self._viewer, host.lifetime, "", "")
        self.rings = Rings(self._viewer, host.lifetime, "sweep changes")
        self.native = column(
            labelled(self.parameter, self.ends, self.count, self.options),
            even_row(self.run_button, self.adopt_button),
            self.plot,
            self.count_plot,
        )
        self.plot.native.hide()
        self.count_plot.native.hide()
        self._counts: list[int] = []
        self.layer: Any = None
        self.values: list[Any] = []
        self._positions: list[float] = []
        self._iterations: list[int] = []
        self._scores: list[float] = []
        self._swept: Parameter = sweepable[0]
        self._log = False
        self._suggested: Any = None
        self._caption: tuple[str, bool] | None = None
        self.parameter.changed.connect(self._suggest_range)
        self._suggest_range()
        host.fields.on_change(self.parameter.reset_choices)
        layers = self._viewer.layers.events
        for emitter in (
            self._viewer.dims.events.point,
            layers.inserted,
            layers.reordered,
            restorations.events.listed,
        ):
            host.lifetime.listen(emitter, self._label_slice)
        host.lifetime.listen(self._viewer.layers.events.removed, self._layer_removed)
        host.lifetime.on_close(self._restore_caption)

    def _offered(self, _: Any) -> list[tuple[str, str]]:
        relevant = self._host.fields.relevant()
        names = [name for name in self._parameters if name in relevant] or list(self._parameters)
        return [(label_of(name), name) for name in names]

    def opened(self, is_open: bool) -> None:
        """Centre the range on the current value, unless the user has chosen one."""
        if is_open and self._has_range and self.ends.value == self._suggested:
            self._suggest_range()

    def hide(self) -> None:
        """Hide the stack, which would otherwise lie between a result and its source."""
        if self.layer is not None:
            self.layer.visible = False
            self.rings.remove()
            self._restore_caption()

    @property
    def _has_range(self) -> bool:
        return isinstance(self._parameters[self.parameter.value or self._swept.name], Number)

    def _suggest_range(self) -> None:
        parameter = self._parameters[self.parameter.value or self._swept.name]
        for control in (self.ends, self.count):
            show_row(control, self._has_range)
        show_row(self.options, not self._has_range)
        if isinstance(parameter, Choice):
            self.options.value = ", ".join(map(str, parameter.options))
            self.options.native.setCursorPosition(0)
            return
        centre = self._host.fields[parameter.name].effective
        low, high = parameter.span
        if parameter.log and isinstance(centre, int | float) and low <= centre <= high:
            low, high = max(centre / 5, low), min(centre * 5, high)
        self.ends.value = self._suggested = parameter.rounded(low), parameter.rounded(high)

    def _run(self) -> None:
        host = self._host
        parameter = self._parameters[self.parameter.value]
        source = host.source()
        if isinstance(parameter, Choice):
            values = options_among(parameter, self.options.value)
        else:
            values = values_between(parameter, self.ends.value, self.count.value)
        method = host.method
        arguments = host.arguments_for_trial(source)
        display = appearance.display_settings_of(source.layer)
        whole = slice_box(self._viewer, source)
        visible = visible_box(self._viewer, source) or whole

        def work() -> Generator[Step, None, Any]:
            images = []
            reports = []
            scores = []
            memo = Memo()
            for done, value in enumerate(values):
                job = yield from prepare(
                    method, source.pixels, arguments | {parameter.name: value}, Pool(), memo
                )
                if not done:
                    box = whole if affordable_box(job, whole) == whole else affordable_box(job, visible)
                    if source.clean is not None:
                        target = source.clean[box]
                    else:
                        target = yield from _reference_estimate(job, box, parameter)
                result = yield from share_of_run(
                    execute_box(job, box, job.plan.margin, Pool()), done, len(values)
                )
                images.append(result.image)
                reports.append(result.report)
                if target is not None:
                    scores.append(psnr(target, result.image, value_range=job.plan.resolved.value_range))
            before = np.asarray(source.pixels[box])
            differences = [difference_between(before, image, source.rgb) for image in images]
            notes = {
                "overlay": True,
                "parameter": parameter.name,
                "values": values,
                "scores": scores,
                "reports": reports,
            }
            return appearance.picture("sweep", np.stack(images), source, display, notes), box, differences

        def show(value: Any) -> None:
            output, box, differences = value
            if all(np.array_equal(image, output.data[0], equal_nan=True) for image in output.data[1:]):
                self.hide()
                self.adopt_button.enabled = False
                self.plot.native.hide()
                self.count_plot.native.hide()
                host.status.say(
                    f"All {len(values)} values give the same image, so {parameter.name} has no effect here. "
                    f"Each would change {differences[0].pixels:,} pixels."
                )
                return
            output = replace(output, first_style=output.first_style | {"blending": "translucent_no_depth"})
            placement = placement_at(source.layer, [side.start for side in box[: source.layer.ndim]])
            placement = with_leading_axis(placement, label_of(parameter.name))
            self.layer = publish(self._viewer, source.layer, host.tag, output, placement=placement)
            self.layer.events.visible.connect(self._label_slice)
            bring_into_view(self._viewer, source.layer, self.layer)
            self.rings.show(_stacked_centres(differences), placement)
            self._counts = [difference.pixels for difference in differences]
            self._present(
                parameter,
                values,
                output.notes["scores"],
                output.notes["reports"],
                has_reference=source.clean is not None,
            )

        self._preview.switch.value = False
        host.launch([source.layer], work, show)

    def _present(
        self,
        parameter: Parameter,
        values: list[Any],
        scores: list[float],
        reports: list[Any],
        has_reference: bool,
    ) -> None:
        self._swept = parameter
        self.values = values
        self._scores = scores
        self._iterations = [report.iterations for report in reports]
        self._log = isinstance(parameter, Number) and parameter.log and values[0] > 0
        self._positions = values if isinstance(parameter, Number) else list(range(len(values)))
        names = [_text(value) for value in values]
        self.adopt_button.enabled = True
        self.plot.native.setVisible(bool(scores))
        label = label_of(parameter.name)
        self.count_plot.native.show()
        self.count_plot.name_axes(label, "pixels changed")
        self.count_plot.show_points(self._positions, self._counts, self._go_to, self._log, names)
        text = f"{len(values)} values of {label} would change {min(self._counts):,} to {max(self._counts):,} pixels."
        if scores:
            self.plot.name_axes(label, "PSNR, dB" if has_reference else "agreement, dB")
            self.plot.show_points(
                self._positions, np.minimum(scores, 200).tolist(), self._go_to, self._log, names
            )
            text += f" The best is {names[int(np.argmax(scores))]}, at {max(scores):.2f} dB"
            text += "." if has_reference else " against the best estimate, since there is no reference."
        text += " The slider under the canvas steps through them."
        self._go_to(int(np.argmax(scores)) if scores else len(values) // 2)
        unsettled = ", ".join(
            name for name, report in zip(names, reports, strict=True) if not report.converged
        )
        self._host.status.say(text, f"The solver did not converge at {unsettled}." if unsettled else "")

    def _go_to(self, index: int) -> None:
        if self.layer is not None:
            self._viewer.dims.set_point(-self.layer.ndim, index)
            self._label_slice()

    def _index(self) -> int:
        return min(max(round(self._viewer.dims.point[-self.layer.ndim]), 0), len(self.values) - 1)

    def _label_slice(self) -> None:
        """Name the value on show in the canvas's caption, on the Adopt button and in the plots."""
        if self.layer not in list(self._viewer.layers) or not self.values or not self._host.lifetime.is_open:
            return
        index = self._index()
        value = _text(self.values[index])
        is_shown = is_in_view(self._viewer, self.layer)
        if self.rings.layer is not None:
            self.rings.layer.visible = is_shown
        if is_shown:
            caption = caption_of(self._viewer)
            self._caption = self._caption or (caption.text, caption.visible)
            score = f"   {self._scores[index]:.2f} dB" if index < len(self._scores) else ""
            count = f"   {self._iterations[index]} iterations" if self._iterations[index] > 1 else ""
            caption.text = (
                f"{label_of(self._swept.name)} {value}   {self._counts[index]:,} pixels changed{score}{count}"
            )
            caption.visible = True
        else:
            self._restore_caption()
        self.adopt_button.text = f"Adopt {value}"
        for plot in (self.plot, self.count_plot):
            plot.mark(math.log10(self._positions[index]) if self._log else self._positions[index])

    def _adopt(self) -> None:
        self._host.fields[self._swept.name].value = self.values[self._index()]
        self._host.status.say(f"Set {label_of(self._swept.name)} to {_text(self.values[self._index()])}.")

    def _restore_caption(self) -> None:
        if self._caption is not None:
            caption = caption_of(self._viewer)
            caption.text, caption.visible = self._caption
            self._caption = None

    def _layer_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self.layer = None
            self.adopt_button.enabled = False
            self.adopt_button.text = "Adopt"
            # napari may be part-way through a list of layers to remove, with the rings on it.
            QTimer.singleShot(0, self.rings.remove)
            self._restore_caption()
