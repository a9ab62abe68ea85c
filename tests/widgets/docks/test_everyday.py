"""The Restore panel: its status, its presets, and its profiles."""

import numpy as np
import pytest
from qtpy.QtWidgets import QAbstractButton, QApplication

import napari_impulse as ni
from napari_impulse.files.profiles import LEAVE_ALONE, load_profile, make_profile
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.widgets.docks import menu
from napari_impulse.widgets.parts.lifetime import open_widgets
from napari_impulse.widgets.parts.tabs import is_in_sight
from napari_impulse.widgets.tools.taught import set_taught, taught_in

NAMES = ("DAPI", "GFP", "brightfield")
TAUGHT = {"version": 1, "model": "a name", "real": [[0.0] * 11] * 2, "defective": []}


@pytest.fixture
def small_screen(viewer):
    viewer.window.resize(1366, 768)
    yield
    viewer.window.resize(1300, 900)


def open_channels(viewer, path, pixels):
    ni.write(path, ni.StoredImage(pixels, "CYX", (1, 1, 1), (None, None, None), NAMES))
    return viewer.open(path, plugin="napari-impulse")


def rows(widget):
    table = widget.channels.native
    return [
        [table.item(row, k).text() for k in range(table.columnCount())] for row in range(table.rowCount())
    ]


def test_no_button_moves_whatever_the_status_says(viewer, small_screen, dock, click, qtbot, spotted):
    viewer.add_image(np.concatenate([spotted, spotted]), channel_axis=0, name=list("abcdef"))
    widget = dock("Restore")

    def buttons():
        qtbot.wait(10)
        shown = [own for own in widget.native.findChildren(QAbstractButton) if own.isVisible()]
        shown = [own for own in shown if own is not widget.suggestion_button.native]
        return {own: (own.mapTo(widget.native, own.rect().topLeft()), own.size()) for own in shown}

    before = buttons()
    assert "Changed 30 pixels" in click(widget) and buttons() == before
    assert [row[:2] for row in rows(widget)] == [[name, "5"] for name in "abcdef"]
    status = widget.status
    status.say("Much was done. " * 40, "It may be wrong; pass spot_sigma=0.8. " * 20)
    assert buttons() == before and widget.suggestion_button.native.isVisible()
    assert status.height_of(status.text()) <= status.height() < 4 * status.fontMetrics().height()
    assert "Much was done" in status.text() and "It may be wrong" in status.text()
    status.linkActivated.emit("more")
    assert status.popup.toPlainText().split() == status.words.split()
    status.popup.close()


def test_a_suggested_setting_is_one_click_away(model, unshown, click, noisy):
    model.add_image(np.dstack([noisy.image[:40, :40]] * 3), rgb=False)
    widget = unshown("Restore")
    widget.status.complain("Left 3 suspects. A sensitivity of 2 repairs such spots.")
    assert widget.suggestion_button.text == "Set sensitivity to 2"
    widget.sensitivity.value = 3
    widget.status.complain("Left 3 suspects. A sensitivity of 2 repairs such spots.")
    assert widget.suggestion_button.native.isHidden()
    widget.sensitivity.value = 1
    assert "set channel axis to -1" in click(widget)
    click(widget, widget.suggestion_button)
    assert widget.channel_axis.value == -1 and widget.suggestion_button.native.isHidden()


def test_remove_hot_pixels_is_a_preset_of_the_open_panel(viewer, click, spotted):
    viewer.add_image(spotted, name="a")
    menu.auto()
    widget = open_widgets()[-1]
    widget.update(sensitivity=2, quality="best")
    menu.hot_pixels()
    assert [own for own in open_widgets() if own.viewer is viewer] == [widget]
    assert "polarity" in widget.asdict() and "quality" not in widget.asdict()
    assert widget.fields.folds["Deblurring"].isHidden()
    click(widget)
    expected = ni.restore(spotted, "hot-pixels", sensitivity=2).image
    np.testing.assert_array_equal(viewer.layers["a hot-pixels restored"].data, expected)
    widget.preset.value = "auto"
    assert widget.quality.value == "best"


def test_preview_and_sweep_ring_and_count_the_changes(viewer, small_screen, dock, click, qtbot, spotted):
    viewer.add_image(spotted, scale=(1, 2, 2))
    viewer.dims.set_point(0, 1)
    widget = dock("Remove hot pixels")
    widget.preview.switch.value = True
    qtbot.waitUntil(lambda: "would change 5 pixels" in widget.status.words, timeout=60_000)
    assert widget.preview.rings.layer.data.tolist() == [[1, 11, x] for x in range(8, 64, 12)]
    sweep = widget.sweep
    widget.sections["Sweep"].expand()
    sweep.ends.value, sweep.count.value = (0.01, 1), 2
    click(widget, sweep.run_button)
    changed = sweep.layer.data != spotted[1]
    assert list(sweep.count_plot.curve.yData) == changed.sum(axis=(1, 2, 3)).tolist()
    np.testing.assert_array_equal(sweep.rings.layer.data, np.argwhere(changed))
    qtbot.wait(10)
    plot = sweep.count_plot.native
    assert is_in_sight(sweep.count_plot) and plot.visibleRegion().boundingRect() == plot.rect()
    click(widget)
    assert not [layer.name for layer in viewer.layers if layer.name.endswith("changes")]


