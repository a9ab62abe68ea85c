"""What is shown, selected and saved is what the user means."""

import re

import dask.array as da
import numpy as np
import pytest

import napari_impulse as ni


@pytest.fixture
def widget(model, unshown, click, spotted):
    model.add_image(spotted, name="a")
    widget = unshown("Remove hot pixels")
    click(widget)
    return widget


@pytest.fixture
def saved(click, choose_file, tmp_path):
    def saved(widget):
        choose_file(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.ome.zarr")
        assert "Saved" in click(widget, widget.saver.button)
        return ni.read(path).image

    return saved


def layer(model, role):
    return model.layers[f"a hot-pixels {role}"]


def test_the_restored_layer_is_selected(model, widget, click):
    for _ in range(2):
        assert model.layers.selection.active is layer(model, "restored")
        model.layers.selection.active = layer(model, "residual")
        click(widget)


@pytest.mark.parametrize("by", ["brush", "script"])
def test_mask_edits_change_only_their_pixels_and_reach_save_and_restore(
    model, widget, click, saved, spotted, by
):
    expected, mask = layer(model, "restored").data.copy(), layer(model, "mask")
    widget.inspector.buttons["edit"].native.click()
    for place, label in (((1, 11, 20), 0), ((1, 30, 30), 1)):
        mask.paint(place, label) if by == "brush" else mask.data.__setitem__(place, label)
    expected[1, 11, 20] = spotted[1, 11, 20]
    expected[1, 30, 30] = np.rint(np.median(np.delete(spotted[1, 29:32, 29:32].ravel(), 4)))
    np.testing.assert_array_equal(saved(widget), expected)
    names = [own.name for own in model.layers]
    assert "1 put back and 1 added" in click(widget)
    assert [own.name for own in model.layers] == names
    np.testing.assert_array_equal(layer(model, "restored").data, expected)
    np.testing.assert_array_equal(layer(model, "residual").data, spotted.astype(int) - expected)
    assert (mask.data[1, 11, 20], mask.data[1, 30, 30]) == (0, 1)


def test_napari_s_own_undo_takes_back_a_stroke(model, widget, qtbot):
    before = layer(model, "restored").data.copy()
    widget.inspector.buttons["edit"].native.click()
    layer(model, "mask").paint((1, 11, 20), 0)
    qtbot.waitUntil(lambda: layer(model, "restored").data[1, 11, 20] == 940)
    layer(model, "mask").undo()
    qtbot.waitUntil(lambda: np.array_equal(layer(model, "restored").data, before))


def test_sensitivity_still_acts_after_an_edit(model, widget, click):
    layer(model, "mask").paint((1, 30, 30), 1)
    found = layer(model, "mask").data.sum()
    widget.form["sensitivity"].value = 4
    click(widget)
    assert widget.form["mask"].value is None and layer(model, "mask").data.sum() > found


def test_save_and_the_status_follow_the_chosen_image(model, widget, click, saved, spotted):
    first = widget.status.words
    model.add_image(spotted[0, ::-1], name="b")
    assert widget.status.words == "" and "no result yet" in click(widget, widget.saver.button)
    assert click(widget) != first
    widget.image.value = model.layers["a"]
    assert widget.status.words == first
    np.testing.assert_array_equal(saved(widget), layer(model, "restored").data)
    model.layers.clear()
    assert widget.status.words == ""


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("start", ["whole layer", "current slice"])
def test_a_slice_leaves_the_other_slices_as_they_were(model, unshown, click, spotted, start, lazy):
    model.add_image(da.from_array(spotted, (1, -1, -1)) if lazy else spotted, name="a")
    widget = unshown("Remove hot pixels")
    model.dims.set_point(0, 0)
    widget.scope.part.value = start
    click(widget)
    expected = np.array(layer(model, "restored").data)
    assert (expected[0] != spotted[0]).any()
    model.dims.set_point(0, 2)
    widget.scope.part.value, widget.form["sensitivity"].value = "current slice", 4
    click(widget)
    expected[2] = ni.restore(spotted, "hot-pixels", sensitivity=4).image[2]
    np.testing.assert_array_equal(layer(model, "restored").data, expected)


def test_source_and_result_look_alike_and_keep_the_user_s_look(model, widget, click):
    source, restored = model.layers["a"], layer(model, "restored")
    assert source.contrast_limits == restored.contrast_limits and source.contrast_limits[1] < 300
    restored.contrast_limits, source.gamma, restored.colormap = (5, 3000), 0.5, "magma"
    click(widget)
    for own in (source, restored):
        assert (own.contrast_limits, own.gamma, own.colormap.name) == ([5, 3000], 0.5, "magma")


def test_limits_that_were_set_before_the_first_run_stay(model, unshown, click, spotted):
    model.add_image(spotted, name="a").contrast_limits = 0, 2000
    click(unshown("Remove hot pixels"))
    assert layer(model, "restored").contrast_limits == model.layers["a"].contrast_limits == [0, 2000]


def test_selected_layers_run_and_flip_together(model, unshown, click, spotted):
    first, _, third = (model.add_image(frame[:, k:], name="abc"[k]) for k, frame in enumerate(spotted))
    widget = unshown("Remove hot pixels")
    model.layers.selection, widget.scope.which.value = [first, third], "the selected layers"
    for _ in range(2):
        assert "Changed 10 pixels (0.165%) in 2 layers" in click(widget)
    results = [layer(model, "restored"), model.layers["c hot-pixels restored"]]
    assert set(model.layers.selection) == set(results) and len(model.layers) == 6
    widget.flip_button.native.click()
    assert not any(own.visible for own in results)
    widget.inspector.buttons["mask"].native.click()
    assert model.layers["c hot-pixels mask"].visible and model.layers["c hot-pixels mask"].data.sum() == 5


def test_the_table_tells_channels_with_different_noise_apart(model, unshown, click, noisy, photo):
    model.add_image(np.stack([noisy.image, np.full_like(photo, 90)]), channel_axis=0, name=["a", "b"])
    click(widget := unshown("Restore"))
    assert re.match(r"a: .* Found \S+ salt-and-pepper", widget.channels.details.words)
    widget.channels.native.selectRow(1)
    assert re.match(r"b: .* Found no impulse noise", widget.channels.details.words)


def test_the_status_gives_a_files_modality_and_names_the_layer_that_lost_signal(model, unshown, click, rng):
    counts = rng.poisson(5, (2, 64, 64))
    counts[1, ::16, ::16] = 900
    for channel in model.add_image(counts, channel_axis=0, name=["a", "b"]):
        channel.metadata["napari-impulse"] = {"modality": "mass-cytometry"}
    widget = unshown("Restore")
    widget.update(kinds=["spike", "line"])
    status = click(widget)
    assert "Used the defaults for mass-cytometry." in status
    assert "a warning on b." in status
    widget.channels.native.selectRow(1)
    assert "The repairs removed" in widget.channels.details.words
    parameters = model.layers["b restored"].metadata["napari-impulse"]["report"].parameters
    assert (parameters["kinds"], parameters["max_size"]) == (("spike", "line"), 2)


def test_one_mask_is_not_spread_over_all_channels(model, unshown, click, spotted):
    model.add_image(spotted, channel_axis=0)
    widget = unshown("Remove hot pixels")
    widget.form["mask"].value = model.add_labels((spotted[0] > 500).astype(np.uint8))
    assert "belongs to one channel" in click(widget)
