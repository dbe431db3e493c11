"""The link from napari's layers and from files to the state's inputs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Layer

from ...errors import InputError
from ...findings import Finding
from ...formats.read import read_background, read_reference, read_stack
from ...projects.project import MissingStack, Project, load_project
from ...recording.stack import Stack
from ..state import tasks
from ..state.session import Session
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


class Sources:
    """Roles are "stack", "sample" (a further one), "irf", "reference", "background" and "mask"."""

    def __init__(self, viewer: Any, session: Session) -> None:
        self.viewer, self.session, self.state = viewer, session, session.state
        self.gate_axis: int | None = None
        self.dataset = 0
        self._origin: Any = None  # the path or layer last chosen as the stack, even if it was refused

    @property
    def _stack(self) -> Stack | None:
        return self.state.draft.stacks[0] if self.state.draft.stacks else None

    def layers(self, *kinds: str) -> list[Any]:
        """The viewer's layers of these classes, without our own results."""
        return [
            layer for layer in self.viewer.layers if type(layer).__name__ in kinds and MAP_KEY not in layer.metadata
        ]

    def adopt_newest(self) -> None:
        stacks = [layer for layer in self.layers("Image") if layer.ndim >= 3 and not layer.rgb]
        if ours := [layer for layer in stacks if STACK_KEY in layer.metadata]:
            self.adopt(ours[-1])
        elif len(stacks) == 1 and self._stack is None:
            self.use_layer("stack", stacks[0])

    def adopt(self, layer: Any) -> None:
        """A layer from our reader or a sample becomes the stack as it arrives."""
        stack = layer.metadata.get(STACK_KEY)
        is_new = isinstance(stack, Stack) and self.session.layer_of(stack)[0] is None
        if not is_new or not (layer.data is stack.data or stack.ndim < 3):
            return
        if self._stack and "irf" in stack.name.lower():
            self.session.remember(stack, layer, 0, self.viewer.layers)
            self.state.tell(f"To use {layer.name} as the IRF, choose it under Calibration.")
        else:
            self.use_layer("stack", layer)

    def _choose(self, origin: Any) -> bool:
        """Whether this is the same stack again. The gate axis and dataset chosen for one are not the next one's."""
        again = origin == self._origin
        if not again and self._origin is not None:
            self.gate_axis, self.dataset = None, 0
        self._origin = origin
        return bool(again)

    def use_layer(self, role: str, layer: Any | None) -> None:
        if role == "stack":
            if layer is not None:
                self._open_layer(layer)
            self.state.draft_changed.emit()
            return
        stack = self._stack
        value: Any
        if layer is None:
            value = None
        elif role == "mask":
            if stack is None:
                raise InputError("Choose a stack before its mask.")
            value = layer_mask(layer, stack, self.session.layer_of(stack)[0], self.state.settings.bin_pixels)
        elif role == "background" and layer.ndim == 2:
            value = layer_array(layer)
        else:
            alike = stack is not None and layer.ndim == stack.ndim and STACK_KEY not in layer.metadata
            value = self._as_stack(layer, self.gate_axis if alike else None)
            value = value.data if role == "background" else value
        self._use(role, value)
        self.session.inputs[role] = layer
        self.state.draft_changed.emit()

    def _open_layer(self, layer: Any) -> None:
        again = self._choose(layer)
        stack = self._as_stack(layer, self.gate_axis)
        self.session.inputs["stack"] = layer
        project = layer.metadata.get(PROJECT_KEY)
        self.state.open(stack, keep_settings=again, defaults=project if project and stack in project.stacks else None)

    def _as_stack(self, layer: Any, gate_axis: int | None) -> Stack:
        if stack := self.session.stack_of(layer, gate_axis):
            return stack
        stack = layer_stack(layer, gate_axis)
        axis = 0 if stack is layer.metadata.get(STACK_KEY) else (stack.gate_axis or 0) % layer.ndim
        self.session.remember(stack, layer, axis, self.viewer.layers)
        if axis and stack.ndim > 3:
            # napari lines layers up by their last axes, so the maps' time would follow the gate slider.
            order = [axis, *(other for other in range(layer.ndim) if other != axis)]
            layer.visible = False
            self._show(
                stack, name=f"{layer.name} (gates first)", scale=layer.scale[order], translate=layer.translate[order]
            )
            self.viewer.dims.set_point(range(self.viewer.dims.ndim - 2), [0] * (self.viewer.dims.ndim - 2))
        return stack

    def use_file(self, role: str, path: Path) -> None:
        again = role == "stack" and self._choose(path)
        gate_axis, dataset = self.gate_axis, self.dataset

        def read() -> Any:
            if role == "background":
                return read_background(path, gate_axis)
            if role in ("irf", "reference"):
                return read_reference(path, gate_axis, dataset)
            return read_stack(path, gate_axis=gate_axis, dataset=dataset)

        def done(value: Any) -> None:
            self.session.inputs[role] = None
            if role in ("stack", "sample"):
                value = self._shown(value)
            self.state.open(value, keep_settings=again) if role == "stack" else self._use(role, value, path)

        tasks.start(self.state, read, done)

    def reread(self) -> None:
        """After another gate axis or dataset was chosen."""
        stack = self._stack
        origin = self._origin if self._origin is not None else self.session.layer_of(stack)[0]
        if isinstance(origin, Layer) and (known := origin.metadata.get(STACK_KEY)) and known.path:
            origin = known.path
        self._origin = origin
        if origin is not None:
            (self.use_file if isinstance(origin, Path) else self.use_layer)("stack", origin)

    def use_region(self, setting: str, shapes: Any | None) -> None:
        stack, companions = self._stack, self.state.draft.companions
        if setting == "reference_region":
            reference = companions.reference or companions.irf
            stack = reference if self.session.layer_of(reference)[0] is not None else stack
        polygons = None if shapes is None else shapes_polygons(shapes, self.session.layer_of(stack)[0])
        self.session.inputs[setting] = shapes
        self.state.change(**{setting: polygons})

    def follow(self, layer: Any) -> None:
        """A layer that serves as an input has new data. Without shapes it counts as none, until it has some."""
        for role, source in list(self.session.inputs.items()):
            if source is layer and role != "sample":
                use = self.use_region if role.endswith("_region") else self.use_layer
                use(role, layer if len(layer.data) else None)
                self.session.inputs[role] = layer

    def open_analysis(self, path: Path) -> None:
        stack = self._stack

        def read() -> Project:
            try:
                return load_project(path)
            except MissingStack:
                if stack is None:
                    raise
                return replace(
                    load_project(path, with_stacks=False),
                    findings=(Finding(f"{path.name} is applied to {stack.name}."),),
                )

        tasks.start(self.state, read, self.open_project)

    def open_project(self, project: Project) -> None:
        self.session.inputs.clear()
        if project.stacks:
            self._origin, self.gate_axis, self.dataset = None, project.stacks[0].gate_axis, project.stacks[0].dataset
        self.state.open_project(replace(project, stacks=tuple(map(self._shown, project.stacks))))

    def _shown(self, stack: Stack) -> Stack:
        """The stack with a layer: the one that shows its file already, or a new one."""
        for entry in self.session.shown:
            facts = [(s.path, s.shape, s.dataset, s.timing, s.modified) for s in (entry.stack, stack)]
            if stack.path and facts[0] == facts[1] and entry.layer in self.viewer.layers:
                return entry.stack
        self._show(stack)
        return stack

    def _show(self, stack: Stack, **changes: Any) -> None:
        data, attributes, kind = stack_layer(stack)
        layer = Layer.create(data, attributes | changes, kind)
        self.session.remember(stack, layer, 0, self.viewer.layers)
        self.viewer.add_layer(layer)

    def _use(self, role: str, value: Any, path: Path | None = None) -> None:
        stacks = self.state.draft.stacks
        if role == "sample":
            self.state.set_stacks(tuple(dict.fromkeys((*stacks, value))) if value else stacks[:1])
        elif role == "background":
            self.state.set_companions(background=value, background_path=path)
        elif role == "mask":
            self.state.set_companions(mask=value)
        else:
            self.state.set_companions(**{role: value, "calibration": None})
