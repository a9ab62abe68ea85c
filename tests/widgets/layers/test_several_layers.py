"""Results among other layers: what stays in sight, and what belongs to which image."""

import dask.array as da
import numpy as np
import pytest


def on_screen(viewer):
    return viewer.screenshot(flash=False)[..., :3].astype(float)


@pytest.mark.parametrize("channel", [0, 1])
def test_a_restored_channel_takes_its_place_in_the_composite(viewer, dock, click, noisy, channel):
    layers = viewer.add_image(np.stack([noisy.image, noisy.image[::-1]]), channel_axis=0, name=["a", "b"])
    widget = dock("Two-phase")
    widget.image.value = source = layers[channel]
    widget.scope.which.value = "this layer alone"
    before = on_screen(viewer)
    click(widget)
    restored = viewer.layers[f"two-phase {source.name} restored"]
    after = on_screen(viewer)
    click(widget, widget.flip_button)
    np.testing.assert_array_equal(on_screen(viewer), before)
    restored.visible = True
    viewer.layers.remove(restored)
    source.data = restored.data
    np.testing.assert_allclose(on_screen(viewer), after, atol=1)


def test_one_result_at_a_time_stands_in_for_a_channel(viewer, dock, click, noisy):
    viewer.add_image(noisy.image, name="a", blending="additive")
    click(dock("Two-phase"))
    click(dock("Restore"))
    assert [layer.name for layer in viewer.layers if layer.visible] == ["a restored"]


@pytest.mark.parametrize("detour", ["sweep", "compare", "image"])
def test_a_new_result_is_not_covered(viewer, dock, click, noisy, detour):
    source = viewer.add_image(noisy.image, name="a")
    widget = dock("Two-phase")
    click(widget)
    if detour == "sweep":
        click(widget, widget.sweep.run_button)
    elif detour == "compare":
        compare = dock("Compare")
        click(compare)
        click(compare, compare.grid_button)
    else:
        viewer.add_image(noisy.image[::-1], name="b")
        widget.image.value = source
    click(widget)
    shown = [layer.name for layer in viewer.layers if layer.visible]
    assert shown == ["a", *["b"] * (detour == "image"), "two-phase a restored"]
    names = [layer.name for layer in viewer.layers]
    assert (
        names.index("two-phase a restored")
        < names.index("two-phase a mask")
        < names.index("two-phase a residual")
    )


def test_an_image_is_not_its_own_reference(viewer, dock, click, noisy):
    layer = viewer.add_image(noisy.image)
    widget = dock("Two-phase")
    widget.reference.value = layer
    assert "both the image and the reference" in click(widget)


def test_the_preview_follows_its_source_and_goes_with_it(viewer, dock, noisy, qtbot):
    source = viewer.add_image(noisy.image)
    preview = dock("Two-phase").preview
    preview.switch.value = True
    qtbot.waitUntil(lambda: preview.layer is not None, timeout=60_000)
    source.scale = (0.5, 0.5)
    qtbot.waitUntil(lambda: tuple(preview.layer.scale) == (0.5, 0.5))
    source.contrast_limits, source.colormap = (20, 90), "magma"
    assert (preview.layer.contrast_limits, preview.layer.colormap.name) == ([20, 90], "magma")
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    qtbot.wait(10)
    assert not viewer.layers and not preview.switch.value


def test_the_contrast_of_a_lazy_stack_is_judged_by_all_slices(model, unshown, click, photo):
    stack = np.stack([photo * np.uint16(fade) for fade in (10, 1, 1, 1, 1)])
    stack[:, 40, 50] = 8000
    model.add_image(da.from_array(stack, (1, -1, -1)), name="a")
    click(unshown("Remove hot pixels"))
    assert 2200 < model.layers["a hot-pixels restored"].contrast_limits[1] < 2600


def test_a_save_is_not_dropped_for_other_work(viewer, dock, click, noisy, tmp_path, choose_file):
    choose_file(tmp_path / "a.ome.zarr")
    viewer.add_image(noisy.image)
    widget = dock("Two-phase")
    click(widget)
    widget.saver.button.native.click()
    assert "Saved" in click(widget, widget.sweep.run_button)
    assert (tmp_path / "a.ome.zarr").exists()
