"""TIFF: plain, ImageJ and OME, in either byte order, with any compression that imagecodecs reads."""

from .reading import is_calibrated, members, read
from .writing import check, write

__all__ = ["check", "is_calibrated", "members", "read", "write"]
