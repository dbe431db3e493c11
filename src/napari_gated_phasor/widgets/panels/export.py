"""The Export tab: results, saved analyses and batches."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QCheckBox, QLineEdit

from ...projects.project import save_project
from .. import dialogs
from ..forms import labelled
from ..state import tasks
from ..view import folded, row, text_label
from .panel import Panel

_KINDS = "Analysis (*.json)"


class ExportPanel(Panel):
    def parts(self) -> list[Any]:
        self.per_file, self.figures = QCheckBox(), QCheckBox()
        self.scheduler = QLineEdit(placeholderText="this computer")
        return [
            self.button(
                "Export results…",
                "Write maps, labels, table, figures, report and settings into a folder.",
                self._export,
            ),
            text_label("Maps as OME-TIFF, labels, a table, figures, a report, and the settings that make them again."),
            row(
                self.button("Save analysis…", "Save settings, calibration and selections, to go on later.", self._save),
                self.button("Open analysis…", "Open a saved analysis, or the settings.json of an export.", self._open),
            ),
            self.button(
                "Analyse a folder…", "Run this analysis on every stack in a folder. A stopped run resumes.", self._batch
            ),
            folded(
                "Folder options",
                labelled(
                    [
                        (
                            "Calibrate each file",
                            self.per_file,
                            "Find the offset anew for each stack. Off: all share this calibration.",
                        ),
                        (
                            "Figures and reports",
                            self.figures,
                            "Also draw figures and a report for each stack, which takes longer.",
                        ),
                        (
                            "Cluster address",
                            self.scheduler,
                            "A dask scheduler whose workers see the same files, such as tcp://host:8786.",
                        ),
                    ]
                ),
            ),
        ]

    def _export(self) -> None:
        tasks.finished_results(self.state)
        if folder := dialogs.choose_folder(self, "Folder for the results"):
            tasks.export_to(self.state, folder, partial(dialogs.may_replace, self))

    def _save(self) -> None:
        results = tasks.finished_results(self.state)
        if path := dialogs.save_file(self, "Save analysis", "analysis.json", _KINDS):
            tasks.start(
                self.state, lambda: save_project(path, results, True), lambda _: self.state.tell(f"Saved {path}.")
            )

    def _open(self) -> None:
        if path := dialogs.open_file(self, "Open analysis", _KINDS):
            self.sources.open_analysis(path)

    def _batch(self) -> None:
        tasks.finished_results(self.state)
        source = dialogs.choose_folder(self, "Folder with the stacks")
        if source and (output := dialogs.choose_folder(self, "Folder for the results")):
            options = {"per_file": self.per_file.isChecked(), "figures": self.figures.isChecked()}
            scheduler = self.scheduler.text().strip() or None
            tasks.batch(self.state, source, output, partial(dialogs.may_replace, self), scheduler=scheduler, **options)
