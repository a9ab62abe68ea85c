"""Finite differences over the last two axes, in plain NumPy."""

from dataclasses import dataclass

import numpy as np

ROWS = -2
COLUMNS = -1


def length(field: np.ndarray) -> np.ndarray:
    """Return the Euclidean length of a field whose components lie along its first axis."""
    return np.sqrt(np.einsum("i...,i...->...", field, field))


@dataclass(frozen=True)
class Differences:
    """Difference operators. Unless they are periodic, the forward difference is 0 at the last row and column."""

    periodic: bool

    def forward(self, array: np.ndarray, axis: int) -> np.ndarray:
        """Return the forward difference along an axis."""
        result = np.empty_like(array)
        source = np.moveaxis(array, axis, 0)
        target = np.moveaxis(result, axis, 0)
        np.subtract(source[1:], source[:-1], out=target[:-1])
        target[-1] = source[0] - source[-1] if self.periodic else 0
        return result

    def backward(self, array: np.ndarray, axis: int) -> np.ndarray:
        """Return minus the adjoint of `forward`."""
        result = np.empty_like(array)
        source = np.moveaxis(array, axis, 0)
        target = np.moveaxis(result, axis, 0)
        np.subtract(source[1:], source[:-1], out=target[1:])
        target[0] = source[0]
        target[0 if self.periodic else -1] -= source[-1]
        return result

    def gradient(self, array: np.ndarray) -> np.ndarray:
        """Return the forward differences along Y and X, stacked on a new first axis."""
        return np.stack([self.forward(array, ROWS), self.forward(array, COLUMNS)])

    def divergence(self, field: np.ndarray) -> np.ndarray:
        """Return minus the adjoint of `gradient`."""
        return self.backward(field[0], ROWS) + self.backward(field[1], COLUMNS)

    def symmetric_gradient(self, field: np.ndarray) -> np.ndarray:
        """Return (∇w + ∇wᵀ)/2.

        Its off-diagonal entry is stored once, times √2, so that `length` is the Frobenius norm.
        """
        mixed = (self.backward(field[0], COLUMNS) + self.backward(field[1], ROWS)) * 0.5**0.5
        return np.stack([self.backward(field[0], ROWS), self.backward(field[1], COLUMNS), mixed])

    def symmetric_divergence(self, tensor: np.ndarray) -> np.ndarray:
        """Return minus the adjoint of `symmetric_gradient`."""
        mixed = tensor[2] * 0.5**0.5
        down = self.forward(tensor[0], ROWS) + self.forward(mixed, COLUMNS)
        across = self.forward(tensor[1], COLUMNS) + self.forward(mixed, ROWS)
        return np.stack([down, across])
