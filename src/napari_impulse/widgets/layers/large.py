"""Results of lazy and multiscale layers."""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...detection.dense.density import without_nan
from ...images.lazy import as_dask
from ...images.sampling import trial_boxes
from ...kernels.threads import Pool
from ...results import Result
from ...runtime.execution import execute
from ...runtime.job import Job
from ...runtime.progress import Step, without_progress
from ...runtime.regions import execute_box
from ...solvers.iteration import finish
from .outputs import Output
from .sources import SourceImage

LAZY = "The layers are lazy: each part is computed when you view it."
VIEWABLE_PIXELS = 1 << 24


def contrast_samples(job: Job) -> Generator[Step, None, tuple[np.ndarray, np.ndarray]]:
    """Return samples of the restored values and of the residual, for contrast limits.

    Solving one crop also compiles the kernels away from the GUI thread. Medians stand in for the rest of the image.
    """
    scene = job.scene
    boxes = trial_boxes(job.scene.layout, job.depth)
    crop = yield from without_progress(
        execute_box(replace(job, is_tile=True), boxes[len(boxes) // 2], 0, Pool())
    )
    medians = np.concatenate([ndimage.median_filter(without_nan(p), 3).ravel() for p in scene.samples()])
    return np.append(crop.image, scene.scale.from_unit(medians, crop.image.dtype)), crop.residual


def with_levels(
    layers_of: Callable[[Result], list[Output]], job: Job, result: Result, source: SourceImage
) -> list[Output]:
    """Return a result's layers, which are multiscale like the source if a plane is too large to view whole.

    Zooming out then solves a coarse level of the source, which is for display only, and not the whole plane.
    """
    outputs = layers_of(result)
    scene = job.scene
    rows, columns = (scene.layout.shape[axis] for axis in scene.layout.grid_axes[-2:])
    if rows * columns <= VIEWABLE_PIXELS:
        return outputs
    coarser = []
    for level in source.levels[1:]:
        # Masks and dark frames belong to the full resolution, so they are thinned to fit.
        thinned = tuple(
            slice(0, side * (full // side), full // side)
            for full, side in zip(scene.layout.shape, level.shape, strict=True)
        )
        masks, pictures = (
            {name: array[thinned] for name, array in group.items()} for group in (scene.masks, scene.pictures)
        )
        coarse = replace(
            scene,
            array=as_dask(level),
            layout=replace(scene.layout, shape=level.shape),
            masks=masks,
            pictures=pictures,
        )
        coarser.append(layers_of(finish(execute(replace(job, scene=coarse), Pool()))))
    return [
        replace(output, coarser=tuple(level[k].data for level in coarser)) for k, output in enumerate(outputs)
    ]
