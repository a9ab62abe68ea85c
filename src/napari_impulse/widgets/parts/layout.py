"""Small pieces of layout that the widgets share."""

import html
from collections.abc import Callable
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QFormLayout, QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget
from superqt import QCollapsible


def _native(part: Any) -> QWidget:
    return getattr(part, "native", part)


def _box(layout: Any, parts: tuple[Any, ...]) -> QWidget:
    box = QWidget()
    box.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(_native(part))
    return box


def row(*parts: Any) -> QWidget:
    return _box(QHBoxLayout(), parts)


def column(*parts: Any) -> QWidget:
    return _box(QVBoxLayout(), parts)


def labelled(*controls: Any) -> QWidget:
    """magicgui controls, each beside its label."""
    form = QFormLayout()
    box = _box(form, ())
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for control in controls:
        label = QLabel(control.label)
        label.setToolTip(control.tooltip or "")
        label.setMinimumWidth(96)
        form.addRow(label, control.native)
    return box


def folded(title: str, content: QWidget) -> QCollapsible:
    # The arrow is text, since superqt paints its own in a colour that napari's dark theme hides.
    section = QCollapsible(f"▸ {title}", expandedIcon=QIcon(), collapsedIcon=QIcon())
    section.toggled.connect(lambda is_open: section.setText(f"{'▾' if is_open else '▸'} {title}"))
    section.setDuration(0)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.content().layout().setContentsMargins(4, 0, 0, 0)
    section.addWidget(content)
    return section


def button(text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    control = PushButton(text=text, tooltip=tooltip)
    control.changed.connect(lambda: action())
    return control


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
        # An orange that reads on both of napari's themes.
        marked = f' <b style="color: #d9730d">{html.escape(trouble, False)}</b>' if trouble else ""
        self.setText(html.escape(text, False) + marked)

    def complain(self, trouble: str) -> None:
        self.say("", trouble)
