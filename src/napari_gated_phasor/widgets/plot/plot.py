"""The phasor plot, with its toolbar above and its readout below."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QDialog, QVBoxLayout, QWidget

from ...analysis import scene
from ...recording.shapes import PALETTE
from ..state.state import State
from ..state.wording import frequency_text
from ..view import Subscriptions, row, text_label
from .canvas import Canvas
from .charts import ORANGE, Colors, phasor_chart
from .clouds import Clouds
from .outlines import Outlines
from .switches import Switches
from .toolbar import TOOLS, Toolbar

_WELCOME = "Drop a gated stack on napari,\nchoose one under Data below,\nor try File > Open Sample."
_UNDER_POINTS = 0.3  # the opacity of the pixels, when objects are plotted over them
_LARGE = 0.85  # of the screen


class PhasorPlot(QWidget):
    """Several can show one state. Only the one in the dock `pops_out`."""

    def __init__(self, state: State, links: Subscriptions, pops_out: bool = True) -> None:
        super().__init__()
        self._state, self._derived = state, state.derived
        self.canvas = Canvas(state)
        self.chart = phasor_chart("", viewBox=self.canvas)
        self.chart.setMinimumHeight(200)
        self.toolbar = Toolbar(state, links, self.canvas.undo, self.reset_zoom, self._pop_out if pops_out else None)
        self.readout = text_label()
        self.readout.setWordWrap(False)
        self.switches = Switches(self.chart, state, links)
        self.clouds, self._outlines = Clouds(self.chart), Outlines(self.chart, state)
        self.waiting = pg.TextItem(anchor=(0.5, 0.5))
        self.waiting.setPos(0.5, 0.16)
        self.waiting.setZValue(60)
        self.chart.addItem(self.waiting, ignoreBounds=True)
        self.large: LargePlot | None = None
        self.names: list[Any] = []
        self._curves: list[Any] = []
        self._marks: list[Any] = []
        self._pointer: list[Any] = []
        self._corners: list[Any] = []
        self._zoomed, self._stage = False, ""
        self._rebin = QTimer(self, singleShot=True, interval=30)
        self._rebin.timeout.connect(self._draw_clouds)
        layout = QVBoxLayout(self, spacing=2)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.toolbar)
        layout.addWidget(self.chart, 1)
        layout.addWidget(row(self.readout, self.switches.plot))
        self._connect(links)

    def _connect(self, links: Subscriptions) -> None:
        self.canvas.sigRangeChanged.connect(lambda *_: self._rebin.start())
        self.canvas.sigRangeChangedManually.connect(lambda *_: setattr(self, "_zoomed", True))
        self.canvas.sigResized.connect(lambda *_: self._fit())
        self.canvas.corners_changed.connect(self._draw_corners)
        self.chart.scene().sigMouseMoved.connect(self._read_out)
        self.chart.installEventFilter(self)
        links.add(self._state.locus_changed, self._locus_changed)
        links.add(self._state.selections_changed, self._outlines.draw)
        links.add(self._state.view_changed, self._view_changed)
        links.add(self._state.messages.changed, self._draw_waiting)
        links.add(self._derived.picture_changed, self._picture_changed)
        links.add(self._derived.statistics_changed, self._draw_marks)
        links.add(self._derived.hover_changed, self._draw_pointer)
        links.on_close(self._rebin.stop)
        links.on_close(lambda: self.large and self.large.close())

    def apply_theme(self, colors: Colors) -> None:
        self.chart.apply_theme(colors)
        self.toolbar.apply_theme(colors)
        self.waiting.setColor(colors.text)
        self.waiting.fill = pg.mkBrush(colors.background)
        self._locus_changed()
        self._picture_changed()
        if self.large is not None:
            self.large.plot.apply_theme(colors)

    def show_stage(self, stage: str) -> None:
        """What the work is at, for as long as there is nothing to plot."""
        if stage != self._stage:
            self._stage = stage
            self._draw_waiting()

    def reset_zoom(self) -> None:
        self._zoomed = False
        self._fit()

    def _pop_out(self) -> None:
        if self.large is None:
            self.large = LargePlot(self, self._state)
            self.large.finished.connect(lambda *_: setattr(self, "large", None))
            self.large.plot.apply_theme(self.chart.colors)
        self.large.show()
        self.large.raise_()

    def _fit(self) -> None:
        locus, picture = self._state.locus, self._derived.picture
        if not self._zoomed:
            curves = [locus.at(locus.span(80))] if locus else []
            curves += self._reference_loci().values()
            self.chart.show_bounds(scene.plot_bounds(curves, picture.cloud if picture else None))

    def _reference_loci(self) -> dict[str, np.ndarray]:
        axes = self._state.axes
        return axes.locus.table_one() if axes and not axes.standard and self._state.view.reference_loci else {}

    def _locus_changed(self) -> None:
        locus, chart = self._state.locus, self.chart
        chart.discard(self._curves)
        self._curves.append(chart.draw_semicircle())
        if locus is None:
            self._zoomed = False
        else:
            others = zip(self._reference_loci().values(), PALETTE, strict=False)
            self._curves += [chart.trace(curve, color, 1) for curve, color in others]
            self._curves += chart.draw_locus(locus, chart.colors.text)
        self._draw_key()
        self._draw_waiting()
        self._draw_clouds()

    def _picture_changed(self) -> None:
        self._fit()
        self._draw_key()
        self._draw_waiting()
        self._draw_clouds()
        self._outlines.draw()
        self._draw_marks()
        self._draw_pointer()

    def _view_changed(self) -> None:
        self.canvas.finish_polygon()
        self._locus_changed()
        self._fit()
        self._draw_marks()
        self._draw_pointer()

    def _draw_waiting(self) -> None:
        self.waiting.setVisible(self._derived.picture is None)
        if self._derived.picture is not None:
            return
        if self._stage:
            text = f"{self._stage}…\nThe first time takes longest."
        elif self._state.draft.stacks:
            text = "Nothing to plot yet: see the message below."
        else:
            text = _WELCOME
        self.waiting.setText(text)

    def _draw_key(self) -> None:
        axes, picture = self._state.axes, self._derived.picture
        entries: list[tuple[str, Any]] = []
        if axes is not None:
            entries.append((frequency_text(axes, self._state.settings), self.chart.colors.text))
            entries += zip(self._reference_loci(), PALETTE, strict=False)
        self.chart.caption(entries)
        self.chart.discard(self.names)
        if picture is not None and len(picture.samples) > 1:
            self.names += self.chart.name_inside([(sample.name, sample.color) for sample in picture.samples])

    def _draw_clouds(self) -> None:
        axes, view, picture = self._state.axes, self._state.view, self._derived.picture
        # A cloud of other gates or another frequency is never shown under this curve.
        if picture is None or axes is None or (turn := picture.axes.turn_to(axes)) is None:
            self.clouds.hide()
            return
        clouds, colors = [sample.cloud for sample in picture.samples], [sample.color for sample in picture.samples]
        if turn != 1:
            clouds = [cloud._replace(phasors=cloud.phasors * turn) for cloud in clouds]
        self.clouds.draw(clouds, colors, view.contours, _UNDER_POINTS if view.object_points else 1)

    def _draw_marks(self) -> None:
        chart, picture, statistics = self.chart, self._derived.picture, self._derived.statistics
        chart.discard(self._marks)
        if picture is None:
            return
        if (corners := picture.components).size:
            self._marks.append(chart.trace(np.append(corners, corners[0]), ORANGE, 1.2))
            self._marks.append(chart.dots(corners.real, corners.imag, ORANGE, 10, "d"))
        if picture.flat and not self._state.settings.subtract_flat_light:
            self._marks += chart.draw_flat_light(*picture.flat)
        if picture.fret.size:
            self._marks.append(chart.trace(picture.fret, PALETTE[3], 2))
        if statistics and self._state.view.object_points:
            for points, sample in zip(statistics.objects, picture.samples, strict=False):
                color = sample.color if len(picture.samples) > 1 else ORANGE
                self._marks.append(chart.dots(points.real, points.imag, color, 7))

    def _draw_pointer(self) -> None:
        pixel = self._derived.hover
        self.chart.discard(self._pointer)
        self.readout.setText(TOOLS[self._state.view.tool].hint if self._derived.picture else "")
        if pixel is not None and np.isfinite(pixel.phasor):
            at = np.array([pixel.phasor])
            self._pointer.append(self.chart.dots(at.real, at.imag, "#ff4060", 13, "+"))
            self.readout.setText("Pixel:  " + _coordinates(pixel.phasor, pixel.lifetime, pixel.lifetime_sd))

    def _draw_corners(self) -> None:
        corners, color = np.array(self.canvas.corners, complex), self.chart.colors.text
        self.chart.discard(self._corners)
        if corners.size:
            self._corners += [
                self.chart.trace(corners, color),
                self.chart.dots(corners.real, corners.imag, color, 6, "s"),
            ]

    def _read_out(self, scene_point: Any) -> None:
        if self._state.results and self._derived.picture and "picture" not in self._state.jobs.current:
            at = self.canvas.place(scene_point)
            self.readout.setText(_coordinates(at, self._state.results[0].lifetime_at(at)))

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """These keys are the plot's while it has the focus: napari would delete a layer."""
        if event.type() == QEvent.Type.Leave:
            self._draw_pointer()
        if event.type() not in (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride):
            return False
        state = self._state
        action: Callable[[], None]
        # Ctrl+Y is the redo key on Windows only, and napari would switch to 3D on it.
        control_y = event.key() == Qt.Key.Key_Y and event.modifiers() == Qt.KeyboardModifier.ControlModifier
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            action = self.canvas.undo if self.canvas.corners else partial(state.edit_selection, state.active, None)
        elif event.key() in (Qt.Key.Key_Escape, Qt.Key.Key_Return):
            action = partial(self.canvas.finish_polygon, keep=event.key() == Qt.Key.Key_Return)
        elif event.matches(QKeySequence.StandardKey.Undo):
            action = self.canvas.undo
        elif event.matches(QKeySequence.StandardKey.Redo) or control_y:
            action = partial(state.undo, -1)
        else:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            action()
        return True


class LargePlot(QDialog):
    """The same plot in a window of its own. Selections can be drawn in either."""

    def __init__(self, parent: QWidget, state: State) -> None:
        super().__init__(parent)
        self.setWindowTitle("Phasor plot")
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        links = Subscriptions()
        self.finished.connect(lambda *_: links.close())
        self.plot = PhasorPlot(state, links, pops_out=False)
        QVBoxLayout(self).addWidget(self.plot)
        height = round(_LARGE * parent.screen().availableGeometry().height())
        self.resize(round(1.4 * height), height)


def _coordinates(at: complex, lifetime: float, sd: float = np.nan) -> str:
    if np.isnan(lifetime):
        value = "–"
    elif sd >= 0:
        value = f"{lifetime:.3g} ± {sd:.2g} ns"
    else:
        value = f"{lifetime:.3g} ns"
    return f"g {at.real:.3f}   s {at.imag:.3f}   τ {value}"
