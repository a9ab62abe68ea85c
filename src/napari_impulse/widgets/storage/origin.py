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
    """Without its pixels."""
    order: tuple[int, ...]
    """The file's axes as the layers have them. If it was split into channels, their axis is first."""
    placement: dict[str, Any]
    names: list[str]
    """Of the layers, as they were opened."""
    scene: int = 0
    """Its number among all the images of the file."""

    def __deepcopy__(self, memo: Any) -> Self:
        """napari copies the metadata of a layer that it duplicates, which still comes from the same file."""
        return self
