"""Quality, accuracy, speed, memory and start-up time of the two-phase method."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
from command_line import main, timed
from figures import table
from oracles import two_phase as oracle
from scipy import ndimage
from timing import side_by_side

import napari_impulse as ni
from napari_impulse.models.potentials import POTENTIALS

FIRST_CALL = """
import time, numpy as np
started = time.perf_counter()
import napari_impulse as ni
ni.restore(ni.corrupt(np.full((512, 512), 99, np.uint8), salt_pepper=0.7).image, {method!r})
print(time.perf_counter() - started)
"""


def quality(data):
    clean = data.classic("goldhill512")
    rows = []
    for density, printed in ((0.3, 36.0), (0.5, 32.7), (0.7, 29.8), (0.9, 26.1)):
        noisy = ni.corrupt(clean, salt_pepper=density, seed=0).image
        rows.append((f"{density:.0%}", printed, ni.psnr(clean, ni.restore(noisy, "two-phase").image)))
    table(("goldhill512", "printed, dB", "measured, dB"), rows, name="two-phase-quality")


def accuracy(data):
    def excess(name, density):
        noisy = ni.corrupt(data.classic("goldhill512") / 255, salt_pepper=density, seed=0).image
        result, phi = ni.restore(noisy, "two-phase", potential=name), oracle.potential(name)
        reached = oracle.functional(255 * result.image, result.mask, *phi)[0]
        return f"{reached / oracle.minimum_by_lbfgs(255 * result.image, result.mask, *phi) - 1:.3%}"

    rows = ((f"`{name}`", excess(name, 0.7), excess(name, 0.9)) for name in POTENTIALS)
    table(("objective above L-BFGS", "70%", "90%"), rows, name="two-phase-accuracy")


@timed
def speed(data):
    clean = data.classic("lena512")
    small, large = (ni.corrupt(np.tile(clean, (n, n)), salt_pepper=0.7, seed=0).image for n in (1, 4))
    restore = partial(ni.restore, method="two-phase")
    ours, median, scaled = side_by_side(
        lambda: restore(small), lambda: ndimage.median_filter(small, size=3), lambda: restore(large)
    )
    rows = [
        (
            "lena512 at 70%, against the 3×3 median",
            f"{ours * 1e3:.1f} ms / {median * 1e3:.1f} ms = {ours / median:.2f}×",
        ),
        ("16× the pixels", f"{scaled / ours:.1f}× the time"),
    ]
    for image in (large, large / 255):
        tracemalloc.start()
        restore(image)
        rows.append(
            (
                f"peak memory, {image.dtype}",
                f"{tracemalloc.get_traced_memory()[1] / image.size:.0f} bytes a pixel",
            )
        )
        tracemalloc.stop()
    table(("", "measured"), rows, name="two-phase-speed")


@timed
def start_up(data):
    def twice(method):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", FIRST_CALL.format(method=method)]
            return [
                float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))
                for _ in range(2)
            ]

    table(
        ("import and first call", "new install, s", "later, s"),
        ((f"`{method}`", *twice(method)) for method in ("two-phase", "auto")),
        name="two-phase-start-up",
    )


if __name__ == "__main__":
    main(__doc__, quality, accuracy, speed, start_up)
