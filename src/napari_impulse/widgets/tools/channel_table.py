"""The table of what a run did to each channel, with the full account of the chosen one."""

import html
from collections.abc import Mapping
from typing import Any

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ..layers.restorations import Restoration
from ..parts.layout import TROUBLE_COLOUR
from ..parts.status import edits_status, other_warnings, suspects_in
from ..parts.status_line import StatusLine
from ..parts.wording import with_axis_names, with_control_names
from .channel_settings import LEFT_ALONE

_COLUMNS = ("channel", "changed", "suspects", "note")
_ROW_HEIGHT = 20
_LEAST_ROWS = 4


class ChannelTable:
    chosen = Signal(description="Emitted when another row is chosen.")

    def __init__(self) -> None:
        self.native = QTableWidget(0, len(_COLUMNS))
        self.native.setHorizontalHeaderLabels(_COLUMNS)
        self.native.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.native.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.native.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.native.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.native.setWordWrap(False)
        self.native.setMinimumHeight((_LEAST_ROWS + 1) * _ROW_HEIGHT)
        rows = self.native.verticalHeader()
        rows.hide()
        rows.setMinimumSectionSize(_ROW_HEIGHT)
        rows.setDefaultSectionSize(_ROW_HEIGHT)
        columns = self.native.horizontalHeader()
        columns.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.details = StatusLine(lambda text: text)
        self._layers: list[Any] = []
        self._runs: dict[Any, Restoration] = {}
        self.native.itemSelectionChanged.connect(self._describe)

    @property
    def layer(self) -> Any:
        """The layer of the chosen row, if there is one."""
        row = self.native.currentRow()
        return self._layers[row] if 0 <= row < len(self._layers) else None

    def show(self, layers: list[Any], runs: list[Restoration], remarks: Mapping[Any, str]) -> None:
        """Give each of `layers` a row. `remarks` say how the settings of some differ."""
        chosen = self.layer
        self._layers = layers
        self._runs = {run.source.layer: run for run in runs}
        self.native.blockSignals(True)
        self.native.setRowCount(len(layers))
        for row, layer in enumerate(layers):
            self._fill(row, layer, remarks.get(layer, ""))
        self.native.setCurrentCell(layers.index(chosen) if chosen in layers else 0, 0)
        self.native.blockSignals(False)
        self._describe()

    def _fill(self, row: int, layer: Any, remark: str) -> None:
        changed = suspects = ""
        note = remark if remark in ("", LEFT_ALONE) else "own settings"
        warnings = []
        if layer in self._runs:
            report = self._runs[layer].review.result.report
            warnings = other_warnings(report)
            changed = "as viewed" if report.status == "pending" else f"{report.pixels_changed:,}"
            suspects = "" if report.status == "pending" else f"{suspects_in(report):,}"
        for column, text in enumerate((layer.name, changed, suspects, "warning" if warnings else note)):
            item = QTableWidgetItem(text)
            item.setToolTip(html.escape(f"{layer.name}: {remark}" if remark else layer.name))
            if _COLUMNS[column] in ("changed", "suspects"):
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            if _COLUMNS[column] == "note" and warnings:
                item.setForeground(QColor(TROUBLE_COLOUR))
            self.native.setItem(row, column, item)

    def _describe(self) -> None:
        layer = self.layer
        if layer in self._runs:
            run = self._runs[layer]
            text = run.status + edits_status([run.review])
            warnings = " ".join(run.review.result.report.warnings)
            text = with_control_names(with_axis_names(text, layer))
            warnings = with_control_names(with_axis_names(warnings, layer))
            self.details.say(f"{layer.name}: {text}", warnings)
        else:
            self.details.say("" if layer is None else f"{layer.name} has no result.")
        self.chosen.emit()
