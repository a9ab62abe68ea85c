import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.widgets.parts.wording import with_control_names


def test_the_newcomers_path(viewer, dock, click, photo):
    viewer.add_image(photo, name="cells", colormap="magma")
    add, detect, restore = dock("Add noise"), dock("Detect"), dock("Restore")
    click(add)
    noisy = ni.corrupt(photo, salt_pepper=0.3, seed=0)
    np.testing.assert_array_equal(viewer.layers["cells noisy"].data, noisy.image)
    assert "Precision 1.000, recall 1.000" in click(detect)
    status, expected = click(restore), ni.restore(noisy.image)
    assert f"{expected.report.pixels_changed:,} pixels" in status
    assert (
        f"PSNR {ni.psnr(photo, expected.image):.2f} dB, SSIM {ni.ssim(photo, expected.image):.4f}" in status
    )
    restored, mask, residual = (
        viewer.layers[f"cells noisy {role}"] for role in ("restored", "mask", "residual")
    )
    np.testing.assert_array_equal(restored.data, expected.image)
    np.testing.assert_array_equal(mask.data, expected.mask)
    np.testing.assert_array_equal(residual.data, expected.residual)
    assert restored.colormap.name == "magma" and mask.data.dtype == np.uint8
    assert residual.contrast_limits[0] == -residual.contrast_limits[1] < 0


def test_the_residual_is_clear_where_nothing_changed(viewer, dock, click):
    image = np.full((40, 40), 120, np.uint8)
    image[10, 10], image[30, 30] = 255, 0
    viewer.add_image(image, name="a", contrast_limits=(0, 255))
    click(dock("Two-phase"))
    before = viewer.screenshot(flash=False).astype(int)
    viewer.layers["two-phase a residual"].colorbar.visible = False
    viewer.layers["two-phase a residual"].visible = True
    after = viewer.screenshot(flash=False).astype(int)
    assert 0 < (before != after).any(axis=-1).mean() < 3 / 1600
    warmth = after[..., 0] - after[..., 2]
    assert warmth.max() > 150 and warmth.min() < -150


def test_contrast_suits_the_clean_image(viewer, dock, click, photo):
    viewer.add_image(
        ni.corrupt(photo * np.uint16(4), salt_pepper=0.05, value_range=(0, 65535), seed=0).image, name="a"
    )
    click(dock("Two-phase"))
    assert viewer.layers["two-phase a restored"].contrast_limits[1] < 1100


def test_results_lie_over_their_source(viewer, dock, click, noisy):
    source = viewer.add_image(
        np.stack([noisy.image] * 2), scale=(3, 0.5, 0.25), translate=(1, 20, 30), rotate=25, units=("um",) * 3,
        affine=[[1, 0, 0, 0], [0, 1, 0.2, 5], [0, 0, 1, -7], [0, 0, 0, 1]], axis_labels=("z", "y", "x"),
    )  # fmt: skip
    widget = dock("Restore")
    for _ in range(2):
        source.translate = source.translate + 1
        click(widget)
        assert len(viewer.layers) == 4
        for layer in viewer.layers[1:]:
            np.testing.assert_allclose(layer.data_to_world((1, 7, 9)), source.data_to_world((1, 7, 9)))
            assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
            assert not np.shares_memory(layer.affine.linear_matrix, source.affine.linear_matrix)


def test_multiscale_layers_are_restored_at_full_size(viewer, dock, click, noisy):
    viewer.add_image([noisy.image, noisy.image[::2, ::2]], name="a")
    click(dock("Restore"))
    np.testing.assert_array_equal(viewer.layers["a restored"].data, ni.restore(noisy.image).image)


def test_a_rerun_updates_its_own_layers_and_not_a_namesake(viewer, dock, click, noisy, photo):
    users = viewer.add_image(photo, name="two-phase a restored")
    viewer.add_image(noisy.image, name="a")
    widget = dock("Two-phase")
    click(widget)
    layers = list(viewer.layers)
    widget.form["edge_scale"].value = 200
    click(widget)
    assert list(viewer.layers) == layers and users.data is photo
    np.testing.assert_array_equal(layers[2].data, ni.restore(noisy.image, "two-phase", edge_scale=200).image)


@pytest.mark.parametrize("claim", ["data", "rename"])
def test_a_layer_that_the_user_made_theirs_is_kept(model, unshown, click, noisy, claim):
    model.add_image(noisy.image, name="a")
    widget = unshown("Restore")
    click(widget)
    restored = model.layers["a restored"]
    if claim == "data":
        restored.data = restored.data // 2
    else:
        restored.name = "keep"
    data = restored.data
    click(widget)
    assert restored.data is data and len(model.layers) == 5


def test_a_painted_layer_serves_as_the_mask(viewer, dock, click, colour_photo):
    viewer.add_image(colour_photo, name="a")
    labels = viewer.add_labels(np.zeros(colour_photo.shape[:2], int))
    labels.paint((30, 30), 5)
    widget = dock("Two-phase")
    widget.form["mask"].value = labels
    click(widget)
    expected = ni.restore(colour_photo, "two-phase", mask=labels.data, channel_axis=-1)
    assert expected.report.pixels_changed > 50
    np.testing.assert_array_equal(viewer.layers["two-phase a restored"].data, expected.image)


def test_candidates_of_a_colour_image_keep_their_channels(viewer, dock, click, colour_photo):
    noisy = ni.corrupt(colour_photo, salt_pepper=0.5, channel_axis=-1, seed=0)
    viewer.add_image(noisy.image, name="a")
    detect = dock("Detect")
    detect.detector.value = "extremes"
    click(detect)
    widget = dock("Two-phase")
    widget.form["mask"].value = viewer.layers["a candidates"]
    click(widget)
    np.testing.assert_array_equal(
        viewer.layers["two-phase a restored"].data[~noisy.mask], colour_photo[~noisy.mask]
    )


def test_tooltips_come_from_the_declarations(dock):
    form = dock("Two-phase").form
    assert all(
        form[parameter.name].tooltip == with_control_names(parameter.help)
        for parameter in METHODS["two-phase"].declared
    )


def test_the_defect_map_of_one_stack_serves_another_image(model, unshown, click, spotted):
    spotted[:, 30, 30] += 900
    model.add_image(spotted, name="dark", scale=(1, 2, 3))
    widget = unshown("Remove hot pixels")
    assert "Found 1 pixel" in click(widget, widget.defect_mapper.button)
    defects = model.layers["dark defects"]
    assert np.argwhere(defects.data).tolist() == [[30, 30]] and tuple(defects.scale) == (2, 3)
    spotted = spotted.copy()
    spotted[:, 30, 30] = 240
    model.add_image(spotted, name="a")
    click(widget)
    assert model.layers["a hot-pixels mask"].data[:, 30, 30].all()
