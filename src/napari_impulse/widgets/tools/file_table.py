"""The files of a batch, and what became of each."""

from collections.abc import Callable, Sequence

from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from ...batch.paths import Item
from ...batch.run import FileResult

_TITLES = ("file", "changed", "outcome")


def _outcome(result: FileResult) -> str:
    notes = [*result.warnings, *(line for record in result.records for line in record["warnings"])]
    state = f"failed: {result.error}" if result.error else "done" if result.records else "done already"
    return ". ".join([state, *notes])


class FileTable(QTableWidget):
    def __init__(self, on_double_click: Callable[[], None]) -> None:
        super().__init__(0, len(_TITLES))
        self.setHorizontalHeaderLabels(_TITLES)
        self.horizontalHeader().setStretchLastSection(True)
        self.setColumnWidth(0, 130)
        self.setColumnWidth(1, 76)
        self.horizontalHeader().setMinimumSectionSize(60)
        self.verticalHeader().hide()
        self.setWordWrap(False)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.doubleClicked.connect(lambda: on_double_click())
        self.list_items([])

    def _put(self, row: int, column: int, text: str, tooltip: str = "") -> None:
        cell = QTableWidgetItem(text)
        cell.setToolTip(tooltip or text)
        self.setItem(row, column, cell)

    def list_items(self, items: Sequence[Item]) -> None:
        self._items, self._shown = list(items), 0
        self._rows = {item.source: row for row, item in enumerate(items)}
        self.clearContents()
        self.setRowCount(len(items))
        for row, item in enumerate(items):
            self._put(row, 0, item.source.name, str(item.source))

    def show_results(self, items: Sequence[Item], results: Sequence[FileResult]) -> None:
        """Both only grow, while a batch runs."""
        if len(items) != len(self._items):
            self.list_items(items)
        for result in results[self._shown :]:
            row, self._shown = self._rows[result.item.source], self._shown + 1
            self._put(
                row,
                1,
                f"{sum(record['pixels_changed'] for record in result.records):,}" if result.records else "",
            )
            self._put(row, 2, _outcome(result))

    def chosen(self) -> Item | None:
        return self._items[self.currentRow()] if self.currentRow() >= 0 else None
