"""A gallery and a table over one listing. Both draw only the rows in sight, so their length costs nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QRect, QSize, Qt
from qtpy.QtGui import QColor, QImage, QKeySequence, QPainter, QPen
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QStyledItemDelegate, QTableView

from ...review.difference import NEWLY_REPAIRED, PUT_BACK
from ...review.listing import Listing
from ...review.part import IN_RESULT, IS_ADDED, IS_REPAIRED, IS_SUSPECT, STATES
from ..layers.appearance import SKY
from .crops import REACH, greys
from .markers import COLOURS
from .selection import Selection

_ZOOM = 5
_SIDE = (2 * REACH + 1) * _ZOOM
_GAP = 4
_SELECTED = QColor(86, 180, 233, 70)
_SELECTING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
_TABLE = ("probability", "score", "before", "after", "size", "state", "channel", "place", "kind")


def format_number(value: Any) -> str:
    """Return a whole number in full, and any other to four digits."""
    if isinstance(value, np.integer | int):
        return str(value)
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def cell(listing: Listing, names: list[str], column: str, entry: int) -> str:
    """Return the text of one column for an entry. `names` are those of the channels."""
    value = listing.columns[column][entry]
    if column == "state":
        return str(STATES[value])
    if column == "channel":
        return str(names[value])
    if column == "place":
        return ", ".join(map(str, value))
    if column == "kind":
        return str(value)
    if column in ("probability", "score") and np.isnan(value):
        return "–"
    if column == "probability":
        return "99%+" if value > 0.995 else f"{min(value, 0.99):.0%}"
    if column == "score" and value < 1e3:
        return f"{value:.1f}"
    return format_number(value)


class _Rows(QAbstractTableModel):
    def __init__(self, view: "_View") -> None:
        super().__init__(view)
        self._view = view

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return -(-self._view.length // self._view.cards_per_row)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._view.titles) or self._view.cards_per_row

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._view.titles[section] if is_title and self._view.titles else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        view = self._view
        entry = self._view.entry_at(index)
        if role == Qt.ItemDataRole.BackgroundRole and entry is not None and entry in view.selection:
            return _SELECTED
        if role != Qt.ItemDataRole.DisplayRole or not view.titles or view.listing is None or entry is None:
            return None
        return cell(view.listing, view.names, view.titles[index.column()], entry)


class _View(QTableView):
    titles: tuple[str, ...] = ()

    def __init__(self, on_choice: Callable[[int], None], selection: Selection) -> None:
        """Make an empty view. `on_choice` gets the entry that is clicked, or reached with the arrow keys."""
        super().__init__()
        self.listing: Listing | None = None
        self.selection = selection
        self.names: list[str] = []
        self.length = 0
        self.cards_per_row = 1
        self.current: int | None = None
        self._on_choice = on_choice
        self._is_quiet = False
        self.setModel(_Rows(self))
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.clicked.connect(self._chosen)
        self.selectionModel().currentChanged.connect(self._moved)

    def entry_at(self, index: QModelIndex) -> int | None:
        position = index.row() * self.cards_per_row + index.column() * (not self.titles)
        if self.listing and 0 <= position < len(self.listing.order):
            return int(self.listing.order[position])
        return None

    def _chosen(self, index: QModelIndex) -> None:
        if (entry := self.entry_at(index)) is not None:
            self._on_choice(entry)

    def _moved(self, index: QModelIndex) -> None:
        if not self._is_quiet and self.entry_at(index) != self.current:
            self._chosen(index)

    def keyPressEvent(self, event: Any) -> None:
        """Pass letters on, since they are the review's keys and no search through the cells."""
        if event.matches(QKeySequence.StandardKey.SelectAll):
            self.selection.take_all()
        elif event.text().isalpha():
            event.ignore()
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: Any) -> None:
        """Select a run of repairs on Shift-click and toggle one on Ctrl-click. Qt would select rectangles."""
        if not event.modifiers() & _SELECTING:
            super().mousePressEvent(event)
        elif (entry := self.entry_at(self.indexAt(event.pos()))) is not None:
            if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                self.selection.extend_to(entry)
            else:
                self.selection.toggle(entry)

    def mouseReleaseEvent(self, event: Any) -> None:
        if not event.modifiers() & _SELECTING:
            super().mouseReleaseEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if not event.modifiers() & _SELECTING:
            super().mouseMoveEvent(event)

    def focusInEvent(self, event: Any) -> None:
        """Take the focus without choosing the first cell, which Qt makes current."""
        self._is_quiet = True
        super().focusInEvent(event)
        self._is_quiet = False

    def show_listing(self, listing: Listing | None, names: list[str]) -> None:
        length = len(listing.order) if listing else 0
        self.listing = listing
        self.names = names
        if length != self.length:
            self._reshape(length, self.cards_per_row)
        self.viewport().update()

    def _reshape(self, length: int, cards_per_row: int) -> None:
        self.model().beginResetModel()
        self.length = length
        self.cards_per_row = cards_per_row
        self.model().endResetModel()

    def point_at(self, entry: int | None, position: int | None) -> None:
        self.current = entry
        self._is_quiet = True
        if position is None:
            self.selectionModel().clear()
        else:
            row, column = divmod(position, self.cards_per_row)
            if self.titles:
                column = max(self.currentIndex().column(), 0)
            self.setCurrentIndex(self.model().index(row, column))
        self._is_quiet = False
        self.viewport().update()


