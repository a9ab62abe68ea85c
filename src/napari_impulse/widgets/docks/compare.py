"""The widget that runs variants of the methods on one layer, into a table, a plot and a grid."""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox

from ...benchmarking.noises import blur_of, is_same_kind, name_of
from ...benchmarking.presets import PRESETS, preset_named
from ...benchmarking.single_image import SingleImageBenchmark, VariantRun
from ...benchmarking.variants import Variant, describe_differences
from ...comparison import COLUMNS, COMPARED_METHODS, DEFAULT_COMPARED_METHODS, Comparison, ScoreRow, as_csv
from ...files.text import write_text
from ...runtime.progress import Step
from ..layers import appearance
from ..layers.outputs import Output, publish_all
from ..layers.sources import SourceImage, noise_of
from ..parts.call import Call
from ..parts.controls import fit_list
from ..parts.dialogs import ask_where_to_save
from ..parts.form import Form
from ..parts.layout import Message, labelled, row
from ..parts.task import TaskWidget
from ..tools.convergence import Convergence
from ..tools.grid import Grid
from ..tools.known_noise import KnownNoise
from ..tools.variant_table import VariantTable

_USUAL = "the usual methods"
_CSV_COLUMNS = (*COLUMNS, "variant", "settings", "evaluations")

_Outcome = tuple[list[VariantRun], list[Output], str, str]


