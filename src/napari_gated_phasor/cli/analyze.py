"""gated-phasor analyze."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..analysis.pipeline import run, run_alike
from ..analysis.result import Result
from ..analysis.summary import describe_timing
from ..calibration.calibration import METHODS
from ..documents import presets
from ..errors import InputError
from ..exports.export import export, require_no_export
from ..findings import Finding
from ..formats.read import absolute
from ..projects.project import Project, stated_timing
from ..segmentation.regions import cell_text
from .arguments import project_from
from .wording import worded

_SHOWN_ROWS = 12


def run_command(arguments: Namespace) -> None:
    project = project_from(arguments, with_stacks=True)
    if not project.stacks:
        raise InputError("No stack was given.", "Name one, or a saved analysis that has one.", asks=("settings",))
    if not arguments.overwrite:
        require_no_export(arguments.output)
    results = results_of(project)
    write_results(results, arguments.output, arguments.overwrite, arguments.figures, project.findings)
    if arguments.save_preset:
        presets.save_preset(arguments.save_preset, stated_timing(results[0]), arguments.overwrite)


def results_of(project: Project) -> list[Result]:
    first = run(project.inputs(project.stacks[0]), project.settings)
    return [first, *(run_alike(first, project.inputs(stack).stack) for stack in project.stacks[1:])]


def write_results(
    results: Sequence[Result], folder: Path, overwrite: bool, figures: bool, findings: Sequence[Finding] = ()
) -> None:
    first, exported = results[0], export(results, folder, overwrite=overwrite, figures=figures)
    print(
        f"{first.stack.name}: {first.stack.gates} gates, {first.frequency:.5g} MHz, using "
        f"{METHODS[first.calibration.method]}"
    )
    for name, value in describe_timing(first.calibration, first.origins).items():
        print(f"  {name}: {value}")
    print(f"  corrections: {'; '.join(first.corrections) or 'none'}")
    for row in exported.rows[:_SHOWN_ROWS]:
        where = f" [{row['plane']}]" if row["plane"] else ""
        print(f"  {row['name']}{where}: {row['pixels']} pixels, median lifetime {cell_text(row['median_ns'])} ns")
    print(f"Written to {absolute(folder)}")
    for finding in (*findings, *exported.findings):
        print(worded(finding), file=sys.stderr)
