"""A bad row or column, and the limits that every step of the search shares."""

from dataclasses import dataclass

# Wider bands are as likely scenery, and too wide to fill.
WIDEST = 3
# In a quiet picture, rounding alone makes lines of one value, up to this many steps from their neighbours.
ROUNDING = 1.25


@dataclass(frozen=True)
class BadLine:
    """A bad row or column. `across` spans its width and `along` its length."""

    is_row: bool
    across: slice
    along: slice
    unmistakable: bool
    """Whether it cannot be a part of the scene."""
    stuck: bool
    """Whether it holds one value, and is not merely offset."""

    @property
    def box(self) -> tuple[slice, slice]:
        return (self.across, self.along) if self.is_row else (self.along, self.across)
