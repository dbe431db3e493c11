"""Following napari's sliders, and the pointer over the image."""

from typing import Any

import numpy as np

from ..state.session import Output
from ..view import Subscriptions
from .outputs import Outputs


class Pointer:
    def __init__(self, outputs: Outputs, links: Subscriptions) -> None:
        self._outputs, self._derived, viewer = outputs, outputs.state.derived, outputs.viewer
        links.add(viewer.dims.events.point, self._follow_sliders)
        links.add(self._derived.statistics_changed, self._follow_sliders)
        viewer.mouse_move_callbacks.append(self._hover)
        links.on_close(lambda: viewer.mouse_move_callbacks.remove(self._hover))

    def _position(self, sample: int, world: Any) -> np.ndarray | None:
        """Where a world point falls in a sample's maps."""
        layers = (self._outputs.get(Output(sample, name)) for name in ("lifetime", "intensity", "labels"))
        layer = next((layer for layer in layers if layer is not None), None)
        if layer is None or len(world) < layer.ndim:
            return None
        return np.round(layer.world_to_data(world)).astype(int)

    def _follow_sliders(self, *_: Any) -> None:
        indices = self._derived.indices
        for sample, result in enumerate(self._derived.results):
            at = self._position(sample, self._outputs.viewer.dims.point) if indices[sample] else None
            if at is not None and len(at) == len(result.shape):
                indices[sample] = tuple(np.clip(at[:-2], 0, np.array(result.shape[:-2]) - 1).tolist())
        self._derived.show_slices(indices)

    def _hover(self, _: Any, event: Any) -> None:
        for sample, result in enumerate(self._derived.results):
            at = self._position(sample, event.position)
            if at is not None and (at[-2:] >= 0).all() and (at[-2:] < result.image_shape).all():
                self._derived.point_at(sample, int(at[-2]), int(at[-1]))
                return
        self._derived.point_at_nothing()