class CompareWidget(TaskWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare", "Runs each row of the table on one layer.")
        self.reference = self.reference_choice()
        self.form = Form(
            Comparison.declared, self.viewer, self.lifetime, self.reference, title="For all rows"
        )
        self.variants: list[Variant] = []
        self.rows: list[ScoreRow] = []
        self._is_untouched = True
        papers = [(preset.title, name) for name, preset in PRESETS.items()]
        self._presets = ComboBox(choices=[("Start from…", None), (_USUAL, _USUAL), *papers])
        self._presets.tooltip = "Replace the rows with the variants of a paper's experiment."
        self._methods = ComboBox(choices=[("Add…", None), *((name, name) for name in COMPARED_METHODS)])
        self._methods.tooltip = (
            "Add a row with a method's defaults. For other settings, use Add to Compare in its panel."
        )
        for combo in (self._presets, self._methods):
            fit_list(combo)
        self.remove_button = self.button("Remove", "Remove the selected rows.", self._remove_selected)
        self._table = VariantTable()
        self.table = self._table.table
        self._shared = Message()
        self.convergence = Convergence(self.viewer, self.lifetime)
        self._grid = Grid(self.viewer)
        self.export_button = self.button("Export CSV", "Save the table.", self._export)
        self.grid_button = self.button("Leave grid", "Return to the view as it was.", self._grid.leave)
        editing = row(self._presets, self._methods, self.remove_button)
        editing.layout().setStretch(0, 1)
        self.arrange(
            labelled(self.image),
            editing,
            self._table,
            self._shared,
            self.convergence,
            self.form,
            below=(row(self.export_button, self.grid_button),),
        )
        self.expose(self.form)
        self._known_noise = KnownNoise(self, self.form, blur_of)
        self._presets.changed.connect(self._preset_chosen)
        self._methods.changed.connect(self._method_chosen)
        self._show_usual()

    def load_preset(self, name: str) -> bool:
        """Replace the rows with a paper's variants, and return whether they suit the layer's noise."""
        preset = preset_named(name)
        self._replace([Variant.of(label, given) for label, given in preset.variants.items()])
        noise = noise_of(self.image.value)
        suits = noise is None or is_same_kind(noise, preset.noises)
        advice = "This layer has another kind. Use Add noise, or click Compare to run it even so."
        self.status.say(
            f"The paper's noise is, for example, {name_of(preset.noises[0])}.", "" if suits else advice
        )
        return suits

    def add_variant(self, label: str, method: str, **arguments: Any) -> None:
        """Add a row with these arguments of `restore`. The first replaces the rows that the panel opens with."""
        kept = [] if self._is_untouched else self.variants
        taken = {variant.label for variant in kept}
        numbered = itertools.chain([label], (f"{label} {number}" for number in itertools.count(2)))
        free = next(name for name in numbered if name not in taken)
        self._replace([*kept, Variant.of(free, {"method": method, **arguments})])

    def _show_usual(self) -> None:
        self._replace([Variant(name, COMPARED_METHODS[name]) for name in DEFAULT_COMPARED_METHODS])
        self._is_untouched = True

    def _replace(self, variants: list[Variant]) -> None:
        if self.runner.busy:
            self.cancel("Cancelled, because the rows were changed.")
        self.variants = variants
        self._is_untouched = False
        self._show([])

    def _preset_chosen(self, name: str | None) -> None:
        if name is not None:
            self._presets.value = None
            if name == _USUAL:
                self._show_usual()
            else:
                self.load_preset(name)

    def _method_chosen(self, name: str | None) -> None:
        if name is not None:
            self._methods.value = None
            self._is_untouched = False
            self.add_variant(name, name)

    def _remove_selected(self) -> None:
        selected = self._table.selected()
        if not selected:
            raise ValueError("Select the rows to remove first.")
        self._replace([variant for number, variant in enumerate(self.variants) if number not in selected])

    def _show(self, entries: list[VariantRun]) -> None:
        shared, differing = describe_differences(self.variants)
        self.rows = [entry.row for entry in entries]
        settings = {variant.label: text for variant, text in zip(self.variants, differing, strict=True)}
        self._table.show(settings | {row["variant"]: row["settings"] for row in self.rows}, self.rows)
        self._shared.say(self.reword(f"All rows: {shared}"))
        self._shared.setVisible(bool(shared))
        self.convergence.show({entry.variant.label: entry.curve for entry in entries})

    def image_chosen(self) -> None:
        super().image_chosen()
        self._show([])

    def run(self) -> Call:
        source = SourceImage.of(self.image.value, self.reference.value)
        variants = self.variants
        if not variants:
            raise ValueError("There are no rows; add a method, or start from a paper.")
        display = appearance.display_settings_of(source.layer)
        title = source.layer.name
        noise = noise_of(source.layer)
        inputs = [self.reference.value, *self.form.layers()]
        shared_arguments = self.form.arguments(source)
        Comparison.of(shared_arguments, "Compare").kernel()

        def work() -> Generator[Step, None, _Outcome]:
            pixels = source.in_memory(copies=4 * len(variants) + 4)
            clean = None if source.clean is None else np.asarray(source.clean)
            benchmark = SingleImageBenchmark(title, pixels, clean, shared_arguments, noise)
            entries, summary, trouble = yield from benchmark.run(variants)
            outputs = []
            for entry in entries:
                if entry.result is not None:
                    label = entry.variant.label
                    output = appearance.picture(
                        label, entry.result.image, source, display, {"report": entry.result.report}
                    )
                    # One contrast for all, so that what differs on screen differs in the data.
                    output.style["contrast_limits"] = display["contrast_limits"]
                    # The name is the tile's caption, and a long one is cut off.
                    outputs.append(replace(output, name=f"by {label}"))
            return entries, outputs, summary, trouble

        def show(finished: _Outcome) -> Iterator[None]:
            entries, outputs, summary, trouble = finished
            self._show(entries)
            layers = yield from publish_all(self.viewer, source.layer, "by", outputs, inputs)
            yield from self._grid.enter([source.layer, *layers.values()])
            self.status.say(summary, trouble)

        def results(finished: _Outcome) -> dict[str, Any]:
            return {entry.variant.label: entry.result for entry in finished[0]}

        return self.launch([source.layer], work, show, result_of=results)

    def _export(self) -> None:
        if not self.rows:
            raise ValueError("There are no figures yet; click Compare first.")
        if path := ask_where_to_save(self.native, "Export the table", "comparison.csv"):
            # Excel reads UTF-8 only after a byte-order mark.
            write_text(path, as_csv(self.rows, _CSV_COLUMNS), "utf-8-sig")
            self.status.say(f"Saved {path.name}.")
