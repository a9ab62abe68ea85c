"""What the quality-control report adds to the run of a folder, and how large its page is.

Every run also measures each image for its JSON report, and takes each input's checksum. Their time is counted as the
report's here, and taken off the run's.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from skimage import data

import napari_impulse as ni
from napari_impulse.batch import tasks
from napari_impulse.cli.main import main as command
from napari_impulse.files import checksums

_HOT_SHARE = 1e-3
_WARM_UP_FILES = 3


def write_files(folder: Path, count: int, side: int) -> None:
    """Write views of a micrograph with shot noise, one camera's hot pixels, and a few passing hits."""
    rng = np.random.default_rng(0)
    scene = np.pad(data.cell(), side, "reflect") * 4.0 + 100
    hot = (rng.random((side, side)) < _HOT_SHARE) * rng.uniform(200, 3000, (side, side))
    for number in range(count):
        y, x = rng.integers(0, min(scene.shape) - side, 2)
        light = scene[y : y + side, x : x + side] + hot
        light[tuple(rng.integers(0, side, (2, 5)))] += rng.uniform(200, 3000, 5)
        ni.write(folder / f"field_{number:04}.tif", rng.poisson(light).astype(np.uint16))


def timed(
    function: Callable[..., Any], clock: Callable[[], float], seconds: list[float]
) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        started = clock()
        answer = function(*arguments)
        seconds.append(clock() - started)
        return answer

    return call


def measure(folder: Path, count: int, side: int, clock: Callable[[], float]) -> str:
    write_files(folder / "raw", count, side)
    words = [
        "restore",
        str(folder / "raw"),
        "-o",
        f"{folder}/out/",
        "--scheduler",
        "synchronous",
        "--workers",
        "1",
    ]
    whole: list[float] = []
    within: list[float] = []
    after: list[float] = []
    with (
        mock.patch.object(tasks, "balance_of", timed(tasks.balance_of, clock, within)),
        mock.patch.object(checksums, "of_file", timed(checksums.of_file, clock, within)),
    ):
        if timed(command, clock, whole)([*words, "--quiet"]):
            raise RuntimeError("The run failed.")
    timed(ni.write_qc, clock, after)(folder / "qc.html", folder / "out")
    run = sum(whole) - sum(within)
    added = (sum(within) + sum(after)) / run
    page, table = ((folder / name).stat().st_size / 1e6 for name in ("qc.html", "qc.csv"))
    return (
        f"| {count:,} of {side}² | {run:.2f} | {sum(within):.2f} | {sum(after):.2f} | {added:.1%} "
        f"| {page:.2f} | {table:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--sides", type=int, nargs="+", default=[256, 512, 1024])
    parser.add_argument("--cpu", action="store_true", help="take processor time, as on a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), _WARM_UP_FILES, min(options.sides), clock)
    print("| files | run, s | measuring, s | writing, s | added | page, MB | CSV, MB |\n" + "|---" * 7 + "|")
    for side in options.sides:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), options.files, side, clock), flush=True)


if __name__ == "__main__":
    main()
