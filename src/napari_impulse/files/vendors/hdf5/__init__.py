"""HDF5 and NeXus. The output is a copy of the file, in which only the chosen datasets have changed."""

import contextlib

from .reading import members, read
from .writing import write

with contextlib.suppress(ImportError):
    import hdf5plugin  # noqa: F401  (importing it registers the filters that detectors compress with)

__all__ = ["members", "read", "write"]
