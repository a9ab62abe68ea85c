import gc
import threading

import napari
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.plugins._npe2 import get_widget_contribution
from npe2 import PluginManager
from qtpy.QtCore import QEvent, Qt, QThreadPool
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

import napari_impulse as ni
from napari_impulse.runtime import execution
from napari_impulse.runtime.progress import Step
from napari_impulse.widgets.layers import unsaved
from napari_impulse.widgets.layers.compat import grid_of
from napari_impulse.widgets.layers.removal import guard_removals
from napari_impulse.widgets.parts import warming
from napari_impulse.widgets.parts.lifetime import open_widgets


@pytest.fixture(autouse=True)
def start_warming(monkeypatch):
    """Docks compile nothing in the background during tests. This is the function that would."""
    start = warming.start
    monkeypatch.setattr(warming, "start", lambda: None)
    return start


@pytest.fixture(autouse=True)
def unsaved_folder(monkeypatch, tmp_path_factory):
    """Keeps the copies of unsaved decisions out of the user's own folders."""
    folder = tmp_path_factory.mktemp("unsaved")
    monkeypatch.setattr(unsaved, "folder", lambda: folder)
    return folder


@pytest.fixture(scope="session")
def real_viewer(qapp):
    viewer = napari.Viewer()
    guard_removals()  # a test may remove layers before any widget is open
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
    for widget in open_widgets():
        if widget.viewer is real_viewer:
            real_viewer.window.remove_dock_widget(widget.native)
            widget.native.deleteLater()
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0, timeout=60_000)
    grid_of(real_viewer).enabled = False
    real_viewer.layers.clear()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    qtbot.wait(1)


@pytest.fixture
def model(qapp):
    """A viewer without a window, which is much quicker."""
    PluginManager.instance().discover()
    viewer = ViewerModel()
    yield viewer
    viewer.layers.clear()


@pytest.fixture
def unshown(model, qtbot):
    """Makes a widget of the manifest for the viewer without a window."""
    widgets, holder = [], QWidget()

    def unshown(name):
        widgets.append(get_widget_contribution("napari-impulse", name)[0](model))
        widgets[-1].native.setParent(holder)
        qtbot.wait(1)
        return widgets[-1]

    yield unshown
    for widget in widgets:
        widget.native.close()
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0, timeout=60_000)
    holder.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def listed(qtbot):
    """Waits until a Review widget has listed what is on show, and returns the listing."""

    def listed(review):
        browser = review.browser
        qtbot.waitUntil(lambda: not browser.debounce.isActive() and not browser.runner.busy, timeout=60_000)
        assert browser.listing is not None, review.status.words
        return browser.listing

    return listed


@pytest.fixture
def choose_file(monkeypatch):
    """Answers the file dialogs. The returned list gathers the names that they suggested."""
    suggested = []

    def choose(path, kind=""):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(
                QFileDialog, dialog, lambda *args: suggested.append(args[2]) or (str(path), kind)
            )
        return suggested

    return choose


@pytest.fixture
def spotted():
    """Three frames with five hot pixels each, at (frame, 10 + frame, 8 to 56), the faintest first."""
    stack = np.random.default_rng(0).poisson(200, (3, 48, 64)).astype(np.uint16)
    for frame in range(3):
        stack[frame, 10 + frame, 8::12] = np.array([600, 900, 1500, 2500, 4000]) + 40 * frame
    return stack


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
