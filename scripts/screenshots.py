"""Regenerates the pictures in docs/images from the real viewer, at the size of a small laptop's screen.

With no display, run it under xvfb-run -a -s "-screen 0 1366x768x24".
Given a folder, it puts every step there in both themes instead, to be looked through.
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QApplication, QFileDialog
from skimage import data

import napari_impulse as ni
from napari_impulse import samples
from napari_impulse.review.part import SUSPECTS
from napari_impulse.widgets.docks import menu
from napari_impulse.widgets.parts.lifetime import open_widgets

FOLDER = Path(__file__).resolve().parents[1] / "docs/images"
SCREEN = (1366, 768)


class Stage:
    """A real viewer, with the steps that every picture needs."""

    def __init__(self, everything_to: Path | None = None) -> None:
        self.viewer = napari.Viewer()
        self._everything_to = everything_to
        self.viewer.window.resize(*SCREEN)

    def dock(self, name: str) -> Any:
        widget = self.viewer.window.add_plugin_dock_widget("napari-impulse", name)[1]
        self.settle()
        self.viewer.fit_to_view()
        return widget

    def clear(self) -> None:
        for widget in open_widgets():
            self.viewer.window.remove_dock_widget(widget.native)
        self.viewer.layers.clear()

    def settle(self) -> None:
        """Run the event loop until nothing has been at work for half a second."""
        quiet_since = time.monotonic()
        while time.monotonic() - quiet_since < 0.5:
            started = time.monotonic()
            QApplication.processEvents()
            working = QThreadPool.globalInstance().activeThreadCount() or time.monotonic() - started > 0.1
            if working or any(widget.runner.busy for widget in open_widgets()):
                quiet_since = time.monotonic()
            time.sleep(0.01)

    def click(self, button: Any) -> Any:
        """Click a button, wait for its work, and return the dock that was opened last."""
        button.native.click()
        self.settle()
        return open_widgets()[-1]

    def shoot(self, name: str, theme: str | None = "dark") -> None:
        """Save a screenshot. One without a theme is not in the tutorials, and is saved only to a given folder."""
        for shown_theme in ("light", "dark") if self._everything_to else filter(None, [theme]):
            self.viewer.theme = shown_theme
            self.settle()
            picture = Image.fromarray(self.viewer.window.screenshot(flash=False)).convert("RGB")
            path = (
                self._everything_to / f"{name}-{shown_theme}.png"
                if self._everything_to
                else FOLDER / f"{name}.webp"
            )
            picture.save(path, quality=70)


def shoot_teaching(stage: Stage, review: Any) -> None:
    """Reject some of the erased foci, and confirm some hot pixels."""
    browser = review.browser
    browser.tabs.setCurrentIndex(0)
    for size, button in (("2 px or more", "reject"), ("1 px", "confirm")):
        browser.filters.size.setCurrentText(size)
        browser.step(1)
        browser.selection.extend_to(browser.listing.order[3])
        stage.click(review.buttons[button])
    stage.click(review.teacher.button)
    stage.click(review.buttons["next"])
    stage.shoot("teach")
    stage.click(review.teacher.apply_button)
    stage.shoot("taught", None)


def shoot_review(stage: Stage) -> None:
    stage.viewer.open_sample("napari-impulse", "spots")
    widget = stage.dock("Restore")
    stage.shoot("open", None)
    widget.preview.switch.value = True
    stage.shoot("preview-rings", None)
    for _ in range(2):  # the first run's time includes loading the kernels
        stage.click(widget.run_button)
    stage.shoot("restore")
    widget.sections["Channels"].expand()
    stage.shoot("channels", None)
    review = stage.click(widget.review_button)
    for name in ("next", "reject", "next"):
        stage.click(review.buttons[name])
    stage.shoot("review")
    review.browser.filters.group.setCurrentIndex(SUSPECTS)
    stage.click(review.buttons["next"])
    stage.shoot("suspects", None)
    review.browser.filters.clear()
    review.browser.tabs.setCurrentIndex(3)
    stage.shoot("more", None)
    stage.click(review.buttons["undo"])
    shoot_teaching(stage, review)
    review.browser.tabs.setCurrentIndex(1)
    review.least_score.value = 10
    stage.shoot("table", None)
    review.browser.tabs.setCurrentIndex(2)
    stage.viewer.dims.set_point(0, 4)
    stage.viewer.fit_to_view()
    stage.shoot("counts", "light")


def shoot_folder(stage: Stage) -> None:
    with tempfile.TemporaryDirectory() as temporary, contextlib.chdir(temporary):
        folder = Path("cells")
        stack = np.stack([pixels for pixels, *_ in samples.spots()], axis=1)
        for number, frame in enumerate(stack):
            image = ni.StoredImage(frame, "CYX", (1, 0.1, 0.1), (None, "µm", "µm"), ("nuclei", "foci"))
            ni.write(folder / f"well_{number + 1}.ome.tif", image)
        stage.viewer.open(folder / "well_1.ome.tif", plugin="napari-impulse")
        batch = stage.click(stage.dock("Restore").folder_button)
        batch.source.line_edit.value = folder.name
        stage.click(batch.run_button)
        batch.table.selectRow(1)
        stage.viewer.layers.clear()
        review = stage.click(batch.review_button)
        for name in ("next", "reject"):
            stage.click(review.buttons[name])
        stage.shoot("folder-review", None)
        with mock.patch.object(QFileDialog, "getSaveFileName", lambda *arguments: (arguments[2], "")):
            stage.click(review.saver.button)
        batch.native.parent().raise_()
        stage.shoot("folder", "light")


def shoot_tuning(stage: Stage) -> None:
    stage.viewer.open_sample("napari-impulse", "noisy_colour")
    widget = stage.dock("TSGV")
    stage.viewer.scene.camera.zoom *= 2.5
    widget.preview.switch.value = True
    stage.shoot("preview")
    widget.sections["Sweep"].expand()
    widget.sweep.ends.value = (0.04, 0.4)
    widget.sweep.count.value = 5
    stage.click(widget.sweep.run_button)
    stage.shoot("sweep")


def shoot_compare(stage: Stage) -> None:
    stage.viewer.open_sample("napari-impulse", "noisy_photo")
    menu.bnc_btc()
    stage.settle()
    stage.shoot("rules")
    compare = open_widgets()[-1]
    stage.click(compare.grid_button)
    stage.clear()

    stage.viewer.add_image(data.camera()[60:316, 130:386], name="camera")
    stage.dock("Add noise")(salt_pepper=0.5, blur="average").result()
    compare = stage.dock("Compare")
    for method in ("median", "two-phase", "tv-l1", "tv-scad", "nndcl1", "l0tv", "auto"):
        compare.add_variant(method, method)
    compare().result()
    compare.convergence.up.value = "PSNR"
    compare.convergence.across.value = "seconds"
    stage.shoot("compare", "light")
    stage.click(compare.grid_button)


def shoot_inspect(stage: Stage) -> None:
    stage.viewer.add_image(data.coins(), name="coins")
    stage.dock("Add noise")(salt_pepper=0, random_valued=0.03).result()
    widget = stage.dock("Two-phase")
    widget.sections["Inspect"].expand()
    stage.click(widget.run_button)
    widget.inspector.threshold.value = 60
    stage.viewer.scene.camera.zoom *= 3
    stage.settle()
    widget.sections["Settings"].ensureWidgetVisible(widget.inspector.caption)
    stage.shoot("inspect", "light")


if __name__ == "__main__":
    stage = Stage(Path(sys.argv[1]) if sys.argv[1:] else None)
    for scene in (shoot_review, shoot_folder, shoot_tuning, shoot_compare, shoot_inspect):
        scene(stage)
        stage.clear()
    stage.viewer.theme = "dark"
    stage.viewer.close()
