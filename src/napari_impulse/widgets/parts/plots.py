"""Small plots in napari's colours."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import qtpy  # noqa: F401 (so that pyqtgraph finds napari's Qt binding loaded, and takes the same)

# isort: split
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QSizePolicy

from ..layers.appearance import SKY, VERMILION
from .lifetime import Lifetime

_HEIGHT = 130
_MAX_POINTS = 400


class Plot:
    def __init__(self, viewer: Any, lifetime: Lifetime, across: str, up: str) -> None:
        self._viewer = viewer
        self.native = pg.PlotWidget(enableMenu=False)
        self.native.setFixedHeight(_HEIGHT)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.native.setMouseEnabled(False, False)
        self.native.hideButtons()
        self.curve = self.native.plot(pen=pg.mkPen(SKY, width=2))
        self.marker = pg.InfiniteLine(pen=pg.mkPen(VERMILION, width=2))
        self.marker.hide()
        self.native.addItem(self.marker, ignoreBounds=True)
        self.name_axes(across, up)
        for side in ("left", "bottom"):
            self.native.getAxis(side).enableAutoSIPrefix(False)
        self._apply_theme()
        lifetime.listen(viewer.events.theme, self._apply_theme)

    def _apply_theme(self) -> None:
        colours = get_theme(self._viewer.theme)
        self.native.setBackground(colours.background.as_hex())
        for side in ("left", "bottom"):
            self.native.getAxis(side).setPen(colours.secondary.as_hex())
            self.native.getAxis(side).setTextPen(colours.text.as_hex())

    def name_axes(self, across: str, up: str) -> None:
        self.native.setLabels(bottom=across, left=up)

    def show_history(self, values: Sequence[float]) -> None:
        steps = np.unique(np.linspace(0, len(values) - 1, min(len(values), _MAX_POINTS)).astype(int))
        self.curve.setData(steps + 1, [values[step] for step in steps])

    def show_points(
        self, x: Sequence[float], y: Sequence[float], on_click: Callable[[int], None], log: bool
    ) -> None:
        """Points that can be clicked; `on_click` gets a point's index."""
        self.native.removeItem(self.curve)
        self.native.setLogMode(x=log)
        self.curve = self.native.plot(
            x, y, pen=pg.mkPen(SKY, width=2), symbol="o", symbolSize=8, symbolBrush=SKY
        )
        ticks = [(math.log10(value) if log else value, f"{value:g}") for value in x[:: 1 + len(x) // 8]]
        self.native.getAxis("bottom").setTicks([ticks])
        self.curve.sigPointsClicked.connect(lambda _, points, event: on_click(points[0].index()))

    def show_histogram(self, counts: np.ndarray, edges: np.ndarray) -> None:
        self.curve.setData(edges, np.log10(1 + counts), stepMode="center", fillLevel=0, brush=SKY)

    def mark(self, x: float | None) -> None:
        self.marker.setVisible(x is not None)
        self.marker.setValue(x or 0)
