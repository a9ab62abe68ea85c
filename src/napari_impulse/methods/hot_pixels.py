"""Finds and fills hot pixels, dead pixels and particle hits."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np

from ..detection import frames
from ..detection.hot_pixels import REACH, Sensor
from ..detection.local_noise import CELL
from ..detection.sensor import estimate_sensor
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..runtime.method import GLOBAL_TILING, LOCAL_TILING, Mask, Method, Plan, Solution, Solving
from ..runtime.parameters import Choice, Flag, Number, Picture, given_or
from ..solvers.iteration import Iterate, Outcome, Stage
from ..solvers.pyramid import smooth_fill
from ..solvers.spot_fill import fill_spots
from .catalogue import DETECTORS, METHODS

SENSITIVITY = Number(
    "Higher finds fainter impulses; 2 halves every threshold. It has no units.",
    low=0.01, high=10, log=True, slider=(0.1, 3), basic=True,
)  # fmt: skip


class SensorParameters(Method):
    count_step: Annotated[float | None, Number(
        "The size of one count, as a share of the range; estimated if not given.", low=0, high=1, log=True,
        slider=(1e-6, 0.1),
    )] = None  # fmt: skip
    shot_gain: Annotated[float | None, Number(
        "The noise variance per unit of signal, on 0..1; estimated if not given.", low=0, high=1e6, log=True,
        slider=(1e-7, 0.1),
    )] = None  # fmt: skip
    sparse: Annotated[
        bool | None, Flag("Whether the image is scattered counts on a dark floor; estimated if not given.")
    ] = None

    def with_sensor(self, scene: Scene, bayer: bool = False, known: Sensor | None = None) -> Self:
        if None not in (self.count_step, self.shot_gain, self.sparse):
            return self

        def estimate() -> Sensor:
            patches = scene.samples()
            if bayer:
                patches = [
                    p[frames.MOSAIC[k % 4]] for k, p in enumerate(patches) if min(p.shape) > 1
                ] or patches
            return estimate_sensor(patches, scene.step, Pool())

        sensor = known or scene.recall(("sensor", bayer), estimate)
        return replace(
            self,
            count_step=given_or(self.count_step, float(f"{min(sensor.quantum, 1):.4g}")),
            shot_gain=given_or(self.shot_gain, float(f"{sensor.gain:.4g}")),
            sparse=given_or(self.sparse, sensor.sparse),
        )


@DETECTORS.add
class HotPixelDetector(SensorParameters):
    name, title = "hot-pixels", "Remove hot pixels"
    description = (
        "Removes hot and dead pixels and particle hits, with no threshold to set. "
        "Spots that went through the optics stay."
    )

    sensitivity: Annotated[float, SENSITIVITY] = 1.0
    polarity: Annotated[
        str,
        Choice(
            "Look for bright impulses, dark ones or both.", options=("both", "bright", "dark"), basic=True
        ),
    ] = "both"
    use_frames: Annotated[
        bool, Flag("Also compare each frame with its neighbours along the axis before the rows.", basic=True)
    ] = False
    dark_frame: Annotated[
        Any, Picture("An exposure with no light, whose hot pixels are added.", aligned=True)
    ] = None
    defects: Annotated[
        Any, Picture("Pixels known to be bad, which are added.", aligned=True, labels=True)
    ] = None
    bayer: Annotated[bool, Flag("The image is a raw 2×2 colour mosaic, to be treated colour by colour.")] = (
        False
    )

    def plan(self, scene: Scene) -> Plan:
        known, spacing = self.with_sensor(scene, self.bayer), 2 if self.bayer else 1
        return Plan(
            known,
            known.solve,
            "Marked the hot and dead pixels.",
            spacing * REACH,
            depth=True if self.use_frames else None,
            depth_margin=frames.FRAME_REACH,
            tile_above=GLOBAL_TILING if self.use_frames else LOCAL_TILING,
            quick=not self.use_frames,
            grid=spacing * CELL,
        )

    def solve(self, block: Block, pool: Pool) -> Solving:
        return Solution((yield from self.find(block, pool)))

    def find(self, block: Block, pool: Pool) -> Generator[Iterate, None, np.ndarray]:
        sensor = Sensor(self.count_step or 0.0, self.shot_gain or 0.0, bool(self.sparse))
        sensitivity, reach = self.sensitivity, frames.FRAME_REACH * self.use_frames
        dark_frame, defects = block.overlays.get("dark_frame"), block.overlays.get("defects")

        def search(t: int, colour: tuple[slice, ...] = ()) -> np.ndarray:
            first = max(t - reach, 0)
            near = np.ascontiguousarray(block.pixels[first : t + 1 + reach][colour])
            found = frames.with_other_frames(near, t - first, sensor, sensitivity, self.polarity, pool)
            if dark_frame is not None:
                dark = np.ascontiguousarray(dark_frame[t][colour])
                found |= frames.from_dark_frame(near[t - first], dark, sensor, sensitivity, pool)
            return found

        mask = np.empty(block.pixels.shape, bool)
        for t in range(len(mask)):
            yield Iterate(fraction=t / len(mask))
            mask[t] = (
                frames.colour_by_colour(block.pixels, t, partial(search, t), sensor, pool)
                if self.bayer
                else search(t)
            )
        return block.with_invalid(mask if defects is None else mask | defects)


@METHODS.add
class HotPixels(HotPixelDetector):
    mask: Mask = None

    def plan(self, scene: Scene) -> Plan:
        return replace(super().plan(scene), summary="Filled the hot and dead pixels.")

    def solve(self, block: Block, pool: Pool) -> Solving:
        yield Stage(until=0.8)
        bad = (yield from self.find(block, pool)) if block.mask is None else block.with_invalid(block.mask)
        yield Stage(until=1)
        fill_hot(block.pixels, bad, block.step, self.bayer, pool)
        return Solution(bad, Outcome(block.pixels))


def fill_hot(pixels: np.ndarray, bad: np.ndarray, step: float, bayer: bool, pool: Pool) -> None:
    """In place, plane by plane. Holes too wide for a local mean get a smooth fill."""
    for colour in frames.MOSAIC if bayer else [np.s_[...]]:
        volume, holes = np.ascontiguousarray(pixels[colour]), np.ascontiguousarray(bad[colour])
        wide = [t for t in range(len(volume)) if not fill_spots(volume[t], holes[t], step, pool)]
        if wide:
            volume[wide] = smooth_fill(volume, holes, pool)[wide]
        if bayer:
            pixels[colour] = volume
