"""Where samples and their maps lie in napari's world."""

from typing import Any

import numpy as np

from ...analysis.result import Result
from ..state.session import Session
from .layer_data import STACK_KEY

_GAP = 0.08  # between samples, as a share of the first one's width


def placement(session: Session, result: Result) -> dict[str, Any]:
    """Keywords for a layer of this result's maps: scale and position of its stack's layer, without the gate axis."""
    source, gate_axis = session.layer_of(result.stack)
    count, binning = max(len(result.shape), 2), result.settings.bin_pixels
    grow = np.array([1.0] * (count - 2) + [binning] * 2)
    if source is None:
        return {"scale": grow, "translate": (grow - 1) / 2}
    axes = [axis for axis in range(source.ndim) if axis != gate_axis % source.ndim]
    origin = np.array(source.data_to_world(np.zeros(source.ndim)))
    linear = np.array([source.data_to_world(unit) - origin for unit in np.eye(source.ndim)]).T[np.ix_(axes, axes)]
    shift = origin[axes] + linear @ ((grow - 1) / 2)
    named = {"units": [source.units[a] for a in axes], "axis_labels": [source.axis_labels[a] for a in axes]}
    if np.count_nonzero(linear - np.diag(np.diag(linear))) == 0:
        return named | {"scale": np.diag(linear) * grow, "translate": shift}
    return named | {"affine": np.block([[linear * grow, shift[:, None]], [np.zeros(count), 1]])}


def lay_side_by_side(session: Session) -> None:
    """Move each added sample's layer clear of those before it. One that is no sample any more goes back."""
    sources = [session.layer_of(stack) for stack in session.state.draft.stacks]
    layers = [layer for layer, _ in sources]
    for layer in [layer for layer in session.moved if layer not in layers[1:]]:
        layer.translate = session.moved.pop(layer)
    boxes: list[np.ndarray] = []
    for layer, gate_axis in (source for source in sources if source[0] is not None):
        axes = [axis for axis in range(layer.ndim) if axis != gate_axis % layer.ndim][-2:]
        box = layer.extent.world[:, axes]  # lowest and highest (y, x)
        if any((box[0] <= other[1]).all() and (other[0] <= box[1]).all() for other in boxes):
            edge = max(other[1, 1] for other in boxes) + max(_GAP * np.ptp(boxes[0][:, 1]), 2 * layer.scale[axes[1]])
            shift = np.zeros(layer.ndim)
            shift[axes] = boxes[0][0, 0] - box[0, 0], edge - box[0, 1]
            session.moved.setdefault(layer, layer.translate)
            layer.translate, box = layer.translate + shift, box + shift[axes]
        boxes.append(box)


def fill_the_view(viewer: Any, session: Session, maps: list[Any]) -> None:
    """Zoom onto these layers of maps. Stacks that were analysed earlier, and may be larger, are hidden."""
    wanted = [session.layer_of(result.stack)[0] for result in session.state.results]
    for layer in viewer.layers:
        if STACK_KEY in layer.metadata:
            layer.visible = layer in wanted
    if not maps or viewer.dims.ndisplay != 2:
        return
    viewer.reset_view()
    corners = np.concatenate([layer.extent.world[:, -2:] for layer in maps])
    low, high, everything = corners.min(axis=0), corners.max(axis=0), viewer.layers.extent.world[:, -2:]
    camera = viewer.scene.camera
    camera.center = (low + high) / 2
    camera.zoom *= np.min((np.ptp(everything, axis=0) + 1e-9) / (high - low + 1e-9))
