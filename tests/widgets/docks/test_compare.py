import csv

import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.widgets.layers.compat import grid_of
from napari_impulse.widgets.parts.lifetime import open_widgets
from napari_impulse.widgets.parts.tabs import is_in_sight


@pytest.fixture
def add_noise(model, unshown, photo):
    clean = model.add_image(photo[30:70, 40:88], name="a")
    widget = unshown("Add noise")
    return lambda **noise: widget(clean, **{"salt_pepper": 0} | noise).result().image


def test_rows_from_a_panel_fill_a_table_a_plot_a_grid_and_a_file(
    viewer, dock, click, qtbot, noisy, photo, choose_file, tmp_path
):
    clean = viewer.add_image(photo)
    viewer.add_image(noisy.image, name="=cmd|µ")
    solver = dock("Wolfe CG")
    solver.update(reference=clean, published=True)
    for settings in ({}, {"rule": "fr"}, {"edge_scale": 30}):
        solver.update(settings)
        click(solver, solver.compare_button)
    qtbot.wait(10)
    assert is_in_sight(solver)
    widget = open_widgets()[-1]
    assert widget.table["settings"] == [
        "edge scale 10, rule bnc",
        "edge scale 10, rule fr",
        "edge scale 30, rule fr",
    ]
    assert " dB." in click(widget)
    assert grid_of(viewer).enabled and sum(layer.visible for layer in viewer.layers) == 4

    expected = ni.restore(noisy.image, "wolfe-cg", published=True, rule="fr", edge_scale=30)
    np.testing.assert_array_equal(viewer.layers["by wolfe-cg fr 2"].data, expected.image)
    objective = np.array(expected.report.objective)
    np.testing.assert_allclose(widget.convergence.plot.curves[2].yData, objective[:-1] / objective[-1] - 1)
    widget.convergence.up.value = "PSNR"
    assert widget.convergence.plot.curves[2].yData[-1] == ni.psnr(photo, expected.image)

    choose_file(tmp_path / "t.csv")
    widget.export_button.native.click()
    *_, row = csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert (row["image"], row["method"], row["variant"]) == ("'=cmd|µ", "wolfe-cg", "wolfe-cg fr 2")
    assert float(row["PSNR"]) == pytest.approx(ni.psnr(photo, expected.image))
    assert int(row["iterations"]) == expected.report.iterations
    widget.grid_button.native.click()
    assert clean.visible and not grid_of(viewer).enabled


def test_the_table_shows_all_its_rows_and_no_more(viewer, dock, qtbot):
    widget = dock("Compare")
    table = widget.table.native
    for count in range(1, 9):
        widget.add_variant("cg", "cg")
        qtbot.wait(1)
        assert abs(table.viewport().height() - count * table.rowHeight(0)) <= 4
    table.selectRow(1)
    widget.remove_button.native.click()
    assert widget.table.row_headers[:2] == ("cg", "cg 3")


def test_it_diagnoses_the_noise_and_names_the_methods_that_overreach(model, unshown, click, spotted):
    model.add_image(spotted[0])
    widget = unshown("Compare")
    for name in ("median", "auto", "two-phase"):
        widget.add_variant(name, name)
    status = click(widget)
    assert "changed good pixels too: median" in status and "auto" not in status
    assert (
        model.layers["by two-phase"].metadata["napari-impulse"]["report"].parameters["noise"]
        == "random-valued"
    )


def test_a_blurred_layer_is_deblurred_or_has_no_winner(unshown, add_noise):
    noisy = add_noise(random_valued=0.2, blur="gaussian")
    widget = unshown("Compare")
    widget.add_variant("median", "median")
    widget().result()
    assert "did not deblur it: median" in widget.status.words and "dB" not in widget.status.words
    widget.add_variant("TV", "tv-l1")
    widget.add_variant("broken", "cg", rule="tprp", r=-1)
    results = widget(published=True).result()
    told = {"noise": "random-valued", "blur": "gaussian", "blur_sigma": 2, "boundary": "open"}
    np.testing.assert_array_equal(
        results["TV"].image, ni.restore(noisy, "tv-l1", published=True, **told).image
    )
    assert (
        "The best PSNR is that of TV" in widget.status.words
        and "broken failed: r is -1" in widget.status.words
    )


