"""A window of charts that stays open, and current, while the forms are used."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QWidget

from ..plot.charts import Chart, Colors, colors_of
from ..view import Subscriptions

_NARROWEST = 700  # pixels; with less room beside the forms, it opens over them


class ChartWindow(QDialog):
    """Subclasses fill `charts`, and draw them in `draw`."""

    def __init__(self, parent: QWidget, title: str, viewer: Any, links: Subscriptions) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self._viewer = viewer
        self.charts: list[Chart] = []
        links.add(viewer.events.theme, self.redraw)
        links.on_close(self.hide)

    def draw(self, colors: Colors) -> None:
        raise NotImplementedError

    def redraw(self, *_: Any) -> None:
        if self.isVisible():
            colors = colors_of(self._viewer)
            for chart in self.charts:
                chart.wipe()
                chart.apply_theme(colors)
            self.draw(colors)

    def show_beside(self, panel: QWidget) -> None:
        """To the left of the forms if there is room, so that they can be changed while this is watched."""
        window = panel.window()
        corner = window.mapToGlobal(window.rect().topLeft())
        room = panel.mapToGlobal(panel.rect().topLeft()).x() - corner.x() - 20
        if room > _NARROWEST and not self.isVisible():
            self.setGeometry(corner.x() + 5, corner.y() + 60, min(room, self.width()), self.height())
        self.show()
        self.raise_()
        self.redraw()
