"""The main dock widget: the plot on top, the set-up button and messages under it, and then the forms."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QSizePolicy, QSplitter, QVBoxLayout, QWidget

from ..recording.timing import MissingTiming
from . import dialogs
from .banner import Banner
from .forms import Fields
from .layers.label_layers import LabelLayers
from .layers.map_layers import MapLayers
from .layers.outputs import Outputs
from .layers.pointer import Pointer
from .layers.sources import Sources
from .main_buttons import MainButtons
from .panels.export import export_results
from .panels.panel import Panel
from .panels.selection import SelectionPanel
from .panels.tabs import Tabs
from .plot.charts import colors_of
from .plot.plot import PhasorPlot
from .polling import PollingWidget, real_viewer
from .state.placeholders import placeholders
from .state.session import session_of
from .view import column, reveal
from .windows.measurements import Measurements

_TABLE_DOCK = "Phasor measurements"
_EDITS_AT_REST = 200  # ms without a stroke, after which a mask counts as edited


class PhasorWidget(PollingWidget):
    def __init__(self, napari_viewer: Any) -> None:
        viewer = real_viewer(napari_viewer)
        for earlier in [each for each in viewer.window.dock_widgets.values() if isinstance(each, PhasorWidget)]:
            viewer.window.remove_dock_widget(earlier)  # two would both make the layers
        session = session_of(viewer)
        super().__init__(session.state.jobs)
        self._viewer, self.state, links = viewer, session.state, self.links
        self.sources, outputs = Sources(viewer, session), Outputs(viewer, session)
        self._maps = MapLayers(self, outputs, links)
        self._labels, self._pointer = LabelLayers(outputs, links), Pointer(outputs, links)
        links.add(self.state.draft_changed, session.relink)  # before any picker renders
        self.fields = Fields(self, self._apply)
        self.plot, self.tabs = PhasorPlot(self.state, links), Tabs(self.sources, self.fields, links)
        self.banner = Banner(self.state, links, self.sources.carry_out, self.lead_to)
        self.buttons = MainButtons(self.state, links, lambda: export_results(self, self.state))
        self.measurements: Measurements | None = None
        self._stage = ""
        self._stack_path: Path | None = None
        self._edited: list[Any] = []
        self._settle = QTimer(self, singleShot=True, interval=_EDITS_AT_REST)
        self._lay_out()
        self._connect()
        self._apply_theme()
        self.state.attempt(self.sources.adopt_newest)

    def _lay_out(self) -> None:
        self.tabs.setMinimumHeight(130)
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.plot)
        splitter.addWidget(column(self.buttons, self.banner, self.tabs))
        splitter.setSizes([3250, 3750])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.addWidget(splitter, 1)
        self.setMinimumWidth(430)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _connect(self) -> None:
        state, links, layers = self.state, self.links, self._viewer.layers
        self._settle.timeout.connect(self._follow_edits)
        self.fields.typed.connect(self._note_bare_period)
        self.tabs.built.connect(self._panel_built)
        links.add(state.draft_changed, self.sources.stacks.show_those_in_use)
        links.add(state.draft_changed, self._render_fields)
        links.add(state.draft_changed, self._start_dialogs_at_the_stack)
        links.add(state.messages.changed, self._ask_for_timing)
        links.add(state.selections_changed, self._first_selection)
        links.add(state.derived.picture_changed, self._one_decay)
        links.add(self._viewer.events.theme, self._apply_theme)
        links.add(layers.events.inserted, lambda event: state.attempt(lambda: self.sources.adopt(event.value)))
        links.add(layers.events.removed, lambda event: state.attempt(lambda: self.sources.forget(event.value)))
        links.add(layers.events, self._layer_event)

    def sizeHint(self) -> QSize:
        return QSize(450, 900)

    @property
    def busy(self) -> bool:
        return super().busy or self._maps.busy or self._settle.isActive()

    def poll(self) -> None:
        super().poll()
        stage = self.buttons.show_progress()
        if stage != self._stage:
            self._stage = stage
            self.plot.show_stage(stage)
            self._viewer.status = f"{stage}…" if stage else "Ready"

    def suspend(self) -> None:
        self._maps.stop()
        super().suspend()

    def resume(self) -> None:
        self.state.set_stacks(self.state.draft.stacks)

    def docked(self) -> None:
        super().docked()
        self._first_selection(True)

    def painted(self) -> None:
        self.tabs.panel("Data")
        super().painted()

    def removed(self) -> None:
        """The table goes too: nothing would keep it current."""
        if self.measurements is not None:
            with suppress(LookupError, RuntimeError):  # it was closed, or the whole window is going
                self._viewer.window.remove_dock_widget(self.measurements)

    def control(self, name: str) -> QWidget | None:
        """The one that stands for a keyword of `analyze` or `read_stack`."""
        if name == "plot":
            return self.plot.switches.plot
        for panel in self.tabs.panels():
            if name in self.fields.controls:
                return self.fields.controls[name].native
            if name in panel.controls:
                return panel.controls[name]
        return None

    def lead_to(self, *names: str) -> None:
        """Show the control for the first of these keywords that has a row now, ready for typing."""
        for control in map(self.control, names):
            if control is not None and not control.parentWidget().isHidden():
                reveal(control)
                control.setFocus()
                return

    def _panel_built(self, panel: Panel) -> None:
        self._render_fields()
        if isinstance(panel, SelectionPanel):
            panel.table_wanted.connect(self.show_measurements)

    def show_measurements(self) -> None:
        window = self._viewer.window
        if self.measurements is None:
            self.measurements = Measurements(self._viewer, self.state, self.links)
        if (main := self.main_window()) is not None:
            # Under the image only: across the whole window it would halve the plot on a laptop.
            main.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            main.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        if _TABLE_DOCK not in window.dock_widgets:
            window.add_dock_widget(self.measurements, name=_TABLE_DOCK, area="bottom")
        self.measurements.parentWidget().show()

    def _first_selection(self, finished: bool) -> None:
        if finished and self.measurements is None and self.state.settings.selections and self.main_window():
            self.show_measurements()

    def _one_decay(self) -> None:
        """Its lifetime is in the table alone, which no selection will open."""
        results = self.state.results
        if self.measurements is None and results and math.prod(results[0].image_shape) == 1 and self.main_window():
            self.show_measurements()

    def _apply(self, changed: Callable[[], dict[str, Any]]) -> None:
        def change() -> None:
            changes, state = changed(), self.state
            # With an IRF in charge a typed offset would do nothing, so typing one takes over, visibly.
            if changes.get("offset") is not None and state.results and state.results[0].calibration.method != "typed":
                changes["instrument"] = "typed"
            elif changes == {"offset": None} and state.settings.instrument == "typed":
                changes["instrument"] = "auto"
            state.change(**changes)

        self.state.attempt(change)

    def _note_bare_period(self, name: str, text: str) -> None:
        if name == "period":
            self.state.messages.note_typed_period(text)

    def _render_fields(self) -> None:
        self.fields.render(self.state.settings, *placeholders(self.state))

    def _start_dialogs_at_the_stack(self) -> None:
        stack = self.sources.stack
        if stack and stack.path and stack.path != self._stack_path:
            self._stack_path = stack.path
            dialogs.start_beside(stack.path)

    def _ask_for_timing(self) -> None:
        if isinstance(self.state.messages.error, MissingTiming):
            self.tabs.show_panel("Geometry")

    def _apply_theme(self, *_: Any) -> None:
        colors = colors_of(self._viewer)
        self.plot.apply_theme(colors)
        # Empty fields show the values in use, which have to be legible.
        placeholder = "#b9bec6" if colors.dark else "#555555"
        self.tabs.setStyleSheet(
            f"QLineEdit {{placeholder-text-color: {placeholder}}} QTabBar::tab {{padding: 3px 4px}}"
        )

    def _layer_event(self, event: Any) -> None:
        inputs = self.sources.session.inputs.values()
        if event.type in ("data", "paint") and any(event.sources[0] is layer for layer in inputs):
            self._edited.append(event.sources[0])
            self._settle.start()

    def _follow_edits(self) -> None:
        edited, self._edited = set(self._edited), []
        for layer in edited:
            self.state.attempt(lambda layer=layer: self.sources.follow(layer))  # type: ignore[misc]
