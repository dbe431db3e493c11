"""Opening the dock widget. Importing this needs neither napari nor Qt."""

import sys
from typing import Any

PLUGIN, WIDGET = "napari-gated-phasor", "Phasor analysis"


def open_dock(viewer: Any) -> Any:
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, WIDGET)
    dock.show()
    return widget


def open_dock_soon() -> None:
    """In the current viewer, if there is one, once napari has added the layers being read."""
    if "napari.viewer" not in sys.modules or "qtpy.QtWidgets" not in sys.modules:
        return
    import napari
    from qtpy.QtCore import QTimer

    def open_now() -> None:
        if (viewer := napari.current_viewer()) is not None and viewer.layers:
            open_dock(viewer)

    if napari.current_viewer() is not None:
        QTimer.singleShot(0, open_now)
