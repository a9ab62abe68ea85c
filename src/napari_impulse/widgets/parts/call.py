"""The result that a widget's run is going to have."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from qtpy.QtCore import QEventLoop, QThread, QTimer
from qtpy.QtWidgets import QApplication

_POLL_MS = 10


class Call(Future[Any]):
    """A future that the GUI thread may wait for. Its events go on meanwhile, since they deliver the result."""

    def __init__(self, stop: Callable[[], None]) -> None:
        super().__init__()
        self._stop = stop

    def cancel(self) -> bool:
        if not self.done():
            self._stop()
        return super().cancel()

    def abandon(self) -> None:
        """Mark the future as cancelled, when its work has been stopped already."""
        super().cancel()

    def result(self, timeout: float | None = None) -> Any:
        return super().result(self._wait(timeout))

    def exception(self, timeout: float | None = None) -> BaseException | None:
        return super().exception(self._wait(timeout))

    def _wait(self, timeout: float | None) -> float | None:
        """Run the GUI thread's events until the future is done, and return how long is left to wait."""
        if QThread.currentThread() != QApplication.instance().thread():
            return timeout
        started = time.monotonic()
        while not self.done() and (timeout is None or time.monotonic() - started < timeout):
            # In short turns, so that Python gets to see Ctrl+C.
            loop = QEventLoop()
            QTimer.singleShot(_POLL_MS, loop.quit)
            loop.exec()
        return 0
