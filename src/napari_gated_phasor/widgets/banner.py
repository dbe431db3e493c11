"""Progress, errors, warnings and suggestions, in one place under the plot."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qtpy.QtWidgets import QFrame, QHBoxLayout, QProgressBar, QVBoxLayout

from ..errors import InputError
from .state.state import State
from .view import Subscriptions, button, column, row, text_label

_EDGES = {"error": "#e0503c", "warning": "#e69f00", "notice": "#3d9bd6"}
_PATIENCE = 0.3  # seconds of work before a progress bar is worth its flicker


class Message(NamedTuple):
    kind: str
    text: str
    offer: str = ""
    action: Callable[[], None] | None = None


def messages(state: State) -> list[Message]:
    found = []
    if (error := state.error) is not None:
        text = (
            str(error.finding) if isinstance(error, InputError) else f"Unexpected error, nothing was changed: {error!r}"
        )
        stale = state.results and not state.up_to_date
        found.append(
            Message(
                "error",
                text + " The plot shows the earlier settings." * bool(stale),
                *(("Revert", state.revert) if stale else ("OK", partial(state.tell, ""))),
            )
        )
    if state.notice:
        found.append(Message("notice", state.notice, "OK", partial(state.tell, "")))
    for finding in state.hints:
        if changes := finding.cure.changes:
            found.append(Message("warning", str(finding), "Apply", partial(state.change, **changes)))
        else:
            found.append(Message("warning", str(finding)))
    return found


class Banner(QFrame):
    def __init__(self, state: State, links: Subscriptions) -> None:
        super().__init__()
        self._state, self._place, self._idle_at = state, 0, time.monotonic()
        self._messages: list[Message] = []
        self.label = text_label()
        self.offer = button("", "Do what this message suggests.", self._accept)
        self.next = button("", "Show the next message.", self._turn)
        self._box = QFrame(objectName="message")
        inside = QHBoxLayout(self._box)
        inside.setContentsMargins(8, 2, 2, 2)
        inside.addWidget(self.label, 1)
        inside.addWidget(column(self.offer, self.next))
        self.bar = QProgressBar(maximumHeight=18)
        self.cancel = button("Cancel", "Stop this work, and keep things as they were.", state.cancel)
        self._progress = row(self.bar, self.cancel)
        self._progress.hide()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)
        layout.addWidget(self._progress)
        links.add(state.messages_changed, self._render)
        links.add(state.check_changed, self._render)
        self._render()

    def show_progress(self) -> None:
        jobs = self._state.jobs.current
        job = jobs.get("task") or jobs.get("analysis")
        if job is None:
            self._idle_at = time.monotonic()
        else:
            self.bar.setFormat(job.progress[0].replace("%", "") + "…")
            self.bar.setValue(round(100 * job.progress[1]))
        self._progress.setVisible(time.monotonic() - self._idle_at > _PATIENCE)

    def _render(self) -> None:
        fresh = messages(self._state)
        if [m.text for m in fresh] != [m.text for m in self._messages]:
            self._place = 0
        self._messages = fresh
        self._box.setVisible(bool(fresh))
        if fresh:
            message = fresh[self._place]
            self._box.setStyleSheet(f"#message {{border-left: 3px solid {_EDGES[message.kind]}}}")
            self.label.setText(message.text)
            self.offer.setText(message.offer)
            self.offer.setVisible(bool(message.offer))
            self.next.setText(f"{self._place + 1}/{len(fresh)} ›")
            self.next.setVisible(len(fresh) > 1)

    def _turn(self) -> None:
        self._place = (self._place + 1) % len(self._messages)
        self._render()

    def _accept(self) -> None:
        if action := self._messages[self._place].action:
            self._state.attempt(action)
