"""Units as ImageJ, OME-TIFF, OME-Zarr and napari spell them, and which steps are calibrations."""

import math
import re
from collections.abc import Mapping
from functools import cache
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


def round_off(value: float) -> float:
    """Round away the error that a change of unit leaves: 0.19999999999999998 becomes 0.2."""
    return float(f"{value:.15g}")


_WITH_PREFIXES = ("meter", "second")
_WITHOUT_PREFIXES = ("angstrom", "inch", "foot", "yard", "mile", "minute", "hour", "day")
"""These two lists hold the units that both OME-TIFF and OME-Zarr have."""
_ESCAPE = re.compile(r"\\u([0-9A-Fa-f]{4})")
_NO_UNIT = {"", "none", "pixel", "pixels", "px", "reference frame", "dimensionless"}
_STEP_JITTER = 0.1
"""A clock or a stage may be off by this fraction of a step, and still count as even."""


@cache
def _registry() -> Any:
    """Return pint's registry. It is made on first use, since pint is slow to start and many files have no unit."""
    import pint

    return pint.UnitRegistry()


def _full_name(spelling: str) -> str | None:
    for prefix, name, _ in _registry().parse_unit_name(spelling):
        if name in _WITH_PREFIXES or (name in _WITHOUT_PREFIXES and not prefix):
            return prefix + name
        if name == "micron" and not prefix:
            return "micrometer"
    return None


@cache
def _parse_unit(text: str) -> _Unit | None:
    # ImageJ writes µ and Å as escapes.
    text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    name = _full_name(text) or _full_name(text.lower())
    if name is None:
        return None
    one = _registry().Quantity(1.0, name)
    is_time = one.check("[time]")
    size = one.m_as("second" if is_time else "micrometer")
    # OME wants the micro sign, and not the Greek letter that looks like it.
    abbreviation = _registry().get_symbol(name).replace("\N{GREEK SMALL LETTER MU}", "\N{MICRO SIGN}")
    return _Unit(abbreviation, name, is_time, round_off(size))


def _find_unit(unit: str | None) -> _Unit | None:
    text = str(unit).strip()
    return None if text.lower() in _NO_UNIT else _parse_unit(text)


def symbol(unit: str | None) -> str | None:
    """Return a unit's symbol as in OME-TIFF, or None for pixels and unknown units."""
    return known.symbol if (known := _find_unit(unit)) else None


def full_name(unit: str | None) -> str | None:
    """Return a unit's name as in OME-Zarr, or None for pixels and unknown units."""
    return known.name if (known := _find_unit(unit)) else None


def in_micrometres(size: float, unit: str | None) -> float | None:
    """Return a length in µm, or None if `unit` is not a known length."""
    return size * known.size if (known := _find_unit(unit)) and not known.is_time else None


def is_unit_allowed(letter: str, unit: str | None) -> bool:
    """Return whether OME allows the unit on this axis: a time on T, and a length on any other."""
    return (known := _find_unit(unit)) is not None and known.is_time == (letter == "T")


def number(text: Any) -> float | None:
    """Return `text` as a float, or None if it is not a number."""
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


def calibration(sizes: Mapping[str, tuple[Any, str | None]]) -> Spacing:
    """Return the steps that are calibrations, with units in OME's spelling where it has one.

    A step must be finite and not zero, and a step of 1 must have a unit.
    """
    spacing: Spacing = {}
    for letter, (given, unit) in sizes.items():
        size = abs(number(given) or 0)
        unit = None if str(unit).strip().lower() in _NO_UNIT else symbol(unit) or str(unit)
        if 0 < size < math.inf and (unit or size != 1):
            spacing[letter] = size, unit
    return spacing


def even_step(positions: Any) -> float | None:
    """Return the step between evenly spaced times or positions, or None if they are uneven."""
    positions = np.asarray(positions, float)
    if len(positions) < 2:
        return None
    step = (positions[-1] - positions[0]) / (len(positions) - 1)
    is_even = np.abs(np.diff(positions) - step).max() <= _STEP_JITTER * abs(step)
    return round_off(abs(step)) if is_even and step else None
