"""Walk through the manual in a real napari window, and save its pictures to docs/images."""

import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from napari_gated_phasor.widgets.launch import PLUGIN

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.append(str(ROOT / "tests"))

from driving import circle, docked, enter, main_window, pause, press, settle  # noqa: E402


def shot(widget, name, part=None):
    settle(widget)
    pause(0.5)
    (part or main_window(widget)).grab().save(str(IMAGES / f"{name}.png"))


def sample(viewer, key):
    viewer.layers.clear()
    viewer.open_sample(PLUGIN, key)
    return docked(viewer)


def one_click(viewer):
    widget = sample(viewer, "raw")
    shot(widget, "sample")
    press(widget, "Set up automatically")
    shot(widget, "set-up")


def check(viewer):
    widget = sample(viewer, "iccd")
    press(widget, "Check…")
    view = widget.tabs.panel("Calibration").check_view
    shot(widget, "check-right", view)
    enter(widget, "offset", "1.65")
    shot(widget, "check-wrong", view)
    view.hide()


def experiment(viewer):
    widget = sample(viewer, "experiment")
    widget.tabs.show_panel("Export")
    shot(widget, "two-samples")
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, name) for name in ("cells", "cells", "results")]
        with patch("napari_gated_phasor.widgets.dialogs.choose_folder", side_effect=folders):
            for text in ("Save a sample experiment…", "Analyse a folder…"):
                press(widget, text)
                settle(widget)
    view = widget.tabs.panel("Export").comparison
    shot(widget, "experiment", view)
    view.hide()


def segmented(viewer):
    widget = sample(viewer, "spad")
    for lifetime in (4.5, 1.0):
        circle(widget, lifetime, 0.07)
    widget.tabs.show_panel("Selection")
    viewer.reset_view()
    shot(widget, "segmented")


def explorer(viewer):
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "SEPL explorer")[1]
    settle(widget)
    press(widget, "Keep curve")
    widget.sliders["width"].set_value(6.25)
    shot(widget, "explorer", widget)


def main(names):
    """The walks with these names, or all."""
    import napari

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    for walk in (one_click, check, experiment, segmented, explorer):
        if walk.__name__ in names or not names:
            walk(viewer)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NAPARI_CONFIG"] = str(Path(scratch, "napari.yaml"))
        main(sys.argv[1:])
