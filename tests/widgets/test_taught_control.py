from napari_impulse.methods.taught import Taught
from napari_impulse.widgets.parts.taught_control import TaughtControl


def test_it_holds_the_examples_until_they_are_forgotten(qtbot):
    taught = {"version": 1, "model": "a name", "real": [[0.0] * 11] * 2, "defective": []}
    control = TaughtControl(Taught("", name="taught"))
    qtbot.addWidget(control.native)
    seen = []
    control.changed.connect(seen.append)
    control.value = taught
    assert (control.value, control.count.value) == (taught, "2 examples")
    control.forget.native.click()
    assert (control.value, control.count.value) == (None, "nothing")
    assert seen == [taught, None]
