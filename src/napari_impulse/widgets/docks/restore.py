"""The widget of any restoration method."""

from collections.abc import Iterator
from typing import Any

from ...kernels.threads import Pool
from ...methods.hot_pixels import HotPixels
from ...review.listing import Listing, Sheet
from ...runtime import execution
from ...runtime.job import Job
from ...runtime.strength import Weighted
from ..layers import appearance, restorations
from ..layers.channels import channels_of
from ..layers.restorations import MASK, RESIDUAL, RESTORED, Finished, Restoration, with_other_channels
from ..layers.sources import Source, lineage, notes
from ..parts.keys import FLIP_KEY, flip
from ..parts.layout import Fold, labelled, row
from ..parts.status import edits_status, several_status
from ..parts.tabs import open_dock
from ..tools.defects import DefectMapper
from ..tools.host import Host
from ..tools.inspector import Inspector
from ..tools.markers import mark
from ..tools.preview import Preview
from ..tools.recipe_panel import RecipePanel
from ..tools.restoring import Order, in_turn, is_sparse
from ..tools.saving import Saver
from ..tools.scope import ALONE, CHANNELS, Scope
from ..tools.sweep import Sweep
from .folder import FolderWidget
from .review import ReviewWidget


class MethodWidget(Host):
    """Everything follows from the declaration of `method`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.scope, self.inspector = Scope(self), Inspector(self)
        self.preview = Preview(self, self.inspector)
        self.sweep, self.recipes, self.saver = (
            Sweep(self, self.preview),
            RecipePanel(self),
            Saver(self, self.result),
        )
        self.sections = {
            "Sweep": Fold("Sweep", self.sweep.native),
            "Inspect": Fold("Inspect", self.inspector.native),
        }
        self.defects = DefectMapper(self) if self.method is HotPixels else None
        if issubclass(self.method, Weighted):
            self.auto_button = self.button("Auto", "Choose the strength without a reference.", self._tune)
            self.form["strength"].native.layout().addWidget(self.auto_button.native)
        self.flip_button = self.button(
            "Before/after", f"Show or hide the result ({FLIP_KEY} over the canvas).", self.flip
        )
        self.review_button = self.button("Review", "Look at each repair, reject it or add one.", self._review)
        self.folder_button = self.button(
            "Apply to a folder", "Run these settings on many files.", self._folder
        )
        toggles = row(self.flip_button, self.inspector.buttons["residual"], self.inspector.buttons["mask"])
        self.arrange(
            labelled(self.image), self.scope, self.form, *filter(None, [self.defects]), self.preview.switch,
            toggles, *self.sections.values(), self.recipes, labelled(self.saver.extras),
            below=(row(self.review_button, self.saver.button, self.folder_button),),
        )  # fmt: skip
        self._last_run: list[Any] = []
        self.sections["Inspect"].toggled.connect(self.inspector.opened)
        self.sections["Sweep"].toggled.connect(self.sweep.opened)
        self.lifetime.listen(restorations.events.listed, self.image_chosen)
        self.lifetime.listen(restorations.events.edited, self._tell_when_idle)

    def _shown(self) -> list[Restoration]:
        """The chosen image's results, with those that were made along with them."""
        if (chosen := self.restoration()) is None:
            return []
        together = self._last_run if chosen.source.layer in self._last_run else []
        others = [restorations.restoration_of(self.viewer, layer, self.tag) for layer in together]
        return list(dict.fromkeys([*filter(None, others), *with_other_channels(chosen)]))

    def flip(self) -> None:
        flip(self.viewer, [self.preview.layer, *(run.layers[RESTORED] for run in self._shown())])

    def image_chosen(self) -> None:
        super().image_chosen()
        self.inspector.follow()
        self._tell_when_idle()

    def _tell_when_idle(self) -> None:
        if not self.runner.busy:
            self._tell_of_result()

    def _tell_of_result(self) -> None:
        chosen, runs = self.restoration(), self._shown()
        if chosen is not None:
            reviews = {run.source.layer.name: run.review for run in runs}
            text = chosen.status if len(runs) == 1 else several_status(reviews)
            warnings = dict.fromkeys(line for run in runs for line in run.review.result.report.warnings)
            self.status.say(text + edits_status(reviews.values()), " ".join(warnings))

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
            [source.layer], lambda: execution.prepare(self.method, source.pixels, arguments, Pool()), adopt
        )

    def _review(self) -> None:
        chosen = self.result()
        open_dock(self.viewer, ReviewWidget, "Review").choose(chosen)

    def _folder(self) -> None:
        open_dock(self.viewer, FolderWidget, "Folder").follow(self)

    def _order(self, layer: Any) -> Order:
        source = self.source() if layer is self.image.value else Source.of(layer)
        arguments = self.form.arguments(source)
        if "bayer" in arguments and "file" in notes(layer) and notes(layer)["file"].stored.bayer:
            arguments["bayer"] = True
        for run in restorations.restorations_of(self.viewer, layer):
            run.settle()
        earlier = restorations.restoration_of(self.viewer, layer, self.tag)
        region, look = self.scope.region_finder(source), appearance.look_of(layer)
        return Order(self.method, self.tag, source, arguments, region, look, lineage(layer), earlier)

    def run(self) -> None:
        layers, has_mask = self.scope.layers(), self.form["mask"].value is not None
        if not layers:
            raise ValueError("No image is selected in the layer list.")
        if has_mask and len(layers) > 1 and self.scope.which.value == CHANNELS:
            raise ValueError(
                f"A mask belongs to one channel; set layers to {ALONE!r}, or select those that it fits."
            )
        orders, inputs = [self._order(layer) for layer in layers], [self.reference.value, *self.form.layers()]
        # Among several, a mask and a residual each would bury the list. Their buttons make them.
        lone = len(layers) == 1 and len(channels_of(self.viewer, layers[0])) == 1
        overlays = [RESIDUAL, *[MASK] * (not has_mask)] if lone else []

        def show(finished: list[Finished]) -> Iterator[None]:
            self.preview.switch.value = False
            self.sweep.hide()
            made = []
            for run in finished:
                made.append(Restoration(self.viewer, run, inputs))
                yield
                yield from made[-1].complete(overlays)
            self._last_run = layers
            if self.image.value not in layers:
                self.image.value = layers[0]
            self._present(made)

        self.launch(layers, lambda: in_turn(orders), show)

    def _present(self, made: list[Restoration]) -> None:
        sparse = [run for run in with_other_channels(self.result()) if run in made and is_sparse(run.review)]
        if sparse:
            sheets = [
                Sheet(k, run.review, run.review.parts[index])
                for k, run in enumerate(sparse)
                for index in run.review.parts.within()
            ]
            mark(self.viewer, sparse, Listing(sheets))
        self.viewer.layers.selection = [run.layers[RESTORED] for run in made]
        self.flip_key.claim()
        self.form.suggest(self.result().review.result.report.parameters)
        restorations.events.listed()
        self._tell_of_result()
