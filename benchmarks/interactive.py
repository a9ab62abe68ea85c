"""How fast the real viewer answers. With no display, run it under xvfb-run -a -s "-screen 0 1600x1000x24".

Drawing is excluded by hiding the window once it has been laid out, so that the canvas is never painted.
"""

import statistics
import time

import napari
import numpy as np
from common import main, side_by_side, table
from qtpy.QtCore import QEventLoop, QThreadPool, QTimer

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS

VIEW = np.s_[1792:2304, 1792:2304]


def wait_until(condition):
    """Run the event loop until `condition` holds; return the longest time for which it was blocked."""
    loop, beats = QEventLoop(), [time.perf_counter()]

    def beat():
        beats.append(time.perf_counter())
        if condition():
            loop.quit()

    timer = QTimer(interval=2, timeout=beat)
    timer.start()
    loop.exec()
    timer.stop()
    return np.diff(beats).max()


def scene(data, tiles=8):
    noisy = ni.corrupt(np.tile(data.classic("lena512"), (tiles, tiles)), salt_pepper=0.7, seed=0).image
    viewer = napari.Viewer()
    viewer.add_image(noisy)
    return viewer, noisy


def dock(viewer, name):
    for widget in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(widget.native)
    widget = viewer.window.add_plugin_dock_widget("napari-impulse", METHODS[name].title)[1]
    wait_until(lambda: QThreadPool.globalInstance().activeThreadCount() == 0)
    widget.native.window().hide()
    viewer.canvas.size = (512, 512)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (2047.5, 2047.5), 1
    return widget


def time_to_update(widget, change, final):
    """Seconds from a change to the first, or the final, update of the preview layer."""
    preview, shown = widget.preview, []
    show = preview._show

    def timed(source, box, image, report):
        show(source, box, image, report)
        if report is not None or not final:
            shown.append(time.perf_counter())

    preview._show = timed
    started = time.perf_counter()
    change()
    preview.debounce.stop()
    preview.refresh()
    wait_until(lambda: shown)
    preview.runner.cancel()
    wait_until(lambda: QThreadPool.globalInstance().activeThreadCount() == 0)
    del preview._show
    return shown[0] - started


def preview(data):
    viewer, noisy = scene(data)
    crop, rows = noisy[VIEW].copy(), []
    for name in METHODS:
        widget = dock(viewer, name)
        widget.preview.switch.value = True
        wait_until(lambda w=widget: not w.preview.runner.busy)
        pixels = widget.preview.layer.data.copy()
        assert pixels.shape == (512, 512), pixels.shape
        agreement = ni.psnr(ni.restore(noisy, name).image[VIEW], pixels)
        control = widget.form[
            next(n for n in ("edge_scale", "tol", "sensitivity") if n in widget.form.controls)
        ]
        ratios = []
        for turn in range(9):
            (plain,) = side_by_side(lambda: ni.restore(crop, "two-phase"), repeats=3)

            def nudge(slider=control.slider, by=1 if turn % 2 else -1):
                slider.value += 3 * by

            ratios.append(time_to_update(widget, nudge, final=name == "two-phase") / plain)
        what = "final" if name == "two-phase" else "first iterate"
        rows.append((f"`{name}`", what, f"{statistics.median(ratios):.2f}×", f"{agreement:.0f} dB"))
    table(("512×512 view of 4096×4096", "", "against a plain two-phase restore", "against Apply"), rows)
    viewer.close()


def blocking(data):
    rows = []
    for tiles in (1, 4, 8):
        viewer, _ = scene(data, tiles)
        for name in ("two-phase", "tsgv"):
            widget, gaps = dock(viewer, name), []
            for _ in range(2):
                widget.run_button.native.click()
                gaps.append(wait_until(lambda w=widget: w.progress.value() == 100))
                gaps.append(wait_until(lambda w=widget: not w.runner.busy))
            rows.append(
                (f"`{name}`, {512 * tiles}²", *(f"{1e3 * gap:.0f}" for gap in (max(gaps[::2]), *gaps[1::2])))
            )
        viewer.close()
    table(("longest block, ms", "while solving", "while adding the layers", "while updating them"), rows)


if __name__ == "__main__":
    main(__doc__, preview, blocking)
