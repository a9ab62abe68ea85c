import subprocess

import pytest

import napari_impulse as ni
from napari_impulse.widgets.parts import warming
from napari_impulse.widgets.parts.controls import SubsetControl


def shown(form):
    return [name for name, control in form.controls.items() if not control.native.parent().isHidden()]


def test_only_controls_that_apply_are_shown_and_sensitivity_is_first(model, unshown, noisy):
    form = unshown("Restore").form
    front = form.native.layout().itemAt(0).widget()
    assert front.layout().itemAt(0).widget() is form["sensitivity"].native.parent()
    assert not {"blur_size", "blur_angle", "strength", "max_iter", "boundary"} & set(shown(form))
    form["blur"].value = "motion"
    assert {"blur_size", "blur_angle", "strength"} <= set(shown(form)) and "blur_sigma" not in shown(form)
    form["blur_size"].value, form["blur"].value = 5, "none"
    assert "blur_size" in shown(form), "nothing that is set may be out of reach"
    form["mask"].value = model.add_labels(noisy.mask)
    assert "sensitivity" not in shown(form) and "mask" in form.more.header.text()


def test_several_options_can_be_ticked(qtbot):
    control, seen = SubsetControl(("spike", "track", "line")), []
    qtbot.addWidget(control.native)
    control.changed.connect(seen.append)
    assert control.value is None
    control.value = ["line", "spike"]
    assert control.value == seen[-1] == ("spike", "line")
    control.value = "track"
    assert control.value == ("track",)
    with pytest.raises(ValueError, match="Did you mean 'line'"):
        control.value = ["lines"]


def test_opening_a_dock_compiles_once_and_a_run_ends_that(
    model, unshown, click, noisy, start_warming, monkeypatch
):
    monkeypatch.setattr(warming, "start", start_warming)
    monkeypatch.setattr(warming, "_process", None)
    monkeypatch.setattr(warming, "_SCRIPT", "import time; time.sleep(60)")
    model.add_image(noisy.image)
    widget, process = unshown("Remove hot pixels"), warming._process
    unshown("Detect")
    assert warming._process is process and isinstance(process, subprocess.Popen) and process.poll() is None
    click(widget)
    assert process.poll() is not None


def test_the_warming_script_meets_each_kind_of_noise(monkeypatch):
    kinds, restore = [], ni.restore
    monkeypatch.setattr(
        ni, "restore", lambda *a, **k: kinds.append(restore(*a, **k).report.parameters["noise"])
    )
    exec(warming._SCRIPT, {})
    assert kinds == ["hot-pixels", "salt-pepper", "random-valued", "salt-pepper"]
