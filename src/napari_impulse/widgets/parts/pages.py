"""The part of a dock that scrolls, alone or as one of several tabs."""

from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget

from .dock import LEAST_WIDTH
from .layout import column

# Low enough that a dock which is not yet tabbed fits a small screen beside the others.
_LEAST_HEIGHT = 80


class ScrollPage(QScrollArea):
    """A column of parts. Spare height goes to the part that `grows`, or else below them all."""

    toggled = Signal(bool)
    """Emitted when its tab is chosen or left, as a `Fold`'s is when it opens or closes."""

    def __init__(self, *parts: Any, grows: Any = None) -> None:
        super().__init__(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.body = column(*parts)
        if grows is None:
            self.body.layout().addStretch()
        else:
            self.body.layout().setStretch(parts.index(grows), 1)
        self.body.layout().setContentsMargins(0, 4, 4, 0)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setWidget(self.body)
        self.setMinimumSize(LEAST_WIDTH, _LEAST_HEIGHT)

    def expand(self) -> None:
        """Bring this page's tab to the front."""
        self.parent().parent().setCurrentWidget(self)


def tabbed(pages: dict[str, ScrollPage]) -> QTabWidget:
    """Return tabs with these titles and pages."""
    tabs = QTabWidget(documentMode=True)
    for title, page in pages.items():
        tabs.addTab(page, title)

    def announce() -> None:
        for page in pages.values():
            page.toggled.emit(page is tabs.currentWidget())

    tabs.currentChanged.connect(announce)
    return tabs
