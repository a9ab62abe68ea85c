"""Turns the pixels that a user has labelled into examples, by searching their tiles as a run does."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..detection.candidates import label_touching
from ..detection.examples import COLUMNS
from ..detection.sparse import describe_finds
from ..images.block import Block
from ..images.scene import Scene
from ..images.tiles import Box, Tiling, frame_groups
from ..kernels.threads import Pool
from ..models import networks
from ..results import Progress
from ..runtime.blocks import solve_blocks
from ..runtime.execution import REGION, tiling_for
from ..runtime.job import Job
from ..runtime.method import Method, Solution, Solving
from ..runtime.progress import Step, without_progress
from .auto.diagnose import frames_to_search
from .auto.diagnosis import Diagnoses
from .auto.effort import Effort
from .auto.parameters import SparseParameters
from .auto.plan import Pipeline
from .taught import LABELS, Examples, with_examples


def _coordinates(points: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return a row of indices for each pixel of a mask, or for each point of a list."""
    wanted = f"a boolean mask of the image's shape, {shape}, or rows of {len(shape)} whole indices"
    try:
        array = np.asarray([] if points is None else points)
    except ValueError as error:
        raise ValueError(f"{name} has rows of different lengths; it must be {wanted}.") from error
    if array.dtype == bool and array.shape == shape:
        return np.argwhere(array)
    if array.size == 0:
        return np.empty((0, len(shape)), np.intp)
    if array.dtype.kind not in "iuf" or array.ndim != 2 or array.shape[1] != len(shape):
        raise ValueError(f"{name} has shape {array.shape} and type {array.dtype}; it must be {wanted}.")
    is_pixel = ((array >= 0) & (array < shape) & (array == np.rint(array))).all(axis=1)
    if not is_pixel.all():
        position = tuple(array[~is_pixel][0].tolist())
        raise ValueError(f"{name} holds {position}, which is no pixel of an image of shape {shape}.")
    return array.astype(np.intp)


