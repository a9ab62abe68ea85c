"""The widget of any restoration method."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...benchmarking.noises import settings_for
from ...files.picture import list_first_few
from ...kernels.threads import Pool
from ...methods.steps.blur import is_blurred
from ...review.listing import Listing, Sheet
from ...runtime import execution
from ...runtime.job import Job
from ...runtime.parameters import Keywords
from ...runtime.progress import Step
from ...runtime.strength import Weighted
from ..layers import appearance, restorations
from ..layers.channels import channels_of
from ..layers.outputs import claimed_layer, keep, name_of
from ..layers.restorations import MASK, RESIDUAL, RESTORED, Finished, Restoration, with_other_channels
from ..layers.sources import SourceImage, lineage, noise_of
from ..parts.call import Call
from ..parts.keys import FLIP_KEY, flip
from ..parts.layout import Fold, even_row, labelled, row
from ..parts.pages import ScrollPage, tabbed
from ..parts.status import edits_status, several_status, several_warnings
from ..parts.tabs import open_dock
from ..parts.wording import describe_settings
from ..tools.channel_table import ChannelTable
from ..tools.host import Host
from ..tools.inspector import Inspector
from ..tools.known_noise import KnownNoise
from ..tools.markers import mark
from ..tools.preview import Preview
from ..tools.recipe_panel import RecipePanel
from ..tools.restoring import RestoreRequest, execute_all, is_sparse
from ..tools.saving import Saver
from ..tools.scope import ALONE, CHANNELS, Scope
from ..tools.sweep import Sweep
from .compare import CompareWidget
from .folder import FolderWidget
from .review import ReviewWidget


class MethodWidget(Host):
    """The dock of one method. Its controls follow from the parameters that `method` declares."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.scope = Scope(self)
        self.inspector = Inspector(self)
        self.preview = Preview(self, self.inspector)
        self.sweep = Sweep(self, self.preview)
        self.recipes = RecipePanel(self)
        self.saver = Saver(self, self.result)
        self.channels = ChannelTable()
        if issubclass(self.method, Weighted):
            self.auto_button = self.button("Auto", "Choose the strength without a reference.", self._tune)
            self.fields["strength"].native.layout().addWidget(self.auto_button.native)
        self.flip_button = self.button(
            "Before/after", f"Show or hide the result ({FLIP_KEY} over the canvas).", self.flip
        )
        self.review_button = self.button("Review", "Look at each repair, reject it or add one.", self._review)
        self.folder_button = self.button(
            "Apply to a folder", "Run these settings on many files.", self._folder
        )
        toggles = even_row(
            self.flip_button, self.inspector.buttons["residual"], self.inspector.buttons["mask"]
        )
        self.keep_button = self.button(
            "Keep", "Keep this result, so that the next run makes new layers.", self._keep
        )
        self.compare_button = self.button(
            "Add to Compare", "Make these settings a row of Compare.", self._compare
        )
        inspect = Fold("Inspect", self.inspector.native)
        pages = {
            "Settings": ScrollPage(
                self.scope,
                self.fields,
                self.preview.switch,
                row(self.keep_button, self.compare_button),
                self.recipes,
                labelled(self.saver.extras),
                inspect,
            ),
            "Channels": ScrollPage(
                self.channels, self.by_channel, self.channels.details, grows=self.channels
            ),
            "Sweep": ScrollPage(self.sweep),
        }
        self.sections: dict[str, Any] = {"Inspect": inspect, **pages}
        self.body = pages["Settings"].body
        outputs = row(self.review_button, self.saver.button, self.folder_button)
        self.stack_with_buttons(labelled(self.image), tabbed(pages), below=(toggles, outputs))
        self.expose(self.fields)
        self._known_noise = KnownNoise(self, self.fields, self.settings_for_noise)
        self._last_settings = ""
        self._left_alone: list[Any] = []
        self._last_run: list[Any] = []
        self.sections["Inspect"].toggled.connect(self.inspector.opened)
        self.sections["Sweep"].toggled.connect(self.sweep.opened)
        self.lifetime.listen(restorations.events.listed, self.image_chosen)
        self.lifetime.listen(restorations.events.edited, self._describe_when_idle)
        self.scope.changed.connect(self.list_channels)
        self.by_channel.changed.connect(self.list_channels)
        self.channels.chosen.connect(self._edit_chosen_channel)
        self.list_channels()

    def settings_for_noise(self, noise: Mapping[str, Any]) -> Keywords:
        """Return the settings that follow from the noise that Add noise gave a layer."""
        return settings_for(self.method, noise)

    def list_channels(self) -> None:
        """Give a row to each layer that Restore would work on, and to each whose result is on show."""
        runs = self._shown()
        layers = dict.fromkeys([*(run.source.layer for run in runs), *self.scope.layers(), *self._left_alone])
        listed = [layer for layer in self.viewer.layers if layer in layers]
        remarks = {layer: self.by_channel.describe(self.channel_names(layer)) for layer in listed}
        self.channels.show(listed, runs, remarks)

    def _edit_chosen_channel(self) -> None:
        layer = self.channels.layer
        self.by_channel.choose_among([] if layer is None else self.channel_names(layer))

    def _shown(self) -> list[Restoration]:
        """Return the chosen image's results, with those that were made along with them."""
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
        self._describe_when_idle()

    def _describe_when_idle(self) -> None:
        if not self.runner.busy:
            self._describe_result()

    def _describe_result(self) -> None:
        chosen = self.restoration()
        runs = self._shown()
        self.list_channels()
        if chosen is not None:
            reviews = {run.source.layer.name: run.review for run in runs}
            if len(runs) == 1:
                text = chosen.status
                warnings = list(chosen.review.result.report.warnings)
            else:
                text = several_status(reviews)
                warnings = several_warnings({name: review.result.report for name, review in reviews.items()})
            if self._left_alone and chosen.source.layer in self._last_run:
                text += f" Left {list_first_few([layer.name for layer in self._left_alone], 2)} alone."
            was_deblurred = is_blurred(chosen.review.result.report.parameters)
            if is_blurred(noise_of(chosen.source.layer) or {}) and not was_deblurred:
                warnings.append("This layer was also blurred, which this run did not undo.")
            self.status.say(text + edits_status(reviews.values()), " ".join(warnings))

    def show_busy(self, busy: bool) -> None:
        super().show_busy(busy)
        if not busy:
            # A run that was cancelled or failed has left its own curve beside the last result's residual.
            self.inspector.show_result_convergence()

    def show_step(self, step: Step) -> None:
        super().show_step(step)
        if step.history:
            self.inspector.show_convergence(list(step.history))

    def _tune(self) -> None:
        """Choose the strength automatically, and put it into the form."""
        source = self.source()
        arguments = self.fields.arguments(source) | {"strength": "auto"}

        def adopt(job: Job) -> None:
            resolved = job.plan.resolved
            if not isinstance(resolved, Weighted) or resolved.weight is None:
                raise ValueError("This method has a strength only when it deblurs; choose a blur or a psf.")
            self.fields["strength"].value = resolved.weight
            self.status.say(f"Chose a strength of {resolved.weight:g}.")

        self.launch(
            [source.layer], lambda: execution.prepare(self.method, source.pixels, arguments, Pool()), adopt
        )

    def _keep(self) -> None:
        roles = (RESTORED, MASK, RESIDUAL)
        prefix = self._last_settings or "kept"
        runs = [run for run in self._shown() if run.tag == self.tag]
        if not runs:
            raise ValueError("This image has no result yet; click Restore first.")
        for run in runs:
            run.settle()
            keep(self.viewer, run.source.layer, self.tag, roles, prefix)
        self.status.say(f"Kept as {runs[0].layers[RESTORED].name!r}.")

    def _compare(self) -> None:
        settings = self._known_noise.user_settings()
        for name, layer in self.fields.chosen_layers().items():
            if layer is not self._known_noise.taken.get(name):
                settings[name] = self.source().argument_from(layer)
        self.method.from_arguments(settings)
        compare = open_dock(self.viewer, CompareWidget, "Compare", behind=self)
        if self.image.value is not None:
            compare.update(image=self.image.value, reference=self.reference.value)
        label = " ".join([self.method.name, *filter(None, [self.fields.settings().get("rule")])])
        compare.add_variant(label, self.method.name, **settings)
        self.status.say(f"Compare now has: {', '.join(variant.label for variant in compare.variants)}.")

    def _review(self) -> None:
        chosen = self.result()
        open_dock(self.viewer, ReviewWidget, "Review").choose(chosen)

    def _folder(self) -> None:
        open_dock(self.viewer, FolderWidget, "Folder").follow(self)

    def _request_for(self, layer: Any) -> RestoreRequest | None:
        """Return what to do with a layer, or None if it is to be left alone."""
        source = self.source() if layer is self.image.value else SourceImage.of(layer)
        arguments = self.arguments_for(source)
        if arguments is None:
            return None
        for run in restorations.restorations_of(self.viewer, layer):
            run.settle()
        earlier = restorations.restoration_of(self.viewer, layer, self.tag)
        region = self.scope.region_finder(source)
        display = appearance.display_settings_of(layer)
        return RestoreRequest(
            method=self.method,
            tag=self.tag,
            source=source,
            arguments=arguments,
            find_region=region,
            display=display,
            lineage=lineage(layer),
            earlier=earlier,
            channels=self.channels_within(source),
            channel_names=self.channel_names(layer),
        )

    def run(self) -> Call:
        layers = self.scope.layers()
        has_mask = self.fields.values()["mask"] is not None
        settings = describe_settings(self._known_noise.user_settings())
        if not layers:
            raise ValueError("No image is selected in the layer list.")
        if has_mask and len(layers) > 1 and self.scope.which.value == CHANNELS:
            raise ValueError(
                f"A mask belongs to one channel; set layers to {ALONE!r}, or select those that it fits."
            )
        by_layer = {layer: self._request_for(layer) for layer in layers}
        requests = [request for request in by_layer.values() if request is not None]
        left_alone = [layer for layer, request in by_layer.items() if request is None]
        layers = [request.source.layer for request in requests]
        if not requests:
            raise ValueError(
                "There is nothing to restore: under Channels, each of these layers is left alone."
            )
        inputs = [self.reference.value, *self.fields.layers()]
        # Among several, a mask and a residual each would bury the list. Their buttons make them.
        lone = len(layers) == 1 and len(channels_of(self.viewer, layers[0])) == 1
        overlays = []
        if lone:
            overlays = [RESIDUAL] if has_mask else [RESIDUAL, MASK]

        def show(finished: list[Finished]) -> Iterator[None]:
            self.preview.switch.value = False
            self.sweep.hide()
            self._drop_results(left_alone)
            restored = []
            for run in finished:
                restored.append(Restoration(self.viewer, run, inputs))
                yield
                yield from restored[-1].complete(overlays)
            self._last_run = layers
            self._left_alone = left_alone
            self._last_settings = settings
            if self.image.value not in layers:
                self.image.value = layers[0]
            self._present(restored)

        def results(finished: list[Finished]) -> Any:
            by_run = [run.review.result for run in finished]
            return by_run[0] if len(by_run) == 1 else by_run

        return self.launch(layers, lambda: execute_all(requests), show, result_of=results)

    def _drop_results(self, layers: list[Any]) -> None:
        """Take away the earlier results of layers that are now left alone, or Save would write them."""
        for layer in layers:
            for role in (RESTORED, MASK, RESIDUAL):
                if (stale := claimed_layer(self.viewer, layer, name_of(self.tag, role))) is not None:
                    layer.visible |= role == RESTORED and stale.visible
                    self.viewer.layers.remove(stale)

    def _present(self, restored: list[Restoration]) -> None:
        """Ring and select the new results, and describe them in the status."""
        sparse = [
            run for run in with_other_channels(self.result()) if run in restored and is_sparse(run.review)
        ]
        if sparse:
            sheets = [
                Sheet(k, run.review, run.review.parts[index])
                for k, run in enumerate(sparse)
                for index in run.review.parts.within()
            ]
            mark(self.viewer, sparse, Listing(sheets))
        self.viewer.layers.selection = [run.layers[RESTORED] for run in restored]
        self.flip_key.claim()
        self.fields.suggest(self.result().review.result.report.parameters)
        restorations.events.listed()
        self._describe_result()
