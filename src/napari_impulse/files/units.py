"""Units as ImageJ, OME-TIFF, OME-Zarr and napari spell them, and which calibrations to believe."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .picture import Spacing


class _Unit(NamedTuple):
    symbol: str
    """As in OME-TIFF."""
    name: str
    """As in OME-Zarr."""
    is_time: bool
    size: float
    """In µm or in seconds."""


def tidy(value: float) -> float:
    """Without the last digits, which a change of unit has blurred: 0.2, and not 0.19999999999999998."""
    return float(f"{value:.15g}")


_PREFIXES = (
    ("f", "femto", 1e-15), ("p", "pico", 1e-12), ("n", "nano", 1e-9), ("µ", "micro", 1e-6), ("m", "milli", 1e-3),
    ("c", "centi", 1e-2), ("d", "deci", 1e-1), ("", "", 1.0), ("k", "kilo", 1e3), ("M", "mega", 1e6),
)  # fmt: skip
_UNITS = (
    *(_Unit(f"{short}m", f"{long}meter", False, tidy(size * 1e6)) for short, long, size in _PREFIXES),
    *(_Unit(f"{short}s", f"{long}second", True, size) for short, long, size in _PREFIXES),
    _Unit("Å", "angstrom", False, 1e-4),
    _Unit("in", "inch", False, 25400.0),
    _Unit("ft", "foot", False, 304800.0),
    _Unit("min", "minute", True, 60.0),
    _Unit("h", "hour", True, 3600.0),
    _Unit("d", "day", True, 86400.0),
)
_ALIASES = {
    "um": "µm", "μm": "µm", "\\u00b5m": "µm", "micron": "µm", "microns": "µm", "inches": "in", "å": "Å",
    "\\u00c5": "Å", "us": "µs", "μs": "µs", "\\u00b5s": "µs", "usec": "µs", "nsec": "ns", "msec": "ms", "sec": "s",
    "hr": "h",
}  # fmt: skip
_BY_SPELLING = {spelling: unit for unit in _UNITS for spelling in (unit.symbol, unit.name, f"{unit.name}s")}
_NO_UNIT = {"", "none", "pixel", "pixels", "px", "reference frame", "dimensionless"}
# What screens, printers and cameras write when they know nothing of the scene.
_CUSTOMARY_DPI = (
    72, 75, 90, 96, 100, 120, 144, 150, 180, 200, 220, 240, 300, 314, 350, 400, 480, 600, 1200,
)  # fmt: skip
_LEAST_DPI = 10  # below it lie placeholders, such as one pixel an inch, a centimetre or a metre
_DPI_ROUNDING = 0.015  # 72 dpi, rounded to whole pixels a centimetre, is off by 1.2%
_STEP_JITTER = 0.1
"""A clock or a stage may miss its place by this share of a step, and still count as even."""


def _known(unit: str | None) -> _Unit | None:
    text = str(unit).strip()
    lower = text.lower().replace("metre", "meter")
    return _BY_SPELLING.get(text) or _BY_SPELLING.get(_ALIASES.get(lower, lower))


def symbol(unit: str | None) -> str | None:
    """None for pixels and for units that are not known."""
    return known.symbol if (known := _known(unit)) else None


def full_name(unit: str | None) -> str | None:
    return known.name if (known := _known(unit)) else None


def in_micrometres(size: float, unit: str | None) -> float | None:
    return size * known.size if (known := _known(unit)) and not known.is_time else None


def suits(letter: str, unit: str | None) -> bool:
    """Whether OME can say it: a time on the T axis, and a length on any other."""
    return (known := _known(unit)) is not None and known.is_time == (letter == "T")


def number(text: Any) -> float | None:
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


def calibration(sizes: Mapping[str, tuple[Any, str | None]]) -> Spacing:
    """Those sizes that say something, with units in OME's spelling where it has one."""
    spacing: Spacing = {}
    for letter, (given, unit) in sizes.items():
        size = abs(number(given) or 0)
        unit = None if str(unit).strip().lower() in _NO_UNIT else symbol(unit) or str(unit)
        if 0 < size < math.inf and (unit or size != 1):
            spacing[letter] = size, unit
    return spacing


def is_customary(dpi: float) -> bool:
    return any(
        math.isclose(dpi, usual, rel_tol=_DPI_ROUNDING if usual < 100 else 0.002) for usual in _CUSTOMARY_DPI
    )


def from_dpi(dpi: Sequence[float]) -> Spacing:
    """The pixel size, unless the resolution across and down is only one for print."""
    if not min(dpi) >= _LEAST_DPI or any(map(is_customary, dpi)):
        return {}
    return calibration({axis: (tidy(25400 / count), "µm") for axis, count in zip("XY", dpi, strict=True)})


def to_dpi(spacing: Mapping[str, tuple[float, str | None]]) -> tuple[float, float] | None:
    across, down = (in_micrometres(*spacing[axis]) if axis in spacing else None for axis in "XY")
    return (25400 / across, 25400 / down) if across and down else None


def even_step(positions: Any) -> float | None:
    """The step between times or positions, if they have just one."""
    positions = np.asarray(positions, float)
    if len(positions) < 2:
        return None
    step = (positions[-1] - positions[0]) / (len(positions) - 1)
    even = np.abs(np.diff(positions) - step).max() <= _STEP_JITTER * abs(step)
    return tidy(abs(step)) if even and step else None
