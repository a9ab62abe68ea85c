"""Small plots in napari's colours."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import qtpy  # noqa: F401 (so that pyqtgraph finds napari's Qt binding loaded, and takes the same)

# isort: split
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QSizePolicy

from ..layers.appearance import BLUE, SKY, VERMILION
from .lifetime import Lifetime

_HEIGHT = 130
_MAX_POINTS = 400
_SERIES = (SKY, "#e69f00", "#009e73", "#cc79a7", VERMILION, BLUE)
_MORE_SERIES = ("#999999", "#b8ad00", "#8e6bbf", "#a6761d")


def series_colour(number: int) -> str:
    colours = _SERIES + _MORE_SERIES
    return colours[number % len(colours)]


class Plot:
    def __init__(self, viewer: Any, lifetime: Lifetime, across: str, up: str, grows: bool = False) -> None:
        self._viewer = viewer
        self.native = pg.PlotWidget(enableMenu=False)
        policy = QSizePolicy.Policy
        self.native.setSizePolicy(policy.Ignored, policy.Ignored if grows else policy.Fixed)
        if not grows:
            self.native.setFixedHeight(_HEIGHT)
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
        if legend := self.native.getPlotItem().legend:
            for _, label in legend.items:
                label.setText(label.text, color=colours.text.as_hex())

    def name_axes(self, across: str, up: str) -> None:
        self.native.setLabels(bottom=across, left=up)

    def show_history(self, values: Sequence[float]) -> None:
        steps = np.unique(np.linspace(0, len(values) - 1, min(len(values), _MAX_POINTS)).astype(int))
        self.curve.setData(steps + 1, [values[step] for step in steps])

    def show_points(
        self,
        x: Sequence[float],
        y: Sequence[float],
        on_click: Callable[[int], None],
        log: bool,
        names: Sequence[str],
    ) -> None:
        """Plot points that can be clicked. `on_click` gets a point's index."""
        self.native.removeItem(self.curve)
        self.native.setLogMode(x=log)
        self.native.getViewBox().setDefaultPadding(0.1)  # room for the labels at the ends
        self.curve = self.native.plot(
            x, y, pen=pg.mkPen(SKY, width=2), symbol="o", symbolSize=8, symbolBrush=SKY
        )
        ticks = [(math.log10(value) if log else value, name) for value, name in zip(x, names, strict=True)]
        self.native.getAxis("bottom").setTicks([ticks[:: 1 + len(x) // 8]])
        self.curve.sigPointsClicked.connect(lambda _, points, event: on_click(points[0].index()))

    def show_series(self, series: Mapping[str, np.ndarray], on_click: Callable[[int, int], None]) -> None:
        """Plot a curve for each name, skipping NaN. `on_click` gets the numbers of the curve and of the point."""
        self.native.clear()
        self.native.addItem(self.marker, ignoreBounds=True)
        legend = self.native.addLegend(
            offset=(-2, 2), labelTextColor=self.native.getAxis("left").textPen().color()
        )
        self.curves = []
        for number, (name, values) in enumerate(series.items()):
            colour = _SERIES[number % len(_SERIES)]
            finite = np.flatnonzero(np.isfinite(values))
            curve = self.native.plot(
                finite,
                values[finite],
                name=name,
                pen=pg.mkPen(colour),
                symbol="o",
                symbolSize=8,
                symbolBrush=colour,
            )
            curve.sigPointsClicked.connect(
                lambda _, points, event, k=number: on_click(k, round(points[0].pos().x()))
            )
            self.curves.append(curve)
        legend.setVisible(1 < len(series) <= len(_SERIES))
        length = max(map(len, series.values()))
        self.native.getAxis("bottom").setTicks([[(at, str(at)) for at in range(0, length, 1 + length // 9)]])
        # With room for the legend.
        self.native.setRange(
            xRange=(0, length - 1),
            yRange=(0, 1.4 * max(np.nan_to_num(heights).max() for heights in series.values()) + 1),
        )

    def show_curves(self, curves: Mapping[str, tuple[np.ndarray, np.ndarray]], log: bool) -> None:
        """Plot a line for each name, through the points that are not NaN."""
        self.native.clear()
        self.native.setLogMode(y=log)
        self.curves = []
        for number, (name, (x, y)) in enumerate(curves.items()):
            finite = np.flatnonzero(np.isfinite(y))
            shown = finite[
                np.unique(np.linspace(0, len(finite) - 1, min(len(finite), _MAX_POINTS)).astype(int))
            ]
            pen = pg.mkPen(series_colour(number), width=2)
            self.curves.append(self.native.plot(x[shown], y[shown], name=name, pen=pen))
        self.native.getAxis("left").setStyle(maxTextLevel=0 if log else 2)
        self.native.enableAutoRange()

    def show_histogram(self, counts: np.ndarray, edges: np.ndarray) -> None:
        self.curve.setData(edges, np.log10(1 + counts), stepMode="center", fillLevel=0, brush=SKY)

    def mark(self, x: float | None) -> None:
        """Put the vertical marker at `x`, or hide it for None."""
        self.marker.setVisible(x is not None)
        self.marker.setValue(x or 0)
