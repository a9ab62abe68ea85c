"""The methods that ask for nothing: they diagnose the noise, and pick the detector and the fill."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from ..detection import hot_pixels, saturation
from ..detection.diagnosis import KINDS, Diagnosis, diagnose
from ..images.scene import Block, Scene
from ..kernels.threads import Pool
from ..noise.blur import BLUR_PARAMETERS, chosen_kernel
from ..runtime.method import (
    LOCAL_TILING,
    MASK,
    Method,
    Plan,
    Solution,
    Solve,
    Solving,
    max_iter,
    strength,
    tol,
)
from ..runtime.parameters import Choice, Flag, Number, Values, validate, with_defaults
from ..solvers.iteration import Iterate, Outcome, Solver, quietly, stage, without_pixels, worst
from ..solvers.nonlocal_rounds import GRID
from .hot_pixels import SEARCH_PARAMETERS, SENSITIVITY, SENSOR_PARAMETERS, fill_hot, find_hot, settle_sensor
from .steps import filling as steps

# Denser hot pixels crowd each other's windows, and are found as random-valued impulses are.
_CROWDED_HOT = 0.06
_NOTABLE_GAUSSIAN = 0.04
_HOT_DEFAULTS = validate(SEARCH_PARAMETERS, {}, "hot-pixels")

_QUALITY = Choice(
    "quality",
    "fast",
    "'fast' fills along edges; 'best' fills from similar patches, in about 30 times as long.",
    options=("fast", "best"),
    basic=True,
)
_DENOISE = Flag("denoise", False, "Remove Gaussian noise too, which changes every pixel.", basic=True)
_DIAGNOSED = (
    Choice("noise", None, "The kind of impulses; diagnosed if not given.", options=KINDS),
    Number("density", None, "The share of pixels that they hit; estimated if not given.", low=0, high=1),
    Number(
        "salt_fraction",
        None,
        "The share of any salt and pepper that is salt; estimated if not given.",
        low=0,
        high=1,
    ),
    Number(
        "gaussian",
        None,
        "The σ of Gaussian noise, as a share of the range; estimated if not given.",
        low=0,
        high=1,
        slider=(0, 0.3),
    ),
    replace(
        SENSITIVITY,
        default=None,
        basic=False,
        help="Of the hot-pixel detector; chosen to suit the scenery if not given.",
    ),
    *SENSOR_PARAMETERS,
)


def diagnosis_of(scene: Scene) -> Diagnosis:
    return scene.recall(
        "diagnosis", lambda: diagnose(scene.samples(), scene.scale.step(scene.array.dtype), Pool())
    )


def _settle(scene: Scene, values: Values) -> Values:
    """Fill in what is to be diagnosed. A report's parameters hold it all, so that a crop is treated like the whole."""
    if values.get("mask") is not None and not values.get("denoise"):
        return with_defaults(values, {"gaussian": 0.0})
    found = None
    if any(values[name] is None for name in ("noise", "density", "gaussian")):
        found = diagnosis_of(scene)
        kind, extreme = values["noise"] or found.kind, found.salt + found.pepper
        density = extreme if kind == "salt-pepper" else found.density if kind == found.kind else None
        if density is None:
            density = {"random-valued": max(found.density, 0.02)}.get(kind, 0.0)
        estimates = {"noise": kind, "density": round(density, 5), "gaussian": round(found.gaussian, 4)}
        if kind == found.kind:
            estimates["sensitivity"] = found.sensitivity
        if kind == "salt-pepper":
            estimates["sparse"] = found.natural_zeros
        if extreme > 0.002 and kind != "clean":
            estimates["salt_fraction"] = round(found.salt / extreme, 3)
        values = with_defaults(values, estimates)
    if _detector_for(values) != "hot-pixels":
        return with_defaults(
            values,
            {"sensitivity": 1.0} | ({"salt_fraction": 0.5} if values["noise"] == "salt-pepper" else {}),
        )
    values = with_defaults(values, {"sensitivity": 0.15 if values["noise"] == "clean" else 1.0})
    return settle_sensor(scene, values, found.sensor if found else None)


def _detector_for(values: Values) -> str:
    if values.get("mask") is not None:
        return "mask"
    if values["noise"] in ("clean", "hot-pixels"):
        return "random-valued" if values["density"] > _CROWDED_HOT else "hot-pixels"
    return str(values["noise"])


