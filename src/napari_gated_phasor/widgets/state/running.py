"""From a draft to its results. These functions run off the GUI thread."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...analysis.auto import run_auto
from ...analysis.pipeline import run, run_alike
from ...analysis.result import Result
from ...errors import InputError
from ...findings import Cure
from ...model.locus import Locus
from ...pixels.work import report
from ...recording.cache import Cache
from ...recording.settings import AFTERWARDS, Settings
from ...recording.stack import Stack
from . import overview
from .draft import Draft, SetUp, differences
from .history import Ground, ground_of
from .jobs import Job
from .rereading import reread

# What a sample of another instrument takes from the first one.
SHARED = (*AFTERWARDS, "plot", "smoothing", "smoothing_radius")


class Analysed(NamedTuple):
    results: tuple[Result, ...]
    ground: Ground
    axes: overview.Axes


def analyse(
    draft: Draft,
    caches: Mapping[Stack, Cache],
    own: Mapping[Stack, Draft],
    show_axes: Callable[[overview.Axes], None],
    job: Job,
) -> Analysed:
    """`own` has the drafts of samples from other instruments. `show_axes` gets the curve as soon as that is known."""

    def preview(locus: Locus, factor: complex) -> None:
        locus.at(1.0)  # compiles here, not when the plot draws it
        if draft.settings.plot == "recorded":
            job.post(show_axes, overview.Axes(locus, factor, standard=False))

    report("Analysing")
    stack, *others = draft.stacks
    first = run(draft.companions.of(stack), draft.settings, caches[stack], preview)
    results = first, *(_beside(first, other, own.get(other), caches[other]) for other in others)
    overview.compile_what_the_gui_thread_calls(first)
    return Analysed(results, ground_of(results), overview.Axes.of(first))


def _beside(first: Result, stack: Stack, own: Draft | None, cache: Cache) -> Result:
    """A further sample for the first one's plot."""
    if own is not None:
        shared = own.changed(**first.settings.pick(*SHARED), standard_frequency=first.plot_locus.sampling.frequency)
        return run(replace(own.companions, mask=None).of(stack), shared.settings, cache)
    try:
        return run_alike(first, stack, cache)
    except InputError as error:
        if first.settings.plot == "standard":
            raise
        advice = "Samples that were not recorded alike can share only the standard plot."
        raise InputError(error.cause, Cure(advice, {"plot": "standard"})) from error


def set_up(draft: Draft, cache: Cache, kept: Collection[str] = ()) -> Draft:
    """The draft with the cures that its first stack clearly calls for, as plain settings."""
    report("Setting up")
    typed = {*differences(draft.settings, Settings()), *kept}
    result = run_auto(draft.companions.of(draft.stacks[0]), draft.settings, typed, cache)
    changes = {name: value for finding in result.applied for name, value in finding.cure.changes.items()}
    cured = reread(draft, changes, result.stack)
    stacks = draft.stacks if cured is not draft else ()
    done = SetUp(result.applied, draft.settings, result.settings, stacks, (draft.companions, cured.companions))
    return replace(cured, settings=result.settings, set_up=done)
