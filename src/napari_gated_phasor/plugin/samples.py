"""napari's sample-data hooks."""

from typing import Any

from ..projects.samples import make_sample
from ..widgets.launch import open_dock_soon, without_freezing
from ..widgets.layers.layer_data import stack_layer


def _layers(key: str) -> list[Any]:
    project = without_freezing(lambda: make_sample(key))[0]
    open_dock_soon()
    return [stack_layer(project.stacks[0], project)]


def spad() -> list[Any]:
    return _layers("spad")


def iccd() -> list[Any]:
    return _layers("iccd")


def four_gates() -> list[Any]:
    return _layers("four-gates")
