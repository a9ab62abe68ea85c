"""Records the computer and the libraries with which the times are taken."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil
from command_line import main, timed
from figures import table

from napari_impulse.kernels.threads import available_cores

LIBRARIES = "numpy", "scipy", "numba", "onnxruntime", "napari", "scikit-image", "astroscrappy"


@timed
def hardware(data):
    """It measures no time, but must be rewritten whenever the times are."""
    cpuinfo = Path("/proc/cpuinfo")
    model = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    rows = [
        ("processor", model[1] if model else platform.processor()),
        ("cores", available_cores()),
        ("memory", f"{psutil.virtual_memory().total / 2**30:.0f} GiB"),
        ("system", f"{platform.system()}, Python {platform.python_version()}"),
        ("libraries", ", ".join(f"{name} {version(name)}" for name in LIBRARIES)),
    ]
    table(("computer", "as measured"), rows, name="hardware")


if __name__ == "__main__":
    main(__doc__, hardware)
