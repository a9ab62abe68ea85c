"""Chooses a method's strength without the clean image.

The method is held against the best restoration that this package can make of a few crops. That is several dB
nearer to the truth than it comes itself, so the strength that agrees best with it is also the best.
"""

from collections.abc import Generator

import numpy as np

from ..detection.dense.gaussian import gaussian_sigma
from ..images.scene import Scene
from ..kernels.threads import Pool
from ..runtime.method import Method
from ..runtime.progress import Step
from ..runtime.strength import Searching, Weighted, strength_nearest
from ..runtime.stretched import Stretched
from .auto import Auto
from .steps.blur import Blurred
from .steps.noise import NOTABLE_GAUSSIAN
from .two_phase import TwoPhaseFamily


def best_estimate(method: Method, scene: Scene, pool: Pool) -> Generator[Step, None, Auto]:
    """Return the `auto` whose result stands in for the clean image, for the blur and noise of `method`."""
    # A method that can change every pixel is also there to remove the noise in each.
    noisy = getattr(method, "noise", None) in ("gaussian", "mixed")
    if not noisy:
        sigma = np.median([gaussian_sigma(patch) for patch in scene.samples()])
        noisy = sigma > NOTABLE_GAUSSIAN and not isinstance(method, TwoPhaseFamily)
    guide = Auto(quality="best", denoise=noisy, learned=False).filled_from(method.applied_to(Blurred()))
    return (yield from guide.resolved_on(scene).tuned(scene, pool))


class Guided(Weighted, Stretched):
    """A method whose strength is chosen by comparison with `best_estimate`."""

    def search_strength(self, scene: Scene, pool: Pool) -> Searching:
        guide = yield from best_estimate(self, scene, pool)
        return (yield from strength_nearest(guide, self, scene, pool))
