"""What the widget has to tell its user just now."""

import logging
from collections.abc import Sequence

from psygnal import Signal

from ...documents.quantities import parse_number
from ...errors import InputError
from ...findings import Cure, Finding
from ...model.geometry import Geometry

_RECORD_SLACK = 1.1  # a record may run a little over one period


class Messages:
    changed = Signal()

    def __init__(self) -> None:
        self.error: Exception | None = None
        self.notice = ""
        self.remarks: Sequence[Finding] = ()  # that came with the notice
        self.bare_period: float | None = None  # typed without a unit, and not yet confirmed as ns

    def fail(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            logging.getLogger(__name__).error("Unexpected error", exc_info=error)
        self.error, self.notice, self.remarks = error, "", ()
        self.changed.emit()

    def tell(self, notice: str = "", remarks: Sequence[Finding] = ()) -> None:
        """The notice replaces any earlier one, and any error."""
        self.error, self.notice, self.remarks = None, notice, remarks
        self.changed.emit()

    def close_notice(self) -> None:
        """Its remarks stay."""
        self.tell("", self.remarks)

    def note_typed_period(self, text: str) -> None:
        try:
            self.bare_period = parse_number(text)
        except InputError:  # it has a unit, or is no number at all
            self.bare_period = None

    def confirm_period(self) -> None:
        self.bare_period = None
        self.changed.emit()

    def period_question(self, geometry: Geometry) -> Finding | None:
        """Whether a period typed as a bare number was the laser's rate, if the gates fit that reading better."""
        typed = self.bare_period
        if typed != geometry.period:
            return None
        record, meant = geometry.gates * geometry.step, 1e3 / geometry.period
        if record > _RECORD_SLACK * meant or (typed <= meant and record <= _RECORD_SLACK * typed):
            return None
        return Finding(
            f"The laser period is taken as {typed:g} ns, and the gates span {record:.3g} ns.",
            Cure(f"Did you mean {typed:g} MHz, a period of {meant:.4g} ns?", {"period": meant}),
            topic="period",
        )