class RepairTable(_View):
    titles = _TABLE

    def __init__(
        self, on_choice: Callable[[int], None], selection: Selection, on_sort: Callable[[str, bool], None]
    ) -> None:
        super().__init__(on_choice, selection)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        header = self.horizontalHeader()
        header.setDefaultSectionSize(60)
        header.resizeSection(_TABLE.index("probability"), 92)
        header.resizeSection(_TABLE.index("size"), 44)
        header.resizeSection(_TABLE.index("state"), 76)
        header.resizeSection(_TABLE.index("place"), 96)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(
            lambda at, order: on_sort(_TABLE[at], order == Qt.SortOrder.DescendingOrder)
        )


def _caption(listing: Listing, names: list[str], entry: int) -> tuple[str, str]:
    """Return the two lines of text below a card of the gallery."""
    facts = {column: cell(listing, names, column, entry) for column in listing.columns}
    state = listing.columns["state"][entry]
    is_judged = not np.isnan(listing.columns["probability"][entry])
    certainty = facts["probability"] if is_judged else f"score {facts['score']}"
    if state == IS_ADDED:
        note = facts["state"]
    elif facts["kind"] in (PUT_BACK, NEWLY_REPAIRED):
        note = facts["kind"]
    elif state not in (IS_REPAIRED, IS_SUSPECT):
        note = f"{certainty}, {facts['state']}"
    else:
        note = f"{certainty}, {facts['channel' if len(names) > 1 else 'kind']}"
    return f"{facts['before']} → {facts['after']}", note


class _Card(QStyledItemDelegate):
    """Paints a spot in the gallery: before on the left, after on the right, and the values below."""

    def paint(self, painter: QPainter, option: Any, index: QModelIndex) -> None:
        view = self.parent()
        if (entry := view.entry_at(index)) is None:
            return
        state = view.listing.columns["state"][entry]
        frame = option.rect.adjusted(1, 1, -2, -2)
        left = QRect(frame.center().x() - _SIDE - 1, frame.top() + _GAP, _SIDE, _SIDE)
        right = left.translated(_SIDE + 3, 0)
        metrics = option.fontMetrics
        painter.save()
        if entry in view.selection:
            painter.fillRect(frame, _SELECTED)
        for square, pixels in zip((left, right), greys(*view.listing.crops(entry, REACH)), strict=True):
            raw = pixels.tobytes()
            side = len(pixels)
            painter.drawImage(square, QImage(raw, side, side, side, QImage.Format.Format_Grayscale8))
        painter.setPen(option.palette.text().color())
        line = QRect(frame.left() + _GAP, left.bottom() + 2, frame.width() - 2 * _GAP, metrics.height())
        for text in _caption(view.listing, view.names, entry):
            text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, line.width())
            painter.drawText(line, Qt.AlignmentFlag.AlignCenter, text)
            line.translate(0, metrics.height())
        if state != IS_REPAIRED:
            painter.setPen(QPen(QColor(COLOURS[state]), 3))
            painter.drawRect(right.adjusted(1, 1, -1, -1))
        if state not in (*IN_RESULT, IS_SUSPECT):  # struck out, since it is not in the result
            painter.drawLine(right.bottomLeft(), right.topRight())
        if entry == view.current:
            painter.setPen(QPen(QColor(SKY), 2))
            painter.drawRect(frame)
        painter.restore()


class Gallery(_View):
    def __init__(self, on_choice: Callable[[int], None], selection: Selection) -> None:
        super().__init__(on_choice, selection)
        self.setItemDelegate(_Card(self))
        self.setShowGrid(False)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.horizontalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.setToolTip(
            "Each spot before (left) and after (right), at a contrast of its own. "
            "Shift-click and Ctrl-click select several."
        )

    def sizeHint(self) -> QSize:
        return QSize(2 * (2 * _SIDE + 4 * _GAP) + 24, 2 * _SIDE)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.verticalHeader().setDefaultSectionSize(_SIDE + 2 * self.fontMetrics().height() + 3 * _GAP)
        if (cards_per_row := max(self.viewport().width() // (2 * _SIDE + 3 * _GAP), 1)) != self.cards_per_row:
            self._reshape(self.length, cards_per_row)
