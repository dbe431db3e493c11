"""Stacks as napari layers, and layers as stacks."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.axes import likely_gate_axis
from ...formats.read import absolute, read_stack
from ...pixels.work import load
from ...projects.project import Project
from ...recording.settings import Polygons
from ...recording.stack import Stack, stack_from_array

STACK_KEY, PROJECT_KEY, MAP_KEY = "gated_phasor_stack", "gated_phasor_project", "gated_phasor_map"
_AXIS_NAMES = {"H": "gate", "T": "time", "Z": "z", "C": "channel", "Y": "y", "X": "x"}


def stack_layer(stack: Stack, project: Project | None = None) -> tuple[Any, dict[str, Any], str]:
    """Layer data for napari. `project` brings an IRF and settings along."""
    data = stack.data if stack.ndim >= 3 else stack.plane(())
    axes = stack.axes if stack.ndim >= 3 else "HYX"
    attributes = {
        "name": stack.name,
        "rgb": False,
        "cache": False,  # napari would keep up to a quarter of the memory in slices
        "metadata": {STACK_KEY: stack} | ({PROJECT_KEY: project} if project else {}),
        "axis_labels": tuple(_AXIS_NAMES.get(letter, f"axis {n}") for n, letter in enumerate(axes)),
    }
    if stack.pixel_size:
        extra = len(axes) - 2
        attributes |= {"scale": (1,) * extra + stack.pixel_size, "units": ("pixel",) * extra + ("µm", "µm")}
    return data, attributes, "image"


def layer_array(layer: Any) -> Any:
    if getattr(layer, "rgb", False):
        raise InputError(
            f"The layer {layer.name} is a colour (RGB) image.", "Choose grey gate images, or open its file here."
        )
    return layer.data[0] if layer.multiscale else layer.data


def layer_stack(layer: Any, gate_axis: int | None) -> Stack:
    """With the timing of the layer's file, where that file can be read here too."""
    data, known = layer_array(layer), layer.metadata.get(STACK_KEY)
    if isinstance(known, Stack) and not gate_axis and (known.data is data or known.ndim < 3):
        return known
    if data.ndim < 3:
        raise InputError(f"The layer {layer.name} is a single image.", "Choose a stack with one image per gate.")
    if gate_axis is None and sum(length > 1 for length in data.shape[:-2]) > 1 and known is None:
        raise InputError(f"The layer {layer.name} has the shape {data.shape}.", "Choose its gate axis under Data.")
    if gate_axis is None:
        gate_axis = (
            2
            if isinstance(data, np.ndarray) and data.ndim == 3 and likely_gate_axis(data) == 2
            else int(np.argmax(np.array(data.shape[:-2]) > 1))
        )
    stack = stack_from_array(data, gate_axis, name=layer.name)
    stack = replace(stack, gate_axis=gate_axis, pixel_size=_pixel_size(layer, gate_axis))
    if isinstance(known, Stack) and known.gates == stack.gates and gate_axis == 0:
        return replace(stack, timing=known.timing, origins=known.origins, delay=known.delay)
    with suppress(InputError):
        if layer.source.path and Path(layer.source.path).exists():
            from_file = read_stack(absolute(layer.source.path), gate_axis=gate_axis)
            if from_file.shape == stack.shape:
                return replace(from_file, data=stack.data, name=layer.name)
    return stack


def _pixel_size(layer: Any, gate_axis: int) -> tuple[float, float] | None:
    y, x = [axis for axis in range(layer.ndim) if axis != gate_axis % layer.ndim][-2:]
    try:
        down, across = (abs(float((layer.scale[axis] * layer.units[axis]).m_as("µm"))) for axis in (y, x))
    except TypeError:  # pint: the unit is no length
        return None
    return down, across


def shapes_polygons(shapes: Any, image: Any | None) -> Polygons:
    """The areas of a Shapes layer as polygons in the pixels of an image layer."""
    polygons = []
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        if kind == "ellipse":
            turn = np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None]
            a, b = (vertices[1] - vertices[0]) / 2, (vertices[3] - vertices[0]) / 2
            vertices = vertices.mean(axis=0) + np.cos(turn) * a + np.sin(turn) * b
        if kind not in ("line", "path"):
            world = [shapes.data_to_world(vertex)[-2:] for vertex in vertices]
            if image is not None:
                world = [image.world_to_data((0,) * (image.ndim - 2) + tuple(at))[-2:] for at in world]
            polygons.append(tuple((float(y), float(x)) for y, x in world))
    if not polygons:
        raise InputError(f"The layer {shapes.name} has no area.", "Draw a rectangle, ellipse or polygon in it.")
    return tuple(polygons)


def layer_mask(layer: Any, stack: Stack, image: Any | None, binning: int) -> np.ndarray:
    """Objects from a Labels layer, or one object per shape."""
    if not hasattr(layer, "shape_type"):
        labels = load(layer_array(layer))
        if binning > 1 and labels.shape[-2:] == tuple(length // binning for length in stack.plane_shape):
            labels = labels.repeat(binning, axis=-2).repeat(binning, axis=-1)  # made on the binned maps
            left_over = [(0, length % binning) for length in stack.plane_shape]
            labels = np.pad(labels, [(0, 0)] * (labels.ndim - 2) + left_over)
        # Labels that napari made to match the stack have its gate axis too.
        return np.maximum(labels.max(axis=0) if labels.shape == stack.shape else labels, 0).astype(np.uint32)
    from skimage.draw import polygon2mask

    mask = np.zeros(stack.plane_shape, np.uint32)
    for number, polygon in enumerate(shapes_polygons(layer, image), 1):
        mask[polygon2mask(mask.shape, np.array(polygon))] = number
    return mask
