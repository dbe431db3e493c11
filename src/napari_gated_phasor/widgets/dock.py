"""The main dock widget: the plot on top, and below it the forms in the order of the work."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QSizePolicy, QSplitter, QTabWidget, QVBoxLayout

from ..errors import InputError
from ..recording.timing import MissingTiming, known_timing
from .banner import Banner
from .forms import Fields
from .layers.result_layers import ResultLayers
from .layers.sources import Sources
from .panels.calibration import CalibrationPanel
from .panels.data import DataPanel
from .panels.export import ExportPanel
from .panels.geometry import GeometryPanel
from .panels.measurements import Measurements
from .panels.selection import SelectionPanel
from .plot.charts import colors_of
from .plot.plot import PhasorPlot
from .polling import PollingWidget, real_viewer
from .state.session import session_of
from .view import column

_PANELS = {
    "Data": DataPanel,
    "Geometry": GeometryPanel,
    "Calibration": CalibrationPanel,
    "Selection": SelectionPanel,
    "Export": ExportPanel,
}
_TABLE_DOCK = "Phasor measurements"


class PhasorWidget(PollingWidget):
    def __init__(self, napari_viewer: Any) -> None:
        viewer = real_viewer(napari_viewer)
        session = session_of(viewer)
        super().__init__(session.state.jobs)
        self._viewer, self.state, links = viewer, session.state, self.links
        self.sources = Sources(viewer, session)
        self._layers = ResultLayers(viewer, session, links)
        self.fields = Fields(self, self._apply)
        self.plot, self.banner, self.tabs = (PhasorPlot(self.state, links), Banner(self.state, links), QTabWidget())
        self.panels = {title: panel(self.sources, self.fields, links) for title, panel in _PANELS.items()}
        self.measurements: Measurements | None = None
        for title, panel in self.panels.items():
            self.tabs.addTab(panel, title)
        self.tabs.setMinimumHeight(150)
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.plot)
        splitter.addWidget(column(self.banner, self.tabs))
        splitter.setSizes([3600, 2900])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.addWidget(splitter, 1)
        self.setMinimumWidth(410)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self._edited: list[Any] = []
        self._settle = QTimer(self, singleShot=True, interval=200)
        self._settle.timeout.connect(self._follow_edits)
        self.panels["Selection"].table_wanted.connect(self.show_measurements)
        links.add(self.state.draft_changed, self._render_fields)
        links.add(self.state.messages_changed, self._ask_for_timing)
        links.add(self.state.selections_changed, self._first_selection)
        links.add(viewer.events.theme, self._apply_theme)
        links.add(viewer.layers.events.inserted, self._layer_added)
        links.add(viewer.layers.events, self._layer_event)
        self._apply_theme()
        self._render_fields()
        if _TABLE_DOCK in viewer.window.dock_widgets:
            self.show_measurements()
        self.state.attempt(self.sources.adopt_newest)

    def sizeHint(self) -> QSize:
        return QSize(440, 900)

    def poll(self) -> None:
        super().poll()
        self.banner.show_progress()

    def resume(self) -> None:
        self.state.set_stacks(self.state.draft.stacks)

    def show_measurements(self) -> None:
        window = self._viewer.window
        if self.measurements is None:
            with suppress(KeyError):
                window.remove_dock_widget(window.dock_widgets[_TABLE_DOCK])  # of an earlier widget
            self.measurements = Measurements(self._viewer, self.state, self.links)
        if (main := self.main_window()) is not None:
            # Under the image only: across the whole window it would halve the plot on a laptop.
            main.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            main.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        if _TABLE_DOCK not in window.dock_widgets:
            window.add_dock_widget(self.measurements, name=_TABLE_DOCK, area="bottom")
        self.measurements.parentWidget().show()

    def _first_selection(self, finished: bool) -> None:
        if finished and self.measurements is None and self.state.settings.selections and self.isVisible():
            self.show_measurements()

    def _apply(self, changed: Callable[[], dict[str, Any]]) -> None:
        def change() -> None:
            changes = changed()
            # With an IRF in charge a typed offset would do nothing, so typing one takes over, visibly.
            if changes.get("offset") is not None and self.state.settings.instrument != "typed":
                led = self.state.results and self.state.results[0].calibration.method != "typed"
                changes |= {"instrument": "typed"} if led else {}
            elif changes == {"offset": None} and self.state.settings.instrument == "typed":
                changes["instrument"] = "auto"
            self.state.change(**changes)

        self.state.attempt(change)

    def _render_fields(self) -> None:
        """Empty timing fields show the value in use and its origin."""
        state = self.state
        values: dict[str, Any] = {}
        origins: dict[str, str] = {}
        if state.draft.stacks:
            with suppress(InputError):
                values, origins = known_timing(state.draft.stacks[0], state.settings)
        hints = {
            "period": "needed",
            "step": "needed",
            "width": "same as the step",
            "offset": "unknown: fitted",
            "first_gate": "0",
        }
        for result in state.results[:1]:
            found = [name for name in result.origins if name not in values or name in result.uncertainties]
            typed = state.settings.pick(*found)
            values |= {name: getattr(result.geometry, name) for name in found if typed[name] is None}
            origins |= result.origins
            hints["frequency"] = f"{result.frequency:.5g}"
            if result.calibration.method == "measured":
                values.pop("offset", None)
                hints["offset"] = "from the IRF"
        numbers = {name: value for name, value in values.items() if isinstance(value, float)}
        hints |= {name: f"{value:.5g} ({origins[name]})" for name, value in numbers.items()}
        self.fields.render(state.settings, numbers, hints | {"keep_gates": "all", "threshold": "none; or type auto"})

    def _ask_for_timing(self) -> None:
        if isinstance(self.state.error, MissingTiming):
            self.tabs.setCurrentWidget(self.panels["Geometry"])

    def _apply_theme(self, *_: Any) -> None:
        colors = colors_of(self._viewer)
        self.plot.apply_theme(colors)
        # Empty fields show the values in use, which have to be legible.
        self.tabs.setStyleSheet(f"QLineEdit {{placeholder-text-color: {'#b9bec6' if colors.dark else '#555555'}}}")

    def _layer_added(self, event: Any) -> None:
        self.state.attempt(lambda: self.sources.adopt(event.value))

    def _layer_event(self, event: Any) -> None:
        if event.type in ("data", "paint") and any(
            event.sources[0] is layer for layer in self.sources.session.inputs.values()
        ):
            self._edited.append(event.sources[0])
            self._settle.start()

    def _follow_edits(self) -> None:
        edited, self._edited = set(self._edited), []
        for layer in edited:
            self.state.attempt(lambda layer=layer: self.sources.follow(layer))  # type: ignore[misc]
