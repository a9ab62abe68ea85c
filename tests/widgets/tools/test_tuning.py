import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.widgets.layers.compat import caption_of


def pasted(viewer, widget):
    widget.recipes.copy_button.native.click()
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    return names["restored"]


def test_sweep_scrub_and_adopt(viewer, dock, click, noisy, photo):
    clean = viewer.add_image(photo)
    source = viewer.add_image(noisy.image, scale=(2, 3), translate=(5, 7), rotate=10)
    widget = dock("TSGV")
    widget.reference.value, widget.sweep.ends.value, widget.sweep.count.value = clean, (0.03, 0.48), 5
    status, stack = click(widget, widget.sweep.run_button), widget.sweep.layer
    expected = [
        ni.restore(noisy.image, "tsgv", strength=value).image for value in (0.03, 0.06, 0.12, 0.24, 0.48)
    ]
    np.testing.assert_array_equal(stack.data, expected)
    np.testing.assert_allclose(stack.data_to_world((2, 4, 9)), (2, *source.data_to_world((4, 9))))
    np.testing.assert_allclose(widget.sweep.plot.curve.yData, [ni.psnr(photo, image) for image in expected])
    assert "The best is 0.12" in status and caption_of(viewer).text.startswith("strength 0.12")
    viewer.dims.set_point(0, 3)
    widget.sweep.adopt_button.native.click()
    assert widget.fields["strength"].value == 0.24
    widget.sweep.count.value = 3
    click(widget, widget.sweep.run_button)
    assert widget.sweep.layer is stack and len(stack.data) == 3
    viewer.layers.remove(stack)
    assert not caption_of(viewer).visible


def test_a_sweep_of_rules(viewer, dock, click, noisy, photo):
    clean = viewer.add_image(photo)
    viewer.add_image(noisy.image)
    widget = dock("Wolfe CG")
    widget.reference.value = clean
    sweep = widget.sweep
    sweep.parameter.value = "rule"
    assert sweep.options.value.startswith("bnc, btc") and sweep.ends.native.parent().isHidden()
    sweep.options.value = "fr, pq"
    assert "rule is 'pq'" in click(widget, sweep.run_button)
    sweep.options.value = "fr, pr"
    click(widget, sweep.run_button)
    expected = [ni.restore(noisy.image, "wolfe-cg", rule=rule) for rule in ("fr", "pr")]
    np.testing.assert_array_equal(sweep.layer.data, [result.image for result in expected])
    viewer.dims.set_point(0, 1)
    caption = caption_of(viewer).text
    assert caption.startswith("rule pr") and f"{expected[1].report.iterations} iterations" in caption
    sweep.adopt_button.native.click()
    assert widget.rule.value == "pr"


@pytest.mark.parametrize("later", ["Two-phase", "Wolfe CG", "Compare"])
def test_a_sweeps_caption_does_not_stay_over_a_later_result(viewer, dock, click, noisy, later):
    viewer.add_image(noisy.image[:32, :32])
    if later == "Compare":
        dock(later).add_variant("cg", "cg")
    click(dock(later))  # so that the later run adds no layer, and only reuses its own
    widget = dock("Two-phase")
    widget.sweep.count.value = 2
    click(widget, widget.sweep.run_button)
    assert caption_of(viewer).visible
    click(dock(later))
    assert not caption_of(viewer).visible


def test_apply_to_the_current_slice(viewer, dock, click, noisy):
    stack = np.stack([noisy.image] * 3)
    viewer.add_image(stack, name="a")
    viewer.dims.set_point(0, 2)
    widget = dock("Two-phase")
    widget.scope.part.value = "current slice"
    click(widget)
    restored = viewer.layers["two-phase a restored"].data
    np.testing.assert_array_equal(
        restored, [noisy.image, noisy.image, ni.restore(noisy.image, "two-phase").image]
    )
    np.testing.assert_array_equal(pasted(viewer, widget), restored)


