"""Small pieces of layout that the widgets share."""

import html
from collections.abc import Callable
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

_LABEL_WIDTH = 104
TROUBLE_COLOUR = "#d9730d"
"""An orange that reads on both of napari's themes."""


def _native(part: Any) -> QWidget:
    return getattr(part, "native", part)


def _fill(box: QWidget, layout: Any, parts: tuple[Any, ...]) -> QWidget:
    box.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(_native(part))
    return box


def row(*parts: Any) -> QWidget:
    return _fill(QWidget(), QHBoxLayout(), parts)


def even_row(*parts: Any) -> QWidget:
    """Return a row whose parts have equal widths, so that none moves when its text changes."""
    for part in parts:
        _native(part).setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return row(*parts)


def column(*parts: Any) -> QWidget:
    return _fill(QWidget(), QVBoxLayout(), parts)


def labelled(*controls: Any) -> QWidget:
    """Return a column of magicgui controls, each in a row beside its label."""
    rows = []
    for control in controls:
        label = QLabel(control.label)
        label.setToolTip(control.tooltip or "")
        label.setMinimumWidth(_LABEL_WIDTH)
        rows.append(row(label, control))
        rows[-1].layout().setStretch(1, 1)
    return column(*rows)


def show_row(control: Any, shown: bool) -> None:
    """Show or hide a control of `labelled`, with its label."""
    control.native.parent().setHidden(not shown)


class Fold(QWidget):
    """A section that opens at a click on its title. superqt's keeps its height when rows come and go."""

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self.header = QPushButton(checkable=True, styleSheet="text-align: left; border: none")
        self.header.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.toggled = self.header.toggled
        self.content = content
        _fill(self, QVBoxLayout(), (self.header, content))
        content.setContentsMargins(4, 0, 0, 4)
        content.hide()
        self.toggled.connect(content.setVisible)
        self.toggled.connect(lambda: self.retitle(self._title))
        self.retitle(title)

    def retitle(self, title: str) -> None:
        self._title = title
        self.header.setText(f"{'▾' if self.header.isChecked() else '▸'} {title}")

    def expand(self) -> None:
        self.header.setChecked(True)


def button(text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    control = PushButton(text=text, tooltip=tooltip)
    control.changed.connect(lambda: action())
    return control


def marked_up(text: str, trouble: str) -> str:
    """Return rich text in which `trouble` stands out. Both stay plain text, whatever they hold."""
    marked = f' <b style="color: {TROUBLE_COLOUR}">{html.escape(trouble, False)}</b>' if trouble else ""
    return html.escape(text, False) + marked


class Message(QLabel):
    """Wrapped, selectable text that never widens the dock. Layer names in it stay plain text."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.say(text)

    def say(self, text: str, trouble: str = "") -> None:
        self.words = f"{text} {trouble}".strip()
        self.setText(marked_up(text, trouble))

    def complain(self, trouble: str) -> None:
        self.say("", trouble)
