"""Regenerates the pictures in docs/images from the real viewer.

With no display, run it under xvfb-run -a -s "-screen 0 1600x1000x24".
"""

import time
from pathlib import Path
from typing import Any

import napari
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QScrollArea
from skimage import data

FOLDER = Path(__file__).resolve().parents[1] / "docs/images"


class Stage:
    def __init__(self) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1400, 900)
        self.widget: Any = None

    def dock(self, name: str) -> Any:
        if self.widget is not None:
            self.viewer.window.remove_dock_widget(self.widget.native)
        frame, self.widget = self.viewer.window.add_plugin_dock_widget("napari-impulse", name)
        self.settle()
        frame.parent().resizeDocks([frame], [400], Qt.Orientation.Horizontal)
        self.settle()
        self.viewer.fit_to_view()
        return self.widget

    def settle(self) -> None:
        owners = [self.widget, *(getattr(self.widget, name, None) for name in ("preview", "inspector"))]
        quiet_since = time.monotonic()
        while time.monotonic() - quiet_since < 0.4:
            QApplication.processEvents()
            time.sleep(0.005)
            if any(owner is not None and owner.runner.busy for owner in owners):
                quiet_since = time.monotonic()

    def click(self, button: Any) -> None:
        button.native.click()
        self.settle()

    def shoot(self, name: str, showing: Any = None) -> None:
        self.settle()
        if showing is not None:
            self.widget.native.findChild(QScrollArea).ensureWidgetVisible(showing)
            self.settle()
        picture = Image.fromarray(self.viewer.window.screenshot(flash=False)).convert("RGB")
        picture.save(FOLDER / f"{name}.webp", quality=88)


def restoring(stage: Stage) -> None:
    stage.viewer.open_sample("napari-impulse", "noisy_photo")
    widget = stage.dock("Restore")
    for _ in range(2):  # the first run's time includes loading the kernels
        stage.click(widget.run_button)
    stage.viewer.canvas.grid.enabled, stage.viewer.canvas.grid.stride = True, -1
    stage.viewer.canvas.grid.shape = (2, 2)
    for layer in stage.viewer.layers:
        layer.visible = layer.name_overlay.visible = True
    stage.viewer.fit_to_view()
    stage.shoot("restore")
    stage.viewer.canvas.grid.reset()


def tuning(stage: Stage) -> None:
    stage.viewer.open_sample("napari-impulse", "noisy_colour")
    widget = stage.dock("TSGV")
    stage.viewer.scene.camera.zoom *= 2.5
    widget.preview.switch.value = True
    stage.shoot("preview")
    widget.sections["Sweep"].expand(animate=False)
    widget.sweep.ends.value = 0.04, 0.4
    stage.click(widget.sweep.run_button)
    stage.shoot("sweep")
    stage.viewer.layers.remove(widget.sweep.layer)
    stage.click(stage.dock("Compare").run_button)
    stage.shoot("compare")
    stage.click(stage.widget.grid_button)


def inspecting(stage: Stage) -> None:
    stage.viewer.theme = "light"
    stage.viewer.add_image(data.coins(), name="coins")
    noise = stage.dock("Add noise")
    noise.form.adopt({"random_valued": 0.03, "seed": 0})
    stage.click(noise.run_button)
    widget = stage.dock("Two-phase")
    widget.form["noise"].value = "random-valued"
    widget.sections["Inspect"].expand(animate=False)
    stage.click(widget.run_button)
    widget.inspector.threshold.value = 60
    stage.viewer.scene.camera.zoom *= 3
    stage.shoot("inspect", widget.inspector.caption)
    stage.viewer.theme = "dark"


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    stage = Stage()
    for scene in (restoring, tuning, inspecting):
        scene(stage)
        stage.viewer.layers.clear()
    stage.viewer.close()
