"""What a restoration dock offers to its tools."""

from typing import Any, ClassVar

from ...runtime.method import Method
from ..layers.restorations import RESTORED, Restoration, restoration_of, restorations
from ..layers.sources import Source
from ..parts.form import Form
from ..parts.keys import FLIP_KEY, Key
from ..parts.task import TaskWidget


class Host(TaskWidget):
    method: ClassVar[type[Method]]

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer, "Restore", self.method.description)
        self.tag = "" if self.method.name == "auto" else self.method.name
        self.reference = self.reference_choice()
        self.fields = Form(self.method.declared, self.viewer, self.lifetime, self.reference)
        if "form" not in self.fields.controls:  # its released name, unless a parameter has that
            self.form = self.fields
        self.flip_key = Key(self.viewer, self.lifetime, FLIP_KEY, self.flip)

    def flip(self) -> None:
        raise NotImplementedError

    def source(self) -> Source:
        return Source.of(self.image.value, self.reference.value)

    def restoration(self) -> Restoration | None:
        """The chosen image's result, or the one that the chosen layer shows."""
        chosen = self.image.value
        shown = (run for run in restorations(self.viewer) if run.layers[RESTORED] is chosen)
        return restoration_of(self.viewer, chosen, self.tag) or next(shown, None)

    def result(self) -> Restoration:
        if (run := self.restoration()) is None:
            raise ValueError("This image has no result yet; click Restore first.")
        return run