def test_a_saved_map_is_chosen_after_it_is_reopened(model, unshown, click, spotted, tmp_path):
    defects = np.zeros(spotted.shape[1:], np.uint8)
    defects[30, 30] = 1
    ni.write(tmp_path / "map.tif", defects)
    other = model.add_image(spotted[0], name="other")
    image = model.add_image(spotted, name="a")
    widget = unshown("Restore")
    (widget.defects.value,) = model.open(tmp_path / "map.tif", plugin="napari-impulse")
    assert widget.image.value is image
    assert widget().result().mask[:, 30, 30].all()
    widget.defects.value = other
    assert "'other' cannot be the defects" in click(widget)


def test_a_profile_carries_everything_to_another_panel(model, unshown, click, spotted, tmp_path, choose_file):
    spotted[:, 30, 30] = 230
    layers = open_channels(model, tmp_path / "a.ome.tif", spotted)
    widget = unshown("Remove hot pixels")
    dark = np.random.default_rng(1).poisson(100, (48, 64)).astype(np.uint16)
    widget.dark_frame.value = model.add_image(dark, name="dark")
    widget.defects.value = model.add_labels(np.pad([[1]], ((30, 17), (30, 33))))
    set_taught(model, TAUGHT)
    layers[1].name = "renamed"
    widget.channels.native.selectRow(1)
    widget.by_channel.form["polarity"].value = "dark"
    widget.channels.native.selectRow(2)
    assert widget.by_channel.form["polarity"].value is None
    widget.by_channel.leave_alone.value = True
    choose_file(path := tmp_path / "p.json")
    assert "a dark frame, a defect map, what was taught and settings for 2" in click(
        widget, widget.recipes.save_button
    )
    assert load_profile(path).channels == {"GFP": {"polarity": "dark"}, "brightfield": LEAVE_ALONE}

    widget.native.close()
    model.layers.clear()
    model.open(tmp_path / "a.ome.tif", plugin="napari-impulse")
    other = unshown("Restore")
    click(other, other.recipes.load_button)
    assert taught_in(model) == TAUGHT and other.taught.count.value == "2 examples"
    other.taught.forget.native.click()
    assert taught_in(model) is None
    other.profile().save(path)
    assert "Left brightfield alone" in click(other)
    expected = ni.restore(spotted, profile=path, channel_axis=0, channel_names=NAMES).image
    for name, plane in zip(NAMES[:2], expected, strict=False):
        np.testing.assert_array_equal(model.layers[f"{name} hot-pixels restored"].data, plane)
    assert [row[1::2] for row in rows(other)] == [["6", ""], ["1", "own settings"], ["", "left alone"]]

    model.add_image(spotted[0, :32])
    assert "sensor of 48 × 64" in click(other)


def test_leaving_a_channel_alone_takes_its_earlier_result_away(model, unshown, click, spotted, tmp_path):
    layers = open_channels(model, tmp_path / "a.ome.tif", spotted)
    widget = unshown("Restore")
    click(widget)
    widget.by_channel.value = {"GFP": LEAVE_ALONE}
    click(widget)
    assert "GFP restored" not in model.layers and "DAPI restored" in model.layers and layers[1].visible


def test_the_colours_of_a_photo_have_their_own_settings(model, unshown, click, colour_photo, tmp_path):
    image = ni.corrupt(colour_photo[:32, :40], salt_pepper=0.2, seed=0).image
    model.add_image(image, rgb=True, name="a")
    make_profile(METHODS["auto"], {}, {"green": LEAVE_ALONE}).save(tmp_path / "p.json")
    widget = unshown("Restore")
    widget.recipes.load(tmp_path / "p.json")
    assert widget.by_channel.channel.choices == ("red", "green", "blue")
    click(widget)
    restored = model.layers["a restored"].data
    assert (restored != image).any(axis=(0, 1)).tolist() == [True, False, True]
    click(widget, widget.recipes.copy_button)
    exec(QApplication.clipboard().text(), names := {"viewer": model})
    np.testing.assert_array_equal(names["restored"], restored)
    assert "green would differ" in click(widget, widget.sweep.run_button)


def test_the_chosen_dark_frame_is_mapped(model, unshown, click, spotted):
    dark = np.random.default_rng(1).poisson(100, spotted.shape[1:]).astype(np.uint16)
    dark[30, 30] = 900
    image = model.add_image(spotted)
    widget = unshown("Restore")
    widget.dark_frame.value = model.add_image(dark, name="dark")
    assert "Found 1 pixel" in click(widget, widget.defect_mapper.button)
    assert np.argwhere(widget.defects.value.data).tolist() == [[30, 30]] and widget.image.value is image
