"""The selections as Labels layers."""

from functools import partial
from typing import Any

import numpy as np
from napari.utils.colormaps import DirectLabelColormap

from ..state.session import Output
from ..view import Subscriptions
from .layer_data import MAP_KEY
from .outputs import Outputs


class LabelLayers:
    def __init__(self, outputs: Outputs, links: Subscriptions) -> None:
        self._outputs, self._state = outputs, outputs.state
        self._colors: dict[Output, dict[int, str]] = {}
        links.add(self._state.selections_changed, self._show_labels)
        links.add(self._state.derived.picture_changed, self._show_labels)
        links.add(self._state.derived.statistics_changed, self._show_cleaned)

    def _put(self, key: Output, labels: Any, title: str) -> Any:
        return self._outputs.put(key, labels, title, "label", partial(self._add, key))

    def _add(self, key: Output, data: Any, **keywords: Any) -> Any:
        layer, ours = self._outputs.viewer.add_labels(data, **keywords), self._outputs.session.outputs
        layer.events.paint.connect(lambda _: _release(ours, key, layer))
        self._colors.pop(key, None)
        return layer

    def _show_labels(self, finished: bool = True) -> None:
        state = self._state
        for sample, (result, index) in enumerate(zip(state.results, state.derived.indices, strict=True)):
            key = Output(sample, "labels")
            layer = self._outputs.get(key)
            if state.derived.picture is None or (layer is None and not result.settings.selections):
                continue
            in_place = layer is not None and isinstance(layer.data, np.ndarray) and layer.data.shape == result.shape
            if layer is not None and in_place and not finished:
                layer.data[index] = result.plane(index).labels
                self._repaint(layer)
            else:
                layer = self._put(key, result.assemble(lambda plane: plane.labels, np.uint8), "selections")
            self._colour(key, layer)

    def _repaint(self, layer: Any) -> None:
        """During a drag. A refresh also works out all transforms anew, which takes most of its time."""
        dims = self._outputs.viewer.dims
        as_stored = layer.ndim == 2 and tuple(dims.displayed) == (dims.ndim - 2, dims.ndim - 1)
        if as_stored and layer.visible and not layer.contour:
            layer.events.labels_update(data=layer.data, offset=[0, 0])  # as napari's brush does; uint8 needs no mapping
        else:
            layer.refresh(thumbnail=False, extent=False, highlight=False)

    def _show_cleaned(self) -> None:
        statistics = self._state.derived.statistics
        for sample, cleaned in enumerate(statistics.cleaned[: len(self._state.results)] if statistics else ()):
            key, raw = Output(sample, "cleaned"), self._outputs.get(Output(sample, "labels"))
            if raw is not None and (cleaned is None) != (self._outputs.get(key) is None):
                raw.visible = cleaned is None  # the cleaned labels take its place, and give it back
            if cleaned is None:
                self._outputs.remove(key)
            elif cleaned.dtype == np.uint8:
                self._colour(key, self._put(key, cleaned, "cleaned selections"))
            else:
                self._put(key, cleaned, "objects")

    def _colour(self, key: Output, layer: Any) -> None:
        colors = {selection.label: selection.color for selection in self._state.settings.selections}
        if colors and colors != self._colors.get(key):
            layer.colormap = DirectLabelColormap(color_dict=dict.fromkeys((None, 0), "transparent") | colors)
            self._colors[key] = colors


def _release(outputs: dict[Output, Any], key: Output, layer: Any) -> None:
    """A layer that was painted by hand is the user's from then on; we make a new one when needed."""
    if key in outputs and outputs[key] is layer:
        del outputs[key]
        layer.metadata.pop(MAP_KEY, None)
        layer.name += " (edited)"
