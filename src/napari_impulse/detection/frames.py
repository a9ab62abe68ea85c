"""Hot-pixel evidence from beyond one plane: neighbouring frames, and a dark frame."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..kernels.threads import Pool
from .plane import Plane
from .spikes import usual_noise

FRAME_REACH = 4
"""A frame is compared with up to this many on each side."""

# A defect is worth filling if it exceeds the error that a fill would bring, which is about this many σ.
_WORTH_FILLING = 1.5
# Round a spot of σ = 0.8, the mean of nine pixels is 0.41 of the middle one.
_WIDE = 0.41
# A defect keeps this share of its usual height, in this share of the frames.
_STEADY, _MOST = 0.4, 0.8

Search = Callable[[Plane], np.ndarray]


def _in_most(frames: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Those of the mask that stand out one way in nearly every frame. The median of a moving spot has notches too."""
    (y, x), padded = np.nonzero(mask), np.pad(frames, ((0, 0), (1, 1), (1, 1)), "reflect")
    around = np.median(
        [padded[:, y + j, x + i] for j in range(3) for i in range(3) if (j, i) != (1, 1)], axis=0
    )
    excess = frames[:, y, x] - around
    with np.errstate(invalid="ignore", divide="ignore"):
        mask[y, x] = np.mean(excess / np.median(excess, axis=0) > _STEADY, axis=0) > _MOST
    return mask


def with_other_frames(frame: np.ndarray, others: np.ndarray, search: Search, pool: Pool) -> np.ndarray:
    """Defects that persist, and hits that the other frames lack. Both must still be sharper than the optics."""
    # The median has less noise than one frame, and has lost whatever moves or blinks.
    ranked = np.sort(others, axis=0)
    steady = (ranked[len(others) // 2] + ranked[(len(others) - 1) // 2]) / 2
    # The difference has lost whatever stands still, texture included.
    own, change = Plane.of(frame, None, pool), Plane.of(frame - steady, None, pool)
    stands_out = own.grid(own.deviations * np.sign(change.deviations) > np.abs(change.deviations) / 2)
    # Where a spot has moved, the difference is steep, but its size is not narrow.
    as_wide_as_optics = ndimage.uniform_filter(np.abs(frame - steady), 3) > _WIDE * np.abs(frame - steady)
    return np.asarray(
        _in_most(others, search(Plane.of(steady, None, pool)))
        | (search(change) & stands_out & ~as_wide_as_optics)
    )


def from_dark_frame(
    frame: np.ndarray, dark: np.ndarray, search: Search, sensitivity: float, pool: Pool
) -> np.ndarray:
    plane, noise = Plane.of(dark, ~np.isfinite(dark), pool), usual_noise(Plane.of(frame, None, pool))
    return np.asarray(search(plane) & (plane.grid(plane.deviations) * sensitivity > _WORTH_FILLING * noise))
