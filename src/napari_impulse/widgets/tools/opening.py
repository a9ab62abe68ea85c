"""Puts a result and its raw file into the viewer, ready for review."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from ..layers.restorations import RESTORED, Finished, Restoration, restorations, restorations_of
from ..layers.sources import notes, pair_with_result, result_path
from ..parts.dock import Dock
from ..storage.pairing import Pairing
from ..storage.reader import first_scenes, scene_layers
from .reopening import Reopening


class Opener:
    def __init__(self, dock: Dock, on_open: Callable[[Restoration], None]) -> None:
        self._dock = dock
        self._viewer = dock.viewer
        self._on_open = on_open
        self._opened: list[Any] = []

    def open(self, source: Path, result: Path, position: int | None = None) -> None:
        """Open the result's first scenes, or else the one at `position` in it."""
        pairing = Pairing.of(source, result)
        every = list(pairing.restored)
        numbers = first_scenes(pairing.raw, every) if position is None else [every[position]]
        if (run := self._in_viewer(pairing.result, numbers[0])) is not None:
            self._dock.status.say(f"{source.name} is open already.")
            return self._on_open(run)
        data = scene_layers(pairing.source, pairing.raw, numbers)
        self._close_last()
        self._opened = [self._viewer.add_image(pixels, **options) for pixels, options, _ in data]
        try:
            reopening = Reopening(self._opened, pairing)
        except ValueError:
            self._close_last()
            raise
        share = f", with {len(numbers)} of its {len(every)} scenes" if len(numbers) < len(every) else ""

        def show(finished: list[Finished]) -> Iterator[None]:
            restored = []
            for run in finished:
                pair_with_result(run.source.layer, pairing.result)
                restored.append(Restoration(self._viewer, run))
                yield from restored[-1].complete(())
            self._viewer.layers.selection = [run.layers[RESTORED] for run in restored]
            self._viewer.fit_to_view()
            self._dock.status.say(f"Opened {source.name}{share}.")
            self._on_open(restored[0])

        call = self._dock.launch(self._opened, reopening.execute, show)
        call.add_done_callback(self._tidy_up)

    def _tidy_up(self, call: Future[Any]) -> None:
        """Remove the raw file's layers if its result could not be opened."""
        if not call.cancelled() and call.exception() is not None:
            self._close_last()

    def _in_viewer(self, result: Path, scene: int) -> Restoration | None:
        for run in reversed(restorations(self._viewer)):
            layer = run.source.layer
            if (
                result_path(layer) == result
                and "file" in notes(layer)
                and notes(layer)["file"].scene == scene
            ):
                return run
        return None

    def _close_last(self) -> None:
        """Remove the layers of the file that was opened before, unless it has work that is not saved."""
        runs = [run for layer in self._opened for run in restorations_of(self._viewer, layer)]
        if all(run.is_in_file and not run.is_unsaved for run in runs):
            for layer in (*(result for run in runs for result in run.layers.values()), *self._opened):
                if layer in self._viewer.layers:
                    self._viewer.layers.remove(layer)
