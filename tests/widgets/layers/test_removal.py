import numpy as np
from qtpy.QtGui import QOpenGLContext


def test_layers_are_freed_in_the_canvas_own_context(viewer, dock, monkeypatch):
    canvas, current = viewer.window._qt_viewer.canvas, []
    monkeypatch.delattr(canvas, "_clean_and_update_scenegraph")  # the fixture's guard
    dock("Restore")
    monkeypatch.setattr(
        canvas._scene_canvas.context, "finish", lambda: current.append(QOpenGLContext.currentContext())
    )
    for remove in (viewer.layers.pop, viewer.layers.clear):
        viewer.add_image(np.eye(8))
        canvas.native.doneCurrent()
        remove()
    assert len(current) >= 2 and all(context is canvas.native.context() for context in current)
