"""Our docks share one place, as tabs. napari would stack them, until the window outgrows the screen."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from qtpy.QtWidgets import QDockWidget, QMainWindow

from .lifetime import Lifetime, open_widgets

W = TypeVar("W")


def _frame(widget: Any) -> Any:
    parent = widget.native.parent()
    while parent is not None and not isinstance(parent, QDockWidget):
        parent = parent.parent()
    return parent


def _docked(viewer: Any) -> list[Any]:
    return [widget for widget in open_widgets() if widget.viewer is viewer and _frame(widget) is not None]


def is_in_sight(widget: Any) -> bool:
    """Return whether some of a dock can be seen. Qt calls even one behind another's tab visible."""
    return not widget.native.visibleRegion().isEmpty()


def keep_tabbed(widget: Any, lifetime: Lifetime) -> None:
    """Make a widget a tab beside the plugin's other docks, whenever it is docked."""
    sizes = {window: window.size() for other in _docked(widget.viewer) if (window := other.native.window())}

    def join() -> None:
        frame = _frame(widget)
        window = frame and frame.parent()
        if not isinstance(window, QMainWindow) or frame.isFloating():
            return
        for other in map(_frame, _docked(widget.viewer)):
            beside = window.dockWidgetArea(other) == window.dockWidgetArea(frame)
            if other is not frame and beside and not other.isFloating() and not other.isHidden():
                window.tabifyDockWidget(other, frame)
                frame.raise_()
                if window in sizes and not window.isMaximized():
                    window.layout().activate()
                    window.resize(sizes.pop(window))
                return

    lifetime.on_docking(join)


def _bring_forward(widget: Any) -> None:
    if widget.lifetime.is_open and (frame := _frame(widget)) is not None:
        frame.show()
        frame.raise_()


def open_dock(viewer: Any, kind: Callable[[Any], W], title: str, behind: Any = None) -> W:
    """Return the viewer's dock of this kind, opened if need be, and in front unless it is to stay `behind`.

    It has the name that napari's menus give it, so that they find it.
    """
    widget: Any = next((dock for dock in _docked(viewer) if isinstance(dock, cast(type, kind))), None)
    if widget is None:
        widget = cast(Any, kind(viewer))
        viewer.window.add_dock_widget(widget, name=f"{title} (Impulse)")
        if behind is not None:
            # A new dock raises itself when it joins the tabs.
            widget.lifetime.on_docking(lambda: _bring_forward(behind))
    _bring_forward(widget)
    if behind is not None:
        _bring_forward(behind)
    return widget
