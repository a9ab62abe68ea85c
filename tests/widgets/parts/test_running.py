import gc
import threading
import weakref

import napari
import pytest
from qtpy.QtCore import QThreadPool

from napari_impulse.kernels.jit import kernel
from napari_impulse.results import Progress
from napari_impulse.runtime import execution
from napari_impulse.runtime.progress import Step


def start(qtbot, viewer, image):
    viewer.add_image(image)
    widget = viewer.window.add_plugin_dock_widget("napari-impulse", "Two-phase")[1]
    widget.run_button.native.click()
    qtbot.waitUntil(lambda: widget.progress.value() >= 49)
    assert not widget.run_button.enabled
    return widget


def wait_for_workers(qtbot):
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0)
    qtbot.wait(20)


def test_cancel_frees_the_widget_and_ends_the_worker(viewer, qtbot, click, noisy, held_run):
    widget = start(qtbot, viewer, noisy.image)
    widget.cancel_button.native.click()
    assert widget.run_button.enabled and widget.status.words == "Cancelled."
    wait_for_workers(qtbot)
    assert len(viewer.layers) == 1
    held_run.set()
    assert "Changed" in click(widget)


def test_removing_the_source_cancels(viewer, qtbot, noisy, held_run):
    widget = start(qtbot, viewer, noisy.image)
    viewer.layers.clear()
    wait_for_workers(qtbot)
    assert "removed" in widget.status.words and not viewer.layers


def test_closing_the_dock_cancels(viewer, qtbot, noisy, held_run):
    viewer.window.remove_dock_widget(start(qtbot, viewer, noisy.image).native)
    wait_for_workers(qtbot)
    assert len(viewer.layers) == 1


def test_closing_the_viewer_cancels(real_viewer, qtbot, noisy, held_run):
    other = napari.Viewer()
    widget = start(qtbot, other, noisy.image)
    other.close()
    wait_for_workers(qtbot)
    assert not widget.runner.busy


@pytest.mark.parametrize("error", [RuntimeError, NotImplementedError, MemoryError])
def test_errors_are_shown_and_leave_the_widget_usable(viewer, dock, click, noisy, monkeypatch, error):
    def fail(*args):
        raise error("the cause")

    viewer.add_image(noisy.image)
    widget = dock("Two-phase")
    with monkeypatch.context() as patch:
        patch.setattr(execution, "execute", fail)
        assert "the cause" in click(widget)
    assert "Changed" in click(widget)


def test_bad_input_is_explained(viewer, dock, click, noisy):
    viewer.add_image(noisy.image)
    widget = dock("Two-phase")
    widget.form["channel_axis"].value = 5
    assert "channel axis is 5" in click(widget)
    widget.form["channel_axis"].value = None
    widget.form["edge_scale"].field.value = "1,5"
    assert "edge scale is '1,5'" in click(widget)


def test_a_solver_that_reaches_its_cap_says_so(viewer, dock, click, noisy):
    viewer.add_image(noisy.image)
    widget = dock("Two-phase")
    widget.form["max_iter"].value = 1
    assert "iteration cap" in click(widget)


def test_compiling_is_announced(viewer, dock, qtbot, noisy, monkeypatch):
    def compile_for_ever(*args):
        while True:
            kernel(eval("lambda x: (x * 2).sum()", {"__name__": "napari_impulse.fresh"}))(noisy.image)
            yield Step(Progress(0))

    monkeypatch.setattr(execution, "execute", compile_for_ever)
    viewer.add_image(noisy.image)
    widget = dock("Two-phase")
    widget.run_button.native.click()
    qtbot.waitUntil(lambda: "only the first run" in widget.status.words, timeout=30_000)
    assert widget.cancel_button.enabled


def test_a_closed_widget_is_destroyed_by_qt_and_never_by_a_workers_collector(
    viewer, dock, qtbot, monkeypatch
):
    monkeypatch.setattr("napari_impulse.widgets.parts.lifetime._GRACE_MS", 50)
    widget, threads = dock("Two-phase"), []
    widget.native.destroyed.connect(lambda: threads.append(threading.current_thread()))
    viewer.window.remove_dock_widget(widget.native)
    gone = weakref.ref(widget)
    del widget
    collector = threading.Thread(target=gc.collect)
    collector.start()
    collector.join()
    assert gone() is not None
    qtbot.waitUntil(lambda: threads == [threading.main_thread()])
