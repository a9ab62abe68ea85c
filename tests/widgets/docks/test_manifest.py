from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest

import napari_impulse
from napari_impulse.methods.catalogue import METHODS

MANIFEST = PluginManifest.from_file(Path(napari_impulse.__file__).with_name("napari.yaml"))
WIDGETS = [widget.display_name for widget in MANIFEST.contributions.widgets]


def test_every_widget_is_in_the_filter_menu():
    MANIFEST.validate_imports()
    in_menu = [item.command for item in MANIFEST.contributions.menus["napari/layers/filter"]]
    assert in_menu == [widget.command for widget in MANIFEST.contributions.widgets]


def test_every_method_has_a_widget(dock):
    assert {getattr(dock(name), "method", None) for name in WIDGETS} >= set(METHODS.values())


@pytest.mark.parametrize("name", WIDGETS)
def test_each_widget_runs_at_its_defaults(viewer, dock, click, noisy, name):
    widget = dock(name)
    assert "Open an image first" in click(widget)
    viewer.add_image(noisy.image[:64, :64])
    status = click(widget)
    assert len(viewer.layers) > 1, status
    assert widget.body.minimumSizeHint().width() <= 375


@pytest.mark.parametrize("key", ["photo", "colour", "micrograph"])
def test_samples_open_and_restore(viewer, dock, click, key):
    (clean,) = viewer.open_sample("napari-impulse", key)
    (noisy,) = viewer.open_sample("napari-impulse", f"noisy_{key}")
    assert "PSNR" in click(dock("Restore"))
    restored = viewer.layers[f"{noisy.name} restored"].data
    assert napari_impulse.psnr(clean.data, restored) > napari_impulse.psnr(clean.data, noisy.data) + 15
    assert np.ndim(viewer.layers[f"{noisy.name} mask"].data) == 2
