"""Choosing an input from the open layers, or from a file."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QComboBox, QHBoxLayout, QSizePolicy, QWidget

from .. import dialogs
from ..layers.sources import Sources
from ..view import Subscriptions, button


class Picker(QWidget):
    """`current` names what is in use, or gives None."""

    def __init__(
        self,
        sources: Sources,
        links: Subscriptions,
        role: str,
        current: Callable[[], str | None],
        kinds: tuple[str, ...] = ("Image",),
    ) -> None:
        super().__init__()
        self._sources, self._role, self._current, self._kinds = sources, role, current, kinds
        self._layers: list[Any] = []
        self.box = QComboBox()
        self.box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.box.activated.connect(self._chosen)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.box, 1)
        if kinds == ("Image",):
            self.file = button("File…", "Read it from a file.", lambda: self._browse(dialogs.open_file))
            self.folder = button(
                "Folder…", "Read it from a folder with one image per gate.", lambda: self._browse(dialogs.choose_folder)
            )
            layout.addWidget(self.file)
            layout.addWidget(self.folder)
        events = sources.viewer.layers.events
        for signal in (events.inserted, events.removed, events.moved, events.renamed, sources.state.draft_changed):
            links.add(signal, self.render_choices)
        self.render_choices()

    def render_choices(self, *_: Any) -> None:
        self._layers, current = self._sources.layers(*self._kinds), self._current()
        self.box.clear()
        self.box.addItems(["none", *(layer.name for layer in self._layers)])
        if current is not None:
            stacks, session = self._sources.state.draft.stacks, self._sources.session
            used = session.layer_of(stacks[0])[0] if self._role == "stack" else session.inputs.get(self._role)
            place = next((n for n, layer in enumerate(self._layers, 1) if layer is used), None)
            if place is None or self._role == "sample":
                self.box.addItem(current)
                place = self.box.count() - 1
            self.box.setCurrentIndex(place)

    def _chosen(self, place: int) -> None:
        if place <= len(self._layers):
            use = self._sources.use_region if self._role.endswith("_region") else self._sources.use_layer
            layer = self._layers[place - 1] if place else None
            self._sources.state.attempt(lambda: use(self._role, layer))

    def _browse(self, ask: Callable[..., Any]) -> None:
        if path := ask(self, "Open"):
            self._sources.state.attempt(lambda: self._sources.use_file(self._role, path))
