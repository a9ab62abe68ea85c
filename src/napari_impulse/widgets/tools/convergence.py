"""The convergence curves of Compare's variants, on one plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox

from ...benchmarking.curves import Curve, relative_excess
from ..parts.layout import column, row
from ..parts.lifetime import Lifetime
from ..parts.plots import Plot

_HEIGHT = 210


class Convergence:
    def __init__(self, viewer: Any, lifetime: Lifetime) -> None:
        self.up = ComboBox(choices=["objective", "PSNR"])
        self.up.tooltip = (
            "The objective is shown as its relative distance from the lowest value that was reached on the same "
            "function. The PSNR needs a reference."
        )
        self.across = ComboBox(choices=[("by iteration", "iteration"), ("by time", "seconds")])
        self.plot = Plot(viewer, lifetime, "", "")
        self.plot.native.setFixedHeight(_HEIGHT)
        self.native = column(self.plot, row(self.up, self.across))
        self._curves: Mapping[str, Curve] = {}
        self.up.changed.connect(self._draw)
        self.across.changed.connect(self._draw)
        self.native.hide()

    def show(self, curves: Mapping[str, Curve]) -> None:
        self._curves = curves
        has_psnr = any(np.isfinite(curve.psnr).any() for curve in curves.values())
        self.up.enabled = has_psnr
        if not has_psnr:
            self.up.value = "objective"
        self.native.setVisible(any(len(curve.objective) > 1 for curve in curves.values()))
        self._draw()

    def _draw(self) -> None:
        curves = list(self._curves.values())
        of_objective = self.up.value == "objective"
        heights = relative_excess(curves) if of_objective else [np.array(curve.psnr) for curve in curves]
        by_time = self.across.value == "seconds"
        positions = [np.array(curve.seconds) if by_time else curve.iterations for curve in curves]
        self.plot.name_axes(self.across.value, "objective's excess" if of_objective else "PSNR, dB")
        points = zip(positions, heights, strict=True)
        self.plot.show_curves(dict(zip(self._curves, points, strict=True)), log=of_objective)
