"""Compare's rows: each variant, how it differs from the others, and its figures once it has run."""

from collections.abc import Mapping, Sequence

from magicgui.widgets import Table
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QStyledItemDelegate

from ...comparison import ScoreRow, cell_text
from ..parts.plots import series_colour
from ..parts.wording import with_control_names

_FIGURES = ("PSNR", "iterations", "evaluations", "seconds", "SSIM", "SNR", "pixels changed", "status")
_ROW_HEIGHT = 20
_WIDEST_SETTINGS = 150
_MOST_ROWS_IN_SIGHT = 12


def _swatch(colour: str) -> QIcon:
    square = QPixmap(10, 10)
    square.fill(QColor(colour))
    return QIcon(square)


class VariantTable:
    def __init__(self) -> None:
        self.table = Table()
        self.table.read_only = True
        self.native = self.table.native
        # magicgui's delegate would round the counts.
        self.native.setItemDelegate(QStyledItemDelegate(self.native))
        self.native.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.native.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.native.setWordWrap(False)
        self.native.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.native.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)

    def show(self, differences: Mapping[str, str], rows: Sequence[ScoreRow]) -> None:
        """Give a row to each label in `differences`, with the colour of its curve and any figures from `rows`."""
        differences = {label: with_control_names(text) for label, text in differences.items()}
        by_label = {row["variant"]: row for row in rows}
        figures = [column for column in _FIGURES if any(column in row for row in rows)]
        shows_settings = any(differences.values()) or not figures
        cells = [
            [settings] * shows_settings + [cell_text(by_label.get(label, {}), column) for column in figures]
            for label, settings in differences.items()
        ]
        columns = ["settings"] * shows_settings + figures
        self.table.value = {"data": cells, "index": list(differences), "columns": columns}
        for number, settings in enumerate(differences.values()):
            self.native.verticalHeaderItem(number).setIcon(_swatch(series_colour(number)))
            self.native.item(number, 0).setToolTip(settings)
        self.native.resizeColumnsToContents()
        self.native.horizontalHeader().setStretchLastSection(not figures)
        if figures and shows_settings:
            self.native.setColumnWidth(0, min(self.native.columnWidth(0), _WIDEST_SETTINGS))
        self._fit_height(len(differences))

    def _fit_height(self, count: int) -> None:
        header = self.native.horizontalHeader().sizeHint().height()
        scroll_bar = self.native.horizontalScrollBar().sizeHint().height()
        rows = min(count, _MOST_ROWS_IN_SIGHT) * _ROW_HEIGHT
        self.native.setFixedHeight(header + rows + scroll_bar + 2 * self.native.frameWidth())

    def selected(self) -> set[int]:
        return {index.row() for index in self.native.selectedIndexes()}
