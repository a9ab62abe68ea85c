"""How fast the real viewer answers. With no display, run it under xvfb-run -a -s "-screen 0 1600x1000x24".

Drawing is excluded by hiding the window once it has been laid out, so that the canvas is never painted.
"""

import statistics
import time

import dask.array as da
import napari
import numpy as np
from command_line import main, timed
from figures import table
from qtpy.QtCore import QEventLoop, QThreadPool, QTimer
from timing import side_by_side

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.widgets.parts.lifetime import open_widgets

VIEW = 512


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


def median_and_worst(seconds):
    return f"{1e3 * statistics.median(seconds):.0f} ({1e3 * max(seconds):.0f})"


def scene(data, tiles):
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
    viewer.canvas.size = (VIEW, VIEW)
    middle = [(side - 1) / 2 for side in viewer.layers[0].data.shape[-2:]]
    viewer.scene.camera.center, viewer.scene.camera.zoom = middle, 1
    return widget


def time_to_update(widget, change, final):
    """Seconds from a change to the first, or the final, update of the preview layer."""
    preview, shown = widget.preview, []
    show = preview._show

    def noted(source, box, image, report):
        show(source, box, image, report)
        if report is not None or not final:
            shown.append(time.perf_counter())

    preview._show = noted
    started = time.perf_counter()
    change()
    preview.debounce.stop()
    preview.refresh()
    wait_until(lambda: shown)
    preview.runner.cancel()
    wait_until(lambda: QThreadPool.globalInstance().activeThreadCount() == 0)
    del preview._show
    return shown[0] - started


def in_view(image):
    return image[tuple(slice((side - VIEW) // 2, (side + VIEW) // 2) for side in image.shape)]


def previewing(viewer, name):
    widget = dock(viewer, name)
    widget.preview.switch.value = True
    wait_until(lambda: not widget.preview.runner.busy)
    assert widget.preview.layer.data.shape == (VIEW, VIEW), widget.preview.layer.data.shape
    return widget


def agreement(data):
    (viewer, noisy), rows = scene(data, tiles=2), []
    for name in METHODS:
        shown = previewing(viewer, name).preview.layer.data.copy()
        psnr = ni.psnr(in_view(ni.restore(noisy, name).image), shown)
        rows.append((f"`{name}`", f"{psnr:.0f} dB" if np.isfinite(psnr) else "identical"))
    table(("method", "preview against the full result"), rows, name="viewer-agreement")
    viewer.close()


@timed
def preview(data):
    viewer, noisy = scene(data, tiles=8)
    crop, rows = in_view(noisy).copy(), []
    for name in METHODS:
        widget = previewing(viewer, name)
        control = widget.fields[
            next(n for n in ("edge_scale", "tol", "sensitivity") if n in widget.fields.controls)
        ]
        (plain,) = side_by_side(lambda: ni.restore(crop, "two-phase"), repeats=5)
        waits = []
        for turn in range(7):

            def nudge(slider=control.slider, by=1 if turn % 2 else -1):
                slider.value += 3 * by

            waits.append(time_to_update(widget, nudge, final=name == "two-phase"))
        what = "final result" if name == "two-phase" else "first picture"
        rows.append((f"`{name}`", what, median_and_worst(waits), f"{statistics.median(waits) / plain:.2f}×"))
    table(
        ("method", "until the", "ms, median (worst)", "against plain `two-phase`"),
        rows,
        name="viewer-preview",
    )
    viewer.close()


@timed
def blocking(data):
    rows = []
    for tiles in (1, 8):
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
    table(
        ("longest pause, ms", "while solving", "while adding the layers", "while updating them"),
        rows,
        name="viewer-pauses",
    )


def hot_frame():
    """4096² pixels of counts with 100,000 hot ones, none of which touch."""
    rng = np.random.default_rng(0)
    frame = rng.poisson(500, (4096, 4096)).astype(np.uint16)
    rows, columns = np.unravel_index(rng.choice(1024**2, 100_000, replace=False), (1024, 1024))
    frame[4 * rows, 4 * columns] += rng.integers(400, 3000, len(rows), np.uint16)
    return frame


def seconds_until(action, condition=lambda: True):
    started = time.perf_counter()
    action()
    wait_until(condition)
    return time.perf_counter() - started


def open_review(widget):
    """The seconds until a new Review dock has listed the repairs and painted its gallery."""
    started = time.perf_counter()
    widget.review_button.native.click()
    review = open_widgets()[-1]
    wait_until(lambda: review.browser.listing is not None and not review.browser.runner.busy)
    review.browser.gallery.grab()
    return review, time.perf_counter() - started


def answers(review, key, repeats=21):
    """Milliseconds from a key until the layers, the markers and the gallery have followed: median and worst."""
    times = []
    for _ in range(repeats):
        if key != "next":
            seconds_until(review.buttons["next"].native.click)
        waited = seconds_until(review.buttons[key].native.click)
        times.append(waited + seconds_until(review.browser.gallery.grab))
    return median_and_worst(times)


@timed
def review(data):
    neutron, rows = data.real("neutron_edge_8"), []
    scenes = {
        "one frame of 4096²": hot_frame(),
        "16 neutron frames of 600²": np.tile(neutron, (2, 1, 1)),
        "800 of them, lazy": da.from_array(neutron, (1, -1, -1))[np.arange(800) % 8].rechunk((1, -1, -1)),
    }
    for title, image in scenes.items():
        viewer = napari.Viewer()
        viewer.add_image(image)
        widget = dock(viewer, "auto")
        viewer.fit_to_view()
        for _ in range(2):  # the first run loads the kernels
            clicked = seconds_until(widget.run_button.native.click, lambda w=widget: not w.runner.busy)
        solved = widget.result().review.result.report.seconds
        dialog, opened = open_review(widget)
        rows.append((
            title, f"{len(dialog.browser.listing.order):,}", solved, clicked, opened, f"{opened / clicked:.2f}×",
            answers(dialog, "next"), answers(dialog, "reject"),
        ))  # fmt: skip
        viewer.close()
    header = (
        "layer",
        "repairs listed",
        "solve, s",
        "Restore, s",
        "open Review, s",
        "against Restore",
        "step, ms",
        "reject, ms",
    )
    table(header, rows, name="viewer-review")


if __name__ == "__main__":
    main(__doc__, agreement, preview, blocking, review)
