"""Records which tiles of a large file are done, so that an interrupted run can resume."""

import ast
import contextlib
from collections.abc import Generator, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.drafts import Draft
from ..runtime.progress import Step, Tally
from ..runtime.tiles import Tile
from .schedulers import Scheduler

_KEY = "key"
_LOG = "done"


def _literal(value: Any) -> Any:
    """Return the value with NumPy scalars as Python's, so that `ast.literal_eval` can read it back."""
    if isinstance(value, dict):
        return {_literal(key): _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        container = list if isinstance(value, list) else tuple
        return container(map(_literal, value))
    return value.item() if isinstance(value, np.generic) else value


class Checkpoint:
    """The log of a file's finished tiles.

    `key` is a digest of all that the pixels depend on. Under any other key, the work starts again.
    """

    def __init__(self, drafts: Sequence[Draft], key: str) -> None:
        self._keys = [draft.scratch / _KEY for draft in drafts]
        self._key = key
        self._log = drafts[0].scratch / _LOG

    @property
    def is_current(self) -> bool:
        """Whether there is a log, and every draft was begun under this key."""
        return self._log.exists() and all(
            path.exists() and path.read_text() == self._key for path in self._keys
        )

    def begin(self) -> None:
        """Mark the drafts with the key, and empty the log."""
        for path in self._keys:
            path.write_text(self._key)
        self._log.write_text("")

    def executor(self, scheduler: Scheduler, image: int) -> "_ResumingExecutor":
        """Return an executor that skips the tiles that the log lists for image number `image`."""
        done = {}
        for line in self._log.read_text("ascii", "replace").splitlines():
            with contextlib.suppress(ValueError, SyntaxError):  # the line that was being written
                number, index, fields = ast.literal_eval(line)
                if number == image:
                    done[index] = Tally(**fields)
        return _ResumingExecutor(scheduler, self._log, image, done)


@dataclass(frozen=True)
class _ResumingExecutor:
    scheduler: Scheduler
    log: Path
    image: int
    done: dict[tuple[int, ...], Tally]

    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        """Yield the tallies of the tiles that were done before, then run and log the others."""
        yield from self.done.values()
        waiting = ((tile.index, tile) for tile in tiles if tile.index not in self.done)
        with contextlib.closing(self.scheduler.completed(waiting)) as finished, self.log.open("a") as log:
            for index, future in finished:
                tally = future.result()
                line = ascii((self.image, index, _literal(asdict(tally))))
                print("\n" + line, end="", file=log, flush=True)
                yield tally
