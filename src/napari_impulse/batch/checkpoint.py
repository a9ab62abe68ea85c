"""Notes which tiles of a large file are done, so that a run that was cut off goes on from there."""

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
    if isinstance(value, dict):
        return {_literal(key): _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_literal, value))
    return value.item() if isinstance(value, np.generic) else value


class Checkpoint:
    """`key` stands for all that the pixels depend on. Under any other key, the work starts again."""

    def __init__(self, drafts: Sequence[Draft], key: str) -> None:
        self._keys = [draft.scratch / _KEY for draft in drafts]
        self._key = key
        self._log = drafts[0].scratch / _LOG

    @property
    def is_current(self) -> bool:
        return self._log.exists() and all(
            path.exists() and path.read_text() == self._key for path in self._keys
        )

    def begin(self) -> None:
        for path in self._keys:
            path.write_text(self._key)
        self._log.write_text("")

    def executor(self, scheduler: Scheduler, image: int) -> "_Resuming":
        done = {}
        for line in self._log.read_text("ascii", "replace").splitlines():
            with contextlib.suppress(ValueError, SyntaxError):  # the line that was being written
                number, index, fields = ast.literal_eval(line)
                if number == image:
                    done[index] = Tally(**fields)
        return _Resuming(scheduler, self._log, image, done)


@dataclass(frozen=True)
class _Resuming:
    scheduler: Scheduler
    log: Path
    image: int
    done: dict[tuple[int, ...], Tally]

    def run(self, tiles: Iterator[Tile]) -> Generator[Step | Tally, None, None]:
        yield from self.done.values()
        waiting = ((tile.index, tile) for tile in tiles if tile.index not in self.done)
        with contextlib.closing(self.scheduler.completed(waiting)) as finished, self.log.open("a") as log:
            for index, future in finished:
                tally = future.result()
                print(
                    "\n" + ascii((self.image, index, _literal(asdict(tally)))), end="", file=log, flush=True
                )
                yield tally
