"""Every method and detector, by name."""

from collections.abc import Mapping
from typing import Any

from ..runtime.method import Method
from ..runtime.parameters import unknown_name
from .auto import AUTO, AUTO_DETECTOR, NONLOCAL
from .conjugate_gradient import CG, DESCENT_CG, WOLFE_CG
from .detectors import ACWMF, AMF, EXTREMES
from .hot_pixels import HOT_PIXEL_DETECTOR, HOT_PIXELS
from .nonconvex import NNDCL1, TV_L1, TV_SCAD
from .relaxation import RELAXATION
from .tsgv import TSGV
from .two_phase import TWO_PHASE

METHODS = {
    method.name: method
    for method in (
        AUTO,
        HOT_PIXELS,
        NONLOCAL,
        TWO_PHASE,
        RELAXATION,
        CG,
        DESCENT_CG,
        WOLFE_CG,
        TV_L1,
        TV_SCAD,
        NNDCL1,
        TSGV,
    )
}
DETECTORS = {
    detector.name: detector for detector in (AUTO_DETECTOR, AMF, ACWMF, EXTREMES, HOT_PIXEL_DETECTOR)
}


def _look_up(table: Mapping[str, Method], what: str, name: Any) -> Method:
    if not isinstance(name, str) or name not in table:
        raise ValueError(unknown_name(what, name, table))
    return table[name]


def method_named(name: Any) -> Method:
    return _look_up(METHODS, "a method", name)


def detector_named(name: Any) -> Method:
    return _look_up(DETECTORS, "a detector", name)
