"""A widget for each restoration method, under the name that the manifest gives."""

from .restore import MethodWidget


class RestoreWidget(MethodWidget):
    method_name = "auto"


class TwoPhaseWidget(MethodWidget):
    method_name = "two-phase"


class RelaxationWidget(MethodWidget):
    method_name = "relaxation"


class CgWidget(MethodWidget):
    method_name = "cg"


class DescentCgWidget(MethodWidget):
    method_name = "descent-cg"


class WolfeCgWidget(MethodWidget):
    method_name = "wolfe-cg"


class TvL1Widget(MethodWidget):
    method_name = "tv-l1"


class TvScadWidget(MethodWidget):
    method_name = "tv-scad"


class Nndcl1Widget(MethodWidget):
    method_name = "nndcl1"


class TsgvWidget(MethodWidget):
    method_name = "tsgv"


class HotPixelsWidget(MethodWidget):
    method_name = "hot-pixels"


class NonlocalWidget(MethodWidget):
    method_name = "nonlocal"