def test_a_preset_for_another_noise_says_so(unshown, add_noise):
    add_noise(salt_pepper=0.4)
    widget = unshown("Compare")
    assert widget.load_preset("zhang") and "another kind" not in widget.status.words
    assert not widget.load_preset("wu-su-zhang") and "another kind" in widget.status.words


def test_a_preset_is_tuned_against_the_reference(unshown, add_noise, photo):
    add_noise(gaussian=0.1)
    widget = unshown("Compare")
    variant = {"method": "rof", "best_of": {"strength": [0.01, 0.06, 0.5]}}
    widget.add_variant("TV", **variant)
    widget().result()
    (run,) = (
        ni.benchmark({"a": photo[30:70, 40:88]}, {"TV": variant}, [{"gaussian": 0.1}])
        .to_pandas()
        .itertuples()
    )
    assert widget.rows[0]["PSNR"] == run.PSNR and widget.table["settings"] == ["rof, strength 0.06"]


def test_a_solver_starts_from_the_layers_noise_and_blur(model, unshown, add_noise):
    cg = unshown("Conjugate gradients")
    noisy = add_noise(random_valued=0.2)
    np.testing.assert_array_equal(cg().result().image, ni.restore(noisy, "cg", noise="random-valued").image)
    add_noise(salt_pepper=0.2, blur="gaussian")
    assert cg.noise.value == "salt-pepper"
    cg().result()
    assert "also blurred" in cg.status.words

    tv = unshown("TV-L1")
    tv.published.value = True
    used = tv().result().report.parameters
    assert (used["blur"], used["blur_sigma"], used["boundary"]) == ("gaussian", 2, "open")
    tv.image.value = model.layers["a"]
    assert (tv.blur.value, tv.blur_sigma.value) == ("none", None)
    assert "σ as 10 pixels" in tv(blur="gaussian").result().report.summary

    psf = model.add_image(np.ones((3, 3)))
    add_noise(salt_pepper=0.2, psf=psf)
    tv.image.value = model.layers["a noisy"]
    assert tv.psf.value is psf


@pytest.mark.parametrize(
    ("title", "first", "second", "name"),
    [
        ("Wolfe CG", {"rule": "fr"}, {"rule": "pr"}, "rule fr wolfe-cg a noisy restored"),
        ("Detect", {"detector": "amf"}, {"detector": "acwmf"}, "amf a noisy candidates"),
    ],
)
def test_a_kept_run_is_not_overwritten(model, unshown, click, add_noise, title, first, second, name):
    add_noise(salt_pepper=0.5)
    widget = unshown(title)
    assert "no result" in click(widget, widget.keep_button)
    widget(**first).result()
    assert name in click(widget, widget.keep_button)
    before = model.layers[name].data.copy()
    widget(**second).result()
    np.testing.assert_array_equal(model.layers[name].data, before)
    replaced = name.removeprefix("rule ").split(" ", 1)[1]
    assert not np.array_equal(model.layers[replaced].data, before)


def test_the_command_deblurs_too(photo, command):
    clean = photo[30:70, 40:88]
    noisy = ni.corrupt(clean, salt_pepper=0.3, blur="gaussian", seed=0).image
    np.save("clean.npy", clean)
    np.save("noisy.npy", noisy)
    flags = "--reference clean.npy --methods cg tv-l1 --blur gaussian --published"
    expected = ni.restore(noisy, "tv-l1", blur="gaussian", blur_sigma=2, boundary="open", published=True)
    assert f"{ni.psnr(clean, expected.image):.2f}" in command("compare", "noisy.npy", *flags.split())
