"""One analysis over many files, on threads or on a dask cluster. A run can be killed and resumed."""

import hashlib
import json
import shutil
import time
import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from ..analysis.pipeline import run
from ..calibration.instrument_fit import loose_beyond
from ..documents.atomic import STAGE_PREFIX, AlreadyExists, staged, staged_file
from ..documents.calibration_file import calibration_to
from ..documents.presets import settings_beside
from ..documents.versioned import array_to, document, read_document, settings_to, write_document
from ..errors import InputError
from ..exports.export import distinct_names, export, require_no_export
from ..exports.tables import write_table
from ..formats import arrays, folder
from ..formats.gate_names import natural_key
from ..formats.read import STACK_SUFFIXES, absolute, read_stack
from ..pixels.work import THREADS, Cancelled, load, report, reporting_to
from ..projects.project import Project
from ..segmentation.regions import COLUMNS

_RECEIPT = "done.json"
_CANDIDATES = 5


@dataclass(frozen=True)
class Outcome:
    path: Path
    status: str  # "done", "kept" from an earlier run, or "failed"
    message: str = ""
    rows: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True, eq=False)
class _Job:
    path: Path
    folder: Path
    project: Project
    reading: dict[str, Any]
    figures: bool
    analysis: str  # a digest of everything but the stack that decides the result


def find_stacks(paths: Sequence[Path], output: Path | None = None) -> list[Path]:
    """Files as given. A folder is a stack if it holds gate images, and else stands for the stacks in it."""
    found: list[Path] = []
    for path in map(absolute, paths):
        if not path.is_dir() or _is_stack_folder(path):
            found.append(path)
            continue
        inside = [p for p in sorted(path.iterdir(), key=natural_key) if not p.name.startswith(".") and p != output]
        stacks = [p for p in inside if (_is_stack_folder(p) if p.is_dir() else p.suffix.lower() in STACK_SUFFIXES)]
        if not stacks:
            raise InputError(f"{path} holds no stacks.", "Choose the folder that holds the files or gate folders.")
        found += stacks
    return list(dict.fromkeys(found))


def _is_stack_folder(path: Path) -> bool:
    """An export's folder holds single images too, but no stack."""
    if (path / "lifetime.ome.tif").exists():
        return False
    return arrays.is_zarr(path) or folder.holds_gates(path)


def run_batch(
    paths: Sequence[Path],
    project: Project,
    output: Path,
    *,
    per_file: bool = False,
    reading: dict[str, Any] | None = None,
    figures: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    on_outcome: Callable[[Outcome, int, int], None] | None = None,
) -> list[Outcome]:
    """A folder per stack and summary.csv. With `per_file`, each stack is calibrated for itself."""
    output, reading = absolute(output), reading or project.reading()
    own = {stack.path for stack in project.companions.references}
    stacks = [p for p in find_stacks(paths, output) if p not in own | {project.companions.background_path}]
    project = replace(project, stacks=(), companions=replace(project.companions, mask=None))
    if not stacks:
        raise InputError("There is no stack here but the calibration's own.", "Choose the stacks to analyse.")
    if per_file:
        project = replace(project, companions=replace(project.companions, calibration=None))
    else:
        project = _with_one_calibration(project, stacks, reading)
    analysis = _digest(project, reading, figures)
    names = distinct_names([path.name for path in stacks])
    jobs = [
        _Job(path, output / name, project, reading, figures, analysis) for path, name in zip(stacks, names, strict=True)
    ]
    kept = [outcome for job in jobs if (outcome := _earlier(job, overwrite))]
    with staged(output, overwrite=False):
        pass  # a folder that cannot be written should stop the run now
    outcomes: dict[Path, Outcome] = {}

    def note(some: list[Outcome]) -> None:
        for outcome in some:
            outcomes[outcome.path] = outcome
            if on_outcome:
                on_outcome(outcome, len(outcomes), len(jobs))
        report("Analysing the folder", len(outcomes) / len(jobs))

    note(kept)
    waiting = [job for job in jobs if job.path not in outcomes]
    with closing(_on_cluster(waiting, scheduler) if scheduler else _on_threads(waiting, workers)) as finished:
        for some in finished:
            note(some)
    ordered = [outcomes[job.path] for job in jobs]
    rows = [
        {"sample": o.path.name, "folder": job.folder.name, "error" if o.status == "failed" else "warnings": o.message}
        | row
        for job, o in zip(jobs, ordered, strict=True)
        for row in o.rows or ({},)
    ]
    with staged_file(output / "summary.csv", overwrite=True) as summary:
        write_table(summary, [*COLUMNS, "folder", "error", "warnings"], rows)
    return ordered


