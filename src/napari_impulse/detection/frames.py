"""What the frames of a series show together: the deviations that persist at a pixel, and those that pass."""

from dataclasses import dataclass

import numpy as np

from .noise_model import NoiseModel, cell_noise

# A deviation counts towards the mean of the frames up to so many σ, so that one hit does not mark them all.
_CLIP = 4.0
# The mean size of a Gaussian deviation, in σ.
_MEAN_SIZE = (2 / np.pi) ** 0.5


@dataclass(frozen=True, eq=False)
class SeriesStatistics:
    """The deviations of several frames, split into their mean and each frame's change from it."""

    mean: np.ndarray
    """(1, Y, X): the mean deviation of each pixel. It has less noise than one frame."""
    mean_sigmas: np.ndarray
    changes: np.ndarray
    """(frame, Y, X): each deviation less that mean. It has lost whatever stands still, texture included."""
    change_sigmas: np.ndarray
    flicker: np.ndarray
    """(Y, X): by how many standard errors each pixel's changes exceed the usual, as a noisy pixel's do."""

    @classmethod
    def of(cls, noise: NoiseModel) -> "SeriesStatistics":
        count = len(noise.values)
        total = np.zeros((1, *noise.values.shape[1:]), np.float32)
        for deviations, sigmas in zip(noise.deviations, noise.sigmas, strict=True):
            limits = noise.per_pixel(_CLIP * sigmas)
            clipped = np.maximum(np.minimum(deviations, limits), -limits)
            np.add(total[0], clipped, out=total[0], where=clipped == clipped)
        mean = total / np.float32(count)
        changes = noise.deviations - mean
        mean_step = noise.steps.mean(keepdims=True) / np.float32(count**0.5)
        change_sigmas = cell_noise(changes, noise.steps)[0]
        sizes = np.zeros(noise.values.shape[1:], np.float32)
        for change, sigmas in zip(changes, change_sigmas, strict=True):
            sizes += np.fmax(np.minimum(np.abs(change) / noise.per_pixel(sigmas), _CLIP), 0)
        flicker = (sizes / count - _MEAN_SIZE) * (count / (1 - _MEAN_SIZE**2)) ** 0.5
        return cls(
            mean=mean,
            mean_sigmas=cell_noise(mean, mean_step)[0],
            changes=changes,
            change_sigmas=change_sigmas,
            flicker=flicker,
        )
