"""The visual calibration check."""

from typing import Any

import numpy as np
from qtpy.QtWidgets import QDialog, QGridLayout, QWidget

from ...analysis import scene
from ..plot.charts import BLUE, ORANGE, Chart, colors_of, error_chart, gates_chart, phasor_chart
from ..state.state import State
from ..view import Subscriptions, text_label


class CheckView(QDialog):
    def __init__(self, parent: QWidget, viewer: Any, state: State, links: Subscriptions) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibration check")
        self.resize(1020, 620)
        self._viewer, self._state = viewer, state
        self.verdict = text_label()
        self._keys: list[tuple[Chart, list[Any]]] = []
        self._charts = {
            "phasor": phasor_chart("The reference's pixels should fill the ellipse round their expected point."),
            "zoom": phasor_chart("The same, magnified."),
            "decay": Chart("gate start (ns)", "signal (% of peak)", "The measured decay, and the instrument model's."),
            "residuals": Chart(
                "gate start (ns)", "residual (% of peak)", "Measured less modelled. It should look like noise."
            ),
            "gates": gates_chart(),
            "error": error_chart(),
        }
        grid = QGridLayout(self)
        grid.addWidget(self.verdict, 0, 0, 1, 3)
        for number, chart in enumerate(self._charts.values()):
            grid.addWidget(chart, 1 + number % 2, number // 2)
            grid.setColumnStretch(number // 2, 1)
            grid.setRowStretch(1 + number % 2, 1)
        links.add(state.check_changed, self._render)
        links.add(viewer.events.theme, self._render)
        links.on_close(self.hide)
        self._render()

    def show_beside(self, panel: QWidget) -> None:
        """To the left of the forms if there is room, so that they can be changed while this is watched."""
        window = panel.window()
        corner = window.mapToGlobal(window.rect().topLeft())
        room = panel.mapToGlobal(panel.rect().topLeft()).x() - corner.x() - 20
        if room > 700:
            self.setGeometry(corner.x() + 5, corner.y() + 60, min(room, 1100), 620)
        self.show()

    def _render(self, *_: Any) -> None:
        check, charts, colors = self._state.check, self._charts, colors_of(self._viewer)
        while self._keys:
            chart, items = self._keys.pop()
            chart.discard(items)
        for chart in charts.values():
            chart.clear()
            chart.apply_theme(colors)
        edge = colors.faint if check is None else "#009e73" if check.ok else "#e0503c"
        self.verdict.setStyleSheet(f"border-left: 4px solid {edge}; padding: 6px; font-size: 14px")
        self.verdict.setText(check.verdict if check else "Checking…")
        if check is None:
            return
        result = self._state.results[0]
        for chart in (charts["phasor"], charts["zoom"]):
            chart.draw_semicircle()
            cloud = check.cloud[:: 1 + check.cloud.size // 2000]
            chart.dots(cloud.real, cloud.imag, BLUE, 3 if cloud.size > 10 else 8)
            chart.draw_locus(check.locus, colors.text)
            if check.expected is not None:
                chart.trace(np.append(check.ellipse, check.ellipse[:1]), ORANGE)
                chart.dots(np.array([check.expected.real]), np.array([check.expected.imag]), ORANGE, 11, "+")
        bounds = scene.plot_bounds([check.locus.at(check.locus.span())])
        charts["phasor"].show_bounds(bounds)
        near = np.concatenate([check.ellipse, cloud])
        if near.size > 1:
            (left, right), (bottom, top) = (np.percentile(part, [1, 99]) for part in (near.real, near.imag))
            margin = 0.4 * max(right - left, top - bottom) + 1e-5
            bounds = left - margin, right + margin, bottom - margin, top + 2 * margin
        charts["zoom"].show_bounds(bounds)
        key = (
            [("reference pixels", BLUE), ("expected, with 95 % shot noise", ORANGE)]
            if cloud.size
            else [("no IRF or dye", colors.text)]
        )
        self._keys.append((charts["zoom"], charts["zoom"].caption(key)))
        decay = check.decay
        scale = 100 / decay.counts.max()
        charts["decay"].dots(decay.starts, decay.counts * scale, BLUE, 6)
        charts["decay"].line(decay.starts, check.model * scale, ORANGE)
        charts["decay"].setYRange(min(decay.counts.min() * scale, 0), 120)
        self._keys.append((charts["decay"], charts["decay"].caption([(check.subject, BLUE), ("model", ORANGE)])))
        charts["residuals"].line(decay.starts, 0 * decay.starts, colors.faint, 1)
        charts["residuals"].line(decay.starts, check.residuals, BLUE)
        charts["gates"].draw_gates(result.locus, result.calibration.nominal)
        charts["error"].draw_semicircle_error(result.classic_locus, BLUE)
