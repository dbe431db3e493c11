"""Reading a draft's files in another way: another channel or block, or with the frames summed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...calibration.inputs import Companions
from ...formats.companions import read_background, read_reference
from ...recording.following import following
from ...recording.stack import Stack, with_fallback_timing
from .draft import Draft
from .wording import OWN_READING, READING


def reread(draft: Draft, changes: Mapping[str, Any], first: Stack | None = None) -> Draft:
    """The draft under those of `changes` that concern reading. `first` is its first stack, if that is read already."""
    reading = {name: value for name, value in changes.items() if name in READING}
    if not reading and not set(changes) & set(OWN_READING):
        return draft
    stacks = first or _stack(draft.stacks[0], reading), *(_stack(stack, reading) for stack in draft.stacks[1:])
    companions = replace(
        draft.companions,
        irf=_reference(draft.companions.irf, "irf", stacks[0], changes),
        reference=_reference(draft.companions.reference, "reference", stacks[0], changes),
    )
    return replace(draft, stacks=stacks, companions=_fitted_to(stacks[0], companions, draft.stacks[0]))


def _stack(stack: Stack, reading: Mapping[str, Any]) -> Stack:
    if not reading or stack.reopen is None:
        return stack
    again = stack.reopen(**reading)
    for name, origin in stack.origins.items():  # timing that a saved analysis supplied
        again = with_fallback_timing(again, {name: stack.timing.get(name)}, origin)
    return again


def _reference(reference: Stack | None, role: str, stack: Stack, changes: Mapping[str, Any]) -> Stack | None:
    if reference is None or reference.path is None:
        return reference
    own = {part: changes[f"{role}_{part}"] for part in ("dataset", "channel") if f"{role}_{part}" in changes}
    if own or "dataset" in changes:
        return read_reference(reference.path, role, stack, replace(reference.own, **own))
    return following(reference, stack, role)


def _fitted_to(stack: Stack, companions: Companions, earlier: Stack) -> Companions:
    """Without what belonged to the earlier reading only."""
    if stack is earlier:
        return companions
    if companions.background_path:
        companions = replace(companions, background=read_background(companions.background_path, stack))
    if companions.mask is not None and companions.mask.shape not in (stack.plane_shape, stack.shape[1:]):
        companions = replace(companions, mask=None)
    if (stack.contents.channel, stack.choices.dataset) != (earlier.contents.channel, earlier.choices.dataset):
        companions = replace(companions, calibration=None)  # each detector has its own
    return companions
