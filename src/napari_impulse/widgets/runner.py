"""Runs generators in napari's thread workers, so that only the newest run is ever heard."""

import logging
import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from napari.qt.threading import create_worker

Work = Callable[[], Generator[Any, None, Any]]

_SECONDS_BETWEEN_REPORTS = 0.04


@dataclass(frozen=True)
class _Failure:
    message: str


def in_words(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"There is not enough memory for this image; try a crop or a single slice. {error}"
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    logging.getLogger(__name__).error("Unexpected error", exc_info=error)
    return f"Something went wrong inside the plugin ({type(error).__name__}: {error})."


def _guarded(work: Work, digest: Callable[[Any], Any], stop: threading.Event) -> Generator[Any, None, Any]:
    """Turn errors into a return value: a worker that meets a RuntimeError sends no signal at all."""
    try:
        if stop.is_set():
            return None
        steps, last_report = work(), time.perf_counter()
        while not stop.is_set():
            try:
                step = next(steps)
            except StopIteration as done:
                return done.value
            if time.perf_counter() - last_report >= _SECONDS_BETWEEN_REPORTS:
                yield digest(step)
                last_report = time.perf_counter()
    except Exception as error:
        return _Failure(in_words(error))
    return None


class Runner:
    """One run at a time. Starting another, or cancelling, silences the last at once and ends it at its next pause."""

    def __init__(self) -> None:
        self._stop: threading.Event | None = None

    @property
    def busy(self) -> bool:
        return self._stop is not None

    def start(
        self,
        work: Work,
        on_done: Callable[[Any], None],
        on_error: Callable[[str], None],
        on_step: Callable[[Any], None] = lambda step: None,
        digest: Callable[[Any], Any] = lambda step: step,
    ) -> None:
        """`digest` runs in the worker while the generator is paused; the `on_` callbacks in the GUI thread."""
        self.cancel()
        stop = self._stop = threading.Event()

        def stepped(step: Any) -> None:
            if not stop.is_set():
                on_step(step)

        def returned(value: Any) -> None:
            if stop.is_set():
                return
            self.cancel()
            if isinstance(value, _Failure):
                on_error(value.message)
                return
            try:
                on_done(value)
            except Exception as error:
                on_error(in_words(error))

        create_worker(
            _guarded,
            work,
            digest,
            stop,
            _connect={"yielded": stepped, "returned": returned},
            _start_thread=True,
        )

    def cancel(self) -> None:
        if self._stop is not None:
            self._stop.set()
            self._stop = None
