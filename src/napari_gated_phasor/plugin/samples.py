"""napari's sample-data hooks."""

from collections.abc import Callable
from typing import Any

from ..projects.experiment_sample import experiment_project
from ..projects.project import Project
from ..projects.samples import make_sample
from ..widgets.launch import open_dock_soon, without_freezing
from ..widgets.layers.layer_data import stack_layer


def _layers(make: Callable[[], Project]) -> list[Any]:
    project = without_freezing(make, "Simulating the sample…")
    open_dock_soon()
    return [stack_layer(stack, project) for stack in project.stacks]


def spad() -> list[Any]:
    return _layers(lambda: make_sample("spad")[0])


def iccd() -> list[Any]:
    return _layers(lambda: make_sample("iccd")[0])


def four_gates() -> list[Any]:
    return _layers(lambda: make_sample("four-gates")[0])


def raw() -> list[Any]:
    return _layers(lambda: make_sample("raw")[0])


def experiment() -> list[Any]:
    return _layers(experiment_project)
