"""The Data tab: the stack, and what is done to its counts."""

import math
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QSlider

from ..forms import ignore_the_wheel, labelled
from ..view import folded, text_label
from .panel import Panel
from .reading import Reading

_NOTCHES = 3  # of the slider, that double the strength
_REACH = 5  # notches on either side of its middle: from 0.31 to 3.2


class DataPanel(Panel):
    def parts(self) -> list[Any]:
        self._parts = Reading(self.sources, self.links, ("channel", "dataset", "sum_frames"))
        self._axis = Reading(self.sources, self.links, ("gate_axis",))
        self.controls |= self._parts.controls | self._axis.controls
        self.summary = text_label()
        self.strength = QSlider(Qt.Orientation.Horizontal, minimum=-_REACH, maximum=_REACH, tracking=False)
        self.strength.setPageStep(1)
        self.strength.valueChanged.connect(self._slid)
        ignore_the_wheel(self.strength)
        about = "To the left keeps more detail, to the right removes more noise. The middle suits most images."
        self._strength_row = labelled([("Detail ↔ less noise", self.strength, about)])
        self._radius_row = self.fields.form("smoothing_radius")
        self.links.add(self.state.draft_changed, self.refresh)
        stack = self.picker("stack", lambda: self._names(0, 1))
        return [
            labelled([("Stack", stack, "The gated stack: an open layer, a file or a folder.")]),
            self._parts,
            self.fields.form("threshold", "smoothing"),
            self._strength_row,
            self._radius_row,
            self.summary,
            folded("Gates and pixels", self._axis, self._gates_and_pixels()),
            folded("Background and camera", *self._background_and_camera()),
            folded("Several samples and slices", self._samples()),
        ]

    def _gates_and_pixels(self) -> Any:
        return self.fields.form(
            "keep_gates",
            "skip_gates",
            "reverse_gates",
            "bin_gates",
            "bin_pixels",
            "upper_threshold",
        )

    def _background_and_camera(self) -> list[Any]:
        file, region = self.picker("background"), self.picker("background_region")
        return [
            self.fields.form("flat_light", "subtract_flat_light", "camera_offset", "background", "background_gates"),
            labelled(
                [
                    ("Background file", file, "A decay, image or stack recorded without the specimen, to subtract."),
                    ("Background region", region, "Subtract the mean decay under the shapes of this layer."),
                ]
            ),
            self.fields.form("pileup", "saturation", "hot_pixels", "exposure", "gain"),
        ]

    def _samples(self) -> Any:
        more, every = self.picker("sample", lambda: self._names(1, None)), self.view_switch("all_slices")
        return labelled(
            [
                ("Add a sample", more, "More stacks for the same plot and selections; 'none' removes them."),
                ("Plot all slices", every, "Plot every time point, z slice and channel, not only the one shown."),
            ]
        )

    def _names(self, start: int, stop: int | None) -> str | None:
        return ", ".join(stack.name for stack in self.state.draft.stacks[start:stop]) or None

    def _slid(self, notch: int) -> None:
        self.state.change(smoothing_radius=round(2 ** (notch / _NOTCHES), 2))

    def refresh(self) -> None:
        settings = self.state.settings
        self._strength_row.setVisible(settings.smoothing == "adaptive")
        self._radius_row.setVisible(settings.smoothing not in ("adaptive", "none"))
        with QSignalBlocker(self.strength):
            self.strength.setValue(round(_NOTCHES * math.log2(settings.smoothing_radius)))
        if (stack := self.sources.stack) is None:
            self.summary.clear()
            return
        one = math.prod(stack.shape[1:]) == 1
        size = f"{stack.gates} gates of {'one decay' if one else ' × '.join(map(str, stack.shape[1:]))}"
        corrections = self.state.results[0].corrections if self.state.results else []
        self.summary.setText("; ".join([size, *corrections]) + ".")
