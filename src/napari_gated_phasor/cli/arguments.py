"""From parsed flags to an analysis."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from ..analysis.settings import CALIBRATES_FROM
from ..analysis.stack import Stack
from ..errors import InputError
from ..io.calibration_file import load_calibration
from ..io.options import OPTIONS
from ..io.presets import load_preset
from ..io.project import Project, load_project
from ..io.read import absolute, read_background, read_reference, read_stack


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
    companions, background = dict(project.companions), arguments.background
    if background is not None:  # either kind replaces both kinds
        path = None if _is_number(background) else absolute(background)
        companions |= {"background": path and read_background(path, arguments.gate_axis), "background_path": path}
        arguments = Namespace(**vars(arguments) | {"background": "0" if path else background})
    changes = (load_preset(arguments.preset) if arguments.preset else {}) | typed_settings(arguments)
    if arguments.step is not None and arguments.starts is None:
        changes["starts"] = None
    if arguments.irf or arguments.reference:  # likewise
        companions["calibration"] = None
        for name in ("irf", "reference"):
            path = getattr(arguments, name)
            companions[name] = path and read_reference(path, **project.reading(**reading(arguments)))
    if arguments.calibration:
        if arguments.irf or arguments.reference:
            raise InputError("A saved calibration stands in for --irf and --reference. Give one or the other.")
        companions |= {"calibration": load_calibration(arguments.calibration), "irf": None, "reference": None}
    if "reference_lifetime" in changes and not companions.get("reference"):
        raise InputError("A reference lifetime was given without a reference. Name the dye's file (--reference).")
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
