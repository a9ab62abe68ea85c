"""Groups judged pixels into objects, and measures them."""

from dataclasses import dataclass

import numpy as np

from .candidates import label_touching
from .noise_model import NoiseModel
from .rules import background_of

_SHORTEST_TRACK = 5
# The square of a track's diagonal is over this many times its area. That of a square is twice.
_SLENDER = 3.5
# A piece of a row or a column is a line from this length on, and nearly fills its box.
_SHORTEST_LINE = 8
_FILLED = 0.8
# A patch has at least so many pixels at over half its height. A hit with a halo has fewer, and is a spike.
_SMALLEST_PATCH = 9


@dataclass(frozen=True, eq=False)
class Objects:
    """Groups of touching pixels, with their measurements."""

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
            np.maximum.reduceat(coordinate, starts) - np.minimum.reduceat(coordinate, starts) + 1
            for coordinate in coordinates
        ]
        cores = np.bincount(labels, weights) / weights[strongest_first[starts]]
        return cls(
            indices=indices,
            order=order,
            labels=labels,
            peaks=by_object[starts],
            sizes=sizes,
            cores=cores,
            extents=np.array(extents),
            probabilities=means,
        )

    def kinds(self, noise: NoiseModel) -> np.ndarray:
        """Return "spike", "track", "line" or "patch" for each object, by its shape."""
        lengths = self.extents.max(axis=0)
        backgrounds = background_of(noise, self.peaks, 7)
        heights = np.abs(noise.values.take(self.indices) - backgrounds[self.labels])
        tops = np.abs(noise.values.take(self.peaks) - backgrounds)
        areas = np.bincount(self.labels, heights > tops[self.labels] / 2)
        is_slender = np.hypot(*self.extents) ** 2 > _SLENDER * self.sizes
        is_straight = self.sizes >= _FILLED * self.extents.prod(axis=0)
        kinds = np.where(areas >= _SMALLEST_PATCH, "patch", "spike")
        kinds[is_slender & (lengths >= _SHORTEST_TRACK)] = "track"
        kinds[is_slender & is_straight & (lengths >= _SHORTEST_LINE)] = "line"
        return kinds

    @property
    def widths(self) -> np.ndarray:
        """How many pixels across each object is: its area over its length, so that a thin track counts as thin."""
        return np.asarray(np.ceil(self.sizes / self.extents.max(axis=0)))
