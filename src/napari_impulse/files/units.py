"""The spellings of units in ImageJ, OME-TIFF, OME-Zarr and napari."""

# The OME-TIFF symbol, the OME-Zarr name, the size in µm for a length, and other spellings.
_UNITS = (
    ("nm", "nanometer", 1e-3, ()),
    ("µm", "micrometer", 1.0, ("um", "micron", "microns", "μm", "\\u00b5m")),
    ("mm", "millimeter", 1e3, ()),
    ("cm", "centimeter", 1e4, ()),
    ("m", "meter", 1e6, ()),
    ("in", "inch", 25400.0, ("inches",)),
    ("Å", "angstrom", 1e-4, ("å", "\\u00c5")),
    ("µs", "microsecond", None, ("us",)),
    ("ms", "millisecond", None, ("msec",)),
    ("s", "second", None, ("sec",)),
    ("min", "minute", None, ()),
    ("h", "hour", None, ("hr",)),
)
_BY_SPELLING = {spelling: unit for unit in _UNITS for spelling in (unit[0].lower(), unit[1], *unit[3])}


def symbol(unit: str | None) -> str | None:
    """None for pixels and for units that are not known."""
    return _BY_SPELLING.get(str(unit).lower(), (None,))[0]


def full_name(unit: str | None) -> str | None:
    return _BY_SPELLING.get(str(unit).lower(), (None, None))[1]


def in_micrometres(size: float, unit: str | None) -> float | None:
    factor = _BY_SPELLING.get(str(unit).lower(), (None, None, None))[2]
    return None if factor is None else size * factor
