"""The default on random crossings of scene, brightness, data type, noise and obstacle, built by tests/trials."""

from collections import Counter

import tifffile
from common import main, table
from trials import bench, scenes


def _run(count, scene_table, obstacle_table, seed):
    tried, failed, kinds = Counter(), Counter(), Counter()
    for (_, _, _, noise, obstacle, _), trial in bench.draw_trials(count, scene_table, obstacle_table, seed):
        repaired, changed, report = bench.score(trial)
        tried.update((noise, obstacle, "all"))
        if not bench.passes(repaired, changed):
            failed.update((noise, obstacle, "all"))
            # The warning on lost signal comes with most heavy noise, and says nothing of a failure.
            warned = any("summed signal" not in warning for warning in report.warnings)
            kinds["noise left" if bench.passes(1, changed) else "good pixels changed", warned] += 1
    rows = ((name, tried[name], failed[name], f"{failed[name] / tried[name]:.1%}") for name in failed)
    table(("", "trials", "failed", "share"), sorted(rows, key=lambda row: -row[2]))
    table(
        ("failure", "with a warning", "trials"), ((*kind, number) for kind, number in sorted(kinds.items()))
    )


def held_out(data):
    """Scenes and obstacles that no trial used while the detection was tuned."""
    stacks = {path.stem: tifffile.imread(path) for path in sorted((data.folder / "microscopy").iterdir())}
    planes = {name: stack.reshape(-1, *stack.shape[-2:]) for name, stack in stacks.items()}
    scene_table = {name: scenes.from_picture(stack[len(stack) // 2]) for name, stack in planes.items()}
    _run(2000, scene_table, bench.HELD_OUT_OBSTACLES, seed=100)


def tuned(data):
    """New draws of the kinds that it was tuned on."""
    _run(1000, scenes.SYNTHETIC, bench.TUNED_OBSTACLES, seed=101)


if __name__ == "__main__":
    main(__doc__, held_out, tuned)