def _checked_coordinates(decisions: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Return the coordinates of each label's pixels, or raise an error if a pixel has both labels."""
    coordinates = {label: _coordinates(decisions[label], label, shape) for label in LABELS}
    both = np.intersect1d(*(np.ravel_multi_index(tuple(points.T), shape) for points in coordinates.values()))
    if len(both):
        position = tuple(int(index) for index in np.unravel_index(both[0], shape))
        raise ValueError(f"The pixel {position} is given as both real and defective; keep one.")
    return coordinates


def _tiles_with(coordinates: np.ndarray, tiling: Tiling) -> list[list[int]]:
    """Return the index of each tile that holds any of these pixels."""
    lengths = [chunks[0] for chunks in tiling.chunks]
    last = [len(chunks) - 1 for chunks in tiling.chunks]
    return list(np.unique(np.minimum(coordinates // lengths, last), axis=0).tolist())


def _marked(coordinates: np.ndarray, box: Box, outer: Box) -> np.ndarray:
    """Return a mask for a tile with its margins, of the given pixels in the tile itself."""
    inside = (
        (coordinates >= [side.start for side in box]) & (coordinates < [side.stop for side in box])
    ).all(axis=1)
    mask = np.zeros([side.stop - side.start for side in outer], bool)
    mask[tuple((coordinates[inside] - [side.start for side in outer]).T)] = True
    return mask


@dataclass(eq=False)
class _Collector:
    """Gathers the examples from blocks that have an overlay for each label."""

    parameters: SparseParameters
    rows: dict[str, list[np.ndarray]] = field(
        default_factory=lambda: {label: [np.empty((0, len(COLUMNS)))] for label in LABELS}
    )
    unused: int = 0
    """How many of the marked spots hold no find."""

    def solve(self, block: Block, pool: Pool) -> Solving:
        def act(part: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
            yield from ()
            self._collect(part, diagnoses, is_colour=part.pixels.shape != block.pixels.shape)
            return Solution(np.zeros(part.pixels.shape, bool))

        if not any(block.overlays[label].any() for label in LABELS):
            return Solution(np.zeros(block.pixels.shape, bool))
        return (
            yield from Pipeline(self.parameters, act, Effort(best=False, learned=True)).solve(block, pool)
        )

    def _collect(self, block: Block, diagnoses: Diagnoses, is_colour: bool) -> None:
        """Add the examples of one diagnosed block. `is_colour` says that it is one colour of a mosaic."""
        channels, depth = block.pixels.shape[:2]
        groups = (
            frame_groups(depth) if self.parameters.use_frames else [range(z, z + 1) for z in range(depth)]
        )
        for c in range(channels):
            settings = self.parameters.search_settings(block.units[c], learned=True)
            if is_colour and settings.spot_sigma:
                settings = replace(settings, spot_sigma=settings.spot_sigma / 2)
            for group in groups:
                planes = (c, slice(group.start, group.stop))
                marks = {label: block.overlays[label][planes] for label in LABELS}
                if any(mask.any() for mask in marks.values()):
                    in_group = [diagnoses[c, z] for z in group]
                    searched = np.array([diagnosis.may_have_defects for diagnosis in in_group])
                    self._add(
                        marks, *describe_finds(frames_to_search(in_group, block, planes), searched, settings)
                    )

    def _add(self, marks: dict[str, np.ndarray], rows: np.ndarray, numbers: np.ndarray) -> None:
        """Add the `rows` of the finds under each label's mask. `numbers` gives each pixel's find, or -1."""
        # A find that has both labels counts as real, which comes first: erasing is the worse error.
        taken = np.array([-1])
        for label, mask in marks.items():
            if not mask.any():
                continue
            finds = numbers[mask]
            spots = label_touching(np.flatnonzero(mask), mask.shape)
            self.unused += int(np.count_nonzero(np.bincount(spots, finds >= 0) == 0))
            self.rows[label].append(rows[np.setdiff1d(finds, taken)])
            taken = np.append(taken, finds)


def _job(method: type[Method], image: Any, arguments: Mapping[str, Any]) -> Job:
    """Return the job of a run, without the trials that tune its repair."""
    if not issubclass(method, SparseParameters):
        raise ValueError(f"The method {method.name!r} cannot be taught; use 'auto' or 'hot-pixels'.")
    requested = method.from_arguments(arguments).with_overlays_made(image)
    scene: Scene = requested.scene_of(image)
    if scene.has_mask:
        raise ValueError("With a mask nothing is detected, so there is nothing to teach; leave mask out.")
    if not requested.keywords()["learned"]:
        raise ValueError("Teaching corrects the trained model, but learned is False; leave it out.")
    if problem := networks.runtime_problem():
        raise ValueError(f"Teaching corrects the trained model, which cannot run here: {problem}.")
    return Job(scene, requested.resolved_on(scene).plan(scene))


def teaching(
    method: type[Method],
    image: Any,
    decisions: Mapping[str, Any],
    arguments: Mapping[str, Any],
    workers: int | None = None,
) -> Generator[Step, None, tuple[Examples | None, list[str]]]:
    """Return the new value of `taught`, and any warnings. `decisions` holds the pixels of each label."""
    job = _job(method, image, arguments)
    parameters = job.plan.resolved
    assert isinstance(parameters, SparseParameters)
    coordinates = _checked_coordinates(decisions, job.scene.layout.shape)
    collector = _Collector(parameters)
    plan = replace(job.plan, solve=collector.solve)
    pool = Pool(workers)
    tiling = tiling_for(job, REGION)
    tiles = _tiles_with(np.concatenate(list(coordinates.values())), tiling)
    for done, index in enumerate(tiles):
        yield Step(Progress(done / len(tiles)))
        box, outer = tiling.boxes(index)
        tile = job.scene.crop(outer)
        marks = {label: _marked(points, box, outer) for label, points in coordinates.items()}
        tile = replace(tile, masks={**tile.masks, **marks})
        yield from without_progress(
            solve_blocks(Job(tile, plan, is_tile=True), pool), fraction=done / len(tiles)
        )
    yield Step(Progress(1.0))
    examples = {label: np.concatenate(rows) for label, rows in collector.rows.items()}
    return with_examples(parameters.taught, examples), _unused_warnings(collector.unused)


def _unused_warnings(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"{count:,} of the decided spots taught nothing. The trained model judges only what stands out from the "
        "noise, and no long lines, dense noise, dust or smeared specks."
    ]
