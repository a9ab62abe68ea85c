"""Save and load a widget's settings, and copy its last run as Python."""

from pathlib import Path

import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog

from ...files.recipes import Recipe, load_recipe, python_call
from ...images.lazy import is_lazy
from ...images.tiles import Box
from ...methods.catalogue import METHODS
from ...samples import METADATA_KEY
from ..layers.restorations import RESTORED, Restoration
from ..layers.sources import pixels_of
from ..parts.dialogs import ask_where_to_save
from ..parts.layout import row
from .host import Host


def _slices(box: Box) -> str:
    return ", ".join(f"{side.start}:{side.stop}" for side in box)


def script_for(run: Restoration) -> str:
    """Python for napari's console that leaves the run's pixels in `restored`."""
    layer, report = run.source.layer, run.review.result.report
    method, values = METHODS.named(report.method), report.parameters
    lines = ["import numpy as np", "import napari_impulse as ni", ""]
    lines.append(f"image = viewer.layers[{layer.name!r}].data" + ("[0]" if layer.multiscale else ""))
    if is_lazy(pixels_of(layer)) and not run.review.parts.lazy:
        lines.append("image = np.asarray(image)")
    elif layer.multiscale and not is_lazy(pixels_of(layer)):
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
        lines.append(f"record = viewer.layers[{run.layers[RESTORED].name!r}].metadata[{METADATA_KEY!r}]")
    return "\n".join(lines + body) + "\n"


class RecipePanel:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.save_button = host.button("Save recipe", "Save these settings as JSON.", self._save)
        self.load_button = host.button("Load recipe", "Load settings from JSON.", self._load)
        self.copy_button = host.button("Copy as Python", "Copy code that repeats the last run.", self._copy)
        self.native = row(self.save_button, self.load_button, self.copy_button)

    def _save(self) -> None:
        host = self._host
        chosen = host.fields.chosen_layers()
        recipe = Recipe.of(
            host.method, host.fields.settings() | {name: pixels_of(layer) for name, layer in chosen.items()}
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
        target.fields.adopt(recipe.parameters)
        if "psf" in target.fields.controls:
            target.fields["psf"].value = None
        if "psf" in recipe.parameters:
            notes = {METADATA_KEY: {"overlay": True}}
            options = {"name": f"{Path(path).stem} psf", "rgb": False, "visible": False, "metadata": notes}
            target.fields["psf"].value = host.viewer.add_image(
                np.asarray(recipe.parameters["psf"]), **options
            )
        lacking = " and ".join(parameter.name.replace("_", " ") for parameter in recipe.lacking)
        gaps = [f"Choose the {lacking} again, which a result does not store."] * bool(lacking)
        target.status.say(" ".join([f"Loaded {Path(path).name}.", *gaps, *recipe.warnings]))

    def _copy(self) -> None:
        run = self._host.result()
        QApplication.clipboard().setText(script_for(run))
        limits = [
            f"It needs your function {value!r} to be defined."
            for value in run.review.result.report.parameters.values()
            if callable(value)
        ]
        if run.review.verdicts or run.notes["regions"]:
            limits.append("It repeats the last run alone, without your edits or other regions.")
        self._host.status.say(
            "Copied. In napari's console, it leaves the result in `restored`.", " ".join(limits)
        )
