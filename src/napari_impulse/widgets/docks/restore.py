"""The widget of any restoration method."""

import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Shapes

from ...comparison import score
from ...images.lazy import is_lazy
from ...kernels.threads import Pool
from ...results import Result
from ...runtime import execution
from ...runtime.job import Job
from ...runtime.progress import Step
from ...runtime.regions import Region, execute_region, with_margin
from ...runtime.strength import Weighted
from ..layers import appearance, viewport
from ..layers.large import LAZY, glimpse, with_levels
from ..layers.outputs import Output, publish_all
from ..layers.sources import Source
from ..layers.stacking import bring_into_view
from ..parts.controls import layer_choice
from ..parts.layout import button, folded, labelled
from ..parts.status import restoration_status
from ..tools.flip import Flip
from ..tools.host import Host
from ..tools.inspector import Finished, Inspector
from ..tools.preview import Preview
from ..tools.recipe_panel import RecipePanel, ask_where_to_save
from ..tools.saving import geometry_of, paths_for, saving
from ..tools.sweep import Sweep

WHOLE, SLICE, SHAPES = "whole layer", "current slice", "Shapes region"


class MethodWidget(Host):
    """Everything follows from the declaration of `method`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.scope = ComboBox(
            choices=[WHOLE, SLICE, SHAPES], label="apply to", tooltip="What Restore works on."
        )
        self.shapes = layer_choice(
            self.viewer, self.lifetime, lambda layer: isinstance(layer, Shapes), blank=None
        )
        self.shapes.label, self.shapes.tooltip = "shapes", "The layer whose shapes enclose the region."
        flip = Flip(self.viewer, self.lifetime, self._covering_layers)
        self.inspector = Inspector(self, flip)
        self.preview = Preview(self, self.inspector)
        self.sweep, self.recipes = Sweep(self, self.preview), RecipePanel(self, self.inspector)
        self.sections = {
            "Sweep": folded("Sweep", self.sweep.native),
            "Inspect": folded("Inspect", self.inspector.native),
        }
        if issubclass(self.method, Weighted):
            self.auto_button = button(
                "Auto", "Choose the strength without a reference.", lambda: self.attempt(self._tune)
            )
            self.form["strength"].native.layout().addWidget(self.auto_button.native)
        self.save_button = button(
            "Save to OME-Zarr",
            "Write the last result, its mask and its residual.",
            lambda: self.attempt(self._save),
        )
        shapes_row = labelled(self.shapes)
        self.arrange(
            labelled(self.image), self.form, labelled(self.scope), shapes_row, self.preview.switch,
            self.inspector.toggles, *self.sections.values(), self.recipes, self.save_button,
        )  # fmt: skip
        shapes_row.hide()
        self.scope.changed.connect(lambda scope: shapes_row.setVisible(scope == SHAPES))
        self.sections["Inspect"].toggled.connect(self.inspector.opened)
        self.sections["Sweep"].toggled.connect(self.sweep.opened)

    def _covering_layers(self) -> list[Any]:
        return [self.preview.layer, self.inspector.last and self.inspector.last.layers["restored"]]

    def show_step(self, step: Any) -> None:
        super().show_step(step)
        if history := getattr(step, "history", None):
            self.inspector.show_convergence(list(history))

    def _tune(self) -> None:
        source = self.source()
        arguments = self.form.arguments(source) | {"strength": "auto"}

        def adopt(job: Job) -> None:
            resolved = job.plan.resolved
            if not isinstance(resolved, Weighted) or resolved.weight is None:
                raise ValueError("This method has a strength only when it deblurs; choose a blur or a psf.")
            self.form["strength"].value = resolved.weight
            self.status.say(f"Chose a strength of {resolved.weight:g}.")

        self.launch(
            source.layer, lambda: execution.prepare(self.method, source.pixels, arguments, Pool()), adopt
        )

    def _save(self) -> None:
        run = self.inspector.last
        if run is None:
            raise ValueError("There is no result to save yet; click Restore first.")
        if path := ask_where_to_save(self.native, "Save to OME-Zarr", "restored.ome.zarr"):
            paths, like, layer = paths_for(path), geometry_of(run.source), run.source.layer
            arrays = {role: getattr(run.result, role) for role in paths}
            turned = not np.allclose(layer.affine.linear_matrix @ layer.rotate, np.eye(layer.ndim)) or any(
                layer.shear
            )
            trouble = "OME-Zarr cannot hold the layer's rotation, shear or affine." if turned else ""
            names = ", ".join(path.name for path in paths.values())
            self.launch(
                layer,
                lambda: saving(arrays, like, paths),
                lambda _: self.status.say(f"Saved {names}.", trouble),
                must_finish=True,
            )

    def _region_finder(self, source: Source) -> Callable[[], Region | None]:
        """Reads the viewer now; the function that it returns does the slow part, in the worker."""
        if self.scope.value == SLICE:
            region = Region(viewport.slice_box(self.viewer, source))
            return lambda: region
        if self.scope.value == SHAPES:
            if self.shapes.value is None:
                raise ValueError("There is no Shapes layer; add one and draw the region in it.")
            outlines = viewport.outlines_of(self.shapes.value, source)
            return lambda: viewport.region_within(outlines, source)
        return lambda: None

    def run(self) -> None:
        source, method = self.source(), self.method
        arguments, look = self.form.arguments(source), appearance.look_of(source.layer)
        inputs, given_mask = [self.reference.value, *self.form.layers()], self.form["mask"].value
        find_region = self._region_finder(source)

        def work() -> Generator[Step, None, tuple[Result, list[Output], str]]:
            started, region = time.perf_counter(), find_region()
            job = yield from execution.prepare(method, source.lazy_if_multiscale(), arguments, Pool())
            run = (
                execution.execute(job, Pool(), started)
                if region is None
                else execute_region(job, region, Pool())
            )
            result = yield from run
            notes = {"report": result.report} | ({} if region is None else _record_of(job, region))
            values, changes = (
                (yield from glimpse(job)) if is_lazy(result.image) else (result.image, result.residual)
            )

            def layers_of(level: Result) -> list[Output]:
                mask = [appearance.mask_overlay("mask", level.mask, source, notes, visible=False)] * (
                    given_mask is None
                )
                image = appearance.picture("restored", level.image, source, look, notes, values)
                return [
                    image,
                    *mask,
                    appearance.residual_overlay(level.residual, source, notes, changes),
                ]

            outputs = layers_of(result) if region is not None else with_levels(layers_of, job, result, source)
            if result.report.status == "pending":
                return result, outputs, f"{result.report.summary} {LAZY}"
            box = () if region is None else region.box
            scores = (
                {} if source.clean is None else score(source.clean[box], result.image[box], result.report)
            )
            return result, outputs, restoration_status(result.report, result.image[box].size, scores)

        def show(value: tuple[Result, list[Output], str]) -> Iterator[None]:
            result, outputs, text = value
            self.preview.switch.value = False
            layers = yield from publish_all(self.viewer, source.layer, self.tag, outputs, inputs)
            self.sweep.hide()
            restored, *overlays = layers.values()
            bring_into_view(self.viewer, source.layer, restored, overlays)
            self.inspector.take(Finished(source, result, {"mask": given_mask} | layers, outputs[0].notes))
            self.form.suggest(result.report.parameters)
            self.status.say(text, " ".join(result.report.warnings))

        self.launch(source.layer, work, show)


def _record_of(job: Job, region: Region) -> dict[str, Any]:
    """What it takes, beside the report, to repeat a run on a region."""
    outer, inner = with_margin(job, region.box, job.plan.margin)
    aligned = {
        name: array[outer]
        for name, array in {**job.scene.masks, **job.scene.pictures}.items()
        if name != "masked"
    }
    return {"region": region, "context": (outer, inner), "aligned": aligned}
