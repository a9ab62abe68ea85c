"""The widget that runs several methods on one layer, into a table and a grid."""

from collections.abc import Generator, Iterator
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
    row_for,
)
from ...files.text import write_text
from ...results import Progress
from ...runtime import execution
from ...runtime.parameters import Keywords
from ...runtime.progress import share_of_run
from ..layers import appearance
from ..layers.outputs import Output, own_layer, publish_all
from ..layers.sources import Source, notes
from ..parts.form import Form
from ..parts.layout import button, labelled, row
from ..parts.task import TaskWidget
from ..tools.recipe_panel import ask_where_to_save

_SHOWN_COLUMNS = COLUMNS[2:]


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
        self.table = Table(columns=list(_SHOWN_COLUMNS))
        self.table.read_only = True
        self.table.native.setItemDelegate(
            QStyledItemDelegate(self.table.native)
        )  # magicgui's would round the counts
        self.table.min_height = 200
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

    def _arguments(self, name: str, source: Source) -> Keywords:
        tuned = own_layer(self.viewer, source.layer, "restored" if name == "auto" else f"{name} restored")
        if self.reuse.value and tuned is not None:
            return dict(notes(tuned)["report"].parameters)
        return arguments_for(name, self.form.arguments(source))

    def run(self) -> None:
        source = Source.of(self.image.value, self.reference.value)
        chosen = {name: self._arguments(name, source) for name, tick in self.ticks.items() if tick.value}
        if not chosen:
            raise ValueError("Tick at least one method.")
        look, title, inputs = appearance.look_of(source.layer), source.layer.name, [self.reference.value]

        def work() -> Generator[Progress, None, tuple[list[Row], list[Output]]]:
            rows, outputs, pixels = [], [], source.in_memory(copies=len(chosen) + 4)
            for done, (name, arguments) in enumerate(chosen.items()):
                run = execution.run(CONTENDERS[name], pixels, arguments)
                result = yield from share_of_run(run, done, len(chosen))
                rows.append(row_for(title, result, source.clean))
                output = appearance.picture(name, result.image, source, look, {"report": result.report})
                # One contrast for all, so that what differs on screen differs in the data.
                output.style["contrast_limits"] = look["contrast_limits"]
                outputs.append(output)
            return rows, outputs

        def show(value: tuple[list[Row], list[Output]]) -> Iterator[None]:
            self.rows, outputs = value
            cells = [[cell_text(entry, column) for column in _SHOWN_COLUMNS] for entry in self.rows]
            self.table.value = {"data": cells, "index": list(chosen), "columns": _SHOWN_COLUMNS}
            self.table.native.resizeColumnsToContents()
            layers = yield from publish_all(self.viewer, source.layer, "by", outputs, inputs)
            yield from self._enter_grid([source.layer, *layers.values()])
            text = "Choose a reference to get scores."
            if source.clean is not None:
                text = "The best is {method}, at {PSNR:.2f} dB.".format(
                    **max(self.rows, key=lambda entry: entry["PSNR"])
                )
            unsettled = ", ".join(entry["method"] for entry in self.rows if entry["status"] != "converged")
            self.status.say(text, f"Not converged: {unsettled}." if unsettled else "")

        self.launch(source.layer, work, show)

    def _enter_grid(self, tiles: list[Any]) -> Iterator[None]:
        """The first tile is the source."""
        grid, layers = self.viewer.canvas.grid, list(self.viewer.layers)
        enabled, shown, named = self._before_grid or (grid.enabled, {}, [])
        # Outside the grid, the results would cover everything else.
        shown = {layer: layer.visible for layer in layers} | shown | dict.fromkeys(tiles[1:], False)
        self._before_grid = (
            enabled,
            shown,
            named + [layer for layer in tiles if not layer.name_overlay.visible],
        )
        for layer in layers:
            if layer.visible != (layer in tiles):
                layer.visible = layer in tiles
            if layer in tiles:
                layer.name_overlay.visible = True
            yield
        grid.enabled = True
        self.viewer.fit_to_view()

    def _leave_grid(self) -> None:
        enabled, shown, named = self._before_grid or (False, {}, [])
        self.viewer.canvas.grid.enabled, self._before_grid = enabled, None
        for layer, visible in shown.items():
            layer.visible = visible
        for layer in named:
            layer.name_overlay.visible = False
        self.viewer.fit_to_view()

    def _export(self) -> None:
        if not self.rows:
            raise ValueError("There is no table yet; click Compare first.")
        if path := ask_where_to_save(self.native, "Export the table", "comparison.csv"):
            # Excel reads UTF-8 only after a byte-order mark.
            write_text(path, as_csv(self.rows), "utf-8-sig")
            self.status.say(f"Saved {path.name}.")
