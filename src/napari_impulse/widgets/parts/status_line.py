"""The status at the foot of a dock, which keeps its height whatever it says."""

import html
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QPoint, Qt, Signal
from qtpy.QtGui import QTextDocument
from qtpy.QtWidgets import QLabel, QSizePolicy, QTextEdit

from .layout import marked_up

LINES = 3
# No dock is wide enough to show more.
_MOST_WORDS = 120
# A warning takes room from the text before it, but leaves it this many words.
_LEAST_WORDS = 6
_POPUP_HEIGHT = 220
_MORE = '<a href="more" style="color: #3d9fdc">…more</a>'


class StatusLine(QLabel):
    """Three lines of selectable text. What does not fit opens from a link. `words` holds all of it."""

    trouble_shown = Signal(str)
    """Emitted with the warning or error, which may be empty, as it was before `reword`."""

    def __init__(self, reword: Callable[[str], str]) -> None:
        super().__init__()
        self._reword = reword
        self._text = self._trouble = self.words = self._placeholder = ""
        self.setWordWrap(True)
        self.setIndent(0)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        flags = Qt.TextInteractionFlag
        self.setTextInteractionFlags(flags.TextSelectableByMouse | flags.LinksAccessibleByMouse)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.popup = QTextEdit(self, readOnly=True)
        self.popup.setWindowFlags(Qt.WindowType.Popup)
        self.linkActivated.connect(self._show_all)
        self._fit()

    def say(self, text: str, trouble: str = "") -> None:
        self._text = self._reword(text).strip()
        self._trouble = self._reword(trouble).strip()
        self.words = f"{self._text} {self._trouble}".strip()
        self._fit()
        self.trouble_shown.emit(trouble)

    def complain(self, trouble: str) -> None:
        self.say("", trouble)

    def set_placeholder(self, text: str) -> None:
        """Show `text` while there is nothing else to say."""
        self._placeholder = text
        self._fit()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._fit()

    def height_of(self, markup: str) -> int:
        """Return the height that `markup` takes at this width."""
        document = QTextDocument()
        document.setDefaultFont(self.font())
        document.setDocumentMargin(0)
        document.setTextWidth(self.contentsRect().width())
        document.setHtml(markup)
        return round(document.size().height())

    def _all(self) -> tuple[str, str]:
        return (self._text, self._trouble) if self.words else (self._placeholder, "")

    def _fit(self) -> None:
        """Show as many words as fit into three lines, with a link to the rest."""
        room = self.height_of("<br>".join(["<b>x</b>"] * LINES))
        self.setFixedHeight(room + self.height() - self.contentsRect().height())
        text, trouble = (part.split() for part in self._all())

        def shortened(count: int) -> str:
            kept = min(len(text), max(count - len(trouble), min(count, _LEAST_WORDS)))
            start = " ".join(text[:kept])
            is_cut_before_trouble = kept < min(len(text), count)
            if is_cut_before_trouble and not start.endswith("."):
                start += "…"
            markup = marked_up(start, " ".join(trouble[: count - kept]))
            return f"{markup} {_MORE}"

        markup = marked_up(*self._all())
        count = min(len(text) + len(trouble), _MOST_WORDS)
        while count > 0 and self.height_of(markup) > room:
            count -= 1
            markup = shortened(count)
        self.setText(markup)

    def _show_all(self) -> None:
        text, trouble = self._all()
        self.popup.setHtml(f"<p>{html.escape(text, False)}</p><p>{marked_up('', trouble)}</p>")
        self.popup.resize(self.width(), _POPUP_HEIGHT)
        self.popup.move(self.mapToGlobal(QPoint(0, self.height() - _POPUP_HEIGHT)))
        self.popup.show()
