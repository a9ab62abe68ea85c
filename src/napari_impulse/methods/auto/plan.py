"""The plan of `auto` and its related methods. For each block: diagnose, repair, and note what to report."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...detection.dense import saturation
from ...detection.mosaic import hits_show_mosaic, is_mosaic
from ...images.block import Block
from ...images.scene import Scene
from ...kernels.threads import Pool
from ...models import networks
from ...runtime.method import Plan, Solution, Solving
from ...runtime.parameters import given_or
from ...solvers.iteration import Iterate, Stage, as_preparation, relay
from . import mosaic, report
from .deblurring import Deblurring
from .diagnose import diagnose
from .diagnosis import Diagnoses, block_mask, union
from .effort import Effort
from .parameters import DiagnosedParameters, SparseParameters
from .photographs import may_be_photograph
from .repair import detect, repair

# More channels than this in one patch model would need larger groups than an image offers.
_JOINT_CHANNELS = 3
_FILL_REACH = 14
# The slices of context that a tile of a volume gets on each side.
_DEPTH_MARGIN = 28
# `fast` seldom uses patches, so its tiles get only a part of the context that those need.
_FAST_REACH_DIVISOR = 8

Action = Callable[[Block, Diagnoses, Pool], Solving]
"""What is done about the diagnoses of a block, such as repairing it."""


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Solves a block: diagnoses it, acts on the diagnoses, and makes the notes for the report."""

    parameters: SparseParameters
    act: Action
    effort: Effort
    needs_sigma: bool = False

    def solve(self, block: Block, pool: Pool) -> Solving:
        """Solve a (C, Z, Y, X) block, colour by colour if it is a raw mosaic."""
        yield Stage(until=0.05)
        may_be_mosaic = self.parameters.bayer is None and len(block.pixels) == 1
        if self.parameters.bayer or (may_be_mosaic and is_mosaic(block.pixels[0, 0])):
            return (yield from self._solve_by_colours(block, pool))
        diagnoses = yield from self._diagnose(block, self.parameters, pool)
        defects = diagnoses[0, 0].defects
        if may_be_mosaic and defects is not None and hits_show_mosaic(block.pixels[0, 0], defects):
            return (yield from self._solve_by_colours(block, pool))
        return (yield from self._act_and_note(block, diagnoses, pool))

    def _diagnose(
        self, block: Block, parameters: SparseParameters, pool: Pool
    ) -> Generator[Iterate, None, Diagnoses]:
        return diagnose(block, parameters, effort=self.effort, needs_sigma=self.needs_sigma, pool=pool)

    def _act_and_note(self, block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
        """Act on the diagnoses, and return the solution with its notes and probabilities."""
        balance = report.SignalBalance(block, diagnoses)
        solution = yield from self.act(block, diagnoses, pool)
        mended = block_mask(diagnoses, block.pixels.shape, lambda diagnosis: diagnosis.filled_by_network)
        if mended is not None:
            solution = replace(solution, mask=solution.mask | mended)
        probability = np.zeros(block.pixels.shape, np.float16)
        for plane, diagnosis in diagnoses.items():
            probability[plane].ravel()[diagnosis.judged] = diagnosis.probabilities
        return replace(
            solution, notes=report.notes(block, diagnoses, solution, balance), probability=probability
        )

    def _solve_by_colours(self, block: Block, pool: Pool) -> Solving:
        """Solve each of a mosaic's four colours as a picture by itself, and join the solutions."""
        # The pixels of one colour lie twice as far apart, so a spot is half as wide among them.
        parameters = replace(
            self.parameters, spot_sigma=self.parameters.spot_sigma and self.parameters.spot_sigma / 2
        )
        if isinstance(parameters, DiagnosedParameters):
            parameters = replace(parameters, photo=False)
        colours = mosaic.colours_of(block)
        diagnosed = []
        for colour, part in colours:
            diagnoses = yield from as_preparation(self._diagnose(part, parameters, pool))
            diagnosed.append((colour, diagnoses))
        mosaic.spare_real_spots(block, diagnosed)
        yield Stage(until=1)
        solutions = []
        for done, ((colour, part), (_, diagnoses)) in enumerate(zip(colours, diagnosed, strict=True)):
            solving = self._act_and_note(part, diagnoses, pool)
            solution = yield from _without_pixels(solving, done / len(colours))
            solutions.append((colour, solution))
        return mosaic.joined(block, solutions)


def _without_pixels(solving: Solving, fraction: float) -> Solving:
    """Solve one colour at a fixed `fraction`, without showing its pixels, which are no picture of the block."""
    return relay(solving, lambda step: Iterate(fraction=fraction))


def list_defects(block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
    """Mark only the sparse defects and the dust. This is the action of `Plan.examine`."""
    yield from ()  # An action is a generator.
    defects = block_mask(
        diagnoses, block.pixels.shape, lambda diagnosis: union(diagnosis.defects, diagnosis.dust)
    )
    return Solution(np.zeros(block.pixels.shape, bool) if defects is None else defects)


def _for_pictures(parameters: DiagnosedParameters, scene: Scene, effort: Effort) -> DiagnosedParameters:
    """Resolve `photo`. Raise ValueError if dust or smeared impulses are asked for, and the networks cannot run."""
    is_picture = scene.layout.colour_count in (1, 3)
    if (parameters.noise == "smeared" or parameters.dust) and not scene.has_mask:
        wanted = "Finding dust" if parameters.dust else "Removing smeared impulses"
        if not is_picture:
            count = scene.layout.colour_count
            raise ValueError(f"{wanted} needs a grey or RGB picture, but the image has {count} channels.")
        if problem := (networks.runtime_problem() if effort.learned else "learned is False"):
            raise ValueError(f"{wanted} needs the trained model, but {problem}.")
    return replace(parameters, photo=is_picture and given_or(parameters.photo, may_be_photograph(scene)))


def plan_for(
    requested: DiagnosedParameters, scene: Scene, effort: Effort, deblur: Deblurring | None = None
) -> Plan:
    """Return the plan of a method, or of a detector, that diagnoses each plane."""
    parameters = _for_pictures(requested.with_modality(), scene, effort)
    is_volume = scene.layout.spatial_ndim == 3
    if parameters.only_detects:
        task = "detect"
        act = partial(detect, effort=effort, is_volume=is_volume)
    else:
        task = "deblur" if deblur else "restore"
        act = partial(repair, effort=effort, deblur=deblur, is_volume=is_volume)
    pipeline = Pipeline(parameters, act, effort, needs_sigma=effort.denoise or deblur is not None)
    # Which detector a region needs is known only once it has been read.
    heaviest = "mask" if scene.has_mask else "random-valued"
    patch_reach = effort.reach(heaviest) // (1 if effort.best or effort.denoise else _FAST_REACH_DIVISOR)
    blur_reach = 0 if deblur is None else 4 * max(deblur.psf.shape)
    return Plan(
        parameters,
        pipeline.solve,
        f"Each plane is examined{'' if parameters.only_detects else ' and repaired'} when it is computed.",
        margin=saturation.REACH + _FILL_REACH + patch_reach + blur_reach,
        channels=_JOINT_CHANNELS,
        depth_margin=_DEPTH_MARGIN,
        series=parameters.use_frames and not scene.has_mask,
        bytes_per_pixel=100,
        quick=not (effort.best or effort.denoise or deblur),
        grid=effort.grid(heaviest),
        conclude=partial(report.conclude, parameters, scene.has_mask, effort, task),
        examine=replace(pipeline, act=list_defects).solve,
    )
