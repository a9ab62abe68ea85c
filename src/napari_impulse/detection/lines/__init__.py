"""Finds stuck, dead and offset rows and columns, whole or in part.

A bad line steps up from one neighbour and straight down to the other, all along its length. An edge steps once,
and a fibre or a sky line has the PSF wings that the optics give it. Rows are treated as columns of the transpose.
The figures here were set on the tuning trials, a neutron sinogram and the clean benchmark images.
"""

from .line import BadLine
from .search import find_lines

__all__ = ["BadLine", "find_lines"]
