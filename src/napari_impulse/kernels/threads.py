"""Spreads serial kernels over cores, in a way that leaves results independent of the thread count."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

# Below this many steps, each about one pixel of a SIMD stencil, waking a thread costs more than it saves.
_WORK_PER_THREAD = 400_000


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _executor() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(available_cores(), 4), thread_name_prefix="napari-impulse")


if hasattr(os, "register_at_fork"):  # a forked child inherits the executor without its threads
    os.register_at_fork(after_in_child=_executor.cache_clear)


class Pool:
    """Runs ``kernel(*args, start, stop)`` over shares of a range.

    A kernel that sums must write one partial sum per index, for the caller to add in a fixed order.
    """

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or available_cores()

    def split(self, kernel: Callable[..., Any], count: int, cost: int, *args: Any) -> None:
        """Cover ``range(count)``, where each index takes about `cost` steps (a row's length, say)."""
        shares = max(1, min(self.workers, count, count * cost // _WORK_PER_THREAD))
        if shares == 1:
            kernel(*args, 0, count)
            return
        edges = [count * share // shares for share in range(shares + 1)]
        self.map(lambda share: kernel(*args, edges[share], edges[share + 1]), range(shares))

    def map(self, function: Callable[[int], T], numbers: range) -> list[T]:
        """Return `function` of each number, computed on one thread each.

        There should be no more numbers than `workers`, and calls must not be nested.
        """
        others = [_executor().submit(function, number) for number in numbers[1:]]
        try:
            first = function(numbers[0])
        finally:
            wait(others)
        return [first, *(future.result() for future in others)]

    def rows(self, kernel: Callable[..., Any], shape: tuple[int, ...], *args: Any, effort: int = 1) -> None:
        """Cover the rows of a (Z, Y, X) volume, numbered z·Y + y, or of a (Y, X) plane, at `effort` steps a pixel."""
        count = shape[0] * shape[1] if len(shape) == 3 else shape[0]
        self.split(kernel, count, effort * shape[-1], *args)
