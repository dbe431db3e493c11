"""The live table, the lifetime histogram and the decay under the pointer."""

from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTableView, QTabWidget

from ...segmentation.regions import Row, cell_text, columns_of
from ..plot.charts import BLUE, ORANGE, Chart, colors_of
from ..state.state import State
from ..view import Subscriptions, row

_TOOLTIP = (
    "τ is read from the region's summed decay. '± in all' includes calibration and flat light, '±' only shot noise. "
    "Median and IQR are those of its pixels' lifetimes."
)
_HIDDEN = ("kind", "label", "color")
# A laptop shows about seven columns. Mixtures and FRET come between these two groups.
_FIRST = ("sample", "plane", "name", "lifetime_ns", "lifetime_total_sd_ns", "pixels")
_LAST = (
    "median_ns",
    "iqr_ns",
    "photons",
    "g",
    "s",
    "lifetime_sd_ns",
    "area_px",
    "area_um2",
    "x_px",
    "y_px",
    "x_um",
    "y_um",
)


def _place(column: str) -> int:
    if column in _FIRST:
        return _FIRST.index(column) - len(_FIRST)
    return _LAST.index(column) + 1 if column in _LAST else 0


class _Rows(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._columns: list[tuple[str, str]] = []  # name and heading

    def show(self, rows: list[Row]) -> None:
        self.beginResetModel()
        alike = [name for name in ("sample", "plane") if len({row[name] for row in rows}) < 2]
        headings = {name: text for name, text in columns_of(rows).items() if name not in (*alike, *_HIDDEN)}
        self.rows, self._columns = rows, sorted(headings.items(), key=lambda column: _place(column[0]))
        self.endResetModel()

    def rowCount(self, *_: Any) -> int:
        return len(self.rows)

    def columnCount(self, *_: Any) -> int:
        return len(self._columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        row, name = self.rows[index.row()], self._columns[index.column()][0]
        if role == Qt.ItemDataRole.DecorationRole and name == "name" and row["color"]:
            return QColor(row["color"])
        return cell_text(row.get(name, "")) if role == Qt.ItemDataRole.DisplayRole else None

    def headerData(self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        wanted = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._columns[section][1] if wanted else None


class Measurements(QTabWidget):
    def __init__(self, viewer: Any, state: State, links: Subscriptions) -> None:
        super().__init__()
        self._viewer, self._state = viewer, state
        self.model, self.table = _Rows(), QTableView(toolTip=_TOOLTIP)
        self.table.setModel(self.model)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(22)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setResizeContentsPrecision(50)
        self.histogram = Chart("lifetime (ns)", "pixels", "Lifetimes of the plotted pixels, and of each selection.")
        self.decay = Chart(
            "gate start (ns)", "counts", "The pixel under the pointer, and the single exponential that it reads as."
        )
        self.addTab(self.table, "Table")
        self.addTab(row(self.histogram, self.decay), "Histogram and pixel decay")
        links.add(state.derived.statistics_changed, self._render)
        links.add(state.derived.hover_changed, self._render_decay)
        links.add(viewer.events.theme, self._apply_theme)
        links.on_close(lambda: self.model.show([]))
        self._apply_theme()

    def sizeHint(self) -> QSize:
        return QSize(500, 150)

    def _apply_theme(self, *_: Any) -> None:
        for chart in (self.histogram, self.decay):
            chart.apply_theme(colors_of(self._viewer))
        if not self.decay.listDataItems():
            self.decay.caption([("Point at a pixel of the image.", self.decay.colors.text)])
        self._render()

    def _render(self) -> None:
        statistics = self._state.derived.statistics
        self.model.show(statistics.rows if statistics else [])
        self.histogram.clear()
        if statistics is not None:
            colors = {0: self.histogram.colors.text} | {s.label: s.color for s in self._state.settings.selections}
            for label, counts in statistics.histograms.items():
                if label in colors:
                    self.histogram.line(
                        np.repeat(statistics.bins, 2)[1:-1], np.repeat(counts, 2), colors[label], 1.5 if label else 1
                    )

    def _render_decay(self) -> None:
        if (pixel := self._state.derived.hover) is not None:
            self.decay.wipe()
            self.decay.dots(pixel.starts, pixel.counts, BLUE, 5)
            self.decay.line(pixel.starts, pixel.model, ORANGE)
