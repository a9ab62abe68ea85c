"""A widget for each restoration method, made when the manifest asks for it: `tv-l1` has TvL1Widget."""

from functools import cache

from ...methods.catalogue import METHODS
from .everyday import AutoWidget, HotPixelsWidget
from .restore import MethodWidget


def _class_name(method: str) -> str:
    return f"{method.title().replace('-', '')}Widget"


@cache
def widget_of(name: str) -> type[MethodWidget]:
    """Return the widget class of the method with this name."""
    everyday = {"auto": AutoWidget, "hot-pixels": HotPixelsWidget}
    return everyday.get(name) or type(_class_name(name), (MethodWidget,), {"method": METHODS[name]})


def __getattr__(name: str) -> type[MethodWidget]:
    for method in METHODS:
        if name == _class_name(method):
            return widget_of(method)
    raise AttributeError(name)
