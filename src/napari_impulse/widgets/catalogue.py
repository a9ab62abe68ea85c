"""A widget for each restoration method, under the name that the manifest gives."""

from .restore import MethodWidget


class RestoreWidget(MethodWidget):
    method_name = "auto"


class TwoPhaseWidget(MethodWidget):
    method_name = "two-phase"
