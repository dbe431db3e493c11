"""From parsed flags to an analysis."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from ..documents.calibration_file import load_calibration
from ..documents.options import OPTIONS
from ..documents.presets import load_preset
from ..errors import InputError
from ..formats.read import absolute, read_background, read_reference, read_stack
from ..projects.project import Project, load_project
from ..recording.settings import CALIBRATES_FROM
from ..recording.stack import Stack


def typed_settings(arguments: Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(arguments).items() if name in OPTIONS and value is not None}
    return {name: OPTIONS[name].parse(value) if isinstance(value, str) else value for name, value in given.items()}


def reading(arguments: Namespace) -> dict[str, Any]:
    return {"gate_axis": arguments.gate_axis, "dataset": arguments.dataset}


def project_from(arguments: Namespace, *, with_stacks: bool) -> Project:
    """A saved analysis, then a preset, then the flags: the later wins."""
    stack = getattr(arguments, "stack", None)
    project = Project()
    if arguments.settings:
        project = load_project(arguments.settings, with_stacks=with_stacks and stack is None)
    companions, background = project.companions, arguments.background
    if background is not None:  # either kind replaces both kinds
        path = None if _is_number(background) else absolute(background)
        images = path and read_background(path, arguments.gate_axis)
        companions = replace(companions, background=images, background_path=path)
        arguments = Namespace(**vars(arguments) | {"background": "0" if path else background})
    changes = (load_preset(arguments.preset) if arguments.preset else {}) | typed_settings(arguments)
    if arguments.step is not None and arguments.starts is None:
        changes["starts"] = None
    if arguments.irf or arguments.reference:  # likewise
        how = project.reading(**reading(arguments))
        irf, dye = (path and read_reference(path, **how) for path in (arguments.irf, arguments.reference))
        companions = replace(companions, calibration=None, irf=irf, reference=dye)
    if arguments.calibration:
        if arguments.irf or arguments.reference:
            raise InputError("A saved calibration stands in for --irf and --reference.", "Give one or the other.")
        companions = replace(companions, calibration=load_calibration(arguments.calibration), irf=None, reference=None)
    if "reference_lifetime" in changes and not companions.reference:
        raise InputError(
            "A reference lifetime was given without a reference.", "Name the dye's file.", asks=("reference",)
        )
    stacks: tuple[Stack, ...] = project.stacks
    if stack is not None:
        stacks = (read_stack(stack, **project.reading(**reading(arguments))),)
    recalibrated = arguments.irf or arguments.reference or set(changes) & set(CALIBRATES_FROM)
    return replace(
        project,
        settings=replace(project.settings, **changes),
        stacks=stacks,
        companions=companions,
        calibration=None if recalibrated else project.calibration,
    )


def _is_number(text: str) -> bool:
    return not text.strip("0123456789.,+-eE ")
