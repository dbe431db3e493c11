"""The one state that all views render: a draft, and the results of the last draft that worked."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from psygnal import Signal

from ...analysis.result import Result
from ...errors import InputError
from ...model.locus import Locus
from ...projects.project import Project
from ...recording.cache import Cache
from ...recording.settings import AFTERWARDS, Settings
from ...recording.shapes import Selection
from ...recording.stack import Stack
from .derived import Derived
from .draft import Draft, View, differences
from .history import Ground, History, Selections
from .jobs import Jobs
from .messages import Messages
from .overview import Axes
from .running import Analysed, analyse, set_up
from .wording import region_reused

# Of the settings that need no new run, these can change the findings, and those change the table only.
_MIXTURES = {"components", "fractions", "fret_donor", "fret_free_donor"}
_TABLE_ONLY = {"min_size", "fill_holes", "split_objects"}
_INSTRUMENT = ("period", "step", "width")


class State:
    draft_changed = Signal()
    locus_changed = Signal()
    selections_changed = Signal(bool)  # whether the gesture is over
    view_changed = Signal()

    def __init__(self) -> None:
        self.jobs, self.messages, self.view = Jobs(), Messages(), View()
        self.derived = Derived(self.jobs, self.messages.fail)
        self.draft = self._accepted = Draft()
        self.axes: Axes | None = None  # of the draft, as soon as they are known
        self.active: int | None = None  # the label of the selection being edited
        self._history = History()
        self._caches: dict[Stack, Cache] = {}
        self._put_aside: WeakKeyDictionary[Stack, Draft] = WeakKeyDictionary()

    @property
    def settings(self) -> Settings:
        return self.draft.settings

    @property
    def results(self) -> tuple[Result, ...]:
        """One for each sample."""
        return self.derived.results

    @property
    def locus(self) -> Locus | None:
        """The curve on the plot."""
        return self.axes.locus if self.axes else None

    @property
    def on_own_settings(self) -> dict[Stack, Draft]:
        """Added samples of other instruments that were analysed here before, and keep that calibration."""
        if self.settings.plot != "standard":
            return {}
        first, others = self.draft.stacks[0], self.draft.stacks[1:]
        known = {stack: self._put_aside[stack] for stack in others if stack in self._put_aside}
        typed = self.settings.pick(*_INSTRUMENT)
        return {s: own for s, own in known.items() if not _alike(s, first) or own.settings.pick(*_INSTRUMENT) != typed}

    @property
    def ground(self) -> Ground | None:
        """The plot that shapes are now drawn on."""
        return self._history.ground

    @property
    def up_to_date(self) -> bool:
        """Whether the results are those of the forms."""
        return self._accepted is self.draft

    def attempt(self, action: Callable[[], Any]) -> None:
        """A refusal becomes a message, and the forms go back to what holds."""
        try:
            action()
        except InputError as error:
            self.messages.fail(error)
            self.draft_changed.emit()

    def set_view(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
        self.view_changed.emit()
        if self.view.all_slices != self.derived.all_slices:
            self.derived.all_slices = self.view.all_slices
            self.derived.refresh_picture()

    # Another stack

    def open(self, stack: Stack, *, keep_settings: bool = False, defaults: Project | None = None) -> None:
        """A stack gets back the settings it had. A new one takes over only those of a stack recorded like it."""
        if self.draft.stacks[:1] == (stack,):
            return
        last = self.draft.stacks[0] if self.draft.stacks else stack
        if stack in self._put_aside and not keep_settings:
            self._start(replace(self._put_aside[stack], stacks=(stack,)))
        elif defaults is not None:
            self.open_project(defaults)
        elif keep_settings or _alike(last, stack):
            self._start(self.draft.for_another(stack))
            if not keep_settings and last is not stack and (kept := self.draft.in_words):
                notice = f"{stack.name} is recorded like {last.name}, so it keeps these settings. {kept}."
                reused = [region_reused("an earlier stack", stack.name)] if self.settings.background_region else []
                self.messages.tell(notice, reused)
        else:
            self._start(Draft((stack,)))

    def open_project(self, project: Project) -> None:
        stacks = tuple(project.inputs(stack).stack for stack in project.stacks or self.draft.stacks)
        self._start(Draft(stacks, project.companions, project.settings))
        self.messages.tell("", project.findings)

    def _start(self, draft: Draft) -> None:
        if self.draft.stacks:
            self._put_aside[self.draft.stacks[0]] = replace(self.draft, stacks=())
        self._history, self._accepted, self.active = History(draft.settings.selections), Draft(), None
        self.draft, self.axes = draft, None
        self.derived.clear()
        self.propose(draft)
        self.locus_changed.emit()
        self.selections_changed.emit(True)

    # Changing the draft

    def set_stacks(self, stacks: tuple[Stack, ...]) -> None:
        self.propose(replace(self.draft, stacks=stacks))

    def take_inputs(self, reread: Draft) -> None:
        """The stacks and companions of a draft whose files were read in another way."""
        set_up = self.draft.set_up and self.draft.set_up.of_settings_only()
        self.propose(Draft(reread.stacks, reread.companions, self.settings, set_up))

    def set_companions(self, **companions: Any) -> None:
        draft = replace(self.draft, companions=replace(self.draft.companions, **companions))
        if set(companions) == {"mask"} and self.results:
            self._restyle(draft)
            self.draft_changed.emit()
            self.derived.refresh_picture(diagnose_again=bool(self.settings.components))
        else:
            self.propose(draft)

    def set_reference(self, role: str, reference: Stack | None) -> None:
        """The "irf" or the "reference". A start that moved the earlier one was for that recording alone."""
        earlier = self.draft.companions.irf or self.draft.companions.reference
        companions = replace(self.draft.companions, **{role: reference, "calibration": None})  # type: ignore[arg-type]
        draft, now = replace(self.draft, companions=companions), companions.irf or companions.reference
        start = self.settings.reference_first_gate
        if start is None or earlier is None or now is earlier or (now and now.path and now.path == earlier.path):
            self.propose(draft)
            return
        self.propose(draft.changed(reference_first_gate=None))
        self.messages.tell(f"Reference start is empty again: its {start:g} ns belonged to {earlier.name}.")

    def change(self, **changes: Any) -> None:
        """Change settings, and repeat only the work that depends on them."""
        draft = self.draft.changed(**changes)
        changed = differences(self.settings, draft.settings)
        if changed - set(AFTERWARDS) or (changed and not self.results):
            self.propose(draft)
            return
        if changed:
            self._restyle(draft)
            self.draft_changed.emit()
            if changed <= _TABLE_ONLY:
                self.derived.refresh_statistics()
            else:
                self.derived.refresh_picture(diagnose_again=bool(changed & _MIXTURES))
        if self.up_to_date and (changed or self.messages.error):
            self.messages.tell()

    def revert(self) -> None:
        """Back to the settings that the plot shows."""
        self.jobs.cancel("analysis")
        if self.results:
            self.draft = self._accepted
        self._show_axes(Axes.of(self.results[0]) if self.results else None)
        self.draft_changed.emit()
        self.messages.tell()

    def cancel(self) -> None:
        self.jobs.cancel("task")
        self.revert()
        self.messages.tell("Cancelled.")

    # Analysing it

    def propose(self, draft: Draft) -> None:
        """Show the draft in the forms, and analyse it."""
        self.draft = draft
        if draft.stacks:
            self._caches = {stack: self._caches.get(stack) or Cache() for stack in draft.stacks}
            work = partial(analyse, draft, self._caches, self.on_own_settings, self._show_axes)
            self.jobs.submit("analysis", work, self._adopt, self._refuse)
        self.draft_changed.emit()
        self.messages.tell()

    def set_up(self, kept: Collection[str] = ()) -> None:
        """The one click: apply every cure that the data clearly call for. What is typed, or named in `kept`, stays."""
        if not self.draft.stacks:
            raise InputError("There is no stack yet.", "Drop one on napari, or choose it under Data.")
        draft = self.draft.without_set_up()
        cache = self._caches.get(draft.stacks[0]) or Cache()

        def done(cured: Draft) -> None:
            self._caches = self._caches | {cured.stacks[0]: cache}
            # Shapes may have been drawn meanwhile, or a mask chosen.
            cured = cured.changed(**self.settings.pick(*differences(draft.settings, self.settings) & {*AFTERWARDS}))
            if (mask := self.draft.companions.mask) is not draft.companions.mask:
                cured = replace(cured, companions=replace(cured.companions, mask=mask))
            self.propose(cured)
            self.messages.tell(cured.set_up.summary if cured.set_up else "")

        self.messages.tell()
        self.jobs.submit("analysis", lambda _: set_up(draft, cache, kept), done, self._refuse)

    def _refuse(self, error: Exception) -> None:
        self._show_axes(Axes.of(self.results[0]) if self.results else None)
        self.messages.fail(error)

    def _show_axes(self, axes: Axes | None) -> None:
        if axes != self.axes:
            self.axes = axes
            self.locus_changed.emit()

    def _adopt(self, analysed: Analysed) -> None:
        """What was drawn on the plot goes along with its pixels."""
        earlier, components = self._history.ground, self.settings.components
        self._history.add(self.settings.selections)
        self._history.move_to(analysed.ground)
        if earlier is not None:
            components = tuple(
                analysed.ground.point_from(earlier, c) if isinstance(c, tuple) else c for c in components
            )
        self.derived.take(analysed.results)
        self._accepted = self.draft
        self._restyle(self.draft.changed(selections=self._history.current, components=components))
        self.draft_changed.emit()
        self._show_axes(analysed.axes)
        self.derived.refresh_picture()

    def _restyle(self, draft: Draft) -> None:
        """Take over what needs no new run, even while the rest of the draft is pending or refused."""
        light, mask, accepted = draft.settings.pick(*AFTERWARDS), draft.companions.mask, self._accepted
        self.derived.results = tuple(
            result.restyled(replace(result.settings, **light), None if n else mask)
            for n, result in enumerate(self.results)
        )
        if self.up_to_date:
            self._accepted = draft
        else:
            self._accepted = replace(accepted.changed(**light), companions=replace(accepted.companions, mask=mask))
        self.draft = draft

    # Selections

    def select(self, selections: Selections, *, finished: bool = True, active: int | None = None) -> None:
        """Unfinished changes, as during a drag, paint at once but are no step to undo."""
        self._restyle(self.draft.changed(selections=selections))
        self.active = active or self.active
        if finished:
            self._history.add(selections)
        self.selections_changed.emit(finished)
        self.derived.refresh_statistics(dragging=not finished)

    def edit_selection(self, label: int | None, edited: Selection | None, *, finished: bool = True) -> None:
        """Replace the selection with this label; None deletes it."""
        each = (edited if selection.label == label else selection for selection in self.settings.selections)
        self.select(tuple(selection for selection in each if selection), finished=finished, active=label)

    def undo(self, steps: int = 1) -> None:
        """A negative number of steps redoes."""
        self._history.go_back(steps)
        labels = [selection.label for selection in self._history.current]
        self.select(self._history.current, active=labels[-1] if labels and self.active not in labels else None)


def _alike(one: Stack, other: Stack) -> bool:
    return (one.gates, one.timing) == (other.gates, other.timing)