def _with_one_calibration(project: Project, stacks: Sequence[Path], reading: dict[str, Any]) -> Project:
    """The saved one, or else that of the first stack which pins the pulse down. If none does, each has its own."""
    calibration = project.companions.calibration or project.calibration
    for path in () if calibration else stacks[:_CANDIDATES]:
        with suppress(InputError):  # the stack's own job reports this
            result = run(project.inputs(read_stack(path, **reading)), project.settings)
            if not result.self_calibrated or result.uncertainties["offset"] < loose_beyond(result.geometry):
                calibration = result.calibration
                break
    if calibration is None or (calibration.method == "typed" and calibration.reference is None):
        return project
    return replace(project, companions=replace(project.companions, calibration=calibration, irf=None, reference=None))


def _stamp(path: Path | None) -> list[Any]:
    """Changes when the file, or a file of the folder, does."""
    files = [] if path is None else sorted(path.rglob("*")) if path.is_dir() else [path]
    if path is not None:
        files += [file for file in (settings_beside(path), path.parent / f"{path.name}.set") if file]
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]


def _hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _digest(project: Project, reading: dict[str, Any], figures: bool) -> str:
    given = project.companions
    calibration, background = given.calibration, given.background
    return _hash(
        [
            settings_to(project.settings),
            project.timing,
            calibration and calibration_to(calibration),
            [_stamp(stack.path) for stack in given.references],
            _stamp(given.background_path) or (background is not None and array_to(load(background))),
            reading,
            figures,
        ]
    )


def _earlier(job: _Job, overwrite: bool) -> Outcome | None:
    """What an earlier run finished, if it still holds. Results of anything else are not replaced unasked."""
    if not (job.folder / _RECEIPT).exists():
        if not overwrite:
            require_no_export(job.folder)
        return None
    receipt = read_document(job.folder / _RECEIPT, "batch receipt")
    same_analysis, same_stack = (
        receipt.get("analysis") == job.analysis,
        receipt.get("stack") == _hash(_stamp(job.path)),
    )
    if receipt.get("files") is None or (overwrite and not (same_analysis and same_stack)):
        return None
    if not (same_analysis and same_stack):
        changed = job.path.name + " has" if same_analysis else "The settings or the calibration have"
        raise AlreadyExists(
            f"{changed} changed since {job.folder} was written.",
            "Choose another folder, or allow overwriting.",
            asks=("overwrite",),
        )
    complete = all((job.folder / name).exists() for name in receipt["files"])
    return Outcome(job.path, "kept", receipt["warnings"], tuple(receipt["rows"])) if complete else None


def _process(job: _Job) -> Outcome:
    """Safe to repeat: the receipt lists files only once they are all in place."""
    receipt = job.folder / _RECEIPT
    try:
        stamp = _hash(_stamp(job.path))
        result = run(job.project.inputs(read_stack(job.path, **job.reading)), job.project.settings)
        for leftover in job.folder.glob(STAGE_PREFIX + "*"):
            shutil.rmtree(leftover, ignore_errors=True)
        write_document(receipt, document("batch receipt", files=None), True)
        rows, findings = export([result], job.folder, overwrite=True, figures=job.figures)
        files = sorted(path.name for path in job.folder.iterdir() if not path.name.startswith("."))
        rows = [{name: None if value != value else value for name, value in row.items()} for row in rows]
        write_document(
            receipt,
            document(
                "batch receipt",
                analysis=job.analysis,
                stack=stamp,
                files=files,
                rows=rows,
                warnings=" ".join(map(str, findings)),
            ),
            True,
        )
    except Cancelled:
        raise
    except Exception as error:  # whatever one file does, the others go on
        return Outcome(job.path, "failed", str(error.finding) if isinstance(error, InputError) else repr(error))
    return Outcome(job.path, "done", " ".join(map(str, findings)), tuple(rows))


def _on_threads(jobs: list[_Job], workers: int | None) -> Generator[list[Outcome], None, None]:
    """Yields what has finished every moment, even nothing, so that the caller can cancel."""
    stop = Event()

    def listen(*_: Any) -> None:
        if stop.is_set():
            raise Cancelled

    def work(job: _Job) -> Outcome:
        with reporting_to(listen):
            return _process(job)

    pool = ThreadPoolExecutor(workers or min(THREADS, 2))
    try:
        pending = {pool.submit(work, job) for job in jobs}
        while pending:
            done, pending = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
            yield [future.result() for future in done]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(jobs: list[_Job], address: str) -> Generator[list[Outcome], None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs dask.distributed.", 'Install the extra: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No dask scheduler answers at {address}.", "Start one, or check the address.") from None
    with client:
        # The scheduler hands a dead worker's job to another one.
        pending = {client.submit(partial(_process, job), key=f"gated-phasor-{uuid.uuid4().hex}"): job for job in jobs}
        while pending:
            yield []
            time.sleep(0.05)
            for future in [future for future in pending if future.done()]:
                job = pending.pop(future)
                try:
                    yield [future.result()]
                except Exception as error:
                    yield [Outcome(job.path, "failed", f"The cluster could not finish it: {error!r}")]
