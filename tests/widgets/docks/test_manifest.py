from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest

import napari_impulse
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.methods.published import FromPaper
from napari_impulse.widgets.parts.lifetime import open_widgets
from napari_impulse.widgets.parts.tabs import is_in_sight
from napari_impulse.widgets.tools.host import Host

MANIFEST = PluginManifest.from_file(Path(napari_impulse.__file__).with_name("napari.yaml"))
WIDGETS = [widget.display_name for widget in MANIFEST.contributions.widgets]


def titles(menu):
    menu.aboutToShow.emit()
    return {action.text(): action for action in menu.actions() if action.text() not in ("", "Empty")}


def filter_menu(viewer):
    return titles(titles(viewer.window.layers_menu)["Filter"].menu())


def test_the_filter_menu_leads_to_every_widget(viewer):
    MANIFEST.validate_imports()
    entries = filter_menu(viewer)
    assert next(iter(entries)).startswith("Restore")
    assert {"Add noise (Impulse)", "Detect (Impulse)"} < entries.keys()
    opened, methods = {}, {}
    for entry in entries.values():
        for title, action in titles(entry.menu()).items() if entry.menu() else [(entry.text(), entry)]:
            action.trigger()
            opened[title] = open_widgets()[-1]
            if isinstance(opened[title], Host):
                methods[title] = opened[title].method
    assert len(set(map(type, opened.values()))) == len(WIDGETS) - 1, "Remove hot pixels opens Restore"
    assert set(methods.values()) == set(METHODS.values())
    solvers = titles(entries["Solvers from the papers (Impulse)"].menu())
    from_papers = {method for method in METHODS.values() if issubclass(method, FromPaper)}
    assert {methods[title] for title in solvers if title in methods} == from_papers
    assert methods["Wu, Su and Zhang: TSGV (Impulse)"].name == "tsgv"


def test_choosing_an_entry_again_raises_its_tab(viewer, qtbot):
    def choose(name):
        filter_menu(viewer)[f"{name} (Impulse)"].trigger()
        qtbot.wait(10)
        return [widget for widget in open_widgets() if widget.viewer is viewer and is_in_sight(widget)]

    first = {name: choose(name) for name in ("Add noise", "Detect", "Restore")}
    for name in ("Add noise", "Detect", "Detect", "Restore"):
        assert choose(name) == first[name] and len(first[name]) == 1


def test_one_entry_puts_fr_bnc_and_btc_on_one_plot(viewer, qtbot):
    viewer.open_sample("napari-impulse", "noisy_photo")
    experiments = titles(filter_menu(viewer)["Experiments from the papers (Impulse)"].menu())
    next(action for title, action in experiments.items() if "FR, BNC and BTC" in title).trigger()
    widget = open_widgets()[-1]
    qtbot.waitUntil(lambda: not widget.runner.busy, timeout=120_000)
    plot = widget.convergence.plot
    assert [curve.name() for curve in plot.curves] == ["FR", "BNC", "BTC"]
    assert is_in_sight(plot) and plot.native.getAxis("left").logMode


def test_docks_share_a_place_and_fit_a_small_screen(viewer, dock, qtbot):
    window = viewer.window._qt_window
    viewer.window.resize(1366, 768)
    widgets = [dock(name) for name in ("Restore", "Compare", "Review", "Add noise")]
    widgets[0].folder_button.native.click()
    qtbot.wait(10)
    assert len(window.tabifiedDockWidgets(widgets[0].native.parent())) == 4
    # Widgets of other tests' viewers may still await collection.
    in_sight = [is_in_sight(widget) for widget in open_widgets() if widget.viewer is viewer]
    assert window.height() == 768 and in_sight == [False] * 4 + [True]
    viewer.window.resize(1300, 900)


@pytest.mark.parametrize("name", [name for name in WIDGETS if name != "Review"])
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
