"""Worker processes that may be killed, and that end with their parent."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

_ATTEMPTS = 2


def _end_with_parent() -> None:
    """Start a thread that ends this worker process as soon as its parent has gone."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class WorkerProcesses(ThreadPoolExecutor):
    """An executor in which each thread hands its tasks to a separate process.

    In one shared pool, a killed worker would fail every task, and Windows would allow only 61 workers.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._workers: dict[int, ProcessPoolExecutor] = {}

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._run_in_worker, function, *arguments, **keywords)

    def _run_in_worker(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        thread = threading.get_ident()
        for _ in range(_ATTEMPTS):
            if thread not in self._workers:
                context = multiprocessing.get_context("spawn")
                self._workers[thread] = ProcessPoolExecutor(1, context, initializer=_end_with_parent)
            try:
                return self._workers[thread].submit(function, *arguments, **keywords).result()
            except BrokenProcessPool:
                self._workers.pop(thread).shutdown()
        raise ChildProcessError(
            "its worker process was killed twice, perhaps for lack of memory; try fewer --workers."
        )

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        for worker in list(self._workers.values()):
            worker.shutdown(wait)
