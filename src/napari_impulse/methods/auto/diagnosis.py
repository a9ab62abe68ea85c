"""What was found in a plane."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...detection.lines import BadLine

# Dust seldom covers this share of a scan, so such dense noise is no dust.
_DENSER_THAN_DUST = 0.05


@dataclass(eq=False)
class Diagnosis:
    """The first four fields are the parameters of those names, as given or as they came out. Masks are (Y, X)."""

    noise: str | None = None
    density: float | None = None
    salt_fraction: float | None = None
    gaussian: float | None = None

    blank: np.ndarray | None = None
    """Padding and gaps, which are no measurement, and stay as they are."""
    extremes: np.ndarray | None = None
    """Salt and pepper."""
    flips: np.ndarray | None = None
    """The wrong pixels in a picture of two values."""
    random_range: tuple[float, float] | None = None
    """The range of any random-valued impulses. They are found in the course of the repair."""
    random_area: np.ndarray | None = None
    """The part of the plane that has them, if not all of it."""

    may_have_defects: bool = False
    """Whether the plane is to be searched for sparse defects, which dense noise would hide."""
    defects: np.ndarray | None = None
    """Hot pixels, hits, patches and lines, which are filled from their neighbours."""
    lines: list[BadLine] = field(default_factory=list)
    dust: np.ndarray | None = None
    """Dust, hairs and scratches, which are filled along the contours."""
    filled_by_network: np.ndarray | None = None
    """Smeared impulses and developed hot pixels. The network that found them has already put its values there."""
    network_change: float = 0.0
    """What that added to the sum of the plane."""
    judged: np.ndarray = field(default_factory=lambda: np.empty(0, np.intp))
    """The flat indices of the defects that the search found, and of the suspects that it left."""
    probabilities: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The probability of each of those; NaN where a rule decided, and not the classifier."""

    def complete(self, **values: str | float) -> None:
        """Set those of the named parameters that the user did not give."""
        for name, value in values.items():
            if getattr(self, name) is None:
                setattr(self, name, value)

    def add_judged(self, indices: np.ndarray, probabilities: np.ndarray) -> None:
        """Add finds or suspects. A pixel that was judged before takes the new probability."""
        earlier = ~np.isin(self.judged, indices)
        self.judged = np.concatenate([self.judged[earlier], indices])
        self.probabilities = np.concatenate([self.probabilities[earlier], probabilities])

    @property
    def is_dense(self) -> bool:
        """Whether the plane has salt and pepper or random values."""
        return self.random_range is not None or self.extremes is not None

    @property
    def hides_dust(self) -> bool:
        """Whether there are too many impulses for dust to be told from them."""
        return self.noise == "smeared" or (self.is_dense and (self.density or 0) >= _DENSER_THAN_DUST)

    @property
    def extreme_share(self) -> float:
        """The share of the pixels that are salt or pepper."""
        return 0.0 if self.extremes is None else int(np.count_nonzero(self.extremes)) / self.extremes.size

    @property
    def detector(self) -> str:
        """The name of the detector for the heaviest noise in the plane."""
        if self.random_range is not None:
            return "random-valued"
        return "hot-pixels" if self.extremes is None else "salt-pepper"

    @property
    def found(self) -> np.ndarray | None:
        """The pixels that are yet to be filled, but for the random-valued ones."""
        return union(self.defects, self.extremes, self.flips, self.dust)


Diagnoses = dict[tuple[int, int], Diagnosis]
"""For the planes of a (C, Z, Y, X) block, by channel and z."""


def union(*masks: np.ndarray | None) -> np.ndarray | None:
    """Return the union of the masks that are not None, or None if all are."""
    present = [mask for mask in masks if mask is not None]
    if len(present) < 2:
        return present[0] if present else None
    return np.asarray(np.logical_or.reduce(present))


def block_mask(
    diagnoses: Diagnoses, shape: tuple[int, ...], pick: Callable[[Diagnosis], np.ndarray | None]
) -> np.ndarray | None:
    """Return the planes' masks of one kind as a mask for their block, or None if no plane has such a one."""
    parts = {plane: part for plane, diagnosis in diagnoses.items() if (part := pick(diagnosis)) is not None}
    if not parts:
        return None
    if len(diagnoses) == 1:
        return parts[0, 0][None, None]
    mask = np.zeros(shape, bool)
    for plane, part in parts.items():
        mask[plane] = part
    return mask
