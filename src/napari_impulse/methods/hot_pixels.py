"""Finds and fills hot pixels, dead pixels and particle hits."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from ..detection import frames
from ..detection.hot_pixels import REACH, HotPixelSearch, Sensor
from ..detection.local_noise import CELL
from ..detection.sensor import estimate_sensor
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..runtime.method import LOCAL_TILING, MASK, Method, Plan, Solution, Solving
from ..runtime.parameters import Choice, Flag, Number, Picture, Values, with_defaults
from ..solvers.iteration import Iterate, Outcome, stage
from ..solvers.pyramid import smooth_fill
from ..solvers.spot_fill import fill_spots

SENSITIVITY = Number(
    "sensitivity", 1.0, "Higher finds fainter impulses; 2 halves every threshold. It has no units.",
    low=0.01, high=10, log=True, slider=(0.1, 3), basic=True,
)  # fmt: skip
SENSOR_PARAMETERS = (
    Number("count_step", None, "The size of one count, as a share of the range; estimated if not given.", low=0,
           high=1, log=True, slider=(1e-6, 0.1)),
    Number("shot_gain", None, "The noise variance per unit of signal, on 0..1; estimated if not given.", low=0,
           high=1e6, log=True, slider=(1e-7, 0.1)),
    Flag("sparse", None, "Whether the image is scattered counts on a dark floor; estimated if not given."),
)  # fmt: skip
SEARCH_PARAMETERS = (
    Choice("polarity", "both", "Look for bright impulses, dark ones or both.", options=("both", "bright", "dark"),
           basic=True),
    Flag("use_frames", False, "Also compare each frame with its neighbours along the axis before the rows.",
         basic=True),
    Picture("dark_frame", None, "An exposure with no light, whose hot pixels are added.", aligned=True),
    Picture("defects", None, "Pixels known to be bad, which are added.", aligned=True, labels=True),
    Flag("bayer", False, "The image is a raw 2×2 colour mosaic, to be treated colour by colour."),
    *SENSOR_PARAMETERS,
)  # fmt: skip
_SENSOR_NAMES = tuple(parameter.name for parameter in SENSOR_PARAMETERS)


def find_hot(block: Block, values: Values, pool: Pool) -> Generator[Iterate, None, np.ndarray]:
    if "mask" in block.overlays:
        return block.with_invalid(block.overlays["mask"])
    sensor, sensitivity = Sensor(*(values[name] for name in _SENSOR_NAMES)), values["sensitivity"]

    def search(t: int, colour: tuple[slice, ...] = ()) -> np.ndarray:
        first = max(t - frames.FRAME_REACH, 0) if values["use_frames"] else t
        last = t + 1 + frames.FRAME_REACH * values["use_frames"]
        near = np.ascontiguousarray(block.pixels[first:last][colour])
        if values["use_frames"]:
            found = frames.with_other_frames(near, t - first, sensor, sensitivity, values["polarity"], pool)
        else:
            found = HotPixelSearch(near[0], sensor, pool).mask(sensitivity, values["polarity"])
        if "dark_frame" in block.overlays:
            dark = np.ascontiguousarray(block.overlays["dark_frame"][t][colour])
            found |= frames.from_dark_frame(near[t - first], dark, sensor, sensitivity, pool)
        return found

    masks = []
    for t in range(len(block.pixels)):
        yield Iterate(fraction=t / len(block.pixels))
        masks.append(
            frames.colour_by_colour(block.pixels, t, partial(search, t), sensor, pool)
            if values["bayer"]
            else search(t)
        )
    mask = masks[0][None] if len(masks) == 1 else np.stack(masks)
    return block.with_invalid(mask | block.overlays["defects"] if "defects" in block.overlays else mask)


def fill_hot(pixels: np.ndarray, bad: np.ndarray, step: float, bayer: bool, pool: Pool) -> None:
    """In place, plane by plane. Holes too wide for a local mean get a smooth fill."""
    for colour in frames.MOSAIC if bayer else [np.s_[...]]:
        volume, holes = np.ascontiguousarray(pixels[colour]), np.ascontiguousarray(bad[colour])
        wide = [t for t in range(len(volume)) if not fill_spots(volume[t], holes[t], step, pool)]
        if wide:
            volume[wide] = smooth_fill(volume, holes, pool)[wide]
        if bayer:
            pixels[colour] = volume


def _detect(block: Block, values: Values, pool: Pool) -> Solving:
    return Solution((yield from find_hot(block, values, pool)))


def _restore(step: float, block: Block, values: Values, pool: Pool) -> Solving:
    bad = yield from stage(find_hot(block, values, pool), 0, 0.8)
    yield Iterate(fraction=0.8)
    fill_hot(block.pixels, bad, step, values["bayer"], pool)
    return Solution(bad, Outcome(block.pixels))


def settle_sensor(scene: Scene, values: Values, known: Sensor | None = None) -> Values:
    if all(values[name] is not None for name in _SENSOR_NAMES):
        return values
    bayer = values.get("bayer", False)

    def estimate() -> Sensor:
        patches = scene.samples()
        if bayer:
            patches = [p[frames.MOSAIC[k % 4]] for k, p in enumerate(patches) if min(p.shape) > 1] or patches
        return estimate_sensor(patches, scene.scale.step(scene.array.dtype), Pool())

    sensor = known or scene.recall(("sensor", bayer), estimate)
    estimates = float(f"{min(sensor.quantum, 1):.4g}"), float(f"{sensor.gain:.4g}"), sensor.sparse
    return with_defaults(values, dict(zip(_SENSOR_NAMES, estimates, strict=True)))


def hot_plan(scene: Scene, values: Values, *, restore: bool) -> Plan:
    values, step = settle_sensor(scene, values), scene.scale.step(scene.array.dtype)
    spacing = 2 if values["bayer"] else 1
    return Plan(
        values,
        partial(_restore, step) if restore else _detect,
        "Filled the hot and dead pixels." if restore else "Marked the hot and dead pixels.",
        spacing * REACH,
        depth=True if values["use_frames"] else None,
        depth_margin=frames.FRAME_REACH,
        tile_above=1 << 24 if values["use_frames"] else LOCAL_TILING,
        quick=not values["use_frames"],
        grid=spacing * CELL,
    )


HOT_PIXELS = Method(
    "hot-pixels",
    "Remove hot pixels",
    "Removes hot and dead pixels and particle hits, with no threshold to set. Spots that went through the optics stay.",
    (SENSITIVITY, *SEARCH_PARAMETERS, MASK),
    partial(hot_plan, restore=True),
)
HOT_PIXEL_DETECTOR = replace(
    HOT_PIXELS, own_parameters=(SENSITIVITY, *SEARCH_PARAMETERS), plan=partial(hot_plan, restore=False)
)
