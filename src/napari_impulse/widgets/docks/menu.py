"""The entries of the solvers' submenu. napari titles a widget's own entry with its name, which says too little."""

from collections.abc import Callable

import napari

from ...methods.catalogue import METHODS
from ..parts.tabs import open_dock
from . import catalogue
from .recover import RecoverWidget


def __getattr__(name: str) -> Callable[[], None]:
    """`tv_l1` opens the widget of `tv-l1`."""
    if name == "recover":
        kind, title = RecoverWidget, "Compressed sensing"
    elif (method := METHODS.get(name.replace("_", "-"))) is not None:
        kind, title = catalogue.widget_of(method.name), method.title
    else:
        raise AttributeError(name)

    def open_widget() -> None:
        open_dock(napari.current_viewer(), kind, title)

    return open_widget
