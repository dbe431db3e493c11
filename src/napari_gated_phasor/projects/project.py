"""A whole analysis in one file: settings, selections, calibration, and where the data are."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ..analysis.result import Result
from ..calibration.calibration import Calibration
from ..calibration.inputs import Companions, Inputs, Pinned
from ..documents.calibration_file import calibration_from, calibration_to
from ..documents.versioned import (
    Document,
    array_from,
    array_to,
    document,
    interpreting,
    is_version_1,
    read_document,
    settings_from,
    settings_to,
    write_document,
)
from ..errors import InputError
from ..findings import Finding
from ..formats.companions import read_background
from ..formats.read import absolute, read_chosen
from ..pixels.work import load
from ..recording.choices import Choices, OwnChoice
from ..recording.settings import TIMING, Settings
from ..recording.stack import Stack, with_fallback_timing
from ..recording.timing import FOLLOWS_STEP, timing_values


class MissingStack(InputError):
    """The stack of a saved analysis is not where it was."""


@dataclass(frozen=True, eq=False)
class Project:
    """An analysis that is ready to run, on its own stacks or on others."""

    settings: Settings = field(default_factory=Settings)
    stacks: tuple[Stack, ...] = ()
    companions: Companions = field(default_factory=Companions)
    timing: dict[str, Any] = field(default_factory=dict)  # for stacks whose files lack it
    calibration: Calibration | None = None  # as it came out when this was saved
    findings: tuple[Finding, ...] = ()
    choices: Choices = field(default_factory=Choices)  # how other stacks are to be read: as its own was

    def inputs(self, stack: Stack) -> Inputs:
        """For this stack, with the saved timing wherever its file states none."""
        return self.companions.of(with_fallback_timing(stack, self.timing, "saved settings"))


def stated_timing(result: Result) -> dict[str, Any]:
    """The timing to keep for other stacks: a width that nobody gave goes on following the step."""
    timing = timing_values(result.calibration.nominal)
    return {name: value for name, value in timing.items() if result.origins.get(name) != FOLLOWS_STEP}


def record(result: Result) -> Document:
    """How a result came about, without any data: this goes into every exported image."""
    nominal = stated_timing(result)
    return document(
        "analysis",
        gates=result.stack.gates,
        settings=settings_to(result.settings),
        timing={name: v for name, v in nominal.items() if name != "offset" or result.settings.offset is None},
        outcome={
            "stack": result.stack.name,
            "frequency_mhz": result.frequency,
            "instrument_model": result.calibration.method,
            "self_calibrated": result.self_calibrated,
            "fitted_ns": {name: [getattr(result.geometry, name), sd] for name, sd in result.uncertainties.items()},
            "origins": result.origins,
            "corrections": result.corrections,
            "notes": result.notes,
            "applied": [str(finding) for finding in result.applied],
        },
    )


def project_document(results: Sequence[Result], folder: Path) -> Document:
    """Paths are relative to `folder`. What has no file is embedded, the stacks aside."""
    first, inputs = results[0], results[0].inputs

    def located(stack: Stack | None) -> Document | None:
        if stack is None or stack.path is None:
            return None
        return {"path": _relative(stack.path, folder), **asdict(stack.choices), "own": asdict(stack.own)}

    background = None
    if inputs.background_path:
        background = {"path": _relative(inputs.background_path, folder), **asdict(first.stack.choices)}
    elif inputs.background is not None:
        background = array_to(load(inputs.background))
    references = [stack for stack in (inputs.irf, inputs.reference) if stack]
    return record(first) | {
        "stacks": [located(result.stack) or {"name": result.stack.name} for result in results],
        "irf": located(inputs.irf),
        "reference": located(inputs.reference),
        "background": background,
        "mask": array_to(first.mask),
        "reuse_calibration": inputs.calibration is not None or any(stack.path is None for stack in references),
        "pinned": inputs.pinned is not None and inputs.pinned.calibration is first.calibration,
        "calibration": calibration_to(first.calibration),
    }


def save_project(path: Path, results: Sequence[Result], overwrite: bool = False) -> None:
    """The analysis of these samples as one JSON file."""
    write_document(path, project_document(results, absolute(path).parent), overwrite)


def load_project(path: Path, *, with_stacks: bool = True) -> Project:
    """A saved analysis of any version, with its references read, and its stacks unless they are not wanted."""
    content, folder = read_document(path, "analysis"), absolute(path).parent

    def there(entry: Document) -> Path:
        return absolute(folder / entry["path"])

    def opened(entry: Document) -> Stack:
        if "path" not in entry or not there(entry).exists():
            raise MissingStack(
                f"its stack {entry.get('path') or entry['name']} is not there.",
                "Keep the two together, or open the stack first.",
            )
        return replace(read_chosen(there(entry), _choices_from(entry)), own=OwnChoice(**entry.get("own", {})))

    with interpreting(path):
        timing = settings_from(content.get("timing") or {}).pick(*TIMING)
        calibration = calibration_from(content["calibration"]) if content.get("calibration") else None
        project = Project(settings_from(content.get("settings") or {}), timing=timing, calibration=calibration)
        for entry in (content.get("stacks") or ())[:1]:
            project = replace(project, choices=replace(_choices_from(entry), as_first_release=False))
        references = {name: content[name] for name in ("irf", "reference") if content.get(name)}
        lost = [entry["path"] for entry in references.values() if not there(entry).exists()]
        if calibration and (lost or content.get("reuse_calibration")):
            companions = Companions(calibration=calibration)
            used = tuple(Finding(f"{name} is not there, so the saved calibration is used.") for name in lost)
            project = replace(project, findings=used)
        else:
            irf, dye = (opened(references[name]) if name in references else None for name in ("irf", "reference"))
            companions = Companions(irf=irf, reference=dye)
        if background := content.get("background"):
            source = there(background) if "path" in background else None
            images = read_background(source, _choices_from(background)) if source else array_from(background)
            companions = replace(companions, background=images, background_path=source)
        if content.get("mask"):
            companions = replace(companions, mask=array_from(content["mask"]))
        if calibration and (is_version_1(content) or content.get("pinned")):
            # Fits have improved since, but a saved analysis gives the numbers that it gave.
            own = next((there(entry) for entry in content.get("stacks", ())[:1] if "path" in entry), None)
            companions = replace(companions, pinned=Pinned(calibration, project.settings, own, companions))
        project = replace(project, companions=companions)
        return replace(project, stacks=tuple(map(opened, content.get("stacks") or ())) if with_stacks else ())


def _choices_from(entry: Document) -> Choices:
    """Release 0.1 knew neither channels nor frames, so an entry without `sum_frames` is one of its own."""
    first_release = entry.get("as_first_release", "sum_frames" not in entry)
    return Choices(
        entry.get("gate_axis"),
        entry.get("dataset", 0),
        entry.get("channel"),
        bool(entry.get("sum_frames")),
        bool(first_release),
    )


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()
