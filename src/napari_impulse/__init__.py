"""Remove impulse noise from microscopy images and photos.

The names below are the public API. Every submodule is internal.
"""

from .api import benchmark, corrupt, defect_map, detect, partial_dct, recover, restore, save_profile, write_qc
from .benchmarking.results import Benchmark
from .changes import Changes
from .files.public import StoredImage, read, write
from .metrics import precision_recall, psnr, snr, ssim
from .results import Corrupted, Progress, Report, Result
from .teaching import teach
from .version import __version__

__all__ = [
    "Benchmark",
    "Changes",
    "Corrupted",
    "Progress",
    "Report",
    "Result",
    "StoredImage",
    "__version__",
    "benchmark",
    "corrupt",
    "defect_map",
    "detect",
    "partial_dct",
    "precision_recall",
    "psnr",
    "read",
    "recover",
    "restore",
    "save_profile",
    "snr",
    "ssim",
    "teach",
    "write",
    "write_qc",
]
