"""What the tabs have in common."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QCheckBox, QPushButton, QVBoxLayout, QWidget

from ..forms import Fields
from ..layers.sources import Sources
from ..view import Subscriptions, button, page
from .pickers import Picker


class Panel(QWidget):
    def __init__(self, sources: Sources, fields: Fields, links: Subscriptions) -> None:
        super().__init__()
        self.sources, self.fields, self.links, self.state = sources, fields, links, sources.state
        self.pickers: dict[str, Picker] = {}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(page(*self.parts()))

    def parts(self) -> list[Any]:
        """The panel's rows, from top to bottom."""
        raise NotImplementedError

    def button(self, text: str, tooltip: str, action: Callable[[], Any]) -> QPushButton:
        return button(text, tooltip, lambda: self.state.attempt(action))

    def picker(self, role: str, current: Callable[[], str | None] | None = None, *kinds: str) -> Picker:
        def chosen() -> str | None:
            draft = self.state.draft
            value = getattr(draft.settings if "region" in role else draft.companions, role, None)
            path = getattr(draft.companions, f"{role}_path", None)
            return (
                None if value is None else path.name if path else value.name if hasattr(value, "timing") else "as saved"
            )

        self.pickers[role] = Picker(self.sources, self.links, role, current or chosen, kinds or ("Image",))
        return self.pickers[role]

    def view_switch(self, name: str) -> QCheckBox:
        box = QCheckBox(checked=bool(self.state.view[name]), objectName=name)
        box.clicked.connect(lambda checked: self.state.set_view(**{name: checked}))
        return box
