"""The control of the parameter `taught`, whose value comes from a review or a recipe and cannot be typed."""

from typing import Any

from magicgui.widgets import Label, PushButton
from magicgui.widgets.bases import ValuedContainerWidget

from ...methods.taught import Examples, Taught, count_examples


class TaughtControl(ValuedContainerWidget):
    """Counts the examples, beside a button that drops them."""

    def __init__(self, parameter: Taught) -> None:
        self._parameter = parameter
        self._taught: Examples | None = None
        self.count = Label(value="nothing")
        self.forget = PushButton(text="Forget", enabled=False, tooltip="Use the detector as it was shipped.")
        super().__init__(widgets=[self.count, self.forget], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.forget.changed.connect(lambda: self.set_value(None))

    def get_value(self) -> Any:
        return self._taught

    def set_value(self, value: Any) -> None:
        taught = None if value is None else self._parameter.check(value)
        if taught == self._taught:
            return
        self._taught = taught
        count = count_examples(taught)
        self.count.value = f"{count} example{'s' * (count != 1)}" if count else "nothing"
        self.forget.enabled = taught is not None
        self.changed.emit(taught)
