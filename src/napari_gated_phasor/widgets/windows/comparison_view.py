"""Conditions compared: their clouds, a point per cell, and means with intervals."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtCore import QUrl
from qtpy.QtGui import QColor, QDesktopServices
from qtpy.QtWidgets import QComboBox, QGridLayout, QWidget

from ...analysis import scene
from ...analysis.comparison import Comparison, Group, spread
from ...exports.experiment import headline
from ...exports.portrait import NamedCloud
from ..plot.charts import Chart, Colors, phasor_chart
from ..view import Subscriptions, button, text_label
from .window import ChartWindow

_MOST_DOTS = 3000  # of a cloud; more only fill it in
_LETTERS = 34  # that fit under the strip plot
_MEAN_PLACE = 0.42  # to the right of a condition's points, which reach 0.3


class Compared(NamedTuple):
    comparisons: Sequence[Comparison]
    clouds: Sequence[NamedCloud]
    report: Path | None = None


class ComparisonView(ChartWindow):
    def __init__(self, parent: QWidget, viewer: Any, links: Subscriptions) -> None:
        super().__init__(parent, "Comparison", viewer, links)
        self.resize(900, 480)
        self._compared = Compared((), ())
        self.summary, self.quantity = text_label(), QComboBox(toolTip="What is compared, and in which regions.")
        self.quantity.activated.connect(self.redraw)
        self._report = button("Open the report", "Show the report of this run in a browser.", self._open_report)
        self.clouds = phasor_chart("The pixels of each condition. The numbers are lifetimes in ns.")
        self.strip = Chart("", "", "Small dots are cells or fields. Beside them: the mean, and its 95 % interval.")
        self.strip.getAxis("bottom").setHeight(52)  # two lines of names, and the title
        self.charts = [self.clouds, self.strip]
        grid = QGridLayout(self)
        grid.addWidget(self.summary, 0, 0, 1, 3)
        grid.addWidget(self.clouds, 1, 0, 2, 1)
        grid.addWidget(self.quantity, 1, 1)
        grid.addWidget(self._report, 1, 2)
        grid.addWidget(self.strip, 2, 1, 1, 2)
        grid.setColumnStretch(0, 5)
        grid.setColumnStretch(1, 3)
        grid.setRowStretch(2, 1)

    def present(self, compared: Compared) -> None:
        """The quantity that was chosen stays, if it is still there."""
        self._compared, chosen = compared, self.quantity.currentText()
        self.quantity.clear()
        self.quantity.addItems([comparison.title for comparison in compared.comparisons])
        self.quantity.setCurrentText(chosen)
        self._report.setVisible(compared.report is not None)
        self.redraw()

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._compared.report)))

    def draw(self, colors: Colors) -> None:
        chosen = self._compared.comparisons[max(self.quantity.currentIndex(), 0) :][:1]
        self.summary.setText(headline(chosen))
        self._draw_clouds(colors)
        for comparison in chosen:
            for place, group in enumerate(comparison.groups):
                self._draw_group(place, group, colors, comparison.points_are != comparison.unit)
            width = max(_LETTERS // len(comparison.groups), 4)
            names = [textwrap.fill(g.condition, width, max_lines=2, placeholder="…") for g in comparison.groups]
            self.strip.getAxis("bottom").setTicks([[(n + _MEAN_PLACE / 4, name) for n, name in enumerate(names)]])
            key = f"a dot per {comparison.points_are}, a ring per {comparison.unit}"
            if comparison.points_are == comparison.unit:
                key = f"a dot per {comparison.unit}, and their mean"
            self.strip.set_titles(key, comparison.label)
            self.strip.setXRange(-0.6, len(comparison.groups) - 0.3, padding=0)
            self.strip.enableAutoRange(y=True)

    def _draw_clouds(self, colors: Colors) -> None:
        clouds, chart = self._compared.clouds, self.clouds
        chart.draw_semicircle()
        for cloud in clouds:
            color, dots = QColor(cloud.color), cloud.phasors[:: 1 + cloud.phasors.size // _MOST_DOTS]
            color.setAlpha(70)
            chart.dots(dots.real, dots.imag, color, 2.5)
        for cloud in clouds[:1]:
            chart.trace(cloud.curve, colors.text, 1.8)
            chart.draw_ticks(cloud.sepl.ticks, colors.text)
            chart.caption([(f"{cloud.sepl.frequency:.5g} MHz", colors.text), *((c.name, c.color) for c in clouds)])
        for cloud in clouds[1:]:  # one with an IRF of its own has its own curve
            if cloud.curve.shape != clouds[0].curve.shape or not np.allclose(cloud.curve, clouds[0].curve, atol=1e-3):
                chart.trace(cloud.curve, cloud.color, 1)
        chart.show_bounds(scene.plot_bounds([cloud.curve for cloud in clouds]))

    def _draw_group(self, place: int, group: Group, colors: Colors, with_rings: bool) -> None:
        chart, beside = self.strip, place + _MEAN_PLACE
        chart.dots(place + 0.8 * spread(group.points), group.points, group.color, 6)
        if with_rings:
            chart.dots(np.full(group.units.size, beside - 0.1), group.units, (0, 0, 0, 0), 8).setPen(colors.text)
        chart.line(np.full(2, beside), np.array([group.low, group.high]), colors.text, 2)
        chart.line(beside + np.array([-0.05, 0.05]), np.full(2, group.mean), colors.text, 3)
