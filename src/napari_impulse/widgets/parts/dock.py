"""What every dock shares: work in the background, with progress, Cancel and a status line."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar, QSizePolicy

from ...kernels.jit import is_compiling
from ...runtime.progress import Step
from ..layers.compat import list_events
from ..layers.removal import guard_removals
from . import tabs, warming
from .call import Call
from .layout import button
from .lifetime import Lifetime
from .runner import Runner, Work, describe_error
from .status_line import StatusLine
from .wording import with_control_names

COMPILING = "Compiling for this computer. That takes some seconds, and only the first run needs it."
LEAST_WIDTH = 330


class Dock(Container):
    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        # napari hands plugins a proxy, whose layers are never identical to the real ones.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        guard_removals()
        self.lifetime = Lifetime(self.native, self)
        self.runner = Runner()
        self.cancel_button = button("Cancel", "Stop the work in hand.", self.cancel)
        self.cancel_button.enabled = False
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setMaximumHeight(6)
        self.status = StatusLine(self.reword)
        self._running_on: list[Any] = []
        self._must_finish = False
        self._call = Call(self.cancel)
        self._compile_watch = QTimer(self.native, interval=100, timeout=self._announce_compiling)
        self.lifetime.listen(self.viewer.layers.events.removed, self._drop_removed_source)
        self.lifetime.on_close(self.runner.cancel)
        self.lifetime.on_close(lambda: self._call.abandon())
        self.lifetime.on_close(self._undo_docking)
        self.lifetime.on_reopen(lambda: self.show_busy(False))
        tabs.keep_tabbed(self, self.lifetime)

    def _undo_docking(self) -> None:
        """Disconnect from the layer list. napari connects every magicgui widget that it docks, and never lets go."""
        for emitter in list_events(self.viewer, "inserted", "removed", "reordered", "renamed"):
            emitter.disconnect(self.reset_choices)

    def reword(self, message: str) -> str:
        """Return a message for the status in the viewer's terms."""
        return with_control_names(message, [layer.name for layer in self.viewer.layers])

    def stack(self, *parts: Any) -> None:
        """Lay out `parts` in a column, above the progress bar and the status line."""
        self.margins = (6, 4, 6, 6)
        self.native.layout().setSpacing(4)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        for part in (*parts, self.progress, self.status):
            self.native.layout().addWidget(getattr(part, "native", part))

    def attempt(self, action: Callable[[], object]) -> None:
        """Do what a button asks, and put any error into the status line."""
        try:
            action()
        except Exception as error:
            self.status.complain(describe_error(error))

    def button(self, text: str, tooltip: str, action: Callable[[], object]) -> Any:
        """Return a button whose errors go into the status line."""
        return button(text, tooltip, lambda: self.attempt(action))

    def launch(
        self,
        layers: list[Any],
        work: Work,
        on_done: Callable[[Any], Iterator[None] | None],
        must_finish: bool = False,
        result_of: Callable[[Any], Any] = lambda value: value,
    ) -> Call:
        """Run `work`, which reads `layers` and yields `Step`s, in a worker.

        It replaces the work in hand, unless that was launched with `must_finish`. Once `on_done` has shown
        the value of the work, the returned future gets `result_of` that value.
        """
        if self.runner.busy and self._must_finish:
            raise ValueError("Still saving; wait until that is done, or click Cancel.")
        self._must_finish = must_finish
        self._call.abandon()
        call = self._call = Call(self.cancel)
        errors: list[Exception] = []

        def noting_errors() -> Generator[Any, None, Any]:
            try:
                return (yield from work())
            except Exception as error:
                errors.append(error)
                raise

        def done(value: Any) -> Iterator[None]:
            self.progress.setValue(100)
            yield
            yield from on_done(value) or ()
            self.show_busy(False)
            if not call.done():
                call.set_result(result_of(value))

        def failed(message: str) -> None:
            self.show_busy(False)
            self.status.complain(message)
            if not call.done():
                call.set_exception(errors[0] if errors else RuntimeError(message))

        warming.stop()
        self._running_on = layers
        self.show_busy(True)
        self.status.say("Working…")
        self.runner.start(noting_errors, done, failed, self.show_step)
        return call

    def show_step(self, step: Step) -> None:
        self.progress.setValue(round(99 * step.progress.fraction))

    def show_busy(self, busy: bool) -> None:
        self.cancel_button.enabled = busy
        self.progress.setValue(0)
        if busy:
            self._compile_watch.start()
        else:
            self._compile_watch.stop()
            self._running_on = []

    def cancel(self, reason: str = "Cancelled.") -> None:
        self.runner.cancel()
        self.show_busy(False)
        self.status.say(reason)
        self._call.abandon()

    def _announce_compiling(self) -> None:
        if not self.runner.busy:
            self._compile_watch.stop()
        elif is_compiling():
            self.status.say(COMPILING)

    def _drop_removed_source(self, event: Any) -> None:
        if event.value in self._running_on:
            self.cancel("Cancelled, because the image was removed.")
