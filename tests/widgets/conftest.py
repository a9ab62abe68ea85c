import gc
import threading

import napari
import pytest
from qtpy.QtCore import QEvent, Qt, QThreadPool
from qtpy.QtWidgets import QApplication

import napari_impulse as ni
from napari_impulse.runtime import execution
from napari_impulse.runtime.progress import Step
from napari_impulse.widgets.layers.removal import guard_removals


@pytest.fixture(scope="session")
def real_viewer(qapp):
    viewer = napari.Viewer()
    guard_removals(viewer)  # a test may remove layers before any widget is open
    viewer.window.resize(1300, 900)
    # napari collects garbage whenever layers are removed, which is quick only if it may skip the older objects.
    gc.collect()
    gc.freeze()
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(real_viewer, qtbot):
    """The real viewer, emptied after each test; opening one takes seconds."""
    yield real_viewer
    for name in list(real_viewer.window.dock_widgets):
        widget = real_viewer.window.dock_widgets[name].native
        real_viewer.window.remove_dock_widget(widget)
        widget.deleteLater()
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0, timeout=60_000)
    real_viewer.canvas.grid.enabled = False
    real_viewer.layers.clear()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    qtbot.wait(1)
    real_viewer.window.resize(1300, 900)  # many docks at once stretch it


@pytest.fixture
def dock(viewer, qtbot):
    """Opens a widget through the manifest, in a dock 400 pixels wide, with all layers in view."""

    def dock(name):
        frame, widget = viewer.window.add_plugin_dock_widget("napari-impulse", name)
        qtbot.wait(1)
        frame.parent().resizeDocks([frame], [400], Qt.Orientation.Horizontal)
        qtbot.wait(1)
        viewer.fit_to_view()
        return widget

    return dock


@pytest.fixture
def click(qtbot):
    """Clicks a button, Run by default, and returns the status once the work is over."""

    def click(widget, button=None):
        (button or widget.run_button).native.click()
        qtbot.waitUntil(lambda: not widget.runner.busy, timeout=120_000)
        return widget.status.words

    return click


@pytest.fixture
def noisy(photo):
    return ni.corrupt(photo, salt_pepper=0.3, seed=0)


@pytest.fixture
def held_run(monkeypatch):
    """Makes runs pause over and over until the returned event is set."""
    release, execute = threading.Event(), execution.execute

    def held(*args, **kwargs):
        while not release.wait(0.005):
            yield Step(ni.Progress(0.5))
        return (yield from execute(*args, **kwargs))

    monkeypatch.setattr(execution, "execute", held)
    yield release
    release.set()
