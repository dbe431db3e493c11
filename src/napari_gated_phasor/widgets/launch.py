"""Opening the dock widget. Importing this needs neither napari nor Qt."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")
PLUGIN, WIDGET = "napari-gated-phasor", "Phasor analysis"


def open_dock(viewer: Any) -> Any:
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, WIDGET)
    dock.show()
    return widget


def _current_viewer() -> Any:
    if "napari.viewer" not in sys.modules or "qtpy.QtWidgets" not in sys.modules:
        return None
    return sys.modules["napari"].current_viewer()


def without_freezing(work: Callable[[], T]) -> T:
    """For napari's hooks, which must return a value: the window goes on painting meanwhile."""
    if _current_viewer() is None:
        return work()
    from qtpy.QtCore import QCoreApplication, QEventLoop

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        while wait([future], timeout=0.02).not_done:
            QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        return future.result()


def open_dock_soon() -> None:
    """In the current viewer, if there is one, once napari has added the layers being read."""
    if _current_viewer() is None:
        return
    from qtpy.QtCore import QTimer

    def open_now() -> None:
        if (viewer := _current_viewer()) is not None and viewer.layers:
            open_dock(viewer)

    QTimer.singleShot(0, open_now)
