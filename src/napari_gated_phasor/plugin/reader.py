"""napari's reader hook. Ordinary images are left to other readers."""

from collections.abc import Callable
from typing import Any

from ..formats.read import absolute, is_gated, read_stack
from ..widgets.launch import open_dock_soon, without_freezing
from ..widgets.layers.layer_data import stack_layer


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    return _read if all(is_gated(absolute(each)) for each in _listed(path)) else None


def _listed(path: str | list[str]) -> list[str]:
    return path if isinstance(path, list | tuple) else [path]


def _read(path: str | list[str]) -> list[Any]:
    layers = without_freezing(lambda: [stack_layer(read_stack(each)) for each in _listed(path)])
    open_dock_soon()
    return layers
