"""Locks the outputs of one input while a run writes them."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

from ..files.drafts import has_leftovers
from .paths import Item
from .stamps import stamp
from .tables import draft_for


class OutputClaim(ExitStack):
    """The locks and drafts of an item's outputs, and the state of its input when the work began."""

    def __init__(self, item: Item, expected_stamps: Mapping[str, Any]) -> None:
        """Lock the outputs, and raise if their stamps differ from those taken when the run was planned."""
        super().__init__()
        self.item = item
        self.input_stamp = stamp(item.members)
        with ExitStack() as locks:
            # A cluster's workers have their own working folders.
            self.drafts = {
                role: locks.enter_context(draft_for(role, path.absolute()))
                for role, path in item.outputs.items()
            }
            for role, path in item.outputs.items():
                if stamp([path]) != expected_stamps[role]:
                    raise ValueError(f"another run has just written {path}.")
            self.push(locks.pop_all())

    def release_keeping_tiles(self) -> None:
        """Release the locks, and keep any finished tiles for a later run."""
        for draft in self.drafts.values():
            draft.keep = draft.scratch.exists()
        self.close()


def tidy_up(item: Item) -> None:
    """Remove the leftovers of a run that was killed just after it had finished these outputs."""
    for role, path in item.outputs.items():
        if has_leftovers(path):
            with suppress(ValueError, OSError), draft_for(role, path):
                pass
