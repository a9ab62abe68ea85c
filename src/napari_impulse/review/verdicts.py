"""What the user has decided. It is kept by pixel, so that it means the same after a new run."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

REJECTED, ERASED, KEPT, ADDED = range(4)
"""A rejection takes its whole spot along, and an erasure only its pixel. A kept spot stays whatever its score."""

Edit = tuple[int, np.ndarray, np.ndarray]
"""A verdict, the flat indices of its pixels, and a value for each."""

_PIXEL = np.dtype([("place", np.int64), ("verdict", np.uint8), ("edit", np.int64)])
_clock = itertools.count(1)


def now() -> int:
    """Orders the edits of several channels, for one Undo."""
    return next(_clock)


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Immutable, so that Undo and lazy arrays can hold on to an earlier state."""

    pixels: np.ndarray = field(default_factory=lambda: np.empty(0, _PIXEL))
    """For each pixel with a verdict: its flat index in the image, the verdict, and when it was given."""
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    """For each, the value that an added repair gives it."""
    least_score: float = 0.0
    """Repairs that score lower are left out."""
    when: int = 0

    def __bool__(self) -> bool:
        return bool(len(self.pixels) or self.least_score)

    def count(self, *verdicts: int) -> int:
        return int(np.isin(self.pixels["verdict"], verdicts).sum())

    def without(self, places: np.ndarray) -> "Verdicts":
        others = ~np.isin(self.pixels["place"], places)
        return replace(self, pixels=self.pixels[others], values=self.values[others], when=now())

    def giving(self, verdict: int, places: np.ndarray, values: np.ndarray) -> "Verdicts":
        """Return these verdicts with one more edit, in place of any earlier verdicts on its pixels."""
        return self.giving_each([(verdict, places, values)])

    def giving_each(self, edits: Sequence[Edit]) -> "Verdicts":
        """Return these verdicts with several more edits, which share no pixel."""
        if not edits:
            return self
        verdicts, places, values = zip(*edits, strict=True)
        sizes = [len(own) for own in places]
        new = np.empty(sum(sizes), _PIXEL)
        new["place"] = np.concatenate(places)
        new["verdict"] = np.repeat(verdicts, sizes)
        new["edit"] = np.repeat([now() for _ in edits], sizes)
        rest = self.without(new["place"])
        earlier_values = [rest.values] if len(rest.values) else []
        return replace(
            rest, pixels=np.concatenate([rest.pixels, new]), values=np.concatenate([*earlier_values, *values])
        )
