"""The spots that the next decision applies to. The gallery and the table share them."""

from collections.abc import Callable

import numpy as np

from ...review.listing import Listing

_NONE = np.empty(0, int)


class Selection:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._order = _NONE
        self._current: int | None = None
        self._chosen: np.ndarray | None = None
        """Sorted. It is None while the current spot alone is meant."""

    @property
    def entries(self) -> np.ndarray:
        if self._chosen is not None:
            return self._chosen
        return _NONE if self._current is None else np.array([self._current])

    def __contains__(self, entry: int) -> bool:
        entries = self.entries
        at = int(np.searchsorted(entries, entry))
        return at < len(entries) and entries[at] == entry

    def follow(self, listing: Listing | None, current: int | None) -> None:
        """Drop the selection if other spots are on show, so that nothing out of sight is decided on."""
        order = _NONE if listing is None else listing.order
        if order is not self._order:
            self.clear()
        self._order = order
        self._current = current

    def clear(self) -> None:
        self._chosen = None

    def take_all(self) -> None:
        self._take(self._order)

    def toggle(self, entry: int) -> None:
        self._take(np.setxor1d(self.entries, [entry]))

    def extend_to(self, entry: int) -> None:
        """Select the spots from the current one to this, in the order on show."""
        ends = np.flatnonzero((self._order == entry) | (self._order == self._current))
        self._take(self._order[ends[0] : ends[-1] + 1])

    def _take(self, entries: np.ndarray) -> None:
        self._chosen = np.sort(entries)
        self._on_change()
