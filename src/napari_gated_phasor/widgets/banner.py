"""Errors, notices and findings, in a box under the plot whose height never changes."""

import html
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QVBoxLayout

from ..errors import InputError
from ..exports.wording import is_harmless
from ..findings import Cure, Finding
from .state.state import State
from .state.wording import READING, label_of, worded
from .view import Subscriptions, button, text_label

_EDGES = {"error": "#e0503c", "finding": "#e69f00", "notice": "#3d9bd6", "hint": "transparent"}
_WARNING_WAITS = f"QPushButton {{background: {_EDGES['finding']}; color: black; padding: 2px 6px}}"
_LINES = 6  # longer messages scroll


class Offer(NamedTuple):
    text: str
    tooltip: str
    action: Callable[[], None]


class Message(NamedTuple):
    kind: str  # a key of _EDGES
    text: str
    offers: tuple[Offer, ...] = ()  # at most two


def _concerns_reading(finding: Finding) -> bool:
    return any(name in READING for name in (*finding.cure.changes, *finding.cure.asks))


class Banner(QFrame):
    """`carry_out` applies a cure's changes, and `lead_to` shows the control for one of its keywords."""

    def __init__(
        self, state: State, links: Subscriptions, carry_out: Callable[[Cure], None], lead_to: Callable[..., None]
    ) -> None:
        super().__init__(objectName="message")
        self._state, self._carry_out, self._lead_to = state, carry_out, lead_to
        self._messages: list[Message] = []
        self._place = 0
        self.label = text_label()
        self.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setWidget(self.label)
        self.offers = [button("", "", partial(self._accept, place)) for place in range(2)]
        self.next = button("", "Show the next message.", self._turn)
        buttons = QVBoxLayout(spacing=2)
        for offer in self.offers:
            buttons.addWidget(offer)
        buttons.addStretch()
        buttons.addWidget(self.next)
        layout = QHBoxLayout(self, spacing=4)
        layout.setContentsMargins(7, 1, 0, 1)
        layout.addWidget(self._scroll, 1)
        layout.addLayout(buttons)
        self.setFixedHeight(max(_LINES * self.fontMetrics().lineSpacing() + 4, 3 * self.next.sizeHint().height()))
        for signal in (state.messages.changed, state.derived.findings_changed, state.derived.statistics_changed):
            links.add(signal, self._render)
        self._render()

    def _gather(self) -> list[Message]:
        """The most pressing first."""
        state, said = self._state, self._state.messages
        found = [] if said.error is None else [self._about_error(said.error)]
        if state.results and (question := said.period_question(state.results[0].calibration.nominal)):
            yes = Offer("Yes", worded(question.cure.changes), partial(self._carry_out, question.cure))
            found.append(Message("error", str(question), (yes, Offer("No", "It is in ns.", said.confirm_period))))
        if said.notice:
            found.append(Message("notice", said.notice, (Offer("OK", "Close this message.", said.close_notice),)))
        # What is read of the file comes first: all else may be about the wrong channel, or about a single frame.
        findings = sorted(state.derived.findings, key=lambda finding: not _concerns_reading(finding))
        # An export repeats the samples' findings, without their names.
        renamed = state.derived.diagnosed - {str(finding) for finding in findings}
        remarks = [remark for remark in said.remarks if str(remark) not in renamed]
        for finding in {str(finding): finding for finding in (*remarks, *findings)}.values():
            kind = "finding" if (finding.effect or finding.cure != Cure()) and not is_harmless(finding) else "notice"
            found.append(Message(kind, str(finding), self._cure_offer(finding)))
        return found or [Message("hint", self._next_step())]

    def _about_error(self, error: Exception) -> Message:
        state = self._state
        finding = Finding(f"Unexpected error, nothing was changed: {error!r}")
        if isinstance(error, InputError):
            finding = error.finding
        if state.results and not state.up_to_date:
            revert = Offer("Revert", "Go back to the settings that the plot shows.", state.revert)
            text = f"{finding} The plot shows the earlier settings."
            return Message("error", text, (*self._cure_offer(finding), revert))
        close = Offer("OK", "Close this message.", state.messages.tell)
        return Message("error", str(finding), (*self._cure_offer(finding), close))

    def _cure_offer(self, finding: Finding) -> tuple[Offer, ...]:
        cure = finding.cure
        if cure.changes:
            return (Offer("Apply", worded(cure.changes), partial(self._carry_out, cure)),)
        if cure.asks:
            return (Offer("Show me", f"Go to {label_of(cure.asks[0])}.", partial(self._lead_to, *cure.asks)),)
        return ()

    def _next_step(self) -> str:
        state = self._state
        if not state.draft.stacks:
            return "Open a stack, press Set up automatically, select on the plot, and export."
        if state.derived.picture is None or "findings" in state.jobs.current:
            return "Looking at the data…"
        if state.settings.selections or state.derived.picture.cloud.phasors.size == 1:
            return "No warnings. Export writes the maps, the table, figures and a report."
        return "No warnings. Drag outwards from the middle of a cloud to label its pixels."

    def _render(self) -> None:
        fresh = self._gather()
        if [m.text for m in fresh] != [m.text for m in self._messages]:
            self._place = 0
            self._scroll.verticalScrollBar().setValue(0)
        self._messages, message = fresh, fresh[self._place]
        style = f"#message {{border-left: 3px solid {_EDGES[message.kind]}}} QPushButton {{padding: 2px 6px}}"
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.label.setText(message.text)
        self.label.setToolTip(f"<p style='white-space: pre-wrap'>{html.escape(message.text)}</p>")
        for place, control in enumerate(self.offers):
            control.setVisible(place < len(message.offers))
        for control, offer in zip(self.offers, message.offers, strict=False):
            control.setText(offer.text)
            control.setToolTip(offer.tooltip)
        self._render_next()

    def _render_next(self) -> None:
        """Orange while a warning is still to come, which a calm note in front of it must not hide."""
        waiting = sum(message.kind in ("error", "finding") for message in self._messages[self._place + 1 :])
        self.next.setText(f"{self._place + 1}/{len(self._messages)} ›")
        self.next.setToolTip(f"Show the next message. Warnings still to come: {waiting or 'none'}.")
        if (style := _WARNING_WAITS if waiting else "") != self.next.styleSheet():
            self.next.setStyleSheet(style)
        self.next.setVisible(len(self._messages) > 1)

    def _turn(self) -> None:
        self._place = (self._place + 1) % len(self._messages)
        self._scroll.verticalScrollBar().setValue(0)
        self._render()

    def _accept(self, place: int) -> None:
        self._state.attempt(self._messages[self._place].offers[place].action)
