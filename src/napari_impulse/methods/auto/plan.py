"""The plan that `auto` and its kin share. For each block: diagnose, repair, and note what to report."""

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
from ...solvers.iteration import Iterate, Stage, quietly, relay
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

Action = Callable[[Block, Diagnoses, Pool], Solving]
"""What is done about the diagnoses of a block, such as repairing it."""


@dataclass(frozen=True, eq=False)
class Steps:
    """Solves a block in the three steps."""

    given: SparseParameters
    act: Action
    effort: Effort
    needs_sigma: bool = False

    def solve(self, block: Block, pool: Pool) -> Solving:
        yield Stage(until=0.05)
        may_be_mosaic = self.given.bayer is None and len(block.pixels) == 1
        if self.given.bayer or (may_be_mosaic and is_mosaic(block.pixels[0, 0])):
            return (yield from self._solve_by_colours(block, pool))
        diagnoses = yield from self._diagnose(block, self.given, pool)
        defects = diagnoses[0, 0].defects
        if may_be_mosaic and defects is not None and hits_show_mosaic(block.pixels[0, 0], defects):
            return (yield from self._solve_by_colours(block, pool))
        return (yield from self._act_and_note(block, diagnoses, pool))

    def _diagnose(
        self, block: Block, given: SparseParameters, pool: Pool
    ) -> Generator[Iterate, None, Diagnoses]:
        return diagnose(block, given, effort=self.effort, needs_sigma=self.needs_sigma, pool=pool)

    def _act_and_note(self, block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
        balances = report.Balances(block, diagnoses)
        solution = yield from self.act(block, diagnoses, pool)
        mended = block_mask(diagnoses, block.pixels.shape, lambda diagnosis: diagnosis.mended)
        if mended is not None:
            solution = replace(solution, mask=solution.mask | mended)
        probability = np.zeros(block.pixels.shape, np.float16)
        for plane, diagnosis in diagnoses.items():
            probability[plane].ravel()[diagnosis.judged] = diagnosis.probabilities
        return replace(
            solution, notes=report.notes(block, diagnoses, solution, balances), probability=probability
        )

    def _solve_by_colours(self, block: Block, pool: Pool) -> Solving:
        # The pixels of one colour lie twice as far apart, so a spot is half as wide among them.
        given = replace(self.given, spot_sigma=self.given.spot_sigma and self.given.spot_sigma / 2)
        if isinstance(given, DiagnosedParameters):
            given = replace(given, photo=False)
        colours = mosaic.colours_of(block)
        diagnosed = []
        for colour, part in colours:
            diagnosed.append((colour, (yield from quietly(self._diagnose(part, given, pool)))))
        mosaic.spare_real_spots(block, diagnosed)
        yield Stage(until=1)
        solutions = []
        for done, ((colour, part), (_, diagnoses)) in enumerate(zip(colours, diagnosed, strict=True)):
            solving = self._act_and_note(part, diagnoses, pool)
            solutions.append((colour, (yield from _without_pixels(solving, done / len(colours)))))
        return mosaic.joined(block, solutions)


def _without_pixels(solving: Solving, fraction: float) -> Solving:
    """Pass on the pauses of one colour, whose pixels are no picture of the block."""
    return relay(solving, lambda step: Iterate(fraction=fraction))


def list_defects(block: Block, diagnoses: Diagnoses, pool: Pool) -> Solving:
    """The action of `Plan.examine`: only mark the sparse defects."""
    yield from ()
    defects = block_mask(
        diagnoses, block.pixels.shape, lambda diagnosis: union(diagnosis.defects, diagnosis.dust)
    )
    return Solution(np.zeros(block.pixels.shape, bool) if defects is None else defects)


def _for_pictures(given: DiagnosedParameters, scene: Scene, effort: Effort) -> DiagnosedParameters:
    """Return the parameters with `photo` settled. Refuse what only the networks for photographs do, if they cannot."""
    is_picture = scene.layout.colour_count in (1, 3)
    if (given.noise == "smeared" or given.dust) and not scene.has_mask:
        wanted = "Finding dust" if given.dust else "Removing smeared impulses"
        if not is_picture:
            count = scene.layout.colour_count
            raise ValueError(f"{wanted} needs a grey or RGB picture, but the image has {count} channels.")
        if problem := (networks.runtime_problem() if effort.learned else "learned is False"):
            raise ValueError(f"{wanted} needs the trained model, but {problem}.")
    return replace(given, photo=is_picture and given_or(given.photo, may_be_photograph(scene)))


def plan_for(
    parameters: DiagnosedParameters, scene: Scene, effort: Effort, deblur: Deblurring | None = None
) -> Plan:
    """Return the plan of a method, or of a detector, that diagnoses each plane."""
    given = _for_pictures(parameters.with_modality(), scene, effort)
    is_volume = scene.layout.spatial_ndim == 3
    if given.only_detects:
        task = "detect"
        act = partial(detect, effort=effort, is_volume=is_volume)
    else:
        task = "deblur" if deblur else "restore"
        act = partial(repair, effort=effort, deblur=deblur, is_volume=is_volume)
    steps = Steps(given, act, effort, needs_sigma=effort.denoise or deblur is not None)
    # Which detector a region needs is known only once it has been read.
    heaviest = "mask" if scene.has_mask else "random-valued"
    patch_reach = effort.reach(heaviest) // (1 if effort.best or effort.denoise else 8)
    blur_reach = 0 if deblur is None else 4 * max(deblur.psf.shape)
    return Plan(
        given,
        steps.solve,
        f"Each plane is examined{'' if given.only_detects else ' and repaired'} when it is computed.",
        margin=saturation.REACH + _FILL_REACH + patch_reach + blur_reach,
        channels=_JOINT_CHANNELS,
        depth_margin=28,
        series=given.use_frames and not scene.has_mask,
        bytes_per_pixel=100,
        quick=not (effort.best or effort.denoise or deblur),
        grid=effort.grid(heaviest),
        conclude=partial(report.conclude, given, scene.has_mask, effort, task),
        examine=replace(steps, act=list_defects).solve,
    )
