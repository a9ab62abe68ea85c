"""What a layer remembers of the file that it came from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...files.picture import Stored


@dataclass(frozen=True, eq=False)
class Origin:
    """One image of a file. Its channels' layers, and their results, share it."""

    path: Path
    stored: Stored
    """The image's metadata, without its pixels."""
    order: tuple[int, ...]
    """The file's axes as the layers have them. If it was split into channels, their axis is first."""
    placement: dict[str, Any]
    names: list[str]
    """The names that the layers had when they were opened."""
    scene: int = 0
    """Its number among all the images of the file."""

    def __deepcopy__(self, memo: Any) -> Self:
        """Return this very object, since a layer that napari duplicates still comes from the same file."""
        return self
