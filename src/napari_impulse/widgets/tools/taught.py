"""How other docks read and set what the Restore panel has been taught."""

from typing import Any

from ...methods.taught import Examples
from ..parts.lifetime import open_widgets
from .host import Host


def teachable_docks(viewer: Any) -> list[Host]:
    """Return the viewer's open docks that can be taught, the oldest first."""
    hosts = [widget for widget in open_widgets() if isinstance(widget, Host) and widget.viewer is viewer]
    return [host for host in hosts if "taught" in host.fields.controls]


def taught_in(viewer: Any) -> Examples | None:
    """Return what the Restore panel has been taught, if it is open."""
    return next(filter(None, (host.fields["taught"].value for host in teachable_docks(viewer))), None)


def set_taught(viewer: Any, taught: Examples | None) -> None:
    """Give `taught` to the Restore panel, which is opened if need be. None makes it forget."""
    if taught is not None and not teachable_docks(viewer):
        viewer.window.add_plugin_dock_widget("napari-impulse", "Restore")
    for host in teachable_docks(viewer):
        host.fields["taught"].value = taught
