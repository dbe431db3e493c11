"""Telling stacks from other files and folders, without reading their counts."""

from pathlib import Path

from . import arrays, folder
from .gate_names import natural_key
from .read import STACK_SUFFIXES, is_gated

__all__ = ["STACK_SUFFIXES", "is_gated", "is_stack_folder", "natural_key"]


def is_stack_folder(path: Path) -> bool:
    """Whether a folder is one stack (a zarr, or an image per gate), as opposed to holding stacks of its own."""
    return arrays.is_zarr(path) or folder.holds_gates(path)