def test_apply_to_shapes(viewer, dock, click, noisy):
    viewer.add_image(noisy.image, name="a", scale=(2, 2))
    mask = viewer.add_labels(noisy.mask.astype(np.uint8), scale=(2, 2))
    widget = dock("Two-phase")
    widget.scope.part.value, widget.fields["mask"].value = "Shapes region", mask
    assert "no Shapes layer" in click(widget)
    viewer.add_shapes([[[19, 19], [59, 79]], [[120, 150], [41, 41]]], shape_type=["rectangle", "ellipse"])
    click(widget)
    restored = viewer.layers["two-phase a restored"].data
    y, x = np.indices(restored.shape)
    inside = (np.hypot(y - 60, x - 75) < 20.5) | ((y >= 10) & (y < 30) & (x >= 10) & (x < 40))
    np.testing.assert_allclose(
        restored, np.where(inside, ni.restore(noisy.image, "two-phase").image, noisy.image), atol=2
    )
    np.testing.assert_array_equal(restored[~inside], noisy.image[~inside])
    mask.data[:] = 0
    np.testing.assert_array_equal(pasted(viewer, widget), restored)


@pytest.mark.parametrize("name", METHODS)
def test_copy_as_python_reproduces_the_layer(viewer, dock, click, colour_photo, name):
    viewer.add_image(ni.corrupt(colour_photo[:32, :40], salt_pepper=0.3, seed=0).image, name="it's", rgb=True)
    widget = dock(METHODS[name].title)
    click(widget)
    layer = widget.result().layers["restored"]
    assert layer.metadata["napari-impulse"]["report"].method == name
    np.testing.assert_array_equal(pasted(viewer, widget), layer.data)


def test_a_recipe_goes_to_its_methods_widget_with_its_psf(viewer, dock, click, noisy, choose_file, tmp_path):
    psf = viewer.add_image(np.array([[0.0, 1, 0], [1, 3, 1], [0, 1, 0]]))
    viewer.add_image(noisy.image, name="a")
    widget = dock("TV-L1")
    widget.fields["psf"].value, widget.fields["strength"].value = psf, 1 / 3
    choose_file(tmp_path / "r.json")
    widget.recipes.save_button.native.click()
    viewer.window.remove_dock_widget(widget.native)
    other = dock("Restore")
    other.recipes.load_button.native.click()
    click(dock("TV-L1"))
    expected = ni.restore(noisy.image, "tv-l1", psf=psf.data, strength=1 / 3).image
    np.testing.assert_array_equal(viewer.layers["tv-l1 a restored"].data, expected)
    np.testing.assert_array_equal(pasted(viewer, dock("TV-L1")), expected)
    (tmp_path / "r.json").write_text("[]")
    assert "not a recipe" in click(other, other.recipes.load_button)


def test_load_recipe_names_what_a_result_does_not_store(
    model, unshown, click, spotted, choose_file, tmp_path
):
    model.add_image(spotted)
    ni.write(tmp_path / "r.tif", ni.restore(spotted, defects=spotted[0] > 500))
    choose_file(tmp_path / "r.tif")
    widget = unshown("Restore")
    assert "Choose the defects again" in click(widget, widget.recipes.load_button)


def test_the_auto_button_and_a_sweep_without_a_reference_agree(viewer, dock, click, noisy):
    viewer.add_image(noisy.image)
    widget = dock("TSGV")
    click(widget, widget.auto_button)
    chosen = widget.fields["strength"].value
    assert chosen == ni.restore(noisy.image, "tsgv", strength="auto").report.parameters["strength"]
    widget.sweep.ends.value, widget.sweep.count.value = (chosen / 2, chosen * 2), 3
    assert f"The best is {chosen:g}" in click(widget, widget.sweep.run_button)
    assert "no reference" in widget.status.words


def test_sweep_offers_what_has_an_effect_and_owns_up_to_identical_images(model, unshown, click, noisy):
    model.add_image(noisy.image)
    widget = unshown("Restore")
    assert widget.sweep.parameter.value == "sensitivity" and "blur_size" not in widget.sweep.parameter.choices
    widget.sweep.count.value = 2
    assert "same image" in click(widget, widget.sweep.run_button)
    assert not widget.sweep.adopt_button.enabled and len(model.layers) == 1
    widget.fields["blur"].value = "disk"
    assert "blur_size" in widget.sweep.parameter.choices
