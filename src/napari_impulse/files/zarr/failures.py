"""After a write has failed, waits for those that zarr began beside it.

zarr writes several chunks at once, and raises the first error while the others go on. They would make the
folders of a draft anew after it has been removed.
"""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from zarr.core.sync import sync

from ..stores import Box, Store

_MAX_ROUNDS = 20
"""Other threads may go on reading, so zarr's loop need never fall idle."""
_waiting = threading.Lock()
"""Two threads whose writes have both failed must not wait for each other."""


async def _other_tasks_ended() -> None:
    for _ in range(_MAX_ROUNDS):
        others = asyncio.all_tasks() - {asyncio.current_task()}
        if not others:
            return
        await asyncio.wait(others)


@contextmanager
def no_stray_writes() -> Iterator[None]:
    """Wait for zarr's pending writes before an exception leaves the block."""
    try:
        yield
    except BaseException:
        with _waiting:
            sync(_other_tasks_ended())
        raise


class Target(Store):
    """An array of a draft, which any process may fill."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape = array.shape
        self.dtype = array.dtype

    def read(self, box: Box) -> np.ndarray:
        return np.asarray(self._array[box])

    def __setitem__(self, box: Box, values: np.ndarray) -> None:
        with no_stray_writes():
            self._array[box] = values
