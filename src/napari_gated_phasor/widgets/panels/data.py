"""The Data tab: the stack, and what is done to its counts."""

from typing import Any

from magicgui.widgets import ComboBox, SpinBox

from ..forms import labelled
from ..view import folded, text_label
from .panel import Panel


class DataPanel(Panel):
    def parts(self) -> list[Any]:
        self.axis = ComboBox(
            choices=[("automatic", None), *((f"{n}" + " (first)" * (n == 0), n) for n in range(5)), ("last", -1)]
        )
        self.dataset = SpinBox(min=0, max=999)
        self.dataset.native.setKeyboardTracking(False)
        self.axis.native.activated.connect(self._reread)
        self.dataset.changed.connect(self._reread)
        self.summary = text_label()
        self.links.add(self.state.draft_changed, self._render)
        self._render()
        form = self.fields.form
        return [
            labelled(
                [
                    (
                        "Stack",
                        self.picker("stack", lambda: self._names(0, 1)),
                        "The gated stack: an open layer, a file or a folder.",
                    ),
                    ("Gate axis", self.axis, "Which axis of the layer or file counts the gates."),
                ]
            ),
            form("keep_gates", "background", "threshold", "smoothing"),
            self.summary,
            folded(
                "More corrections",
                form("smoothing_radius", "camera_offset", "pileup", "saturation", "hot_pixels", "background_gates"),
                labelled(
                    [
                        (
                            "Background file",
                            self.picker("background"),
                            "An image or stack recorded without the specimen, to subtract.",
                        ),
                        (
                            "Background region",
                            self.picker("background_region", None, "Shapes"),
                            "Subtract the mean decay under the shapes of this layer.",
                        ),
                    ]
                ),
                form("exposure", "reverse_gates", "bin_pixels", "bin_gates", "gain"),
            ),
            folded(
                "Several samples and slices",
                labelled(
                    [
                        (
                            "Add a sample",
                            self.picker("sample", lambda: self._names(1, None)),
                            "More stacks for the same plot and selections; 'none' removes them.",
                        ),
                        (
                            "Plot all slices",
                            self.view_switch("all_slices"),
                            "Plot every time point, z slice and channel, not only the one shown.",
                        ),
                        ("Dataset (from 0)", self.dataset, "Which dataset to read from a file that holds several."),
                    ]
                ),
            ),
        ]

    def _names(self, start: int, stop: int | None) -> str | None:
        return ", ".join(stack.name for stack in self.state.draft.stacks[start:stop]) or None

    def _reread(self, *_: Any) -> None:
        self.sources.gate_axis, self.sources.dataset = self.axis.value, self.dataset.value
        self.state.attempt(self.sources.reread)

    def _render(self) -> None:
        with self.dataset.changed.blocked():
            self.dataset.value = self.sources.dataset
        if self.sources.gate_axis in self.axis.choices:
            self.axis.value = self.sources.gate_axis
        lines = [
            f"{s.gates} gates of {' × '.join(map(str, s.shape[1:])) or 'one decay'}"
            for s in self.state.draft.stacks[:1]
        ]
        lines += self.state.results[0].corrections if self.state.results else []
        self.summary.setText("; ".join(lines) + "." * bool(lines))
