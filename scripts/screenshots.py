"""Walk through the manual in a real napari window, and save its pictures to docs/images."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.append(str(ROOT / "tests"))

from driving import drag, enter, main_window, pause, press, settle  # noqa: E402


def walk(scratch):
    import napari

    from napari_gated_phasor.widgets import dialogs
    from napari_gated_phasor.widgets.launch import PLUGIN, open_dock

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    widget = open_dock(viewer)

    def shot(name, part=None):
        settle(widget)
        pause(0.5)
        (part or main_window(widget)).grab().save(str(IMAGES / f"{name}.png"))

    viewer.open_sample(PLUGIN, "spad")
    shot("sample")
    for lifetime in (4.5, 1.0):
        centre = complex(widget.state.results[0].sepl(lifetime))
        drag(widget, centre, centre + 0.06)
        settle(widget)
    widget.tabs.setCurrentWidget(widget.panels["Selection"])
    shot("segmented")

    viewer.layers.clear()
    viewer.open_sample(PLUGIN, "iccd")
    settle(widget)
    press(widget, "Check…")
    check = widget.panels["Calibration"].check_view
    shot("check-right", check)
    enter(widget, "offset", "1.65")
    shot("check-wrong", check)
    check.hide()

    viewer.theme = "light"
    enter(widget, "offset", "")
    settle(widget)
    os.chdir(scratch)
    Path("stacks").mkdir()
    for name in ("dish-1", "dish-2"):
        shutil.copy(ROOT / "sample_data" / "iccd.tif", f"stacks/{name}.tif")
    folders = [Path("stacks"), Path("results")]
    dialogs.choose_folder = lambda *_: folders.pop(0)
    press(widget, "Analyse a folder…")
    shot("folder")

    viewer.theme = "dark"
    viewer.window.remove_dock_widget(widget)
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "SEPL explorer")[1]
    settle(widget)
    press(widget, "Keep curve")
    widget.sliders["width"].setValue(6.25)
    shot("explorer", widget)
    viewer.close()
    os.chdir(ROOT)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NAPARI_CONFIG"] = str(Path(scratch, "napari.yaml"))
        walk(scratch)
