"""The default on random crossings of scene, brightness, data type, noise and obstacle, built by tests/trials."""

import warnings
from collections import Counter
from itertools import pairwise

import numpy as np
import tifffile
from command_line import main
from figures import table
from trials import bench, obstacles, scenes

import napari_impulse as ni


def _run(count, scene_table, obstacle_table, seed):
    """How many trials were tried and how many failed, by noise and by obstacle; and the kinds of failure."""
    tried, failed, kinds = Counter(), Counter(), Counter()
    for (_, _, _, noise, obstacle, _), trial in bench.draw_trials(count, scene_table, obstacle_table, seed):
        repaired, changed, report = bench.score(trial)
        tried.update((noise, obstacle, "all"))
        if not bench.passes(repaired, changed):
            failed.update((noise, obstacle, "all"))
            kinds["left noise" if bench.passes(1, changed) else "changed too many good pixels"] += 1
            # The warning on lost signal comes with most heavy noise, and says nothing of a failure.
            kinds["came with a warning"] += any("summed signal" not in warning for warning in report.warnings)
    return tried, failed, kinds


def _rows(label, tried, failed, obstacle_table):
    def row(text, name):
        return text, f"{tried[name]:,}", f"{failed[name] / tried[name]:.2%}"

    yield row(f"**{label}**", "all")
    for kind, names in (("obstacle", obstacle_table), ("noise", bench.NOISES)):
        worst = max(names, key=lambda name: failed[name] / tried[name])
        yield row(f"their worst {kind}: {worst}", worst)


def _unseen_scenes(data):
    stacks = {path.stem: tifffile.imread(path) for path in sorted((data.folder / "microscopy").iterdir())}
    planes = {name: stack.reshape(-1, *stack.shape[-2:]) for name, stack in stacks.items()}
    return {name: scenes.from_picture(stack[len(stack) // 2]) for name, stack in planes.items()}


def trials(data):
    tried, failed, kinds = _run(2000, _unseen_scenes(data), obstacles.OBSTACLES, 100)
    rows = [
        *_rows("all 100 obstacles", tried, failed, obstacles.OBSTACLES),
        *(
            (f"failures that {kind}", "", f"{kinds[kind]}")
            for kind in ("changed too many good pixels", "left noise", "came with a warning")
        ),
    ]
    table(("", "trials", "failed"), rows, name="trials")


def probabilities(data):
    """On scenes and defects that the training's simulator did not draw. The heights reach down into the noise."""
    scene_table = _unseen_scenes(data) | scenes.SYNTHETIC
    found = []
    for _, trial in bench.draw_trials(
        600, scene_table, {"nothing": lambda trial: None}, 102, {"faint": _faint}
    ):
        result = ni.restore(trial.stored(trial.image))
        for spots in (result.changes, result.suspects):
            found.append([spots["probability"], trial.hit[spots["axis_0"], spots["axis_1"]]])
    probability, is_true = np.concatenate(found, axis=1)
    rows = []
    for low, high in pairwise((0.4, 0.6, 0.8, 0.95, 0.99, 1)):
        own = is_true[(probability > low) & (probability <= high)]
        rows.append((f"{low} to {high}", f"{len(own):,}", f"{own.mean():.1%}"))
    table(("probability", "spots", "share that are defects"), rows, name="probabilities")


def _faint(trial):
    """None, or up to 0.5% of hot pixels, whose heights follow a power law from 5σ up."""
    density = trial.rng.choice([0, 1e-4, 1e-3, 5e-3])
    heights = 5 * trial.sigma * (1 + trial.rng.pareto(1.5, trial.image.shape))
    trial.strike(trial.rng.random(trial.image.shape) < density, trial.image + heights)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(__doc__, trials, probabilities)
