"""The layers that we make. They are held by reference, so users may rename, reorder or delete them at any time."""

from collections.abc import Callable
from typing import Any

from ...exports.export import layout_of
from ...projects.project import record
from ..state.overview import sample_names
from ..state.session import Output, Session
from .layer_data import MAP_KEY, MapFacts
from .placement import placement


class Outputs:
    def __init__(self, viewer: Any, session: Session) -> None:
        self.viewer, self.session, self.state = viewer, session, session.state

    def get(self, key: Output) -> Any | None:
        layer = self.session.outputs.get(key)
        return layer if layer is not None and layer in self.viewer.layers else None

    def key_of(self, layer: Any) -> Output | None:
        return next((key for key, ours in self.session.outputs.items() if ours is layer), None)

    def remove(self, key: Output) -> None:
        if (layer := self.get(key)) is not None:
            remove_layer(self.viewer, layer)
        self.session.outputs.pop(key, None)

    def put(self, key: Output, data: Any, title: str, unit: str, add: Callable[..., Any]) -> Any:
        """The layer with this data. If there is none that fits, `add(data, **keywords)` makes it."""
        result, layer = self.state.results[key.sample], self.get(key)
        data = data if data.ndim >= 2 else data.reshape(-1, 1)
        if layer is not None and (layer.data.shape != data.shape or layer.metadata[MAP_KEY].title != title):
            self.remove(key)
            layer = None
        # Described only when it is saved, which most layers never are.
        facts = MapFacts(title, layout_of(result), lambda: {"unit": unit} | record(result))
        name = f"{title} [{sample_names(self.state.results)[key.sample]}]" if key.sample else title
        if layer is None:
            # A new layer must not take the selection from the one that the user is working in.
            selection, before = self.viewer.layers.selection, self.viewer.layers.selection.active
            layer = add(data, name=name, metadata={MAP_KEY: facts}, cache=False, **placement(self.session, result))
            self.session.outputs[key] = layer
            if key != Output(0, "lifetime") and before is not None and before in self.viewer.layers:
                selection.active = before
        elif layer.data is not data:
            layer.data = data
        layer.metadata[MAP_KEY] = facts
        return layer

    def follow_source(self, key: Output) -> None:
        """The stack's layer may be another one by now, or have moved."""
        if (layer := self.get(key)) is not None:
            wanted = placement(self.session, self.state.results[key.sample])
            for name in ("scale", "translate"):
                if name in wanted and (getattr(layer, name) != wanted[name]).any():
                    setattr(layer, name, wanted[name])


def remove_layer(viewer: Any, layer: Any) -> None:
    """napari 0.9 can crash in OpenGL when several layers go without a paint in between."""
    viewer.layers.remove(layer)
    viewer.screenshot(canvas_only=True, flash=False)
