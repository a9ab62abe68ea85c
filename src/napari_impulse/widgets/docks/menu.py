"""The entries of the Filter menu.

napari titles a widget's own entry with its name, which says too little. That entry also hides a dock which is open
behind another's tab, where these bring it to the front.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari

from ...benchmarking.presets import PRESETS
from ...methods.catalogue import METHODS
from ..parts.tabs import open_dock
from . import catalogue
from .compare import CompareWidget
from .detect import DetectWidget
from .everyday import open_restore
from .noise import NoiseWidget
from .recover import RecoverWidget
from .review import ReviewWidget

_DOCKS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "add-noise": (NoiseWidget, "Add noise"),
    "detect": (DetectWidget, "Detect"),
    "compare": (CompareWidget, "Compare"),
    "review": (ReviewWidget, "Review"),
    "recover": (RecoverWidget, "Compressed sensing"),
}


def _open(kind: Callable[[Any], Any], title: str) -> None:
    open_dock(napari.current_viewer(), kind, title)


def _open_restore(method: str | None) -> None:
    open_restore(napari.current_viewer(), method)


def _run_preset(name: str) -> None:
    widget = open_dock(napari.current_viewer(), CompareWidget, "Compare")
    if widget.load_preset(name):
        widget.attempt(widget)


def __getattr__(attribute: str) -> Callable[[], None]:
    """Return a menu command: `tv_l1` opens the widget of `tv-l1`, and `gao_wu` runs that paper in Compare."""
    name = attribute.replace("_", "-")
    if name in _DOCKS:
        action = partial(_open, *_DOCKS[name])
    elif name == "auto":
        action = partial(_open_restore, None)
    elif name == "hot-pixels":
        action = partial(_open_restore, name)
    elif name in METHODS:
        action = partial(_open, catalogue.widget_of(name), METHODS[name].title)
    elif name in PRESETS:
        action = partial(_run_preset, name)
    else:
        raise AttributeError(attribute)

    # napari inspects a command's signature, and would try to supply a partial's arguments.
    def command() -> None:
        action()

    return command
