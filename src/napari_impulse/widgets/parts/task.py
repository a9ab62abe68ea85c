"""What every widget shares: a source layer, Run and Cancel, progress and a status line."""

from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFrame, QProgressBar, QScrollArea, QSizePolicy

from ...kernels.jit import is_compiling
from ..layers.removal import guard_removals
from ..layers.sources import is_picture, notes
from .controls import layer_choice
from .layout import Message, button, column, row
from .lifetime import Lifetime
from .runner import Runner, Work, in_words

COMPILING = "Compiling for this computer. That takes some seconds, and only the first run needs it."


class TaskWidget(Container):
    """Subclasses lay themselves out with `arrange`, and say in `run` what the main button does."""

    def __init__(self, viewer: Any, verb: str, description: str) -> None:
        super().__init__(labels=False)
        # napari hands plugins a proxy, whose layers are never identical to the real ones.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        guard_removals(self.viewer)
        self.lifetime = Lifetime(self.native, self)
        self.runner = Runner()
        self.image = layer_choice(self.viewer, self.lifetime, is_picture, blank=None, name="image")
        self.image.tooltip = "The layer to work on. It is never changed."
        self.run_button = button(verb, description, lambda: self.attempt(self.run))
        self.cancel_button = button("Cancel", "Stop the run.", self.cancel)
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setMaximumHeight(6)
        self.status = Message()
        self._description = Message(description)
        self._running_on: Any = None
        self._must_finish = False
        self._compile_watch = QTimer(self.native, interval=100, timeout=self._announce_compiling)
        self._show_idle()
        self._choose_source()
        self.lifetime.listen(self.viewer.layers.events.inserted, self._follow_new_layer)
        self.lifetime.listen(self.viewer.layers.events.removed, self._drop_removed_source)
        self.lifetime.on_close(self.runner.cancel)
        self.lifetime.on_close(self._undo_docking)
        self.lifetime.on_reopen(self._show_idle)

    def run(self) -> None:
        raise NotImplementedError

    def _undo_docking(self) -> None:
        """napari connects every magicgui widget that it docks to the layer list, and never lets go."""
        for name in ("inserted", "removed", "reordered", "renamed"):
            getattr(self.viewer.layers.events, name).disconnect(self.reset_choices)

    def reference_choice(self) -> Any:
        choice = layer_choice(
            self.viewer, self.lifetime, is_picture, blank="none, or as known", name="reference"
        )
        choice.tooltip = "A clean image to score against. A layer from Add noise knows its own."
        return choice

    def arrange(self, *parts: Any) -> None:
        """`parts` scroll; the buttons and the status stay in sight below them."""
        body = self.body = column(self._description, *parts)
        body.layout().addStretch()
        body.layout().setContentsMargins(0, 0, 4, 0)
        scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        scroll.setWidget(body)
        scroll.setMinimumSize(330, min(body.sizeHint().height(), 220))
        self.margins = (6, 4, 6, 6)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        for part in (scroll, row(self.run_button, self.cancel_button), self.progress, self.status):
            self.native.layout().addWidget(part)

    def attempt(self, action: Callable[[], None]) -> None:
        """Do what a button asks, and put any error into the status line."""
        try:
            action()
        except Exception as error:
            self.status.complain(in_words(error))

    def launch(
        self,
        layer: Any,
        work: Work,
        on_done: Callable[[Any], Iterator[None] | None],
        must_finish: bool = False,
    ) -> None:
        """Run `work`, which reads `layer` and yields `Progress` or `Step`s, in a worker.

        It replaces the work in hand, unless that was launched with `must_finish`.
        """
        if self.runner.busy and self._must_finish:
            raise ValueError("Still saving; wait until that is done, or click Cancel.")
        self._must_finish = must_finish

        def done(value: Any) -> Iterator[None]:
            self.progress.setValue(100)
            yield
            yield from on_done(value) or ()
            self._show_idle()

        def failed(message: str) -> None:
            self._show_idle()
            self.status.complain(message)

        self._running_on = layer
        self.run_button.enabled, self.cancel_button.enabled = False, True
        self.status.say("Working…")
        self._compile_watch.start()
        self.runner.start(work, done, failed, self.show_step)

    def show_step(self, step: Any) -> None:
        self.progress.setValue(round(99 * getattr(step, "progress", step).fraction))

    def cancel(self, reason: str = "Cancelled.") -> None:
        self.runner.cancel()
        self._show_idle()
        self.status.say(reason)

    def _show_idle(self) -> None:
        self._running_on = None
        self._compile_watch.stop()
        self.run_button.enabled, self.cancel_button.enabled = True, False
        self.progress.setValue(0)

    def _announce_compiling(self) -> None:
        if not self.runner.busy:
            self._compile_watch.stop()
        elif is_compiling():
            self.status.say(COMPILING)

    def prefers(self, layer: Any) -> bool:
        """Whether `layer` should become the source when it appears."""
        return is_picture(layer) and "report" not in notes(layer)

    def _choose_source(self) -> None:
        layers = self.viewer.layers
        for layer in (layers.selection.active, *reversed(layers)):
            if self.prefers(layer):
                self.image.value = layer
                return

    def _follow_new_layer(self, event: Any) -> None:
        if self.prefers(event.value):
            self.image.reset_choices()
            self.image.value = event.value

    def _drop_removed_source(self, event: Any) -> None:
        if event.value is self._running_on:
            self.cancel("Cancelled, because the image was removed.")
