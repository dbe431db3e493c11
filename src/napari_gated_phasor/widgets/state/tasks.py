"""What the buttons do with files and fits: off the GUI thread, reporting to the state."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...analysis.mixtures import find_components, share_components
from ...analysis.result import Result
from ...batch.companions import Beside
from ...batch.running import Batch, run_batch
from ...documents.atomic import AlreadyExists
from ...errors import InputError
from ...exports.export import Exported, export
from ...findings import Cure, Finding
from ...lifetimes.mixtures.two_lifetimes import ComponentFit
from ...pixels.work import report
from ...projects.project import Project, save_project, stated_timing
from ...recording.shapes import Selection, appended
from ...segmentation.clusters import cluster_ellipses
from ...segmentation.selections import paint
from .state import State
from .wording import fit_text

# In front of the name of a folder option, whose "mask" and "irf" are not those of the open stack.
FOLDER = "folder_"
_FOLDER_OPTIONS = ("mask", "irf", "reference", "background", "conditions", "per_file")
_MOST_FAILURES = 10  # shown one by one; summary.csv has them all
MayReplace = Callable[[str], bool]


class FolderOptions(NamedTuple):
    """Keywords of `run_batch`."""

    beside: Beside
    conditions: Path | None
    per_file: bool
    figures: bool
    scheduler: str | None


def start(state: State, work: Callable[[], Any], done: Callable[[Any], None], failed: Any = None) -> None:
    """One task at a time. `work` runs in the background, then `done` with its value on the GUI thread."""
    if "task" in state.jobs.current:
        raise InputError("Something is still being read or written.", "Wait for it, or press Cancel.")
    state.jobs.submit(
        "task", lambda _: work(), lambda value: state.attempt(lambda: done(value)), failed or state.messages.fail
    )


def finished_results(state: State) -> tuple[Result, ...]:
    """The results, if they are those of the forms."""
    if not state.results:
        raise InputError("There is no result yet.", "Choose a stack and give its timing first.")
    if not state.up_to_date:
        raise InputError("The plot does not show the latest settings.", "Wait for it, correct them, or press Revert.")
    return state.results


def active_selection(state: State) -> Selection:
    """The one that was last drawn or clicked."""
    for selection in state.settings.selections:
        if selection.label == state.active:
            return selection
    raise InputError("No selection is chosen.", "Draw one on the plot, or click one in the list.")


def _writing(state: State, write: Callable[[bool], Any], done: Callable[[Any], None], may_replace: MayReplace) -> None:
    """`write(overwrite)`, first without overwriting, and again if the user then allows it."""

    def failed(error: Exception) -> None:
        if not isinstance(error, AlreadyExists):
            state.messages.fail(error)
        elif may_replace(error.cause):
            start(state, lambda: write(True), done)

    start(state, lambda: write(False), done, failed)


def _on_own_settings(state: State) -> list[Finding]:
    if not state.on_own_settings:
        return []
    names = ", ".join(stack.name for stack in state.on_own_settings)
    return [
        Finding(
            f"A saved analysis holds one calibration, so this one lacks that of {names}. "
            "In an export, the settings.json in each sample's own folder has it."
        )
    ]


def export_to(state: State, folder: Path, may_replace: MayReplace) -> None:
    """Maps, table, figures, report and settings."""
    results = finished_results(state)

    def write(overwrite: bool) -> Exported:
        return export(share_components(results), folder, overwrite=overwrite)

    def done(exported: Exported) -> None:
        known = {str(finding) for finding in state.derived.findings}
        news = [finding for finding in exported.findings if str(finding) not in known]
        state.messages.tell(f"Exported to {folder}.", [*news, *_on_own_settings(state)])

    _writing(state, write, done, may_replace)


def save_analysis(state: State, path: Path) -> None:
    """Over any file of that name: the dialog has asked."""
    results, remarks = finished_results(state), _on_own_settings(state)
    start(state, lambda: save_project(path, results, True), lambda _: state.messages.tell(f"Saved {path}.", remarks))


def batch(
    state: State,
    source: Path,
    output: Path,
    options: FolderOptions,
    may_replace: MayReplace,
    then: Callable[[Batch], None],
) -> None:
    """The analysis of the first sample, on every stack in `source`."""
    first = finished_results(state)[0]
    project = Project(
        first.settings,
        companions=state.draft.companions,
        timing=stated_timing(first),
        calibration=first.calibration,
        choices=first.stack.choices,
    )

    def write(overwrite: bool) -> Batch:
        try:
            return run_batch([source], project, output, overwrite=overwrite, **options._asdict())
        except InputError as error:
            error.cure = _for_folder(error.finding).cure
            raise

    def done(run: Batch) -> None:
        failures = [outcome for outcome in run.outcomes if outcome.status == "failed"]
        text = f"{len(run.outcomes) - len(failures)} of {len(run.outcomes)} stacks are in {output}; see summary.csv."
        left_out = Cure("It is in no comparison.")
        skipped = [Finding(f"Skipped {one.name}: {one.message}", left_out) for one in failures[:_MOST_FAILURES]]
        state.messages.tell(text, [*skipped, *_moved_references(first, options), *map(_for_folder, run.findings)])
        then(run)

    _writing(state, write, done, may_replace)


def _moved_references(first: Result, options: FolderOptions) -> list[Finding]:
    """The start may be right for all, as for text files with a clock of their own, so it is not just dropped."""
    start = first.settings.reference_first_gate
    if start is None or not (options.beside.irf or options.beside.reference):
        return []
    cause = f"Each folder's IRF or dye was moved to start at {start:g} ns, like that of {first.stack.name}."
    cure = Cure("If that corrected the drift of one day, empty it and run again.", asks=("reference_first_gate",))
    return [Finding(cause, cure)]


def _for_folder(finding: Finding) -> Finding:
    asks = tuple(FOLDER + name if name in _FOLDER_OPTIONS else name for name in finding.cure.asks)
    return replace(finding, cure=replace(finding.cure, asks=asks))


def find_clusters(state: State, count: int) -> None:
    """Add an ellipse for each population of the plot."""
    first, picture = finished_results(state)[0], state.derived.picture
    if picture is None or "picture" in state.jobs.current:
        raise InputError("The plot is still being drawn.", "Try again in a moment.")
    points, ground = picture.cloud, state.ground

    def work() -> list[Selection]:
        report("Finding clusters")
        # Hot pixels are bright, and would get a cluster of their own.
        counts = np.where(np.isfinite(points.lifetimes), points.counts, 0)
        ellipses = cluster_ellipses(points.phasors, counts, count, first.lifetime_at)
        paint(ellipses, points.phasors[:1], points.lifetimes[:1])  # compiles here
        return ellipses

    def done(ellipses: list[Selection]) -> None:
        if ground and state.ground:
            state.select(appended(state.settings.selections, *state.ground.shapes_from(ground, tuple(ellipses))))

    start(state, work, done)


def find_lifetimes(state: State, results: Sequence[Result], selection: int | None) -> None:
    """Two lifetimes from some of the pixels become the typed components of all."""

    def work() -> ComponentFit:
        report("Finding two lifetimes")
        return find_components(results, selection)

    def done(fit: ComponentFit) -> None:
        if fit.separates:
            state.change(components=tuple(float(f"{lifetime:.5g}") for lifetime in fit.lifetimes))
        state.derived.keep_fit(fit)
        state.messages.tell(fit_text(fit), [finding for finding in fit.findings if finding.cure.advice])

    start(state, work, done)