def _find(
    block: Block, values: Values, pool: Pool
) -> Generator[Iterate, None, tuple[np.ndarray, np.ndarray | None]]:
    """The mask and, if finding it took one, a fill."""
    detector = _detector_for(values)
    if detector == "random-valued":
        return (yield from steps.find_random_valued(block, values, pool))
    yield Iterate()
    if detector == "hot-pixels":
        masks = []
        for c in range(len(block.pixels)):
            masks.append((yield from quietly(find_hot(block.channel(c), _HOT_DEFAULTS | values, pool))))
        return masks[0][None] if len(masks) == 1 else np.stack(masks), None
    found = block.overlays["mask"] if detector == "mask" else steps.find_extremes(block, values, pool)
    return block.with_invalid(found), None


def _first_fill(block: Block, bad: np.ndarray, step: float, values: Values, pool: Pool) -> Solver:
    detector = _detector_for(values)
    if detector == "hot-pixels" and block.invalid is None:
        for pixels, holes in zip(block.pixels, bad, strict=True):
            fill_hot(pixels, holes, step, False, pool)
        return Outcome(block.pixels)
    scattered = detector == "salt-pepper" and block.invalid is None
    return (
        yield from steps.fill_directionally(block.pixels, bad, values["density"] if scattered else None, pool)
    )


def _restore_group(step: float, psf: np.ndarray | None, block: Block, values: Values, pool: Pool) -> Solving:
    """The report follows the last stage that runs."""
    finishing = psf is not None or values["denoise"]
    refining = values["quality"] == "best" and psf is None and _detector_for(values) != "random-valued"
    middle = 0.5 if finishing else 1.0
    finding = _find(block, values, pool)
    bad, filled = yield from (quietly(finding) if finishing or refining else stage(finding, 0, 0.9))
    if filled is None:
        filling = _first_fill(block, bad, step, values, pool)
        filled = (yield from (quietly(filling) if finishing or refining else filling)).pixels
    outcome = Outcome(filled)
    if refining and not bad.all():
        density = float(bad.mean()) if _detector_for(values) == "mask" else values["density"]
        refinement = steps.fill_nonlocally(filled, bad, density, values, pool)
        outcome = yield from (quietly(refinement, 0.2) if finishing else stage(refinement, 0, middle))
    if psf is not None:
        outcome = yield from stage(steps.deblur(outcome.pixels, bad, psf, values, pool), 0.1, 1)
    elif values["denoise"]:
        outcome = yield from stage(steps.denoise(outcome.pixels, bad, values, pool), middle, 1)
    return Solution(bad, outcome, everywhere=finishing)


def _by_groups(solve: Solve, block: Block, values: Values, pool: Pool) -> Solving:
    groups = steps.channel_groups(len(block.pixels))
    if len(groups) == 1:
        return (yield from solve(block, values, pool))
    parts = []
    for k, group in enumerate(groups):
        solving = without_pixels(solve(block.channel(group), values, pool))
        parts.append(
            (
                yield from stage(solving, k / len(groups), 1)
                if group is groups[-1]
                else quietly(solving, k / len(groups))
            )
        )
    mask, outcomes = (
        np.concatenate([part.mask for part in parts]),
        [part.outcome for part in parts if part.outcome],
    )
    if not outcomes:
        return Solution(mask)
    outcome = Outcome(np.concatenate([o.pixels for o in outcomes]), worst(*(o.status for o in outcomes)))
    return Solution(mask, outcome, parts[0].everywhere)


def _detect_group(block: Block, values: Values, pool: Pool) -> Solving:
    return Solution((yield from _find(block, values | {"denoise": False}, pool))[0])


def _finding_in_words(values: Values) -> str:
    if _detector_for(values) == "mask":
        return "Took the given mask"
    share, salt = f"{100 * values['density']:.2g}%", values["salt_fraction"]
    extremes = "salt-and-pepper" if salt is None or 0.02 < salt < 0.98 else "salt" if salt > 0.5 else "pepper"
    impulses = {
        "clean": "no impulse noise",
        "salt-pepper": f"{share} {extremes} noise",
        "random-valued": f"about {share} random-valued impulses",
        "hot-pixels": "hot or dead pixels",
    }[values["noise"]]
    if values["gaussian"] < _NOTABLE_GAUSSIAN:
        return f"Found {impulses}"
    return f"Found Gaussian noise (σ {values['gaussian']:.0%} of the range) and {impulses}"


