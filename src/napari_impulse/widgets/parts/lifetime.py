"""Ties a widget's connections and work to its stay in the viewer."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QWidget

# Python's collector may run in a worker thread, and destroying a Qt widget there crashes the process.
# So widgets are held here until Qt destroys them, which it is asked to do a while after they are closed.
_alive: dict["_State", object] = {}
_GRACE_MS = 20_000


class Lifetime(QObject):
    """Watches a widget for closing and reopening.

    Closing a dock sends no closeEvent, only a change of parent, and closing the viewer only destroys it.
    """

    def __init__(self, widget: QWidget, owner: object) -> None:
        """Watch `widget`, and keep alive `owner`, the Python object that holds it."""
        super().__init__(widget)
        state = self._state = _State()
        _alive[state] = owner
        widget.installEventFilter(self)
        widget.destroyed.connect(lambda: _release(state))
        self._disposal = QTimer(self, singleShot=True, interval=_GRACE_MS, timeout=widget.deleteLater)
        self._docking = QTimer(self, singleShot=True, interval=0)

    @property
    def is_open(self) -> bool:
        return self._state.open

    def listen(self, emitter: Any, callback: Callable[..., Any]) -> None:
        """Connect to a napari event for as long as the widget is open."""
        self._state.connections.append((emitter, callback))
        emitter.connect(callback)

    def on_close(self, action: Callable[[], None]) -> None:
        """Call `action` when the widget closes. It must not touch Qt widgets, which may be gone by then."""
        self._state.closers.append(action)

    def on_reopen(self, action: Callable[[], None]) -> None:
        self._state.openers.append(action)

    def on_docking(self, action: Callable[[], None]) -> None:
        """Call `action` once napari has put the widget in its place."""
        self._docking.timeout.connect(action)

    def eventFilter(self, widget: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            self._state.end()
        elif event.type() == QEvent.Type.ParentChange:
            if widget.parent() is None:
                self._state.end()
                self._disposal.start()
                self._docking.stop()
            else:
                self._state.resume()
                self._disposal.stop()
                self._docking.start()
        elif event.type() == QEvent.Type.Show:
            self._disposal.stop()
            self._state.resume()
        return False


class _State:
    """A lifetime's connections and callbacks. They are kept apart from the QObject, so that they outlive it."""

    def __init__(self) -> None:
        self.open = True
        self.connections: list[tuple[Any, Callable[..., Any]]] = []
        self.closers: list[Callable[[], None]] = []
        self.openers: list[Callable[[], None]] = []

    def end(self) -> None:
        if self.open:
            self.open = False
            for emitter, callback in self.connections:
                emitter.disconnect(callback)
            for action in self.closers:
                action()

    def resume(self) -> None:
        if not self.open:
            self.open = True
            for emitter, callback in self.connections:
                emitter.connect(callback)
            for action in self.openers:
                action()


def _release(state: _State) -> None:
    state.end()
    _alive.pop(state, None)


def open_widgets() -> list[Any]:
    """Return the owners of all the widgets that are open."""
    return [owner for state, owner in _alive.items() if state.open]
