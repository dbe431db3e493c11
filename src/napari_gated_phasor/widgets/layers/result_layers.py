"""The link from the state's results to napari's layers."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, DirectLabelColormap

from ...analysis.plane import map_titles
from ...analysis.result import Result
from ...analysis.scene import GAMMA, LIFETIME_COLORS
from ...exports.export import layout_of
from ...projects.project import record
from ..state.session import Session
from ..view import Subscriptions
from .layer_data import MAP_KEY, STACK_KEY

_LABEL_LAYERS = {"labels": "selections", "cleaned": "cleaned selections"}


class ResultLayers:
    """Layers are held by reference, so users may rename, reorder or delete them at any time."""

    def __init__(self, viewer: Any, session: Session, links: Subscriptions) -> None:
        self._viewer, self._session, self._state = viewer, session, session.state
        self._limits: dict[tuple[int, str], tuple[float, float]] = {}
        self._colors: dict[tuple[int, str], dict[int, str]] = {}
        self._framed: Callable[[], Any] = (
            weakref.ref(self._state.results[0].stack) if self._state.results else lambda: None
        )
        links.add(self._state.picture_changed, self._show_maps)
        links.add(self._state.selections_changed, self._show_labels)
        links.add(self._state.statistics_changed, self._show_cleaned)
        links.add(viewer.dims.events.point, self._follow_sliders)
        viewer.mouse_move_callbacks.append(self._hover)
        links.on_close(lambda: viewer.mouse_move_callbacks.remove(self._hover))

    def _layer(self, key: tuple[int, str]) -> Any | None:
        layer = self._session.outputs.get(key)
        return layer if layer is not None and layer in self._viewer.layers else None

    def _remove(self, key: tuple[int, str]) -> None:
        if (layer := self._layer(key)) is not None:
            self._viewer.layers.remove(layer)
            # napari 0.9 can crash in OpenGL when several layers go without a paint in between.
            self._viewer.screenshot(canvas_only=True, flash=False)
        self._session.outputs.pop(key, None)

    def _placement(self, result: Result) -> dict[str, Any]:
        """Scale and position of the stack's own layer, without its gate axis."""
        source, gate_axis = self._session.layer_of(result.stack)
        count, binning = max(len(result.shape), 2), result.settings.bin_pixels
        grow = np.array([1.0] * (count - 2) + [binning] * 2)
        if source is None:
            return {"scale": grow, "translate": (grow - 1) / 2}
        axes = [axis for axis in range(source.ndim) if axis != gate_axis % source.ndim]
        origin = np.array(source.data_to_world(np.zeros(source.ndim)))
        linear = np.array([source.data_to_world(unit) - origin for unit in np.eye(source.ndim)]).T[np.ix_(axes, axes)]
        shift = origin[axes] + linear @ ((grow - 1) / 2)
        placement = {"units": [source.units[a] for a in axes], "axis_labels": [source.axis_labels[a] for a in axes]}
        if np.count_nonzero(linear - np.diag(np.diag(linear))) == 0:
            return placement | {"scale": np.diag(linear) * grow, "translate": shift}
        return placement | {"affine": np.block([[linear * grow, shift[:, None]], [np.zeros(count), 1]])}

    def _put(self, key: tuple[int, str], data: Any, title: str, unit: str, **style: Any) -> Any:
        result, layer = self._state.results[key[0]], self._layer(key)
        data = data if data.ndim >= 2 else data.reshape(-1, 1)
        layout = layout_of(result)
        details = {"axes": layout.axes, "pixel_size": layout.pixel_size, "description": {"unit": unit} | record(result)}
        if layer is not None and (layer.data.shape != data.shape or layer.metadata[MAP_KEY]["title"] != title):
            self._remove(key)
            layer = None
        if layer is None:
            # A new layer must not take the selection from the one that the user is working in.
            before = self._viewer.layers.selection.active
            name = title + f" [{result.stack.name}]" * (len(self._state.draft.stacks) > 1)
            add = self._viewer.add_labels if key[1] in _LABEL_LAYERS else self._viewer.add_image
            layer = add(data, name=name, metadata={MAP_KEY: {}}, cache=False, **self._placement(result), **style)
            self._session.outputs[key] = layer
            self._limits.pop(key, None)
            self._colors.pop(key, None)
            if key[1] in _LABEL_LAYERS:
                layer.events.paint.connect(lambda _, outputs=self._session.outputs: _release(outputs, key, layer))
            else:
                self._shelve(key, layer, result)
            if key[1] != "lifetime" and before is not None and before in self._viewer.layers:
                self._viewer.layers.selection.active = before
        elif layer.data is not data:
            layer.data = data
        layer.metadata[MAP_KEY] = details | {"title": title}
        return layer

    def _shelve(self, key: tuple[int, str], layer: Any, result: Result) -> None:
        """Maps lie on their stack, intensity first, and under every layer of labels or shapes above it."""
        layers, source = self._viewer.layers, self._session.layer_of(result.stack)[0]
        ranks = {"intensity": 0, "lifetime": 1}
        beneath = [
            self._layer(other)
            for other in self._session.outputs
            if other[0] == key[0] and other[1] not in _LABEL_LAYERS and ranks.get(other[1], 2) <= ranks.get(key[1], 2)
        ]
        places = [layers.index(each) for each in (source, *beneath) if each is not layer and each in layers]
        layers.move(layers.index(layer), max(places, default=-1) + 1)

    def _show_maps(self) -> None:
        picture = self._state.picture
        samples = list(zip(self._state.results, picture.maps, strict=False)) if picture else []
        for number, name in list(self._session.outputs):
            if number >= len(samples) or name not in (*samples[number][1], *_LABEL_LAYERS):
                self._remove((number, name))
        for number, (result, maps) in enumerate(samples):
            assert picture is not None
            for name, (data, limits) in maps.items():
                self._show_map((number, name), data, picture.limits if name == "lifetime" else limits, result)
        if samples and samples[0][0].stack is not self._framed():
            self._framed = weakref.ref(samples[0][0].stack)
            self._frame()
        self._follow_sliders()

    def _frame(self) -> None:
        """A new stack fills the view. Earlier ones, which may be larger, are hidden."""
        wanted = [self._session.layer_of(result.stack)[0] for result in self._state.results]
        for layer in self._viewer.layers:
            if STACK_KEY in layer.metadata:
                layer.visible = layer in wanted
        if (lifetime := self._layer((0, "lifetime"))) is not None and self._viewer.dims.ndisplay == 2:
            self._viewer.reset_view()
            (low, high), everything = lifetime.extent.world[:, -2:], self._viewer.layers.extent.world[:, -2:]
            camera = self._viewer.scene.camera
            camera.center = (low + high) / 2
            camera.zoom *= np.min((np.ptp(everything, axis=0) + 1e-9) / (high - low + 1e-9))

    def _show_map(self, key: tuple[int, str], data: Any, limits: tuple[float, float], result: Result) -> None:
        name = key[1]
        if name not in (titles := map_titles(result.settings)):
            return
        title, unit = titles[name]
        style: dict[str, Any] = {"rgb": False, "contrast_limits": limits, "colormap": "viridis"}
        if name == "intensity":
            style |= {"colormap": "gray", "gamma": GAMMA}
        elif name == "lifetime":
            # Multiplied with the intensity beneath, so that dark pixels stay dark.
            style |= {"blending": "multiplicative", "colormap": Colormap(list(LIFETIME_COLORS), name="lifetime")}
        else:
            style["visible"] = name not in ("lifetime_sd", "fraction_2", "fraction_3")
        is_new = self._layer(key) is None
        layer = self._put(key, data, title + " (ns)" * (unit == "ns"), unit, **style)
        if is_new and name != "intensity":
            layer.colorbar.visible = True
        # Limits that the user has set stay.
        if np.allclose(layer.contrast_limits, self._limits.get(key, layer.contrast_limits)):
            span = limits[1] - limits[0]
            layer.contrast_limits_range = min(0, limits[0] - span), limits[1] + 2 * span
            layer.contrast_limits = self._limits[key] = limits

    def _show_labels(self, finished: bool) -> None:
        state = self._state
        for number, (result, index) in enumerate(zip(state.results, state.indices, strict=True)):
            key = number, "labels"
            layer = self._layer(key)
            if state.picture is None or (layer is None and not result.settings.selections):
                continue
            if (
                not finished
                and layer is not None
                and isinstance(layer.data, np.ndarray)
                and layer.data.shape == result.shape
            ):
                layer.data[index] = result.plane(index).labels
                layer.refresh(thumbnail=False, extent=False, highlight=False)
            else:
                labels = result.assemble(lambda plane: plane.labels, np.uint8)
                layer = self._put(key, labels, _LABEL_LAYERS["labels"], "label")
            self._colour(key, layer)

    def _show_cleaned(self) -> None:
        state = self._state
        for number, cleaned in enumerate(state.statistics.cleaned[: len(state.results)] if state.statistics else ()):
            key = number, "cleaned"
            if cleaned is None:
                if self._layer(key) is not None and (raw := self._layer((number, "labels"))) is not None:
                    raw.visible = True
                self._remove(key)
                continue
            if self._layer(key) is None and (raw := self._layer((number, "labels"))) is not None:
                raw.visible = False
            split = cleaned.dtype != np.uint8
            layer = self._put(key, cleaned, "objects" if split else _LABEL_LAYERS["cleaned"], "label")
            if not split:
                self._colour(key, layer)

    def _colour(self, key: tuple[int, str], layer: Any) -> None:
        colors = {selection.label: selection.color for selection in self._state.settings.selections}
        if colors and colors != self._colors.get(key):
            layer.colormap = DirectLabelColormap(color_dict=dict.fromkeys((None, 0), "transparent") | colors)
            self._colors[key] = colors

    def _position(self, number: int, world: Any) -> np.ndarray | None:
        """Where a world point falls in a sample's maps."""
        layers = (self._layer((number, name)) for name in ("lifetime", "intensity", "labels"))
        layer = next((layer for layer in layers if layer is not None), None)
        if layer is None or len(world) < layer.ndim:
            return None
        return np.round(layer.world_to_data(world)).astype(int)

    def _follow_sliders(self, *_: Any) -> None:
        indices = self._state.indices
        for number, result in enumerate(self._state.results):
            if indices[number] and (at := self._position(number, self._viewer.dims.point)) is not None:
                indices[number] = tuple(np.clip(at[:-2], 0, np.array(result.shape[:-2]) - 1).tolist())
        self._state.show_slices(indices)

    def _hover(self, _: Any, event: Any) -> None:
        """Of several samples, the one whose layer is selected; else the one on top."""
        active, count = self._viewer.layers.selection.active, len(self._state.results)
        number = next((key[0] for key, layer in self._session.outputs.items() if layer is active), count - 1)
        if 0 <= number < count and (at := self._position(number, event.position)) is not None:
            self._state.point_at(number, int(at[-2]), int(at[-1]))


def _release(outputs: dict[tuple[int, str], Any], key: tuple[int, str], layer: Any) -> None:
    """A layer that was painted by hand is the user's from then on; we make a new one when needed."""
    if key in outputs and outputs[key] is layer:
        del outputs[key]
        layer.metadata.pop(MAP_KEY, None)
        layer.name += " (edited)"
