"""The user's own starting point for a solver."""

from typing import Annotated, Any

import numpy as np

from ..images.block import Block
from ..runtime.parameters import Picture

StartImage = Annotated[
    Any, Picture("Your own first guess, in the image's units, in place of the solver's.", aligned=True)
]


def given_start(block: Block) -> np.ndarray | None:
    """Return the block's part of the user's `start_image`, or None if there is none."""
    start = block.overlays.get("start_image")
    if start is not None and not np.isfinite(start).all():
        raise ValueError("start_image holds NaN; a solver needs a value at every pixel to start from.")
    return start
