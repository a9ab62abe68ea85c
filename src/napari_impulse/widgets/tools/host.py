"""What a restoration dock offers to its tools."""

from typing import Any, ClassVar

from ...runtime.method import Method
from ..layers.sources import Source
from ..parts.form import Form
from ..parts.task import TaskWidget


class Host(TaskWidget):
    method: ClassVar[type[Method]]

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer, "Restore", self.method.description)
        self.tag = "" if self.method.name == "auto" else self.method.name
        self.reference = self.reference_choice()
        self.form = Form(self.method.declared, self.viewer, self.lifetime, self.reference)

    def source(self) -> Source:
        return Source.of(self.image.value, self.reference.value)
