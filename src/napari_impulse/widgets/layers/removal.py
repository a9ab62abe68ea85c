"""Keeps napari from crashing after layers are removed.

napari 0.9 frees a removed layer's textures in whichever OpenGL context is current. If that is not
the canvas's own, a later draw ends the process.
"""

import sys
from typing import Any


def guard_removals() -> None:
    """Make every later removal of a layer safe, in any viewer and whoever removes it."""
    canvas: Any = getattr(sys.modules.get("napari._vispy.canvas"), "VispyCanvas", None)
    clean_up = getattr(canvas, "_clean_and_update_scenegraph", None)
    if clean_up is None or hasattr(clean_up, "unguarded"):
        return

    def in_own_context(self: Any) -> None:
        self.native.makeCurrent()
        clean_up(self)

    in_own_context.unguarded = clean_up  # type: ignore[attr-defined]
    canvas._clean_and_update_scenegraph = in_own_context