def _summary(values: Values, blurred: bool) -> str:
    patches = values["quality"] == "best" or _detector_for(values) == "random-valued"
    source = (
        "from similar patches"
        if patches
        else "from the neighbours"
        if _detector_for(values) == "hot-pixels"
        else "along the contours"
    )
    action = (
        f"so filled only unmistakable spikes, if any, {source}"
        if values["noise"] == "clean"
        else f"and filled the bad pixels {source}"
    )
    if blurred:
        action = "and deblurred the image from its good pixels"
    elif values["denoise"]:
        action = "and removed both impulses and Gaussian noise by similar patches"
    return f"{_finding_in_words(values)}, {action}."


def _plan_for(values: Values, solve: Solve, summary: str, psf: np.ndarray | None) -> Plan:
    detector = _detector_for(values)
    patches = values["quality"] == "best" or detector == "random-valued" or bool(values.get("denoise"))
    margin = hot_pixels.REACH if detector == "hot-pixels" else saturation.REACH + 14
    margin += 56 * patches + (0 if psf is None else 4 * max(psf.shape))
    return Plan(
        values,
        partial(_by_groups, solve),
        summary,
        margin,
        channels=True,
        depth_margin=28,
        bytes_per_pixel=100,
        tile_above=LOCAL_TILING if psf is None else 1 << 24,
        quick=detector == "hot-pixels" and not patches and psf is None,
        grid=2 * GRID if patches else 16,
    )


def _plan_restoration(scene: Scene, values: Values) -> Plan:
    psf = chosen_kernel(values) if "psf" in values else None
    if psf is None and values.get("strength") not in (None, "auto"):
        raise ValueError(
            f"strength is {values['strength']}, but 'auto' has a weight only when it deblurs; give psf or blur."
        )
    values = _settle(scene, values | ({"strength": None} if psf is None and "strength" in values else {}))
    if psf is not None:
        values = with_defaults(values, {"strength": "auto"})
    solve = partial(_restore_group, scene.scale.step(scene.array.dtype), psf)
    return _plan_for(values, solve, _summary(values, psf is not None), psf)


def _plan_detection(scene: Scene, values: Values) -> Plan:
    values = _settle(scene, values)
    return _plan_for(values, _detect_group, f"{_finding_in_words(values)}.", None)


def _plan_nonlocal(scene: Scene, values: Values) -> Plan:
    plan = _plan_restoration(scene, values | {"quality": "best"})

    def solve(block: Block, values: Values, pool: Pool) -> Solving:
        return plan.solve(block, values | {"quality": "best"}, pool)

    return replace(plan, values={name: plan.values[name] for name in values}, solve=solve)


_LIMITS = (
    max_iter(2000, "The most iterations of deblurring."),
    tol(1e-4, "Deblurring ends when the image changes by less than this fraction."),
)
AUTO = Method(
    "auto",
    "Restore",
    "Works out what noise the image has, removes the impulses, and leaves every other pixel as it is.",
    (
        _QUALITY,
        _DENOISE,
        MASK,
        *BLUR_PARAMETERS,
        replace(
            strength(
                None,
                "When deblurring, the weight of total variation; cross-validated if not given.",
                (1e-6, 0.1),
            ),
            basic=False,
        ),
        *_DIAGNOSED,
        *_LIMITS,
    ),
    _plan_restoration,
)
AUTO_DETECTOR = Method(
    "auto",
    "Automatic",
    "Works out what noise the image has, and picks the detector.",
    (_QUALITY, *_DIAGNOSED),
    _plan_detection,
)
NONLOCAL = Method(
    "nonlocal",
    "Non-local",
    "Fills the impulses from similar patches nearby. Colour channels and neighbouring slices help each other.",
    (
        _DENOISE,
        Number(
            "patch_size",
            None,
            "The side of a patch, in pixels; chosen to suit the noise if not given.",
            low=3,
            high=12,
            integer=True,
            basic=True,
        ),
        Number(
            "max_iter",
            None,
            "How many rounds refine the fill; likewise.",
            low=1,
            high=100,
            integer=True,
            slider=(1, 30),
            basic=True,
        ),
        Number(
            "neighbours",
            None,
            "How many similar patches make a model; likewise.",
            low=16,
            high=400,
            integer=True,
        ),
        MASK,
        *_DIAGNOSED,
    ),
    _plan_nonlocal,
)
