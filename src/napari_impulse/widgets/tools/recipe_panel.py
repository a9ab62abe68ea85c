"""Save and load a widget's settings as a profile, and copy its last run as Python."""

from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog

from ...files.recipes import OF_THE_SENSOR, Recipe, load_recipe, python_call
from ...images.lazy import is_lazy
from ...images.tiles import Box
from ...methods.catalogue import METHODS
from ...samples import METADATA_KEY
from ..layers import appearance
from ..layers.restorations import RESTORED, Restoration
from ..layers.sources import notes, pixels_of
from ..parts.dialogs import ask_where_to_save
from ..parts.layout import row
from ..parts.wording import label_of
from .host import Host


def _slices(box: Box) -> str:
    return ", ".join(f"{side.start}:{side.stop}" for side in box)


def script_for(run: Restoration) -> str:
    """Return Python for napari's console that leaves the run's pixels in `restored`."""
    layer = run.source.layer
    report = run.review.result.report
    method = METHODS.named(report.method)
    values = report.parameters
    lines = ["import numpy as np", "import napari_impulse as ni", ""]
    lines.append(f"image = viewer.layers[{layer.name!r}].data" + ("[0]" if layer.multiscale else ""))
    if is_lazy(pixels_of(layer)) and not run.review.parts.lazy:
        lines.append("image = np.asarray(image)")
    elif layer.multiscale and not is_lazy(pixels_of(layer)):
        lines += ["import dask.array as da", "image = da.from_array(image, name=False)"]
    fetch = {name: f"record['report'].parameters[{name!r}]" for name in values}
    if "channels" in values:
        body = ["restored = ni.restore(image, record['report'].method, **record['report'].parameters).image"]
    elif "region" not in run.notes:
        body = ["restored = " + python_call(method, values, "image", fetch) + ".image"]
    else:
        region = run.notes["region"]
        outer, inner = run.notes["context"]
        fetch |= {name: f"record['aligned'][{name!r}]" for name in run.notes["aligned"]}
        call = python_call(method, values, f"image[{_slices(outer)}]", fetch)
        part = f"part[{_slices(inner)}]"
        target = f"restored[{_slices(region.box)}]"
        body = [f"part = np.asarray({call}.image)", "restored = np.array(image)"]
        if region.inside is not None:
            part = f"np.where(record['region'].inside, {part}, {target})"
        body.append(f"{target} = {part}")
    if any("record[" in line for line in body):
        lines.append(f"record = viewer.layers[{run.layers[RESTORED].name!r}].metadata[{METADATA_KEY!r}]")
    return "\n".join(lines + body) + "\n"


def _contents(profile: Recipe) -> str:
    """Return what a profile holds beside plain settings, as the end of a sentence."""
    nouns = {"dark_frame": "a dark frame", "defects": "a defect map", "taught": "what was taught"}
    held = [noun for name, noun in nouns.items() if name in profile.parameters]
    if count := len(profile.channels):
        held.append(f"settings for {count} channel{'s' * (count > 1)}")
    if len(held) > 1:
        return f", with {', '.join(held[:-1])} and {held[-1]}"
    return f", with {held[0]}" if held else ""


def _add_hidden(viewer: Any, pixels: np.ndarray, name: str) -> Any:
    """Add a layer for one of a profile's images, without changing which layers are selected."""
    selected = list(viewer.layers.selection)
    options = {
        "name": name,
        "visible": False,
        "metadata": {METADATA_KEY: {"overlay": True, "of_profile": True}},
    }
    if pixels.dtype == bool:
        colours = appearance.label_colours(appearance.YELLOW)
        layer = viewer.add_labels(pixels.astype(np.uint8), colormap=colours, **options)
    else:
        layer = viewer.add_image(pixels, rgb=False, **options)
    viewer.layers.selection = selected
    return layer


def _choose_images(host: Host, profile: Recipe, stem: str) -> None:
    """Choose the profile's images as layers, in place of those of the profile before."""
    for name in ("psf", *OF_THE_SENSOR):
        if name not in host.fields.controls:
            continue
        control = host.fields[name]
        # A blur belongs to the settings, whereas a recipe may have been meant for the user's own dark frame.
        if name == "psf" or (control.value is not None and notes(control.value).get("of_profile")):
            control.value = None
        if name in profile.parameters:
            pixels = np.asarray(profile.parameters[name])
            control.value = _add_hidden(host.viewer, pixels, f"{stem} {label_of(name)}")


class RecipePanel:
    def __init__(self, host: Host) -> None:
        self._host = host
        tooltip = (
            "Save the settings, with those of each channel, the dark frame, the defects and what was taught."
        )
        self.save_button = host.button("Save profile", tooltip, self._save)
        tooltip = "Load a profile or a recipe, or the settings that a result was made with."
        self.load_button = host.button("Load profile", tooltip, self._load)
        self.copy_button = host.button("Copy as Python", "Copy code that repeats the last run.", self._copy)
        self.native = row(self.save_button, self.load_button, self.copy_button)

    def _save(self) -> None:
        host = self._host
        profile = host.profile()
        if path := ask_where_to_save(host.native, "Save profile", f"{host.method.name}.json"):
            profile.save(path)
            left_out = " and ".join(label_of(parameter.name) for parameter in profile.missing_images)
            host.status.say(
                f"Saved {path.name}{_contents(profile)}.",
                f"The {left_out} belongs to one image, and is not in it." if left_out else "",
            )

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self._host.native, "Load profile", "", "JSON (*.json);;All files (*)"
        )
        if path:
            self.load(Path(path))

    def load(self, path: Path) -> None:
        """Show the profile at `path` in this dock, or else in that of its method."""
        profile = load_recipe(path)
        host = target = self._host
        if not host.take_method(profile.method):
            target = host.viewer.window.add_plugin_dock_widget("napari-impulse", profile.method.title)[1]
            target.take_method(profile.method)
            host.status.say(f"That profile is for {profile.method.title}, so it went to that widget.")
        target.fields.adopt(profile.parameters)
        target.by_channel.value = profile.channels
        _choose_images(target, profile, path.stem)
        chosen = target.fields.chosen_layers()
        gaps = list(profile.warnings)
        if lacking := [
            label_of(parameter.name) for parameter in profile.missing_images if parameter.name not in chosen
        ]:
            gaps.append(f"Choose the {' and '.join(lacking)} again, which {path.name} does not hold.")
        if kept := [label_of(name) for name in chosen if name not in profile.parameters]:
            gaps.append(f"Your choice of {' and '.join(kept)} stays.")
        target.status.say(f"Loaded {path.name}{_contents(profile)}.", " ".join(gaps))

    def _copy(self) -> None:
        run = self._host.result()
        QApplication.clipboard().setText(script_for(run))
        limits = [
            f"It needs your function {value!r} to be defined."
            for value in run.review.result.report.parameters.values()
            if callable(value)
        ]
        if run.review.decisions or run.notes["regions"]:
            limits.append("It repeats the last run alone, without your edits or other regions.")
        self._host.status.say(
            "Copied. In napari's console, it leaves the result in `restored`.", " ".join(limits)
        )
