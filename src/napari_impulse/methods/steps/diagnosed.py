"""What `auto` and its kin share: the diagnosed parameters, and the steps find, fill and refine."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import Annotated, Self

import numpy as np

from ...detection import hot_pixels, saturation
from ...detection.diagnosis import KINDS, Diagnosis, diagnose
from ...images.scene import Block, Scene
from ...kernels.threads import Pool
from ...runtime.method import GLOBAL_TILING, LOCAL_TILING, Plan, Solution, Solving
from ...runtime.parameters import Choice, Flag, Number, given_or
from ...solvers.iteration import Iterate, Outcome, Stage, quietly
from ..hot_pixels import SENSITIVITY, HotPixels, SensorParameters, fill_hot
from . import filling, random_valued
from .deblurring import Deblurring
from .effort import Effort
from .extremes import find_extremes
from .noise import NOTABLE_GAUSSIAN, Noise

Denoise = Annotated[bool, Flag("Remove Gaussian noise too, which changes every pixel.", basic=True)]

# Denser hot pixels crowd each other's windows, and are found as random-valued impulses are.
_CROWDED_HOT = 0.06
# More channels than this in one patch model would need larger groups than an image offers.
_JOINT_CHANNELS = 3


def diagnosis_of(scene: Scene) -> Diagnosis:
    return scene.recall("diagnosis", lambda: diagnose(scene.samples(), scene.step, Pool()))


def _share(help: str, slider: tuple[float, float] | None = None) -> Number:
    return Number(f"{help}; estimated if not given.", low=0, high=1, slider=slider)


class Diagnosed(SensorParameters):
    noise: Annotated[str | None, Choice("The kind of impulses; diagnosed if not given.", options=KINDS)] = (
        None
    )
    density: Annotated[float | None, _share("The share of pixels that they hit")] = None
    salt_fraction: Annotated[float | None, _share("The share of any salt and pepper that is salt")] = None
    gaussian: Annotated[
        float | None, _share("The σ of Gaussian noise, as a share of the range", (0, 0.3))
    ] = None
    sensitivity: Annotated[float | None, replace(
        SENSITIVITY, basic=False, help="Of the hot-pixel detector; chosen to suit the scenery if not given."
    )] = None  # fmt: skip

    def diagnosed(self, scene: Scene, denoise: bool) -> Self:
        """With the blanks filled. A report's parameters hold it all, so that a crop is treated like the whole."""
        if scene.has_mask and not denoise:
            return replace(self, gaussian=self.gaussian or 0.0)
        found = diagnosis_of(scene) if None in (self.noise, self.density, self.gaussian) else None
        known = self if found is None else self._with_estimates(found)
        if known.model(scene).detector == "hot-pixels":
            known = replace(known, sensitivity=known.sensitivity or (0.15 if known.noise == "clean" else 1.0))
            return known.with_sensor(scene, known=found.sensor if found else None)
        even = 0.5 if known.noise == "salt-pepper" else None
        return replace(
            known, sensitivity=known.sensitivity or 1.0, salt_fraction=given_or(known.salt_fraction, even)
        )

    def _with_estimates(self, found: Diagnosis) -> Self:
        kind, extreme = self.noise or found.kind, found.salt + found.pepper
        density = (
            found.density if kind == found.kind else max(found.density, 0.02) * (kind == "random-valued")
        )
        salt = round(found.salt / extreme, 3) if extreme > 0.002 and kind != "clean" else None
        return replace(
            self,
            noise=kind,
            density=given_or(self.density, round(extreme if kind == "salt-pepper" else density, 5)),
            gaussian=given_or(self.gaussian, round(found.gaussian, 4)),
            sensitivity=self.sensitivity or (found.sensitivity if kind == found.kind else None),
            sparse=given_or(self.sparse, found.natural_zeros if kind == "salt-pepper" else None),
            salt_fraction=given_or(self.salt_fraction, salt),
        )

    def model(self, scene: Scene) -> Noise:
        density, detector = self.density or 0.0, "mask" if scene.has_mask else str(self.noise)
        if detector in ("clean", "hot-pixels"):
            detector = "random-valued" if density > _CROWDED_HOT else "hot-pixels"
        return Noise(detector, density, self.gaussian or 0.0, self.salt_fraction, bool(self.sparse))

    def find(
        self, noise: Noise, effort: Effort, block: Block, pool: Pool
    ) -> Generator[Iterate, None, tuple[np.ndarray, np.ndarray | None]]:
        """The mask and, if finding it took one, a fill."""
        if block.mask is not None:
            return block.with_invalid(block.mask), None
        if noise.detector == "salt-pepper":
            return block.with_invalid(find_extremes(block, noise, pool)), None
        bad = np.zeros(block.pixels.shape, bool)
        if noise.detector == "random-valued":
            if noise.salt_fraction is not None:
                bad = find_extremes(block, replace(noise, density=0.0), pool)
            return (
                yield from random_valued.find_and_fill(
                    block.pixels, block.with_invalid(bad), noise, effort, pool
                )
            )
        for channel in range(len(bad)):
            bad[channel] = yield from quietly(self.over(HotPixels()).find(block.channel(channel), pool))
        return bad, None

    def restore(
        self, noise: Noise, effort: Effort, deblur: Deblurring | None, block: Block, pool: Pool
    ) -> Solving:
        yield Stage(until=0.5 if noise.detector == "random-valued" else 0.05)
        bad, filled = yield from self.find(noise, effort, block, pool)
        yield Stage(until=0.55)
        if filled is None and noise.detector == "hot-pixels" and block.invalid is None:
            for pixels, holes in zip(block.pixels, bad, strict=True):
                fill_hot(pixels, holes, block.step, False, pool)
            filled = block.pixels
        elif filled is None:
            filled = (yield from filling.first_fill(block, bad, noise, effort, pool)).pixels
        if deblur is not None:
            yield Stage(until=1)
            return Solution(bad, (yield from deblur(filled, bad, pool)), everywhere=True)
        if effort.best and noise.detector != "random-valued":
            yield Stage(until=0.8 if effort.denoise else 1)
            filled = (yield from filling.refine(filled, bad, noise, effort, pool)).pixels
        if effort.denoise:
            yield Stage(until=1)
            return Solution(
                bad, (yield from filling.denoise(filled, bad, noise, effort, pool)), everywhere=True
            )
        return Solution(bad, Outcome(filled))

    def restoration(self, scene: Scene, effort: Effort, deblur: Deblurring | None = None) -> Plan:
        """The plan of parameters that are `diagnosed`."""
        noise = self.model(scene)
        action = f"and filled the bad pixels {effort.in_words(noise.detector)}"
        if deblur is not None:
            action = "and deblurred the image from its good pixels"
        elif effort.denoise:
            action = "and removed both impulses and Gaussian noise by similar patches"
        elif self.noise == "clean":
            action = f"so filled only unmistakable spikes, if any, {effort.in_words(noise.detector)}"
        margin = hot_pixels.REACH if noise.detector == "hot-pixels" else saturation.REACH + 14
        return Plan(
            self,
            partial(self.restore, noise, effort, deblur),
            f"{self.finding(noise)}, {action}.",
            margin + effort.reach(noise.detector) + (0 if deblur is None else 4 * max(deblur.psf.shape)),
            channels=_JOINT_CHANNELS,
            depth_margin=28,
            bytes_per_pixel=100,
            tile_above=LOCAL_TILING if deblur is None else GLOBAL_TILING,
            quick=noise.detector == "hot-pixels"
            and not effort.uses_patches(noise.detector)
            and deblur is None,
            grid=effort.grid(noise.detector),
        )

    def finding(self, noise: Noise) -> str:
        if noise.detector == "mask":
            return "Took the given mask"
        share, salt = f"{100 * noise.density:.2g}%", noise.salt_fraction
        extremes = (
            "salt-and-pepper" if salt is None or 0.02 < salt < 0.98 else "salt" if salt > 0.5 else "pepper"
        )
        impulses = {
            "clean": "no impulse noise",
            "salt-pepper": f"{share} {extremes} noise",
            "random-valued": f"about {share} random-valued impulses",
            "hot-pixels": "hot or dead pixels",
        }[str(self.noise)]
        if noise.gaussian < NOTABLE_GAUSSIAN:
            return f"Found {impulses}"
        return f"Found Gaussian noise (σ {noise.gaussian:.0%} of the range) and {impulses}"
