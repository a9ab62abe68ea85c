"""The widget that runs several methods on one layer, into a table and a grid."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, Table
from qtpy.QtWidgets import QGridLayout, QStyledItemDelegate, QWidget

from ...comparison import (
    COLUMNS,
    CONTENDERS,
    FIRST_CHOICE,
    Comparison,
    Row,
    arguments_for,
    as_csv,
    cell_text,
    diagnosing,
    overreach,
    row_for,
)
from ...files.text import write_text
from ...results import Progress
from ...runtime import execution
from ...runtime.parameters import Keywords
from ...runtime.progress import Step, share_of_run
from ..layers import appearance
from ..layers.compat import grid_of, name_overlay_of
from ..layers.outputs import Output, publish_all
from ..layers.restorations import restorations_of
from ..layers.sources import Source
from ..parts.dialogs import ask_where_to_save
from ..parts.form import Form
from ..parts.layout import button, labelled, row
from ..parts.task import TaskWidget

_CAPTION_POINTS = 9


class CompareWidget(TaskWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Compare", "Runs the ticked methods on one layer, and shows them side by side."
        )
        self.reference = self.reference_choice()
        self.form = Form(Comparison.declared, self.viewer, self.lifetime)
        self.ticks = {
            name: CheckBox(text=name, value=name in FIRST_CHOICE, tooltip=method.description)
            for name, method in CONTENDERS.items()
        }
        self.reuse = CheckBox(text="Use my settings", value=True)
        self.reuse.tooltip = (
            "A method whose own widget has restored this layer runs with the settings of that run."
        )
        self.table = Table()
        self.table.read_only = True
        self.table.native.setItemDelegate(
            QStyledItemDelegate(self.table.native)
        )  # magicgui's would round the counts
        self.table.min_height = 190
        self.table.native.hide()
        self.export_button = button("Export CSV", "Save the table.", lambda: self.attempt(self._export))
        self.grid_button = button("Leave grid", "Return to the view as it was.", self._leave_grid)
        self.rows: list[Row] = []
        self._before_grid: tuple[bool, dict[Any, bool], list[Any]] | None = None
        ticks = QWidget()
        grid = QGridLayout(ticks)
        grid.setContentsMargins(0, 0, 0, 0)
        for place, tick in enumerate(self.ticks.values()):
            grid.addWidget(tick.native, *divmod(place, 3))
        self.arrange(
            labelled(self.image, self.reference),
            self.form,
            ticks,
            self.reuse,
            self.table,
            row(self.export_button, self.grid_button),
        )

    def image_chosen(self) -> None:
        super().image_chosen()
        self.rows = []
        self.table.native.hide()

    def run(self) -> None:
        source = Source.of(self.image.value, self.reference.value)
        chosen = [name for name, tick in self.ticks.items() if tick.value]
        if not chosen:
            raise ValueError("Tick at least one method.")
        reports = [run.review.result.report for run in restorations_of(self.viewer, source.layer)]
        tuned: dict[str, Keywords] = {
            report.method: dict(report.parameters) for report in reports if self.reuse.value
        }
        look, title, inputs = appearance.look_of(source.layer), source.layer.name, [self.reference.value]
        asked = self.form.arguments(source)

        def work() -> Generator[Progress | Step, None, tuple[list[Row], list[Output], str, str]]:
            rows, outputs, pixels = [], [], source.in_memory(copies=len(chosen) + 4)
            shared, density = yield from diagnosing(pixels, asked)
            for done, name in enumerate(chosen):
                run = execution.run(CONTENDERS[name], pixels, tuned.get(name) or arguments_for(name, shared))
                result = yield from share_of_run(run, done, len(chosen))
                rows.append(row_for(title, result, source.clean))
                output = appearance.picture(name, result.image, source, look, {"report": result.report})
                # One contrast for all, so that what differs on screen differs in the data.
                output.style["contrast_limits"] = look["contrast_limits"]
                # The name is the tile's caption, and a long one is cut off.
                outputs.append(replace(output, name=f"by {name}"))
            told = (
                ""
                if asked["noise"]
                else f"The methods that must be told took the noise as {shared['noise']}. "
            )
            return rows, outputs, told, overreach(rows, pixels.size, density)

        def show(value: tuple[list[Row], list[Output], str, str]) -> Iterator[None]:
            self.rows, outputs, text, trouble = value
            columns = [column for column in COLUMNS[2:] if column in self.rows[0]]
            cells = [[cell_text(entry, column) for column in columns] for entry in self.rows]
            self.table.value = {"data": cells, "index": chosen, "columns": columns}
            self.table.native.resizeColumnsToContents()
            self.table.native.show()
            layers = yield from publish_all(self.viewer, source.layer, "by", outputs, inputs)
            yield from self._enter_grid([source.layer, *layers.values()])
            if source.clean is None:
                text += "Choose a reference to get scores."
            else:
                text += "The best is {method}, at {PSNR:.2f} dB.".format(
                    **max(self.rows, key=lambda entry: entry["PSNR"])
                )
            unsettled = ", ".join(entry["method"] for entry in self.rows if entry["status"] != "converged")
            self.status.say(text, (trouble + f" Not converged: {unsettled}." * bool(unsettled)).strip())

        self.launch([source.layer], work, show)

    def _enter_grid(self, tiles: list[Any]) -> Iterator[None]:
        """The first tile is the source."""
        grid, layers = grid_of(self.viewer), list(self.viewer.layers)
        enabled, shown, named = self._before_grid or (grid.enabled, {}, [])
        # Outside the grid, the results would cover everything else.
        shown = {layer: layer.visible for layer in layers} | shown | dict.fromkeys(tiles[1:], False)
        captions = [
            caption for caption in map(name_overlay_of, tiles) if caption is not None and not caption.visible
        ]
        self._before_grid = enabled, shown, named + captions
        for caption in captions:
            caption.visible, caption.font_size = True, _CAPTION_POINTS
        for layer in layers:
            if layer.visible != (layer in tiles):
                layer.visible = layer in tiles
            yield
        grid.enabled = True
        self.viewer.fit_to_view()

    def _leave_grid(self) -> None:
        enabled, shown, named = self._before_grid or (False, {}, [])
        grid_of(self.viewer).enabled, self._before_grid = enabled, None
        for layer, visible in shown.items():
            layer.visible = visible
        for caption in named:
            caption.visible = False
        self.viewer.fit_to_view()

    def _export(self) -> None:
        if not self.rows:
            raise ValueError("There is no table yet; click Compare first.")
        if path := ask_where_to_save(self.native, "Export the table", "comparison.csv"):
            # Excel reads UTF-8 only after a byte-order mark.
            write_text(path, as_csv(self.rows), "utf-8-sig")
            self.status.say(f"Saved {path.name}.")
