"""How long the window stands still while the first sample opens, as a timer in the event loop sees it."""

import json
import subprocess
import sys
import threading
import time


class Watch:
    """The pauses between the ticks of a quick timer. Time inside the napari methods that are `excused` is napari's."""

    def __init__(self):
        from qtpy.QtCore import QTimer

        self.pauses, self._excused, self._depth = [], 0.0, 0
        self._last = time.perf_counter()
        self._timer = QTimer(interval=5)
        self._timer.timeout.connect(self.tick)
        self._timer.start()

    def tick(self):
        now = time.perf_counter()
        self.pauses.append((now - self._last, now - self._last - self._excused))
        self._last, self._excused = now, 0.0

    def excuse(self, owner, name):
        method = getattr(owner, name)

        def timed(*arguments, **keywords):
            if threading.current_thread() is not threading.main_thread():
                return method(*arguments, **keywords)
            start = time.perf_counter()
            self._depth += 1
            try:
                return method(*arguments, **keywords)
            finally:
                self._depth -= 1
                if self._depth == 0:
                    self._excused += time.perf_counter() - start

        setattr(owner, name, timed)


def measure():
    """In a process of its own, so that nothing of the plugin has been imported yet."""
    import napari
    from napari.components import LayerList
    from napari.layers import Image
    from qtpy.QtWidgets import QApplication, QOpenGLWidget

    def run_until(finished):
        while not finished():
            QApplication.processEvents()
            time.sleep(0.002)

    def shown():
        widgets = list(viewer.window.dock_widgets.values())
        return widgets and widgets[0].state.derived.check and not widgets[0].busy

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    ready = time.monotonic() + 1
    run_until(lambda: time.monotonic() > ready)
    watch, start = Watch(), time.perf_counter()
    canvas = type(max(viewer.window.main_menu.window().findChildren(QOpenGLWidget), key=QOpenGLWidget.width))
    for owner, name in ((Image, "__init__"), (LayerList, "insert"), (canvas, "paintGL")):
        watch.excuse(owner, name)
    viewer.open_sample("napari-gated-phasor", "spad")
    run_until(shown)
    print(json.dumps([time.perf_counter() - start, *map(max, zip(*watch.pauses, strict=True))]))
    viewer.close()


def main():
    from measuring import ms, table  # it imports the plugin

    runs = [
        json.loads(subprocess.check_output([sys.executable, __file__], text=True).splitlines()[-1]) for _ in range(3)
    ]
    total, longest, ours = map(min, zip(*runs, strict=True))
    header = ["until all is shown", "longest pause", "without napari's making and painting of layers"]
    table("Opening the first sample (best of three processes)", header, [(f"{total:.1f} s", ms(longest), ms(ours))])


if __name__ == "__main__":
    measure()
