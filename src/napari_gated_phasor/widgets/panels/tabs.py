"""The tabs. Each is built when it is first looked at: all together would stop the window for a second."""

from collections.abc import Iterator

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QTabWidget

from ..forms import Fields
from ..layers.sources import Sources
from ..view import Subscriptions, column
from .calibration import CalibrationPanel
from .data import DataPanel
from .export import ExportPanel
from .geometry import GeometryPanel
from .mixtures import MixturesPanel
from .panel import Panel
from .selection import SelectionPanel

PANELS: dict[str, type[Panel]] = {
    "Data": DataPanel,
    "Geometry": GeometryPanel,
    "Calibration": CalibrationPanel,
    "Selection": SelectionPanel,
    "Mixtures": MixturesPanel,
    "Export": ExportPanel,
}


class Tabs(QTabWidget):
    built = Signal(object)  # a panel

    def __init__(self, sources: Sources, fields: Fields, links: Subscriptions) -> None:
        super().__init__()
        self._parts = sources, fields, links
        self._panels: dict[str, Panel] = {}
        for title in PANELS:
            self.addTab(column(), title)
        self.currentChanged.connect(lambda place: self.panel(list(PANELS)[place]))

    def panel(self, title: str) -> Panel:
        if title not in self._panels:
            panel = self._panels[title] = PANELS[title](*self._parts)
            self.widget(list(PANELS).index(title)).layout().addWidget(panel)
            panel.show()
            self.built.emit(panel)
        return self._panels[title]

    def panels(self) -> Iterator[Panel]:
        """Each is built only once it is reached."""
        return map(self.panel, PANELS)

    def show_panel(self, title: str) -> None:
        self.setCurrentIndex(list(PANELS).index(title))
