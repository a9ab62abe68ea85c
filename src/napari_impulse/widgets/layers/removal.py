"""Keeps napari from crashing after layers are removed.

napari 0.9 frees a removed layer's textures in whichever OpenGL context is current. If that is not
the canvas's own, a later draw ends the process.
"""

from typing import Any


def guard_removals(viewer: Any) -> None:
    """From now on, for every removal in this viewer: ours, the user's and other plugins'."""
    qt_viewer = getattr(getattr(viewer, "window", None), "_qt_viewer", None)
    canvas = getattr(qt_viewer, "canvas", None)
    clean_up = getattr(canvas, "_clean_and_update_scenegraph", None)
    if canvas is None or clean_up is None or clean_up.__name__ == "in_own_context":
        return

    def in_own_context() -> None:
        canvas.native.makeCurrent()
        clean_up()

    canvas._clean_and_update_scenegraph = in_own_context
