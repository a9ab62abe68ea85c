"""A periodic grid that holds an image which does not wrap.

Blur near a border mixes in scenery that was never seen. The canvas adds that scenery as unknowns
with no data, and switches off the differences across the seam, so the Fourier transform still
diagonalises the solvers' linear systems.
"""

import numpy as np
from scipy import fft


class Canvas:
    """The padded grid. `shape` is its own, and `inside` is the box that holds the (Z, Y, X) image."""

    def __init__(self, shape: tuple[int, ...], psf: np.ndarray | None, periodic: bool) -> None:
        radii = [0] * 3 if periodic or psf is None else [side // 2 for side in psf.shape]
        used = [n + 2 * radius for n, radius in zip(shape, radii, strict=True)]
        self.shape = tuple(shape if periodic else [fft.next_fast_len(n, real=True) for n in used])
        self.inside = tuple(slice(radius, radius + n) for n, radius in zip(shape, radii, strict=True))
        self._padding = [(s.start, full - s.stop) for s, full in zip(self.inside, self.shape, strict=True)]
        self.linked = tuple(
            (np.arange(full) < (full if periodic else n - 1)).astype(np.float32)
            for n, full in zip(used, self.shape, strict=True)
        )
        """For each axis, 1 where the difference to the next pixel counts."""

    def mirror(self, array: np.ndarray) -> np.ndarray:
        """Return an image on the canvas, with its mirror image in the margins."""
        return np.pad(array, self._padding, mode="symmetric")

    def embed(self, array: np.ndarray) -> np.ndarray:
        """Return an image on the canvas, with zeros in the margins."""
        return np.pad(array, self._padding)
