"""Reading what goes with a stack: an IRF or dye, a background, a mask."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..recording.choices import Choices, OwnChoice
from ..recording.following import following
from ..recording.stack import Stack
from . import read


def read_reference(path: Path, role: str, like: Stack | Choices, own: OwnChoice | None = None) -> Stack:
    """An IRF (`role` "irf") or dye ("reference"), read like the stack as far as its file is like the stack's."""
    own = own or OwnChoice()
    choices = like.choices if isinstance(like, Stack) else like
    reference = read.read_reference(path, choices.gate_axis, choices.dataset if own.dataset is None else own.dataset)
    return following(replace(reference, own=own), like if isinstance(like, Stack) else None, role)


def read_background(path: Path, like: Stack | Choices) -> Any:
    return read.read_background(path, (like.choices if isinstance(like, Stack) else like).gate_axis)


def read_mask(path: Path) -> Any:
    return (
        read.read_background(path).compute().astype("uint32")
        if path.suffix == ".npy"
        else read.read_background(path).astype("uint32")
    )
