"""The phasor plot."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QEvent, QRectF, Qt, QTimer
from qtpy.QtGui import QColor, QKeySequence
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...analysis import scene
from ...lifetimes.components import component_points
from ...pixels.histogram import density, shades
from ...recording.shapes import PALETTE
from ..state.state import State
from ..view import Subscriptions, text_label
from . import gestures
from .canvas import Canvas
from .charts import ORANGE, Colors, phasor_chart
from .toolbar import Toolbar

_BIN = 2  # screen pixels
_WELCOME = (
    "Open a gated stack to begin: drop it on napari,\nchoose it under Data below,\nor try File > Open "
    "Sample > Gated Phasor."
)
_HINT = "Drag to select. Wheel: zoom. Right-drag: pan."


class PhasorPlot(QWidget):
    def __init__(self, state: State, links: Subscriptions) -> None:
        super().__init__()
        self._state = state
        self.canvas = Canvas(state)
        self.chart = phasor_chart("", viewBox=self.canvas)
        self.chart.setMinimumHeight(220)
        self.toolbar = Toolbar(state, links, self.reset_zoom)
        self.readout = text_label()
        self.readout.setWordWrap(False)
        self._image = pg.ImageItem(axisOrder="row-major")
        self._image.setZValue(-10)
        self.chart.addItem(self._image)
        self._items: dict[str, list[Any]] = {name: [] for name in ("locus", "marks", "hover", "corners")}
        self._outlines: list[Any] = []
        self._grips = self.chart.dots(np.zeros(0), np.zeros(0), ORANGE, 8, "s")
        self._grips.setZValue(6)
        self._zoomed = False
        self._rebin = QTimer(self, singleShot=True, interval=30)
        self._rebin.timeout.connect(self._draw_density)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.toolbar)
        layout.addWidget(self.chart, 1)
        layout.addWidget(self.readout)

        self.canvas.sigRangeChanged.connect(lambda *_: self._rebin.start())
        self.canvas.sigRangeChangedManually.connect(lambda *_: setattr(self, "_zoomed", True))
        self.canvas.sigResized.connect(lambda *_: self._fit())
        self.canvas.corners_changed.connect(self._draw_corners)
        self.chart.scene().sigMouseMoved.connect(self._read_out)
        self.chart.installEventFilter(self)
        links.add(state.locus_changed, self._locus_changed)
        links.add(state.picture_changed, self._picture_changed)
        links.add(state.selections_changed, self._draw_shapes)
        links.add(state.statistics_changed, self._draw_marks)
        links.add(state.view_changed, self._view_changed)
        links.add(state.hover_changed, self._draw_hover)
        links.on_close(self._rebin.stop)

    def apply_theme(self, colors: Colors) -> None:
        self.chart.apply_theme(colors)
        self.toolbar.apply_theme(colors)
        # Sparse bins stay visible on either background.
        ramp = np.linspace(0.12, 1, 256) if colors.dark else np.linspace(0.95, 0, 256)
        self._image.setLookupTable(pg.colormap.get("viridis").map(ramp, mode="byte"))
        self._locus_changed()
        self._picture_changed()

    def reset_zoom(self) -> None:
        self._zoomed = False
        self._fit()

    def _fresh(self, group: str) -> list[Any]:
        self.chart.discard(self._items[group])
        return self._items[group]

    def _fit(self) -> None:
        locus, picture = self._state.locus, self._state.picture
        if not self._zoomed:
            curves = [locus.at(locus.span(80))] if locus else []
            curves += list(locus.table_one().values()) if locus and self._state.view["table_one"] else []
            self.chart.show_bounds(scene.plot_bounds(curves, picture.cloud if picture else None))

    def _locus_changed(self) -> None:
        locus, items, chart = self._state.locus, self._fresh("locus"), self.chart
        items.append(chart.draw_semicircle())
        if locus is None:
            self._zoomed = False
            words = pg.TextItem(
                "Waiting for the timing\nor for the analysis." if self._state.draft.stacks else _WELCOME,
                chart.colors.text,
                anchor=(0.5, 0.5),
                fill=chart.colors.background,
            )
            words.setPos(0.5, 0.22)
            chart.addItem(words, ignoreBounds=True)
            items.append(words)
        else:
            others = list(locus.table_one().items()) if self._state.view["table_one"] else []
            items += [chart.trace(curve, color, 1) for (_, curve), color in zip(others, PALETTE, strict=False)]
            key = [(name, color) for (name, _), color in zip(others, PALETTE, strict=False)]
            items += chart.caption([(f"{locus.sampling.frequency:.5g} MHz", chart.colors.text), *key])
            items += chart.draw_locus(locus, chart.colors.text)
        self._draw_density()

    def _picture_changed(self) -> None:
        self._fit()
        self._draw_density()
        self._draw_shapes()
        self._draw_marks()
        self._draw_hover()

    def _view_changed(self) -> None:
        self.canvas.finish_polygon()
        self._locus_changed()
        self._fit()
        self._draw_marks()

    def _draw_density(self) -> None:
        state, picture = self._state, self._state.picture
        # A cloud of other gates or another frequency is never shown under this curve.
        matches = picture is not None and state.locus is not None and picture.sampling == state.locus.sampling
        self._image.setVisible(matches)
        if picture is None or not matches:
            return
        (left, right), (bottom, top) = self.canvas.viewRange()
        shape = max(16, int(self.canvas.height() / _BIN)), max(16, int(self.canvas.width() / _BIN))
        phasors = picture.cloud.phasors
        if state.factor != picture.factor:
            phasors = phasors * (state.factor / picture.factor)
        self._image.setImage(
            shades(density(phasors, picture.cloud.counts, (left, right, bottom, top), shape)), levels=(0, 1)
        )
        self._image.setRect(QRectF(left, bottom, right - left, top - bottom))

    def _draw_shapes(self, *_: Any) -> None:
        """The items are reused: making them anew would take a third of a drag's time."""
        state, locus = self._state, self._state.locus
        shown = [s for s in state.settings.selections if s.visible] if locus else []
        self._outlines += [self.chart.trace(np.zeros(0), ORANGE) for _ in range(len(shown) - len(self._outlines))]
        for item in self._outlines[len(shown) :]:
            item.clear()
        self._grips.clear()
        for selection, item in zip(shown, self._outlines, strict=False):
            assert locus is not None
            color, is_band = QColor(selection.color), selection.kind == "band"
            color.setAlpha(150 if is_band else 255)
            z = scene.band_curve(locus, selection.lifetimes) if is_band else selection.outline()
            z = z if is_band else np.append(z, z[0])
            item.setData(z.real, z.imag, pen=pg.mkPen(color, width=11 if is_band else 2))
            item.setZValue(5)
            if selection.label == state.active:
                grips = gestures.handles(selection, locus)
                self._grips.setData(grips.real, grips.imag, brush=selection.color)

    def _draw_marks(self) -> None:
        state, items, chart = self._state, self._fresh("marks"), self.chart
        if not state.results or state.locus is None:
            return
        if state.settings.components:
            corners = component_points(state.settings.components, state.locus)
            items.append(chart.trace(np.append(corners, corners[0]), ORANGE, 1.2))
            items.append(chart.dots(corners.real, corners.imag, ORANGE, 10, "d"))
        if state.settings.fret_donor:
            items.append(chart.trace(scene.fret_trajectory(state.results[0]), PALETTE[3], 2))
        points = (
            [(r["g"], r["s"]) for r in state.statistics.rows if r["kind"] in ("mask", "object")]
            if state.statistics
            else []
        )
        shown = bool(state.view["object_points"] and points)
        self._image.setOpacity(0.3 if shown else 1)
        if shown:
            g, s = np.array(points).T
            items.append(chart.dots(g, s, ORANGE, 7))

    def _draw_hover(self) -> None:
        pixel, items = self._state.hover, self._fresh("hover")
        self.readout.setText(_HINT if self._state.picture else "")
        if pixel is not None and np.isfinite(pixel.phasor):
            items.append(
                self.chart.dots(np.array([pixel.phasor.real]), np.array([pixel.phasor.imag]), "#ff4060", 13, "+")
            )
            self.readout.setText("Pixel:  " + _coordinates(pixel.phasor, pixel.lifetime, pixel.lifetime_sd))

    def _draw_corners(self) -> None:
        corners, items = np.array(self.canvas.corners, complex), self._fresh("corners")
        if corners.size:
            color = self.chart.colors.text
            items += [self.chart.trace(corners, color), self.chart.dots(corners.real, corners.imag, color, 6, "s")]

    def _read_out(self, scene_point: Any) -> None:
        if self._state.results and self._state.picture and "picture" not in self._state.jobs.current:
            at = self.canvas.place(scene_point)
            self.readout.setText(_coordinates(at, self._state.results[0].lifetime_at(at)))

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """These keys are the plot's while it has the focus: napari would delete a layer."""
        if event.type() not in (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride):
            return False
        state = self._state
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            action = partial(state.edit_selection, state.active, None)
        elif event.key() in (Qt.Key.Key_Escape, Qt.Key.Key_Return):
            action = partial(self.canvas.finish_polygon, keep=event.key() == Qt.Key.Key_Return)
        elif event.matches(QKeySequence.StandardKey.Undo) or event.matches(QKeySequence.StandardKey.Redo):
            action = partial(state.undo, 1 if event.matches(QKeySequence.StandardKey.Undo) else -1)
        else:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            action()
        return True


def _coordinates(at: complex, lifetime: float, sd: float = np.nan) -> str:
    value = "–" if np.isnan(lifetime) else f"{lifetime:.3g}{f' ± {sd:.2g}' * bool(sd >= 0)} ns"
    return f"g {at.real:.3f}   s {at.imag:.3f}   τ {value}"
