"""Groups judged pixels into objects, and measures them."""

from dataclasses import dataclass

import numpy as np

from ..changes import kinds_of_shapes
from .candidates import label_touching
from .noise_model import NoiseModel


@dataclass(frozen=True, eq=False)
class Objects:
    indices: np.ndarray
    """The flat index of each pixel."""
    order: np.ndarray
    """Where each pixel stood among those given."""
    labels: np.ndarray
    """The object of each pixel. The arrays below have an entry for each object."""
    peaks: np.ndarray
    """The flat index of the pixel that stands out most."""
    sizes: np.ndarray
    cores: np.ndarray
    """The size without the faint halo: the summed deviations over the largest."""
    extents: np.ndarray
    """Two rows: the height and the width of the bounding box."""
    probabilities: np.ndarray

    @classmethod
    def of(cls, noise: NoiseModel, indices: np.ndarray, probabilities: np.ndarray) -> "Objects":
        """Group some pixels. An object's probability is the mean of theirs, weighted by their squared deviations."""
        order = np.argsort(indices)
        indices = indices[order]
        labels = label_touching(indices, noise.values.shape)
        sizes = np.bincount(labels)
        weights = np.abs(noise.deviations.take(indices), dtype=np.float64) + np.finfo(np.float32).tiny
        means = np.bincount(labels, weights**2 * probabilities[order]) / np.bincount(labels, weights**2)
        strongest_first = np.lexsort((-weights, labels))
        by_object = indices[strongest_first]
        starts = np.cumsum(sizes) - sizes
        _, *coordinates = np.unravel_index(by_object, noise.values.shape)
        extents = [
            np.maximum.reduceat(own, starts) - np.minimum.reduceat(own, starts) + 1 for own in coordinates
        ]
        cores = np.bincount(labels, weights) / weights[strongest_first[starts]]
        return cls(indices, order, labels, by_object[starts], sizes, cores, np.array(extents), means)

    @property
    def kinds(self) -> np.ndarray:
        return kinds_of_shapes(self.sizes, self.extents)

    @property
    def widths(self) -> np.ndarray:
        """How many pixels across each object is: its area over its length, so that a thin track counts as thin."""
        return np.asarray(np.ceil(self.sizes / self.extents.max(axis=0)))
