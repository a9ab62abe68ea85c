"""A whole experiment: how evenly a defect map covers a sample, and what the quality-control report costs."""

import contextlib
import io
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import skimage.data
from command_line import main, timed
from figures import table
from scipy import ndimage

import napari_impulse as ni
from napari_impulse.batch import tasks
from napari_impulse.cli.main import main as command
from napari_impulse.files import checksums

_EDGE = 15
"""The pixels this near to the sample's edge belong neither to its shadow nor to the open beam."""
_FILES = 1000
_SIDES = (256, 512)
_HOT_SHARE = 1e-3
_WARM_UP_FILES = 3


def defect_maps(data):
    stack = data.real("neutron_edge_8frames")
    light = ndimage.uniform_filter(np.median(stack, axis=0), 9)
    is_lit = light > light.mean()
    shadow = ndimage.binary_erosion(~is_lit, iterations=_EDGE)
    beam = ndimage.binary_erosion(is_lit, iterations=_EDGE, border_value=1)
    sources = {"8 frames": stack, "4 of them": stack[::2], "one dark frame": data.real("neutron_edge_dark")}
    rows = []
    for name, frames in sources.items():
        found = ni.defect_map(frames)
        in_shadow = found[shadow].mean()
        in_beam = found[beam].mean()
        rows.append((name, f"{in_shadow:.2%}", f"{in_beam:.2%}", in_shadow / in_beam))
    table(("map made from", "marked in the shadow", "in the open beam", "ratio"), rows, name="defect-maps")


def write_files(folder, count, side):
    """Write views of a micrograph with shot noise, one camera's hot pixels, and a few passing hits."""
    rng = np.random.default_rng(0)
    scene = np.pad(skimage.data.cell(), side, "reflect") * 4.0 + 100
    hot = (rng.random((side, side)) < _HOT_SHARE) * rng.uniform(200, 3000, (side, side))
    for number in range(count):
        y, x = rng.integers(0, min(scene.shape) - side, 2)
        light = scene[y : y + side, x : x + side] + hot
        light[tuple(rng.integers(0, side, (2, 5)))] += rng.uniform(200, 3000, 5)
        ni.write(folder / f"field_{number:04}.tif", rng.poisson(light).astype(np.uint16))


def clocked(function, seconds):
    """Return a function that adds the processor time of each call to a list."""

    def call(*arguments):
        started = time.process_time()
        answer = function(*arguments)
        seconds.append(time.process_time() - started)
        return answer

    return call


def cost_of_report(count, side):
    """Return a row of the table. What every run measures and hashes for the report counts as the report's."""
    whole, within, after = [], [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder / "raw", count, side)
        words = [
            "restore",
            f"{name}/raw",
            "-o",
            f"{name}/out/",
            "--scheduler",
            "synchronous",
            "--workers",
            "1",
        ]
        with (
            mock.patch.object(tasks, "balance_of", clocked(tasks.balance_of, within)),
            mock.patch.object(checksums, "of_file", clocked(checksums.of_file, within)),
            contextlib.redirect_stderr(io.StringIO()) as said,
        ):
            if clocked(command, whole)([*words, "--quiet"]):
                raise RuntimeError(said.getvalue())
        clocked(ni.write_qc, after)(folder / "qc.html", folder / "out")
        sizes = [(folder / own).stat().st_size / 1e6 for own in ("qc.html", "qc.csv")]
    run = sum(whole) - sum(within)
    added = (sum(within) + sum(after)) / run
    return f"{count:,} of {side}²", run, sum(within), sum(after), f"{added:.0%}", *sizes


@timed
def report(data):
    cost_of_report(_WARM_UP_FILES, min(_SIDES))
    table(
        ("files", "run, s", "measuring, s", "writing, s", "added", "page, MB", "CSV, MB"),
        [cost_of_report(_FILES, side) for side in _SIDES],
        name="qc-report",
    )


if __name__ == "__main__":
    main(__doc__, defect_maps, report)
