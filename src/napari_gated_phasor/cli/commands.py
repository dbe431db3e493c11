"""What each command does."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..analysis.advice import Advice, advise
from ..analysis.calibration import METHODS
from ..analysis.design import design, verdict
from ..analysis.pipeline import run, run_alike
from ..analysis.regions import cell_text
from ..analysis.result import Result
from ..analysis.settings import Settings
from ..analysis.summary import describe_timing
from ..analysis.timing import timing_values
from ..errors import InputError
from ..io import designs, presets
from ..io.atomic import require_absent
from ..io.batch import Outcome, run_batch
from ..io.export import export, require_no_export
from ..io.options import OPTIONS
from ..io.project import Project, stated_timing
from ..io.quantities import parse_number, parse_time, split_list
from ..io.read import absolute, read_stack
from ..io.samples import make_sample
from ..io.tables import table_text
from ..model.presets import INSTRUMENTS
from . import window
from .arguments import project_from, reading, typed_settings

_SHOWN_ROWS = 12


def demo(arguments: Namespace) -> None:
    project = make_sample(arguments.sample)[0]
    obstacle = None if arguments.output else window.obstacle()
    if arguments.output is None and obstacle is None:
        window.show(project)
        return
    folder = arguments.output
    if folder is None:
        print(f"{obstacle} The results are written to files instead.")
        folder = next(
            path for n in range(10**6) if not (path := Path("demo-output", f"{arguments.sample}-{n + 1}")).exists()
        )
    _write(_run(project), folder, arguments.overwrite, figures=True)


def view(arguments: Namespace) -> None:
    project = project_from(arguments, with_stacks=True)
    if obstacle := window.obstacle():
        raise InputError(f"{obstacle} `gated-phasor analyze` needs no window.")
    window.show(project)


def info(arguments: Namespace) -> None:
    stack = read_stack(arguments.stack, **reading(arguments))
    facts = {
        "format": stack.format,
        "gates": stack.gates,
        **{name: stack.timing.get(name) for name in ("period", "step", "width", "offset", "starts")},
        "shape": list(stack.shape),
        "axes": stack.axes,
        "dtype": str(stack.data.dtype),
        "pixel_size": stack.pixel_size,
        "notes": stack.notes,
    }
    if arguments.json:
        print(json.dumps(facts))
        return
    units = dict.fromkeys(("period", "step", "width", "offset", "starts"), " ns") | {"pixel_size": " µm"}
    for name, value in facts.items():
        if value or name in ("period", "step", "width"):
            text = "not stated" if value is None else f"{value:.7g}" if isinstance(value, float) else value
            print(f"{name.replace('_', ' '):11}{text}{units.get(name, '') * (value is not None)}")


def analyze(arguments: Namespace) -> None:
    project = project_from(arguments, with_stacks=True)
    if not project.stacks:
        raise InputError("No stack was given. Name one, or a saved analysis that has one (--settings).")
    if not arguments.overwrite:
        require_no_export(arguments.output)
    results = _run(project)
    _write(results, arguments.output, arguments.overwrite, arguments.figures, project.notes)
    if arguments.save_preset:
        presets.save_preset(arguments.save_preset, stated_timing(results[0]), arguments.overwrite)


def _run(project: Project) -> list[Result]:
    first = run(project.inputs(project.stacks[0]), project.settings)
    return [first, *(run_alike(first, project.inputs(stack).stack) for stack in project.stacks[1:])]


def _write(results: Sequence[Result], folder: Path, overwrite: bool, figures: bool, notes: Sequence[str] = ()) -> None:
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
    for note in (*notes, *exported.notes, *map(_suggestion, advise(first))):
        print(note, file=sys.stderr)


def _suggestion(advice: Advice) -> str:
    flags = [
        f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        + ("" if isinstance(value, bool) else f" {OPTIONS[name].show(value)}")
        for name, value in advice.changes.items()
    ]
    return f"Suggestion: {advice.text}" + f" ({' '.join(flags)})" * bool(flags)


def batch(arguments: Namespace) -> int:
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"The number of workers must be 1 or more, not {arguments.workers}.")

    def announce(outcome: Outcome, number: int, count: int) -> None:
        bar = f"[{'#' * (20 * number // count):20}] {number}/{count} {outcome.path.name}: {outcome.status}"
        print(bar, flush=True)
        if outcome.message:
            print(f"{outcome.path.name}: {outcome.message}", file=sys.stderr, flush=True)

    project = project_from(arguments, with_stacks=False)
    outcomes = run_batch(
        arguments.stacks,
        project,
        arguments.output,
        reading=project.reading(**reading(arguments)),
        on_outcome=announce,
        **{name: getattr(arguments, name) for name in ("per_file", "figures", "overwrite", "scheduler", "workers")},
    )
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    print(
        f"{len(outcomes) - failed} of {len(outcomes)} stacks analysed; see {absolute(arguments.output) / 'summary.csv'}"
    )
    return 1 if failed else 0


def sepl(arguments: Namespace) -> None:
    lifetimes = np.array([parse_time(item) for item in split_list(arguments.lifetimes or "")])
    precision = parse_number(arguments.precision.removesuffix("%")) / 100
    if precision <= 0:
        raise InputError(f"The precision must be above 0 %, not {arguments.precision}.")
    curves, typed = [], typed_settings(arguments)
    for key in arguments.like or [None]:
        geometry = INSTRUMENTS[key][1] if key else None
        settings = Settings(**(timing_values(geometry) if geometry else {"offset": 0.0}) | typed)
        gates = arguments.gates or len(settings.starts or ()) or (geometry and geometry.gates)
        if not gates or not settings.period or not (settings.step or settings.starts):
            raise InputError("Give --gates, --period and --step, or start from an instrument (--like).")
        curves.append(design(gates, settings, precision, lifetimes if lifetimes.size else None))
    if not arguments.overwrite:
        require_absent(*arguments.output or ())
    for path in arguments.output or ():
        designs.save_designs(absolute(path), curves, arguments.overwrite)
    if not arguments.output:
        print(table_text(designs.COLUMNS, designs.design_rows(curves)), end="")
    for curve in curves:
        print(f"{curve.name}: {verdict(curve)}", file=sys.stdout if arguments.output else sys.stderr)
