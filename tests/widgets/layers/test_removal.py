import numpy as np
import pytest
from qtpy.QtGui import QOpenGLContext

import napari_impulse as ni


@pytest.mark.parametrize("use", ["dock", "sample", "reader"])
def test_layers_are_freed_in_the_canvas_own_context(viewer, dock, monkeypatch, tmp_path, use):
    canvas, current = viewer.window._qt_viewer.canvas, []
    if not hasattr(canvas, "_clean_and_update_scenegraph"):
        pytest.skip("This napari does not flush its deletions.")
    # Without the fixture's guard.
    monkeypatch.setattr(
        type(canvas), "_clean_and_update_scenegraph", canvas._clean_and_update_scenegraph.unguarded
    )
    if use == "dock":
        dock("Restore")
    elif use == "sample":
        viewer.open_sample("napari-impulse", "photo")
    else:
        ni.write(tmp_path / "a.tif", np.eye(8))
        viewer.open(tmp_path / "a.tif", plugin="napari-impulse")
    monkeypatch.setattr(
        canvas._scene_canvas.context, "finish", lambda: current.append(QOpenGLContext.currentContext())
    )
    for remove in (viewer.layers.pop, viewer.layers.clear):
        viewer.add_image(np.eye(8))
        canvas.native.doneCurrent()
        remove()
    assert len(current) >= 2 and all(context is canvas.native.context() for context in current)
