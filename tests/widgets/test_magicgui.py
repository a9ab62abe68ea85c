"""The docks, driven as magicgui's own widgets are."""

import inspect
import re
from concurrent.futures import CancelledError
from pathlib import Path

import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS

TITLES = ["Add noise", "Detect", "Compare", "Compressed sensing", *(m.title for m in METHODS.values())]


@pytest.fixture
def small(photo):
    return photo[30:70, 40:88]


def test_noise_detection_and_every_solver_equal_the_python_calls(model, unshown, small):
    def newest(role):
        return next(layer for layer in reversed(model.layers) if layer.name.endswith(role))

    clean = model.add_image(small, name="a")
    noise = unshown("Add noise")
    noise.update(image=clean, salt_pepper=0.2, seed=3)
    noise().result()
    noisy = ni.corrupt(small, salt_pepper=0.2, seed=3).image
    np.testing.assert_array_equal(newest("noisy").data, noisy)

    detect = unshown("Detect")
    detect.update(max_window=5, detector="amf")
    detect().result()
    mask = ni.detect(noisy, "amf", max_window=5)
    np.testing.assert_array_equal(newest("candidates").data, mask)

    changes = {"rule": "hs", "edge_scale": 30, "strength": 0.3, "form": "divergence"}
    for name, method in METHODS.items():
        solver = unshown(method.title)
        settings = {key: value for key, value in changes.items() if key in solver.asdict() and name != "auto"}
        solver.update(settings)
        solver.mask.value = newest("candidates")
        result = solver().result()
        expected = ni.restore(noisy, name, mask=mask, **settings).image
        np.testing.assert_array_equal(model.layers.selection.active.data, expected, name)
        np.testing.assert_array_equal(result.image, expected)

    recover = unshown("Compressed sensing")
    recover.update(image=clean, method="l1-ls", stable=0, fraction=0.6)
    recover().result()
    operator = ni.partial_dct(small.shape, 0.6)
    expected = ni.recover(operator @ (small / 255).ravel(), operator, small.shape, "l1-ls").image
    np.testing.assert_allclose(newest("recovered").data, np.clip(255 * expected, 0, 255), atol=0.6)


@pytest.mark.parametrize("title", TITLES)
def test_parameters_are_children_attributes_and_keywords(model, unshown, small, title):
    model.add_image(small)
    widget = unshown(title)
    values = widget.asdict()
    assert len(widget) == len(values) > 3 and [control.name for control in widget] == list(values)
    assert all(getattr(widget, name) is widget[name] for name in values)
    assert list(inspect.signature(widget).parameters) == list(values)
    if hasattr(widget, "fields"):
        assert values.keys() == {"image", "reference", *(p.name for p in widget.method.declared)}
    widget.update(values)
    assert widget.asdict() == values


def test_changed_is_emitted_once_for_each_change(unshown):
    widget = unshown("Wolfe CG")
    seen, tolerances = [], []
    widget.changed.connect(seen.append)
    widget.tol.changed.connect(tolerances.append)
    widget.rule.value = "pr"
    widget.tol.value = 0.01
    widget.update(rule="fr", tol=0.02, value_range=(0, 9))
    assert len(seen) == 3 and seen[0] is widget and tolerances == [0.01, 0.02]
    assert widget.asdict().items() >= {"rule": "fr", "tol": 0.02, "value_range": (0, 9)}.items()
    with pytest.warns(UserWarning, match="Did you mean 'rule'"):
        widget.update(rul="fr")


def test_keywords_count_for_one_call(model, unshown, noisy):
    model.add_image(noisy.image)
    widget, results = unshown("Wolfe CG"), []
    widget.called.connect(results.append)
    assert widget(rule="pr").result().report.parameters["rule"] == "pr" and widget.rule.value == "bnc"
    assert widget().result().report.parameters["rule"] == "bnc"
    report = widget(rule="hs", update_widget=True).result().report
    assert widget.rule.value == "hs" and len(results) == 3
    assert f"{report.iterations} iterations" in widget.status.words


def test_errors_reach_the_script(model, unshown, noisy):
    widget = unshown("Wolfe CG")
    with pytest.raises(ValueError, match="Open an image"):
        widget()
    model.add_image(noisy.image)
    with pytest.raises(TypeError, match="Did you mean 'rule'"):
        widget(rul="fr")
    with pytest.raises(AttributeError, match="gx"):
        widget(rule=lambda p: p.gx).result()
    assert widget.call_button.enabled


@pytest.mark.parametrize("ending", ["future", "button", "another call", "closing"])
def test_a_script_does_not_wait_for_a_run_that_has_ended(model, unshown, noisy, held_run, ending):
    model.add_image(noisy.image)
    widget = unshown("Two-phase")
    call = widget()
    with pytest.raises(TimeoutError):
        call.result(0.02)
    endings = {"future": call.cancel, "button": widget.cancel_button.native.click, "closing": widget.close}
    endings.get(ending, widget)()
    with pytest.raises(CancelledError):
        call.result(10)
    assert widget.runner.busy == (ending == "another call")


def test_the_manuals_page(viewer):
    page = Path(__file__).parents[2] / "docs/tutorials/console.md"
    names = {"viewer": viewer}
    for code in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        exec(code, names)
    expected = ni.restore(names["noisy"].image, "wolfe-cg", rule="fr", mask=names["mask"])
    np.testing.assert_array_equal(names["result"].image, expected.image)
    assert len(names["counts"]) == 3 and list(names["results"]) == ["FR", "BNC", "BTC", "PR+"]
    assert names["results"]["PR+"].report.converged
