"""The Calibration tab."""

from typing import Any

from qtpy.QtWidgets import QComboBox

from ...analysis.summary import describe_timing
from ...calibration.calibration import METHODS
from ...calibration.dyes import DYES
from ...documents.calibration_file import load_calibration, save_calibration
from .. import dialogs
from ..forms import labelled
from ..state import tasks
from ..view import folded, row, text_label
from .check_view import CheckView
from .panel import Panel

_KINDS = "Calibration (*.json)"


class CalibrationPanel(Panel):
    def parts(self) -> list[Any]:
        self.status, self.dyes = text_label(), QComboBox()
        self.dyes.addItems(["choose…", *(f"{name}: {lifetime:g} ns" for name, lifetime in DYES.items())])
        self.dyes.activated.connect(self._use_dye)
        self.check_view: CheckView | None = None
        self.links.add(self.state.check_changed, self._render)
        self._render()
        form = self.fields.form
        return [
            labelled(
                [
                    ("IRF", self.picker("irf"), "Scattered or reflected laser light, as a stack or a text file."),
                    ("Dye", self.picker("reference"), "A dye of one known lifetime, recorded like the stack."),
                ]
            ),
            form("reference_lifetime", "instrument"),
            row(
                self.button("Check…", "See the model against the reference, with a verdict.", self._open_check),
                self.button(
                    "Fit instrument", "Fit offset, width and edges to the IRF, the dye or the stack.", self._fit
                ),
                self.button("Save…", "Save this calibration for other stacks.", self._save),
                self.button("Load…", "Use a saved calibration. Choosing 'none' as IRF drops it.", self._load),
            ),
            self.status,
            folded(
                "More",
                labelled(
                    [
                        (
                            "Dye standard",
                            self.dyes,
                            "Fills in a published lifetime. It depends on solvent and temperature.",
                        ),
                        (
                            "Reference region",
                            self.picker("reference_region", None, "Shapes"),
                            "Use only the IRF's or dye's pixels under these shapes.",
                        ),
                    ]
                ),
                form("per_pixel", "reference_smoothing", "target", "reference_step", "reference_first_gate"),
            ),
        ]

    def _render(self) -> None:
        lines = []
        for result in self.state.results[:1]:
            saved = " from a saved calibration" * bool(result.inputs.calibration)
            fitted = [
                f"{name} {text}"
                for name, text in describe_timing(result.calibration, result.origins).items()
                if "±" in text
            ]
            values = ": " * bool(fitted) + ", ".join(fitted).replace(" (fitted)", "")
            lines.append(f"Using {METHODS[result.calibration.method]}{saved}{values}.")
            lines.append(self.state.check.verdict if self.state.check else "Checking…")
        self.status.setText("\n".join(lines))

    def _use_dye(self, place: int) -> None:
        if place:
            self.state.change(reference_lifetime=list(DYES.values())[place - 1])

    def _fit(self) -> None:
        if self.state.draft.companions.calibration:
            self.state.set_companions(calibration=None)
        self.state.change(instrument="fitted", offset=None)

    def _open_check(self) -> None:
        tasks.finished_results(self.state)
        self.check_view = self.check_view or CheckView(self, self.sources.viewer, self.state, self.links)
        if not self.check_view.isVisible():
            self.check_view.show_beside(self)
        self.check_view.raise_()

    def _save(self) -> None:
        calibration = tasks.finished_results(self.state)[0].calibration
        if path := dialogs.save_file(self, "Save calibration", "calibration.json", _KINDS):
            tasks.start(
                self.state,
                lambda: save_calibration(path, calibration, True),
                lambda _: self.state.tell(f"Saved {path}."),
            )

    def _load(self) -> None:
        def use(calibration: Any) -> None:
            self.state.set_companions(calibration=calibration, irf=None, reference=None)

        if path := dialogs.open_file(self, "Load calibration", _KINDS):
            tasks.start(self.state, lambda: load_calibration(path), use)
