"""When a file's resolution is a pixel size. Most programs write one for print, whatever the image shows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from .picture import DPI, Spacing, Stored
from .units import calibration, in_micrometres, round_off

CALIBRATION_NOTE = "napari-impulse: the resolution gives the pixel size."
"""Written beside a resolution that is a calibration, in formats that have no field to say so."""
MICROMETRES_PER_INCH = 25400
# What screens, printers, scanners and cameras write when they know nothing of the scene.
_SCREEN_DPI = (72, 75, 90, 96)
_PRINT_DPI = (100, 120, 144, 150, 180, 200, 220, 240, 300, 314, 350, 400, 480, 600, 1200)
_SCANNER_DPI = (2400, 3200, 4800, 6400, 9600, 12800, 19200)
_SCREEN_ROUNDING = 0.015  # 72 dpi, rounded to whole pixels a centimetre, is off by 1.2%
_PRINT_ROUNDING = 0.002
_MIN_DPI = 10  # below it lie placeholders, such as one pixel an inch, a centimetre or a metre
_FINEST_PRINT_DPI = 1200
_FINEST_SCAN_DPI = 10_000


def is_customary(dpi: float) -> bool:
    """Return whether a resolution is a standard one of screens, printers or scanners."""
    of_screen = any(math.isclose(dpi, usual, rel_tol=_SCREEN_ROUNDING) for usual in _SCREEN_DPI)
    of_print = any(math.isclose(dpi, usual, rel_tol=_PRINT_ROUNDING) for usual in _PRINT_DPI + _SCANNER_DPI)
    return of_screen or of_print


def is_unusual(dpi: Sequence[float]) -> bool:
    """Return whether the (x, y) resolution is neither a placeholder nor a customary one."""
    return min(dpi) >= _MIN_DPI and not any(map(is_customary, dpi))


def is_microscopic(dpi: Sequence[float], is_metric: bool = True) -> bool:
    """Return whether only a microscope can have meant it: finer than print if metric, or finer than any scan."""
    return min(dpi) > (_FINEST_PRINT_DPI if is_metric else _FINEST_SCAN_DPI) and is_unusual(dpi)


def ambiguity_warnings(dpi: Sequence[float] | None) -> list[str]:
    """Return a warning if a resolution that is treated as one for print may have been meant as a pixel size."""
    if not dpi or not is_unusual(dpi):
        return []
    return [
        f"Its resolution of {dpi[0]:g} dpi would mean {MICROMETRES_PER_INCH / dpi[0]:.4g} µm a pixel, but nothing "
        "says that it is a calibration. It is kept as a print resolution."
    ]


def with_released_pixel_size(image: Stored) -> Stored:
    """Return a result of release 0.2.0 with its pixel size, which that release wrote as a resolution with no note."""
    dpi = image.extras.get(DPI)
    obsolete_warnings = [warning for warning in ambiguity_warnings(dpi) if warning in image.warnings]
    if not (dpi and obsolete_warnings and image.history and image.history[-1].get("version") == "0.2.0"):
        return image
    return replace(
        image,
        spacing={**image.spacing, **from_dpi(dpi)},
        extras={key: value for key, value in image.extras.items() if key != DPI},
        warnings=[warning for warning in image.warnings if warning not in obsolete_warnings],
    )


def from_dpi(dpi: Sequence[float]) -> Spacing:
    """Return the pixel size in µm for an (x, y) resolution in dots per inch."""
    sizes = (round_off(MICROMETRES_PER_INCH / count) for count in dpi)
    return calibration({axis: (size, "µm") for axis, size in zip("XY", sizes, strict=True)})


def to_dpi(spacing: Mapping[str, tuple[float, str | None]]) -> tuple[float, float] | None:
    """Return the (x, y) resolution in dots per inch, or None unless both pixel sizes are lengths."""
    width, height = (in_micrometres(*spacing[axis]) if axis in spacing else None for axis in "XY")
    return (MICROMETRES_PER_INCH / width, MICROMETRES_PER_INCH / height) if width and height else None
