"""The parts of the viewer that moved between napari 0.6 and 0.9."""

from typing import Any


def _has_canvas(viewer: Any) -> bool:
    return hasattr(viewer, "canvas")


def camera_of(viewer: Any) -> Any:
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def grid_of(viewer: Any) -> Any:
    return viewer.canvas.grid if _has_canvas(viewer) else viewer.grid


def caption_of(viewer: Any) -> Any:
    """Return the text overlay of the canvas."""
    return viewer.canvas.overlays.text if _has_canvas(viewer) else viewer.text_overlay


def canvas_size(viewer: Any) -> tuple[int, int]:
    return viewer.canvas.size if _has_canvas(viewer) else viewer._canvas_size


def view_events(viewer: Any) -> list[Any]:
    """Return the events that change which pixels are on show."""
    camera = camera_of(viewer).events
    dims = viewer.dims.events
    resized = [viewer.canvas.events.size] if _has_canvas(viewer) else []
    return [camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay, *resized]


def list_events(viewer: Any, *names: str) -> list[Any]:
    """Return the layer list's events of these names. The oldest versions have none for a renaming."""
    return [getattr(viewer.layers.events, name) for name in names if hasattr(viewer.layers.events, name)]


def name_overlay_of(layer: Any) -> Any:
    """Return the overlay with a layer's name, or None in versions that have none."""
    return getattr(layer, "name_overlay", None)


def show_colour_bar(layer: Any) -> None:
    """Show a layer's colour bar, in the versions that have one."""
    if hasattr(layer, "colorbar"):
        layer.colorbar.visible = True
