"""What the buttons do with files and clusters: off the GUI thread, reporting to the state."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...analysis.result import Result
from ...batch.running import Outcome, run_batch
from ...documents.atomic import AlreadyExists
from ...errors import InputError
from ...exports.export import Exported, export
from ...projects.project import Project, stated_timing
from ...recording.shapes import appended
from ...segmentation.clusters import cluster_ellipses
from .state import State


def start(state: State, work: Callable[[], Any], done: Callable[[Any], None], failed: Any = None) -> None:
    if "task" in state.jobs.current:
        raise InputError("Something is still being read or written.", "Wait for it, or press Cancel.")
    state.jobs.submit("task", lambda _: work(), lambda value: state.attempt(lambda: done(value)), failed or state.fail)


def finished_results(state: State) -> tuple[Result, ...]:
    if not state.results:
        raise InputError("There is no result yet.", "Choose a stack and give its timing first.")
    if not state.up_to_date:
        raise InputError("The plot does not show the latest settings.", "Wait for it, correct them, or press Revert.")
    return state.results


def _writing(
    state: State, write: Callable[[bool], Any], done: Callable[[Any], None], may_replace: Callable[[str], bool]
) -> None:
    """`write(overwrite)`, first without overwriting, and again if the user then allows it."""

    def failed(error: Exception) -> None:
        if not isinstance(error, AlreadyExists):
            state.fail(error)
        elif may_replace(error.cause):
            start(state, lambda: write(True), done)

    start(state, lambda: write(False), done, failed)


def export_to(state: State, folder: Path, may_replace: Callable[[str], bool]) -> None:
    results = finished_results(state)

    def done(exported: Exported) -> None:
        state.tell(
            " ".join(
                [
                    f"Exported to {folder}.",
                    *(str(each) for each in exported.findings if each not in results[0].findings),
                ]
            )
        )

    _writing(state, lambda overwrite: export(results, folder, overwrite=overwrite), done, may_replace)


def batch(state: State, source: Path, output: Path, may_replace: Callable[[str], bool], **options: Any) -> None:
    first = finished_results(state)[0]
    project = Project(
        first.settings,
        companions=state.draft.companions,
        timing=stated_timing(first),
        calibration=first.calibration,
        gate_axis=first.stack.gate_axis,
        dataset=first.stack.dataset,
    )

    def done(outcomes: list[Outcome]) -> None:
        failures = [outcome for outcome in outcomes if outcome.status == "failed"]
        text = f"{len(outcomes) - len(failures)} of {len(outcomes)} stacks are in {output}; see summary.csv."
        if failures:
            raise InputError(f"{text} Skipped: {failures[0].message}")
        state.tell(text)

    _writing(state, lambda over: run_batch([source], project, output, overwrite=over, **options), done, may_replace)


def find_clusters(state: State, count: int) -> None:
    mapper = finished_results(state)[0].mapper
    if state.picture is None:
        raise InputError("The plot is still being drawn.", "Try again in a moment.")
    points, factor = state.picture.cloud, state.picture.factor

    def done(ellipses: list[Any]) -> None:
        if state.results:
            turn = state.results[0].factor / factor
            state.select(appended(state.settings.selections, *(e.transformed(turn) for e in ellipses)))

    start(state, lambda: cluster_ellipses(points.phasors, points.counts, count, mapper), done)
