import numpy as np
import pytest
from napari.utils.colormaps.standardize_color import transform_color
from napari.utils.key_bindings import coerce_keybinding
from napari.utils.theme import get_theme

import napari_impulse as ni
from napari_impulse.widgets.parts.keys import FLIP_KEY


@pytest.fixture
def damaged(photo):
    return ni.corrupt(np.stack([photo] * 2), random_valued=0.1, seed=0)


@pytest.fixture
def widget(viewer, dock, click, damaged, photo):
    known = {"clean": np.stack([photo] * 2), "true_mask": damaged.mask}
    viewer.add_image(damaged.image, name="a", scale=(1, 2, 2), metadata={"napari-impulse": known})
    widget = dock("Two-phase")
    widget.form["noise"].value = "random-valued"
    widget.sections["Inspect"].expand()
    click(widget)
    return widget


@pytest.fixture
def done(qtbot, widget):
    return lambda: qtbot.waitUntil(lambda: not widget.inspector.runner.busy)


def test_convergence_is_plotted_during_the_run(viewer, dock, qtbot, noisy):
    viewer.add_image(noisy.image)
    widget = dock("TV-L1")
    widget.sections["Inspect"].expand()
    widget.form.adopt({"tol": 0, "max_iter": 10**8})
    widget.run_button.native.click()
    curve = widget.inspector.convergence.curve
    qtbot.waitUntil(lambda: curve.yData is not None and len(curve.yData) > 20, timeout=60_000)
    assert widget.runner.busy and curve.yData[-1] < curve.yData[0]


def test_residual_against_the_reference_and_its_threshold(viewer, widget, done, photo):
    tools, layer = widget.inspector, viewer.layers["two-phase a residual"]
    tools.against.value = "reference"
    done()
    error = photo.astype(int) - viewer.layers["two-phase a restored"].data
    np.testing.assert_array_equal(layer.data, error)
    assert layer.visible and (10**tools.histogram.curve.yData - 1).sum() == pytest.approx(
        np.count_nonzero(error)
    )
    tools.threshold.value = 100
    done()
    cut = tools.histogram.marker.value()
    assert 10 < cut < np.abs(error).max()
    np.testing.assert_array_equal(layer.data, np.where(np.abs(error) >= cut, error, 0))


def test_after_cancel_the_curve_is_that_of_the_result_on_show(viewer, dock, click, qtbot, noisy):
    viewer.add_image(noisy.image)
    widget = dock("TV-L1")
    widget.sections["Inspect"].expand()
    finished = widget(max_iter=5).result().report.objective
    call = widget(tol=0, max_iter=10**8)
    curve = widget.inspector.convergence.curve
    qtbot.waitUntil(lambda: len(curve.yData) > 20, timeout=60_000)
    call.cancel()
    assert list(curve.yData) == finished


def test_small_errors_look_small_beside_a_colour_bar(viewer, dock, click):
    image = np.full((32, 32), 100, np.uint8)
    image[5, 5] = 101
    viewer.add_image(image, name="a", contrast_limits=(0, 255))
    dock("Two-phase")(mask=image > 100).result()
    layer = viewer.layers["two-phase a residual"]
    low, high = layer.contrast_limits
    opacity = layer.colormap.map(np.array([(1 - low) / (high - low), 1]))[:, 3]
    assert layer.data.max() == 1 and 0 < opacity[0] < 0.03 and opacity[1] == 1
    assert layer.colorbar.visible


def test_the_key_flips(viewer, widget):
    for visible in (False, True):
        viewer.keymap[coerce_keybinding(FLIP_KEY)](viewer)
        assert viewer.layers["two-phase a restored"].visible is visible


def test_hits_misses_and_false_alarms(viewer, widget, done, damaged):
    widget.inspector.buttons["verdicts"].native.click()
    done()
    found, truth = viewer.layers["two-phase a mask"].data == 1, damaged.mask
    expected = np.select([found & truth, truth, found], [1, 2, 3])
    np.testing.assert_array_equal(viewer.layers["two-phase a hits and misses"].data, expected)
    colours = [viewer.layers[-1].get_color(label) for label in (1, 2, 3)]
    np.testing.assert_allclose(colours, transform_color(["#0072b2", "#f0e442", "#d55e00"]), atol=0.01)
    assert f"{(expected == 2).sum():,} misses" in widget.inspector.caption.words


def test_no_plot_is_empty(viewer, dock, click, qtbot, noisy):
    viewer.add_image(noisy.image)
    widget = dock("Remove hot pixels")
    widget.sections["Inspect"].expand()
    plots = widget.inspector.convergence.native, widget.inspector.histogram.native
    assert not any(plot.isVisible() for plot in plots)
    click(widget)
    qtbot.waitUntil(plots[1].isVisible)
    assert not plots[0].isVisible()
    qtbot.waitUntil(
        lambda: plots[1].geometry().bottom() < widget.inspector.truth.native.parent().parent().y()
    )


def test_tools_explain_that_they_need_a_result(dock, click):
    widget = dock("Restore")
    assert "Restore first" in click(widget, widget.inspector.buttons["verdicts"])


def test_plots_follow_the_theme_and_everything_fits_the_dock(viewer, widget):
    for section in (*widget.sections.values(), widget.form.more):
        section.expand()
    assert widget.body.minimumSizeHint().width() <= 375 and widget.native.minimumSizeHint().height() < 450
    for theme in ("light", "dark"):
        viewer.theme = theme
        assert (
            widget.inspector.histogram.native.backgroundBrush().color().name()
            == get_theme(theme).background.as_hex()
        )
