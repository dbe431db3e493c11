"""The Geometry tab: the timing, and where each value comes from."""

from typing import Any

from qtpy.QtWidgets import QComboBox

from ...documents.presets import load_preset, preset_names, save_preset
from ...model.locus import CASES
from ...projects.project import stated_timing
from ...recording.settings import TIMING
from .. import dialogs
from ..forms import labelled
from ..state import tasks
from ..view import folded, row, text_label
from .panel import Panel


class GeometryPanel(Panel):
    def parts(self) -> list[Any]:
        self.presets, self.case = QComboBox(), text_label()
        self.presets.activated.connect(lambda place: self.state.attempt(lambda: self._use_preset(place)))
        self._list_presets()
        self._preset: dict[str, Any] = {}  # the typed timing, as the chosen preset left it
        self.links.add(self.state.draft_changed, self.refresh)
        self.links.add(self.state.derived.picture_changed, self._render)
        self._render()
        save = self.button(
            "Save…", "Keep this timing under a name, for files that do not state theirs.", self._save_preset
        )
        form = self.fields.form
        return [
            form("period", "step", "width", "offset"),
            labelled([("Instrument preset", row(self.presets, save), "Timing that you saved earlier.")]),
            self.case,
            form("tail_only"),
            folded(
                "Gate and pulse shapes",
                form(
                    "first_gate",
                    "starts",
                    "gate_shape",
                    "rise",
                    "fall",
                    "gate_profile",
                    "pulse_shape",
                    "pulse_width",
                    "pulse_times",
                    "pulse_profile",
                ),
            ),
            folded(
                "Frequency",
                form("harmonic", "harmonics", "frequency", "frequency_basis", "gate_time", "standard_frequency"),
                labelled(
                    [
                        (
                            "Reference loci",
                            self.view_switch("reference_loci"),
                            "Overlay the continuous and discrete, gated and ungated loci, uncalibrated.",
                        )
                    ]
                ),
            ),
        ]

    def refresh(self) -> None:
        if self.state.settings.pick(*TIMING) != self._preset:
            self.presets.setCurrentIndex(0)

    def _render(self) -> None:
        self.case.setText(CASES[self.state.results[0].locus.case()] if self.state.results else "")

    def _list_presets(self) -> None:
        self.presets.clear()
        self.presets.addItems(["choose…", *preset_names()])

    def _use_preset(self, place: int) -> None:
        if place:
            self.state.change(**dict.fromkeys(TIMING) | load_preset(self.presets.itemText(place)))
            self._preset = self.state.settings.pick(*TIMING)
            self.presets.setCurrentIndex(place)

    def _save_preset(self) -> None:
        timing = stated_timing(tasks.finished_results(self.state)[0])
        name = dialogs.ask_text(self, "Save preset", "Name of this instrument:")
        if name and (name not in preset_names() or dialogs.may_replace(self, f"The preset {name} exists already.")):
            save_preset(name, timing, overwrite=name in preset_names())
            self._list_presets()
            self.state.messages.tell(f"Saved the preset {name}.")
