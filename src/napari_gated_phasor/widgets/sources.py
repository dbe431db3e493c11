"""The link from napari's layers and from files to the state's inputs."""

import weakref
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..analysis.stack import Stack
from ..errors import InputError
from ..io.project import MissingStack, Project, load_project
from ..io.read import read_background, read_stack
from . import tasks
from .layer_data import (
    MAP_KEY,
    PROJECT_KEY,
    STACK_KEY,
    layer_array,
    layer_mask,
    layer_stack,
    shapes_polygons,
    stack_layer,
)
from .state import State


@dataclass
class Session:
    """What outlives the dock widget, for as long as its viewer lives."""

    state: State = field(default_factory=State)
    inputs: dict[str, Any] = field(default_factory=dict)  # role → the layer it came from
    shown: list[tuple[Any, Any, int]] = field(default_factory=list)  # a stack's data, its layer, the gate axis there
    outputs: dict[tuple[int, str], Any] = field(default_factory=dict)  # sample and name → our layer

    def layer_of(self, stack: Stack | None) -> tuple[Any, int]:
        found = (entry[1:] for entry in self.shown if stack is not None and entry[0] is stack.data)
        return next(found, (None, 0))


_sessions: weakref.WeakKeyDictionary[Any, Session] = weakref.WeakKeyDictionary()


def session_of(viewer: Any) -> Session:
    return _sessions.setdefault(viewer, Session())


class Sources:
    """Roles are "stack", "sample" (a further one), "irf", "reference", "background" and "mask"."""

    def __init__(self, viewer: Any, session: Session) -> None:
        self.viewer, self.session, self.state = viewer, session, session.state
        self.gate_axis: int | None = None
        self.dataset = 0
        self._asked: Path | None = None

    def layers(self, *kinds: str) -> list[Any]:
        """The viewer's layers of these classes, without our own results."""
        return [
            layer for layer in self.viewer.layers if type(layer).__name__ in kinds and MAP_KEY not in layer.metadata
        ]

    def adopt_newest(self) -> None:
        stacks = [layer for layer in self.layers("Image") if layer.ndim >= 3 and not layer.rgb]
        ours = [layer for layer in stacks if STACK_KEY in layer.metadata]
        if ours and not any(entry[1] is ours[-1] for entry in self.session.shown):
            self.adopt(ours[-1])
        elif len(stacks) == 1 and not self.state.draft.stacks:
            self.use_layer("stack", stacks[0])

    def adopt(self, layer: Any) -> None:
        """A layer from our reader or a sample becomes the stack as it arrives."""
        stack = layer.metadata.get(STACK_KEY)
        if isinstance(stack, Stack) and self.session.layer_of(stack)[0] is None and self._is_unchanged(layer, stack):
            self._remember(stack, layer, 0)
            if self.state.draft.stacks and "irf" in stack.name.lower():
                self.state.tell(f"To use {layer.name} as the IRF, choose it under Calibration.")
                return
            project = layer.metadata.get(PROJECT_KEY)
            self.state.open_project(project) if project else self.state.open(stack)

    @staticmethod
    def _is_unchanged(layer: Any, stack: Stack) -> bool:
        return layer.data is stack.data or stack.ndim < 3

    def use_layer(self, role: str, layer: Any | None) -> None:
        stacks = self.state.draft.stacks
        value: Any
        if layer is None:
            value = None
        elif role == "mask":
            if not stacks:
                raise InputError("Choose a stack before its mask.")
            value = layer_mask(layer, stacks[0], self.session.layer_of(stacks[0])[0])
        elif role == "background" and layer.ndim == 2:
            value = layer_array(layer)
        else:
            value = layer_stack(layer, self.gate_axis)
            self._remember(value, layer, 0 if value is layer.metadata.get(STACK_KEY) else value.gate_axis or 0)
            value = value.data if role == "background" else value
        if role == "stack" and layer is not None and value is layer.metadata.get(STACK_KEY):
            self._asked = None
            if project := layer.metadata.get(PROJECT_KEY):
                self.state.open_project(project)
                return
        self._use(role, value)
        self.session.inputs[role] = layer
        self.state.draft_changed.emit()

    def use_file(self, role: str, path: Path) -> None:
        gate_axis, dataset = self.gate_axis, self.dataset
        self._asked = path if role == "stack" else self._asked

        def read() -> Any:
            if role == "background":
                return read_background(path, gate_axis)
            return read_stack(path, gate_axis=gate_axis, dataset=dataset)

        def done(value: Any) -> None:
            self.session.inputs[role] = None
            if role in ("stack", "sample"):
                self._asked = None
                self._show(value)
            self._use(role, value, path)

        tasks.start(self.state, read, done)

    def reread(self) -> None:
        """After another gate axis or dataset was chosen: for the file that asked for one, or the stack."""
        stack = self.state.draft.stacks[0] if self.state.draft.stacks else None
        layer = self.session.layer_of(stack)[0]
        if self._asked or (stack and stack.path and (layer is None or STACK_KEY in layer.metadata)):
            self.use_file("stack", self._asked or stack.path)  # type: ignore[union-attr,arg-type]
        elif layer is not None:
            self.use_layer("stack", layer)

    def use_region(self, setting: str, shapes: Any | None) -> None:
        draft = self.state.draft
        stack = draft.stacks[0] if draft.stacks else None
        if setting == "reference_region":
            reference = draft.companions.get("reference") or draft.companions.get("irf")
            stack = reference if self.session.layer_of(reference)[0] is not None else stack
        polygons = None if shapes is None else shapes_polygons(shapes, self.session.layer_of(stack)[0])
        self.session.inputs[setting] = shapes
        self.state.change(**{setting: polygons})

    def follow(self, layer: Any) -> None:
        """A layer that serves as an input has new data."""
        for role, source in list(self.session.inputs.items()):
            if source is layer and role != "sample" and len(layer.data):
                (self.use_region if role.endswith("_region") else self.use_layer)(role, layer)

    def open_analysis(self, path: Path) -> None:
        has_stack = bool(self.state.draft.stacks)

        def read() -> Project:
            try:
                return load_project(path)
            except MissingStack as error:
                if not has_stack:
                    raise
                note = f"{str(error).partition(' Keep the two')[0]} Its settings are applied to the open stack."
                return replace(load_project(path, with_stacks=False), notes=(note,))

        tasks.start(self.state, read, self.open_project)

    def open_project(self, project: Project) -> None:
        self.session.inputs.clear()
        for stack in project.stacks:
            self._show(stack)
        self.state.open_project(project)

    def _show(self, stack: Stack) -> None:
        from napari.layers import Layer

        layer = Layer.create(*stack_layer(stack))
        self._remember(stack, layer, 0)
        self.viewer.add_layer(layer)

    def _remember(self, stack: Stack, layer: Any, gate_axis: int) -> None:
        used = [s.data for s in self.state.draft.stacks]
        kept = [e for e in self.session.shown if e[1] in self.viewer.layers or any(e[0] is data for data in used)]
        self.session.shown = [(stack.data, layer, gate_axis), *kept]

    def _use(self, role: str, value: Any, path: Path | None = None) -> None:
        stacks = self.state.draft.stacks
        if role == "stack" or (role == "sample" and value and not stacks):
            if value is not None:
                self.state.open(value)
        elif role == "sample":
            self.state.set_stacks((*stacks, value) if value else stacks[:1])
        elif role == "background":
            self.state.set_companions(background=value, background_path=path)
        elif role == "mask":
            self.state.set_companions(mask=value)
        else:
            self.state.set_companions(**{role: value, "calibration": None})
