"""OME-Zarr (NGFF up to 0.6) with its labels, series and plates, and plain zarr arrays."""

from .contents import foreign_members
from .reading import read
from .writing import finish, fits_as_it_is, targets, write

__all__ = ["finish", "fits_as_it_is", "foreign_members", "read", "targets", "write"]
