"""Runs generators in napari's thread workers, so that only the newest run is ever heard."""

import logging
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

from napari.qt.threading import create_worker
from qtpy.QtCore import QTimer

Work = Callable[[], Generator[Any, None, Any]]

_SECONDS_TO_FIRST_REPORT = 0.015
_SECONDS_BETWEEN_REPORTS = 0.08


@dataclass(frozen=True)
class _Failure:
    message: str


def describe_error(error: Exception) -> str:
    """Return the status line's message for an error. An unexpected one is also logged."""
    if isinstance(error, MemoryError) and not isinstance(error, ValueError):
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
        steps = work()
        due = time.perf_counter() + _SECONDS_TO_FIRST_REPORT
        while not stop.is_set():
            try:
                step = next(steps)
            except StopIteration as done:
                return done.value
            if (now := time.perf_counter()) >= due and (report := digest(step)) is not None:
                yield report
                # However slow a digest is, the work keeps most of the time.
                due = time.perf_counter() + max(_SECONDS_BETWEEN_REPORTS, 4 * (time.perf_counter() - now))
    except Exception as error:
        return _Failure(describe_error(error))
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
        on_done: Callable[[Any], Iterator[None] | None],
        on_error: Callable[[str], None],
        on_step: Callable[[Any], None] = lambda step: None,
        digest: Callable[[Any], Any] = lambda step: step,
    ) -> None:
        """Run `work` in a worker, in place of any earlier run.

        `digest` runs in the worker while the generator is paused, and the `on_` callbacks run in the GUI thread. A
        digest of None is not reported. If `on_done` is a generator, the event loop runs at each of its pauses.
        """
        self.cancel()
        stop = self._stop = threading.Event()

        def stepped(step: Any) -> None:
            if not stop.is_set():
                on_step(step)

        def hand_over(value: Any) -> Iterator[None]:
            try:
                if isinstance(value, _Failure):
                    on_error(value.message)
                else:
                    yield from on_done(value) or ()
            except Exception as error:
                on_error(describe_error(error))

        def advance(remaining: Iterator[None]) -> None:
            if stop.is_set():
                return
            for _ in remaining:
                QTimer.singleShot(5, lambda: advance(remaining))
                return
            if self._stop is stop:
                self.cancel()

        def returned(value: Any) -> None:
            advance(hand_over(value))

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
