"""The one state that all views render. It knows nothing of Qt or napari."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

from psygnal import Signal

from ...analysis.pipeline import run, run_alike
from ...analysis.result import Result
from ...calibration.check import Check
from ...calibration.inputs import Companions
from ...errors import InputError
from ...findings import Finding
from ...model.locus import Locus
from ...projects.project import Project
from ...recording.cache import Cache
from ...recording.settings import AFTERWARDS, Settings
from ...recording.shapes import Selection, point
from ...recording.stack import Index, Stack
from . import overview
from .jobs import Job, Jobs

Selections = tuple[Selection, ...]
_DERIVED_LANES = ("picture", "statistics", "hints", "check", "hover")
_UNDO_STEPS = 200
_TABLE_PAUSE = 0.4  # seconds between tables during a drag, which leaves the cores to the labels


@dataclass(frozen=True, eq=False)
class Draft:
    """What the forms say. The results belong to the last draft that worked."""

    stacks: tuple[Stack, ...] = ()
    companions: Companions = field(default_factory=Companions)
    settings: Settings = field(default_factory=Settings)


class State:
    draft_changed = Signal()
    locus_changed = Signal()
    picture_changed = Signal()
    selections_changed = Signal(bool)  # whether the gesture is over
    statistics_changed = Signal()
    check_changed = Signal()
    messages_changed = Signal()
    view_changed = Signal()
    hover_changed = Signal()

    def __init__(self) -> None:
        self.jobs = Jobs()
        self.draft = self._accepted = Draft()
        self.error: Exception | None = None
        self.notice = ""
        self.active: int | None = None  # the label of the selection being edited
        self.view = {"all_slices": False, "table_one": False, "object_points": False, "tool": "circle"}
        self._slices: dict[int, Index] = {}
        self._caches: dict[Stack, Cache] = {}
        self._put_aside: WeakKeyDictionary[Stack, tuple[Companions, Settings]] = WeakKeyDictionary()
        self._history: list[Selections] = [()]
        self._place = 0
        self._measured_at = 0.0
        self._clear_results()

    def _clear_results(self) -> None:
        self.jobs.cancel("analysis", *_DERIVED_LANES)
        self.results: tuple[Result, ...] = ()
        self.locus: Locus | None = None
        self.factor: complex = 1
        self.picture: overview.Picture | None = None
        self.statistics: overview.Statistics | None = None
        self.check: Check | None = None
        self.hints: list[Finding] = []
        self.hover: overview.Pixel | None = None

    @property
    def settings(self) -> Settings:
        return self.draft.settings

    @property
    def up_to_date(self) -> bool:
        """Whether the results are those of the forms."""
        return self._accepted is self.draft

    @property
    def indices(self) -> list[Index]:
        return [self._slices.get(n, next(result.stack.indices())) for n, result in enumerate(self.results)]

    # Messages

    def fail(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            logging.getLogger(__name__).error("Unexpected error", exc_info=error)
        self.error, self.notice = error, ""
        self.messages_changed.emit()

    def tell(self, notice: str) -> None:
        self.error, self.notice = None, notice
        self.messages_changed.emit()

    def attempt(self, action: Callable[[], Any]) -> None:
        """A refusal becomes a message, and the forms go back to what holds."""
        try:
            action()
        except InputError as error:
            self.fail(error)
            self.draft_changed.emit()

    # The draft

    def open(self, stack: Stack, *, keep_settings: bool = False, defaults: Project | None = None) -> None:
        """A stack gets back the settings it had. A new one takes over only those of a stack recorded like it."""
        if self.draft.stacks[:1] == (stack,):
            return
        last = self.draft.stacks[0] if self.draft.stacks else stack
        if stack in self._put_aside and not keep_settings:
            self._start(Draft((stack,), *self._put_aside[stack]))
        elif defaults is not None:
            self.open_project(defaults)
        elif keep_settings or (last.gates, last.timing) == (stack.gates, stack.timing):
            self._start(Draft((stack,), replace(self.draft.companions, mask=None), self.settings))
        else:
            self._start(Draft((stack,)))

    def open_project(self, project: Project) -> None:
        stacks = tuple(project.inputs(stack).stack for stack in project.stacks or self.draft.stacks)
        self._start(Draft(stacks, project.companions, project.settings))
        self.tell(" ".join(map(str, project.findings)))

    def _start(self, draft: Draft) -> None:
        if self.draft.stacks:
            self._put_aside[self.draft.stacks[0]] = self.draft.companions, self.settings
        self._clear_results()
        self._slices, self._history, self._place = {}, [draft.settings.selections], 0
        self._accepted, self.active = Draft(), None
        self._propose(draft)
        for signal in (self.locus_changed, self.picture_changed, self.statistics_changed, self.check_changed):
            signal.emit()
        self.selections_changed.emit(True)

    def set_stacks(self, stacks: tuple[Stack, ...]) -> None:
        self._propose(replace(self.draft, stacks=stacks))

    def set_companions(self, **companions: Any) -> None:
        draft = replace(self.draft, companions=replace(self.draft.companions, **companions))
        if set(companions) == {"mask"} and self.results:
            self._restyle(draft)
            self._refresh_picture()
        else:
            self._propose(draft)

    def change(self, **changes: Any) -> None:
        draft = replace(self.draft, settings=replace(self.settings, **changes))
        if draft.settings == self.settings:
            if self.up_to_date:
                self.tell("")
        elif set(changes) <= set(AFTERWARDS) and self.results:
            self._restyle(draft)
            self._refresh_picture()
            self._refresh_hints()
        else:
            self._propose(draft)

    def revert(self) -> None:
        """Back to the settings that the plot shows."""
        self.jobs.cancel("analysis")
        if self.results:
            self.draft = self._accepted
        self._show_locus()
        self.draft_changed.emit()
        self.tell("")

    def cancel(self) -> None:
        self.jobs.cancel("task")
        self.revert()
        self.tell("Cancelled.")

    def _propose(self, draft: Draft) -> None:
        self.draft = draft
        if draft.stacks:
            self._caches = {stack: self._caches.get(stack) or Cache() for stack in draft.stacks}
            caches = [self._caches[stack] for stack in draft.stacks]

            def work(job: Job) -> tuple[Result, ...]:
                def preview(locus: Locus, factor: complex) -> None:
                    locus.at(1.0)  # compiles here, not when the plot draws it
                    job.post(self._show_locus, locus, factor)

                inputs = draft.companions.of(draft.stacks[0])
                first = run(inputs, draft.settings, caches[0], preview)
                return first, *(run_alike(first, *other) for other in zip(draft.stacks[1:], caches[1:], strict=True))

            self.jobs.submit("analysis", work, self._adopt, self._refuse)
        self.draft_changed.emit()
        self.tell("")

    def _refuse(self, error: Exception) -> None:
        self._show_locus()
        self.fail(error)

    def _show_locus(self, locus: Locus | None = None, factor: complex = 1) -> None:
        if locus is None and self.results:
            locus, factor = self.results[0].locus, self.results[0].factor
        if (locus, factor) != (self.locus, self.factor):
            self.locus, self.factor = locus, factor
            self.locus_changed.emit()

    def _adopt(self, results: tuple[Result, ...]) -> None:
        draft = self.draft
        if self.results and (turn := results[0].factor / self.results[0].factor) != 1:
            # What was drawn on the plot turns with the data.
            self._history = [tuple(s.transformed(turn) for s in step) for step in self._history]
            drawn: dict[str, Any] = {
                "selections": tuple(s.transformed(turn) for s in self.settings.selections),
                "components": tuple(
                    point(complex(*c) * turn) if isinstance(c, tuple) else c for c in self.settings.components
                ),
            }
            draft = replace(draft, settings=replace(self.settings, **drawn))
        self.results, self._accepted, self.check, self.hover = results, self.draft, None, None
        self.jobs.cancel(*_DERIVED_LANES)
        self._restyle(draft)
        self._show_locus()
        self._refresh_picture()
        self.check_changed.emit()
        self._refresh_hints()

    def _restyle(self, draft: Draft, quiet: bool = False) -> None:
        """Take over what needs no new run, even while the rest of the draft is pending or refused."""
        light, mask, accepted = draft.settings.pick(*AFTERWARDS), draft.companions.mask, self._accepted
        self.results = tuple(
            result.restyled(replace(result.settings, **light), None if n else mask)
            for n, result in enumerate(self.results)
        )
        if self.up_to_date:
            self._accepted = draft
        else:
            self._accepted = Draft(
                accepted.stacks, replace(accepted.companions, mask=mask), replace(accepted.settings, **light)
            )
        self.draft = draft
        if not quiet:
            self.draft_changed.emit()

    # What follows from the results

    def _setter(self, name: str, signal: Any) -> Callable[[Any], None]:
        def store(value: Any) -> None:
            setattr(self, name, value)
            signal.emit()

        return store

    def _refresh_hints(self) -> None:
        first = self.results[0]
        self.jobs.submit(
            "hints", lambda _: overview.hints(first), self._setter("hints", self.messages_changed), self.fail
        )

    def _refresh_picture(self) -> None:
        results, indices = self.results, None if self.view["all_slices"] else self.indices
        caches = [self._caches.get(result.stack) or Cache() for result in results]

        def show(picture: overview.Picture) -> None:
            self.picture = picture
            self.picture_changed.emit()
            self.selections_changed.emit(True)
            self._refresh_statistics()
            if self.up_to_date and self.error:
                self.tell("")
            if self.check is None and "check" not in self.jobs.current:
                self.jobs.submit(
                    "check", lambda _: results[0].check(), self._setter("check", self.check_changed), self.fail
                )

        if results:
            self.jobs.submit("picture", lambda _: overview.picture(results, indices, caches), show, self.fail)

    def _refresh_statistics(self) -> None:
        if self.results and self.picture:
            self._measured_at = time.monotonic()
            arguments = self.results, self.indices, bool(self.view["all_slices"]), self.picture
            store = self._setter("statistics", self.statistics_changed)
            self.jobs.submit("statistics", lambda _: overview.statistics(*arguments), store, self.fail)

    def show_slices(self, indices: list[Index]) -> None:
        if indices != self.indices:
            self._slices = dict(enumerate(indices))
            self._refresh_statistics() if self.view["all_slices"] else self._refresh_picture()

    def set_view(self, **view: Any) -> None:
        self.view |= view
        self.view_changed.emit()
        if "all_slices" in view:
            self._refresh_picture()

    def point_at(self, sample: int, y: int, x: int) -> None:
        """Mark the phasor of the pixel under the pointer, and fetch its decay."""
        result, index = self.results[sample], self.indices[sample]
        store = self._setter("hover", self.hover_changed)
        if 0 <= y < result.image_shape[0] and 0 <= x < result.image_shape[1]:
            self.jobs.submit("hover", lambda _: overview.pixel(result, index, y, x), store, self.fail)
        elif self.hover is not None:
            self.jobs.cancel("hover")
            store(None)

    # Selections

    def select(self, selections: Selections, *, finished: bool = True, active: int | None = None) -> None:
        """Unfinished changes, as during a drag, paint at once but are no step to undo."""
        self._restyle(replace(self.draft, settings=replace(self.settings, selections=selections)), quiet=True)
        self.active = active or self.active
        if finished and selections != self._history[self._place]:
            self._history = [*self._history[: self._place + 1], selections][-_UNDO_STEPS:]
            self._place = len(self._history) - 1
        self.selections_changed.emit(finished)
        if finished or ("statistics" not in self.jobs.current and time.monotonic() > self._measured_at + _TABLE_PAUSE):
            self._refresh_statistics()

    def edit_selection(self, label: int | None, edited: Selection | None, *, finished: bool = True) -> None:
        """Replace the selection with this label; None deletes it."""
        each = (edited if selection.label == label else selection for selection in self.settings.selections)
        self.select(tuple(selection for selection in each if selection), finished=finished, active=label)

    def undo(self, steps: int = 1) -> None:
        """A negative number of steps redoes."""
        self._place = min(max(self._place - steps, 0), len(self._history) - 1)
        self.select(self._history[self._place])
