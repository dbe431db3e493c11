"""The buttons above the phasor plot."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF
from qtpy.QtWidgets import QHBoxLayout, QToolButton, QWidget

from ..state.state import State
from ..view import Subscriptions
from .charts import Colors

_TURN = np.exp(1j * np.linspace(0, 2 * np.pi, 41))
_HOOK = [0.1 + 0.7j, *(0.2 + 0.1j + 0.6 * _TURN[10::-1]), *(0.2 + 0.1j + 0.6 * _TURN[:29:-1]), -0.8 - 0.5j]
_UNDO = [_HOOK, [-0.4 - 0.9j, -0.8 - 0.5j, -0.4 - 0.1j]]
# Each icon is a list of strokes through complex points, with y downwards.
_TOOLS: dict[str, tuple[str, list[Any]]] = {
    "circle": ("Circle: drag from its centre. Shift starts a new one inside another.", [0.8 * _TURN]),
    "ellipse": ("Ellipse: drag from corner to corner.", [0.95 * _TURN.real + 0.55j * _TURN.imag]),
    "rectangle": (
        "Rectangle: drag from corner to corner.",
        [[-0.85 - 0.6j, 0.85 - 0.6j, 0.85 + 0.6j, -0.85 + 0.6j, -0.85 - 0.6j]],
    ),
    "polygon": ("Polygon: click each corner, then double-click.", [-0.9j * _TURN[::8]]),
    "lasso": (
        "Lasso: draw freehand round a cloud.",
        [
            (0.8 * _TURN.real + 0.5j * _TURN.imag) * (1 + 0.15 * (_TURN**3).imag) - 0.3j,
            [-0.4 + 0.1j, -0.6 + 0.5j, -0.2 + 0.9j],
        ],
    ),
    "band": (
        "Lifetime band: drag along the SEPL from one lifetime to another.",
        [0.6j + r * _TURN[24:37] for r in (0.8, 1.2)],
    ),
    "component": (
        "Components: click two or three points to unmix, on the SEPL or off it.",
        [[-0.6 + 0.5j, 0.6 - 0.5j], 0.2 * _TURN - 0.65 + 0.55j, 0.2 * _TURN + 0.65 - 0.55j],
    ),
    "pan": (
        "Move selections, or drag the plot.",
        [[-0.9, 0.9], [-0.9j, 0.9j], *([d * (0.6 + 0.3j), d * 0.9, d * (0.6 - 0.3j)] for d in (1, 1j, -1, -1j))],
    ),
}
_ACTIONS: dict[str, tuple[str, list[Any]]] = {
    "undo": ("Undo the last change to the selections (Ctrl+Z).", _UNDO),
    "redo": ("Redo it.", [-np.conj(stroke) for stroke in _UNDO]),
    "fit": (
        "Show the whole plot again.",
        [[d * (0.8 + 0.3j), d * (0.8 + 0.8j), d * (0.3 + 0.8j)] for d in (1, 1j, -1, -1j)],
    ),
}


class Toolbar(QWidget):
    def __init__(self, state: State, links: Subscriptions, reset_zoom: Callable[[], None]) -> None:
        super().__init__()
        self._state = state
        self.buttons: dict[str, QToolButton] = {}
        actions = {"undo": state.undo, "redo": partial(state.undo, -1), "fit": reset_zoom}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for name, (tooltip, _) in (_TOOLS | _ACTIONS).items():
            if name == "undo":
                layout.addStretch()
            tool = self.buttons[name] = QToolButton(toolTip=tooltip, checkable=name in _TOOLS, accessibleName=name)
            tool.setIconSize(QSize(18, 18))
            action = actions.get(name, partial(state.set_view, tool=name))
            tool.clicked.connect(lambda *_, action=action: action())
            layout.addWidget(tool)
        links.add(state.view_changed, self._render)
        self._render()

    def _render(self) -> None:
        for name in _TOOLS:
            self.buttons[name].setChecked(name == self._state.view["tool"])

    def apply_theme(self, colors: Colors) -> None:
        self.setStyleSheet(
            "QToolButton {border: none; border-radius: 3px; padding: 3px} QToolButton:hover "
            "{background: rgba(128,128,128,70)} QToolButton:checked {background: rgba(61,155,214,150)}"
        )
        for name, (_, strokes) in (_TOOLS | _ACTIONS).items():
            pixmap = QPixmap(72, 72)
            pixmap.fill(Qt.GlobalColor.transparent)
            painter = QPainter(pixmap)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(colors.text), 6))
            for stroke in strokes:
                painter.drawPolyline(
                    QPolygonF([QPointF(36 + 34 * z.real, 36 + 34 * z.imag) for z in map(complex, stroke)])
                )
            painter.end()
            self.buttons[name].setIcon(QIcon(pixmap))
