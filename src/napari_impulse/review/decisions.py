"""What the user has decided. It is kept by pixel, so that it means the same after a new run."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

REJECTED, ERASED, KEPT, ADDED = range(4)
"""A rejection takes its whole spot along, and an erasure only its pixel. A kept spot stays whatever its score."""

Edit = tuple[int, np.ndarray, np.ndarray]
"""A decision, the flat indices of its pixels, and a value for each."""

_PIXEL = np.dtype([("place", np.int64), ("decision", np.uint8), ("edit", np.int64)])
_clock = itertools.count(1)


def now() -> int:
    """Return the next tick of a counter that orders the edits of all channels, for Undo."""
    return next(_clock)


@dataclass(frozen=True, eq=False)
class Decisions:
    """The user's decisions, by pixel. It is immutable, so that Undo and lazy arrays can keep an earlier state."""

    pixels: np.ndarray = field(default_factory=lambda: np.empty(0, _PIXEL))
    """For each pixel with a decision: its flat index in the image, the decision, and when it was given."""
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    """For each, the value that an added repair gives it."""
    least_score: float = 0.0
    """Repairs that score lower are left out."""
    when: int = 0

    def __bool__(self) -> bool:
        return bool(len(self.pixels) or self.least_score)

    def count(self, *decisions: int) -> int:
        """Return how many pixels have any of these decisions."""
        return int(np.isin(self.pixels["decision"], decisions).sum())

    def without(self, indices: np.ndarray) -> "Decisions":
        """Return these decisions without those on the pixels at some flat indices."""
        others = ~np.isin(self.pixels["place"], indices)
        return replace(self, pixels=self.pixels[others], values=self.values[others], when=now())

    def with_edit(self, decision: int, indices: np.ndarray, values: np.ndarray) -> "Decisions":
        """Return these decisions with one more edit, in place of any earlier decisions on its pixels."""
        return self.with_edits([(decision, indices, values)])

    def with_edits(self, edits: Sequence[Edit]) -> "Decisions":
        """Return these decisions with several more edits, which share no pixel."""
        if not edits:
            return self
        decisions, indices, values = zip(*edits, strict=True)
        sizes = [len(edit_indices) for edit_indices in indices]
        new = np.empty(sum(sizes), _PIXEL)
        new["place"] = np.concatenate(indices)
        new["decision"] = np.repeat(decisions, sizes)
        new["edit"] = np.repeat([now() for _ in edits], sizes)
        rest = self.without(new["place"])
        earlier_values = [rest.values] if len(rest.values) else []
        return replace(
            rest, pixels=np.concatenate([rest.pixels, new]), values=np.concatenate([*earlier_values, *values])
        )
