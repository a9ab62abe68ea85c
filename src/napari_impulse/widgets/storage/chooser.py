"""Lists the scenes and datasets of a file that has several, and opens those that are ticked.

It does not wait for an answer, since scripts open files through the same reader.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QListWidgetItem, QVBoxLayout

from ...files.picture import Stored
from ...samples import LayerData
from ..layers.restorations import restorations_of
from ..layers.sources import notes
from ..parts.layout import Message
from ..parts.runner import describe_error

SCENE_PITCH = 1.05
"""How far a scene's neighbour starts from its own start, in its widths."""
_AXES = {"C": "channels", "T": "times", "Z": "slices"}

SceneReader = Callable[[list[int], float], LayerData]
"""From the numbers of scenes, and where the first is to start, to their layers."""


def _title(number: int, stored: Stored) -> str:
    name = stored.name or f"scene {number}"
    if stored.fault:
        return f"{name}: {stored.fault}"
    others = [
        f"{size:,} {_AXES.get(letter, 'planes')}"
        for letter, size in zip(stored.axes, stored.pixels.shape, strict=True)
        if letter not in "YXS" and size > 1
    ]
    return f"{name}: " + ", ".join([f"{stored.size('X')} × {stored.size('Y')}", *others])


class SceneChooser(QDialog):
    def __init__(
        self, viewer: Any, path: Path, scenes: list[Stored], opened: list[int], read_scenes: SceneReader
    ) -> None:
        super().__init__(viewer.window._qt_window)
        self._viewer = viewer
        self._path = path
        self._read_scenes = read_scenes
        self.setWindowTitle(f"Scenes of {path.name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.message = Message(
            f"{path.name} holds {len(scenes)} images. Tick those that you want in the viewer."
        )
        self.scenes = QListWidget(minimumWidth=380)
        for number, stored in enumerate(scenes):
            item = QListWidgetItem(_title(number, stored), self.scenes)
            item.setCheckState(Qt.CheckState.Checked if number in opened else Qt.CheckState.Unchecked)
            if stored.fault:
                item.setFlags(Qt.ItemFlag.NoItemFlags)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.apply)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for part in (self.message, self.scenes, buttons):
            layout.addWidget(part)

    def _layers(self) -> list[Any]:
        from_files = (layer for layer in self._viewer.layers if "file" in notes(layer))
        return [layer for layer in from_files if notes(layer)["file"].path == self._path]

    def _close_others(self, ticked: set[int]) -> None:
        """Remove the layers of the scenes that are not ticked, except those that have results."""
        busy = {
            notes(layer)["file"].scene for layer in self._layers() if restorations_of(self._viewer, layer)
        }
        for layer in self._layers():
            if notes(layer)["file"].scene not in ticked | busy and "report" not in notes(layer):
                self._viewer.layers.remove(layer)

    def apply(self) -> None:
        """Open the ticked scenes, and close the others."""
        items = (self.scenes.item(number) for number in range(self.scenes.count()))
        ticked = {number for number, item in enumerate(items) if item.checkState() == Qt.CheckState.Checked}
        self._close_others(ticked)
        layers = self._layers()
        spans = (layer.extent.world[:, -1] for layer in layers)
        left = max((start + SCENE_PITCH * (end - start) for start, end in spans), default=0.0)
        try:
            if new := sorted(ticked - {notes(layer)["file"].scene for layer in layers}):
                for data, options, _ in self._read_scenes(new, float(left)):
                    self._viewer.add_image(data, **options)
        except (ValueError, OSError) as error:
            return self.message.complain(describe_error(error))
        self._viewer.fit_to_view()
        self.accept()


def offer_scenes(
    viewer: Any, path: Path, scenes: list[Stored], opened: list[int], read_scenes: SceneReader
) -> None:
    """Show the chooser, in place of that of an earlier file."""
    for earlier in viewer.window._qt_window.findChildren(SceneChooser):
        earlier.close()
    chooser = SceneChooser(viewer, path, scenes, opened, read_scenes)
    chooser.show()
    if len(opened) > 1:
        # napari fits the view to the first layer alone, and adds the layers only after the reader has returned.
        QTimer(chooser, singleShot=True, timeout=lambda: viewer.fit_to_view()).start(0)
