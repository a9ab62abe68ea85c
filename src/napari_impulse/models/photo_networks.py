"""The trained networks for photographs. They take (N, 3, Y, X) pictures on 0..1; docs/models.md describes them."""

from .networks import OnnxModel

RECOGNISER = OnnxModel("recogniser")
"""Gives each picture's log-odds of having smeared impulses."""

# Each of these gives the clean picture, and every pixel's log-odds of being damaged. Sides are multiples of GRID.
SMEARED = OnnxModel("smeared")
DEVELOPED = OnnxModel("developed")
DUST = OnnxModel("dust")
GRID = 8
REACH = 32
"""Pixels farther apart than this have next to no effect on each other."""
