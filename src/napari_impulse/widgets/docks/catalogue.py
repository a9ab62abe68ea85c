"""A widget for each restoration method, made when the manifest asks for it: `tv-l1` has TvL1Widget."""

from functools import cache

from ...methods.catalogue import METHODS
from .restore import MethodWidget


@cache
def __getattr__(name: str) -> type[MethodWidget]:
    for method in METHODS.values():
        if name == f"{method.name.title().replace('-', '')}Widget":
            return type(name, (MethodWidget,), {"method": method})
    raise AttributeError(name)
