"""What the plots have in common: their look, and turning waveforms into lines."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from mamucs.result import Waveform
from mamucs.ui import theme
from mamucs.ui.theme import px
from mamucs.ui.widgets import Text

_STEPS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)


class Plot(pg.PlotWidget):
    """The mouse does not move its axes, so that a stray touch cannot lose the trace."""

    def __init__(self, x_label: str, y_label: str) -> None:
        super().__init__(background=theme.PANEL, enableMenu=False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)  # a dropped file is for the window
        self.viewport().setAcceptDrops(False)
        self.setMinimumSize(px(200), px(90))
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.disableAutoRange()
        self.showGrid(True, True, alpha=0.28)
        self.getPlotItem().layout.setContentsMargins(0, px(7), px(8), 0)
        for side in ("bottom", "left"):
            axis = self.getAxis(side)
            axis.setPen(theme.FAINT)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(tickFont=theme.font(11), maxTickLevel=0, hideOverlappingLabels=False)
            axis.enableAutoSIPrefix(False)
            axis.setZValue(-1000)
        self.getAxis("left").setWidth(px(46))
        self.getAxis("bottom").setHeight(px(32))
        self.name_axis("bottom", x_label)
        self.name_axis("left", y_label)

    def name_axis(self, side: str, text: str) -> None:
        if self.getAxis(side).labelText != html.escape(text):
            style = {"color": theme.MUTED, "font-size": f"{px(11)}px"}
            self.getAxis(side).setLabel(html.escape(text), **style)

    def frame(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self.setRange(xRange=x, yRange=y, padding=0)
        self.getViewBox().updateMatrix()  # left until the paint, this would cause a second one

    def add_line(self, colour: str | QColor, width: float = 1, dashed: bool = False) -> Any:
        line = pg.PlotCurveItem(pen=pen(colour, width, dashed), antialias=True, connect="finite")
        # Qt takes tens of milliseconds to join up a wide, noisy line, and one for its segments.
        line.setSegmentedLineMode("off" if dashed else "on")
        self.addItem(line)
        return line


def pen(colour: str | QColor, width: float = 1, dashed: bool = False) -> Any:
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return pg.mkPen(colour, width=width, style=style)


def draw(line: Any, waveforms: Iterable[Waveform | None], per_uv: float = 1.0) -> None:
    """Any number of waveforms as one item, which is far quicker to paint than one each."""
    gap = np.array([np.nan])
    shown = [waveform for waveform in waveforms if waveform is not None]
    times = [part for waveform in shown for part in (waveform.times_ms, gap)]
    values = [part for waveform in shown for part in (waveform.samples_uv * per_uv, gap)]
    line.setData(*(np.concatenate(parts) if shown else np.zeros(0) for parts in (times, values)))


def round_up(value: float) -> float:
    """A round number a little above it, so that an axis seldom has to move."""
    decade = 10.0 ** np.floor(np.log10(value))
    return float(next(step * decade for step in _STEPS if step * decade >= value))


def key(mark: str, meaning: str, colour: str) -> Text:
    """One entry of a legend. The mark's shape tells it apart as well as its colour."""
    entry = Text(f"{mark} {meaning}", "small")
    entry.setStyleSheet(f"color: {colour};")
    return entry
