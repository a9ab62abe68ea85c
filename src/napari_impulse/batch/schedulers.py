"""Where tasks run: in this process, in others, or on a dask.distributed cluster."""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ..kernels.threads import available_cores
from .processes import WorkerProcesses

LOCAL = ("threads", "processes", "synchronous")
_CONNECT_SECONDS = 10


def _call_pickled(task: bytes) -> Any:
    return cloudpickle.loads(task)()


@dataclass(frozen=True)
class Scheduler:
    """An executor, with the number of tasks that it runs at once and whether they run in this process."""

    executor: Executor
    slots: int
    in_process: bool

    def completed(
        self, tasks: Iterable[tuple[Any, Callable[[], Any]]]
    ) -> Generator[tuple[Any, Future[Any]], None, None]:
        """Run (key, task) pairs, and yield each key with its future as it finishes.

        Only a few tasks are submitted at a time, which bounds the memory.
        """
        waiting = iter(tasks)
        running = dict[Future[Any], Any]()
        try:
            while True:
                for key, task in itertools.islice(waiting, 2 * self.slots - len(running)):
                    call = (task,) if self.in_process else (_call_pickled, cloudpickle.dumps(task))
                    running[self.executor.submit(*call)] = key
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future
        finally:
            # What is still running writes to drafts, which the caller is about to remove.
            wait([future for future in running if not future.cancel()])


@contextmanager
def scheduler(name: str, workers: int | None) -> Iterator[Scheduler]:
    """Open the scheduler that `name` gives: one of `LOCAL`, or a dask scheduler's address."""
    slots = 1 if name == "synchronous" else workers or available_cores()
    with ExitStack() as stack:
        executor: Executor
        if name == "processes":
            executor = WorkerProcesses(slots)
        elif name in LOCAL:
            executor = ThreadPoolExecutor(slots)
        elif ":" not in name:
            raise ValueError(
                f"--scheduler is {name!r}; it must be one of {', '.join(LOCAL)}, or an address such as tcp://host:8786."
            )
        else:
            try:
                from distributed import Client
            except ImportError as error:
                raise ValueError(
                    "A cluster needs dask.distributed; install napari-impulse with its [cluster] extra."
                ) from error
            client = stack.enter_context(Client(name, timeout=_CONNECT_SECONDS, set_as_default=False))
            executor = client.get_executor(pure=False)
            slots = workers or max(sum(client.nthreads().values()), 1)
        yield Scheduler(stack.enter_context(executor), slots, in_process=name in ("threads", "synchronous"))
