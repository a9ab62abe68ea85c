"""Compiles the default method's kernels while the user is still reading the dock.

Another process fills numba's cache on disk. In this one, the compiler would make the viewer stutter.
"""

import atexit
import contextlib
import os
import subprocess
import sys

import psutil

_SCRIPT = """
import numpy as np, napari_impulse as ni
scene = np.random.default_rng(0).poisson(200 + 100 * np.sin(np.indices((128, 128)).sum(axis=0) / 9)).astype("u2")
for noise in ({"hot_pixels": 0.003}, {"salt_pepper": 0.3}, {"random_valued": 0.2}):
    ni.restore(ni.corrupt(scene, value_range=(0, 1023), seed=0, **noise).image, workers=1)
scene[:40], scene[-40:] = 0, 1023  # blank and saturated parts take further kernels
ni.restore(ni.corrupt(scene, value_range=(0, 1023), seed=0, salt_pepper=0.9).image, workers=1)
"""
_process: subprocess.Popen[bytes] | None = None


def start() -> None:
    """Start the compiling process, at most once. It ends by itself, in a second or two if the cache is full."""
    global _process
    if _process is not None or getattr(sys, "frozen", False):
        return
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError, psutil.Error):  # then the first run compiles
        _process = subprocess.Popen(
            # -P, since the working folder may hold anything.
            [sys.executable, "-P", "-c", _SCRIPT],
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        atexit.register(stop)
        psutil.Process(_process.pid).nice(psutil.BELOW_NORMAL_PRIORITY_CLASS if os.name == "nt" else 5)


def stop() -> None:
    """End the compiling process before a real run, since two processes must not write the same kernel."""
    if _process is not None and _process.poll() is None:
        _process.kill()
        _process.wait()
