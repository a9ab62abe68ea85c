"""Save and load a widget's settings, and copy its last run as Python."""

from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog

from ...files.recipes import Recipe, load_recipe, python_call
from ...images.lazy import is_lazy
from ...images.tiles import Box
from ...runtime.method import Method
from ...samples import METADATA_KEY
from ..layers.sources import pixels_of
from ..parts.layout import button, row
from .host import Host
from .inspector import Finished, Inspector


def ask_where_to_save(parent: Any, title: str, name: str) -> Path | None:
    """The dialog asks before it names a file that exists."""
    suffix = Path(name).suffix
    path, _ = QFileDialog.getSaveFileName(parent, title, name, f"{suffix[1:].upper()} (*{suffix})")
    return Path(path) if path else None


def _slices(box: Box) -> str:
    return ", ".join(f"{side.start}:{side.stop}" for side in box)


def script_for(method: type[Method], run: Finished) -> str:
    """Python for napari's console that leaves the restored layer's pixels in `restored`."""
    layer, values = run.source.layer, run.result.report.parameters
    lines = ["import numpy as np", "import napari_impulse as ni", ""]
    lines.append(f"image = viewer.layers[{layer.name!r}].data" + ("[0]" if layer.multiscale else ""))
    if layer.multiscale and not is_lazy(pixels_of(layer)):
        lines += ["import dask.array as da", "image = da.from_array(image, name=False)"]
    fetch = {name: f"record['report'].parameters[{name!r}]" for name in values}
    if "region" not in run.notes:
        body = ["restored = " + python_call(method, values, "image", fetch) + ".image"]
    else:
        region, (outer, inner) = run.notes["region"], run.notes["context"]
        fetch |= {name: f"record['aligned'][{name!r}]" for name in run.notes["aligned"]}
        call = python_call(method, values, f"image[{_slices(outer)}]", fetch)
        part, target = f"part[{_slices(inner)}]", f"restored[{_slices(region.box)}]"
        body = [f"part = np.asarray({call}.image)", "restored = np.array(image)"]
        body.append(
            f"{target} = "
            + (part if region.inside is None else f"np.where(record['region'].inside, {part}, {target})")
        )
    if any("record[" in line for line in body):
        lines.append(f"record = viewer.layers[{run.layers['restored'].name!r}].metadata[{METADATA_KEY!r}]")
    return "\n".join(lines + body) + "\n"


class RecipePanel:
    def __init__(self, host: Host, inspector: Inspector) -> None:
        self._host, self._inspector = host, inspector
        self.save_button = button(
            "Save recipe", "Save these settings as JSON.", lambda: host.attempt(self._save)
        )
        self.load_button = button("Load recipe", "Load settings from JSON.", lambda: host.attempt(self._load))
        self.copy_button = button(
            "Copy as Python", "Copy code that repeats the last run.", lambda: host.attempt(self._copy)
        )
        self.native = row(self.save_button, self.load_button, self.copy_button)

    def _save(self) -> None:
        host = self._host
        chosen = host.form.chosen_layers()
        recipe = Recipe.of(
            host.method, host.form.settings() | {name: pixels_of(layer) for name, layer in chosen.items()}
        )
        if path := ask_where_to_save(host.native, "Save recipe", f"{host.method.name}.json"):
            recipe.save(path)
            left_out = " and ".join(
                name.replace("_", " ") for name in chosen if name not in recipe.parameters
            )
            host.status.say(
                f"Saved {path.name}.",
                f"The {left_out} belongs to one image, and is not in it." if left_out else "",
            )

    def _load(self) -> None:
        host = self._host
        path, _ = QFileDialog.getOpenFileName(host.native, "Load recipe", "", "JSON (*.json);;All files (*)")
        if not path:
            return
        recipe, target = load_recipe(path), host
        if recipe.method is not host.method:
            target = host.viewer.window.add_plugin_dock_widget("napari-impulse", recipe.method.title)[1]
            host.status.say(f"That recipe is for {recipe.method.title}, so it went to that widget.")
        target.form.adopt(recipe.parameters)
        if "psf" in target.form.controls:
            target.form["psf"].value = None
        if "psf" in recipe.parameters:
            notes = {METADATA_KEY: {"overlay": True}}
            options = {"name": f"{Path(path).stem} psf", "rgb": False, "visible": False, "metadata": notes}
            target.form["psf"].value = host.viewer.add_image(np.asarray(recipe.parameters["psf"]), **options)
        target.status.say(f"Loaded {Path(path).name}.")

    def _copy(self) -> None:
        host = self._host
        if self._inspector.last is None:
            raise ValueError("There is no run to copy yet; click Restore first.")
        QApplication.clipboard().setText(script_for(host.method, self._inspector.last))
        host.status.say("Copied. In napari's console, it leaves the result in `restored`.")
