import numpy as np
import pytest
import tifffile
from driving import choose, drag, enter, main_window, pause, press, settle, tick
from instruments import BANDS, SPAD, counts
from npe2 import PluginManifest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLineEdit,
    QRadioButton,
    QScrollArea,
)
from superqt import QCollapsible

from napari_gated_phasor import sepl
from napari_gated_phasor.cli.main import main
from napari_gated_phasor.projects.samples import make_sample
from napari_gated_phasor.widgets.launch import PLUGIN, open_dock


def docked(viewer):
    pause()
    widget = viewer.window.dock_widgets[f"Phasor analysis ({PLUGIN})"]
    settle(widget)
    return widget


def circle(widget, lifetime, radius=0.05):
    centre = complex(widget.state.results[0].sepl(lifetime))
    drag(widget, centre, centre + radius)
    settle(widget)


@pytest.mark.parametrize(("key", "nucleus"), [("spad", 4.5), ("iccd", 1.7), ("four-gates", 4.2)])
def test_from_a_sample_to_labels_in_one_drag(viewer, key, nucleus):
    viewer.open_sample(PLUGIN, key)
    circle(docked(viewer), nucleus, 0.065)
    assert np.mean((viewer.layers["selections"].data == 1) == (make_sample(key)[1] == np.float32(nucleus))) > 0.985
    assert viewer.layers["lifetime (ns)"].colorbar.visible
    assert viewer.screenshot(canvas_only=True, flash=False)[..., :3].std() > 20


def test_missing_timing_is_asked_for_and_typed(viewer):
    viewer.add_image(np.moveaxis(counts(SPAD, BANDS), 0, 1), name="gates in the middle", scale=(2, 1, 3))
    widget = open_dock(viewer)
    choose(widget, widget.panels["Data"].axis.native, "1")
    settle(widget)
    assert "laser period or gate step" in widget.banner.label.text()
    assert widget.tabs.currentWidget() is widget.panels["Geometry"]
    assert len(viewer.layers) == 1
    for name, text in (("period", "20 MHz"), ("step", "3125ps"), ("width", "13,1")):
        enter(widget, name, text)
    settle(widget)
    assert_allclose(viewer.layers["lifetime (ns)"].data, BANDS, rtol=1e-3)
    assert_allclose(viewer.layers["lifetime (ns)"].scale, (2, 3))
    assert widget.fields.controls["offset"].native.placeholderText() == "15 (fitted)"


def test_maps_sit_on_the_source_and_the_curve_follows_the_geometry(viewer, widget):
    layer = viewer.layers["lifetime (ns)"]
    assert_allclose([layer.scale, layer.translate], [(0.5, 0.25), (10, 20)])
    enter(widget, "width", "10")
    enter(widget, "bin_pixels", "2")
    settle(widget)
    drawn = [item.getData() for item in widget.plot.chart.listDataItems()]
    expected = sepl(type(SPAD)(50, 16, 3.125, 10, offset=15), [0])[0]
    assert any(len(g) > 200 and abs(g[0] + 1j * s[0] - expected) < 1e-9 for g, s in drawn)
    layer = viewer.layers["lifetime (ns)"]
    assert_allclose([layer.scale, layer.translate], [(1, 0.5), (10.25, 20.125)])


def test_a_wrong_offset_is_found_and_fitted(viewer, widget):
    viewer.add_image(counts(SPAD, np.full((20, 20), 4.0), 3000, seed=1), name="dye")
    panel = widget.panels["Calibration"]
    choose(widget, panel.pickers["reference"].box, "dye")
    choose(widget, panel.dyes, "Fluorescein in 0.1 M NaOH: 4 ns")
    settle(widget)
    press(widget, "Check…")
    assert "agrees with the dye" in panel.check_view.verdict.text()
    circle(widget, 2.5)
    before = viewer.layers["selections"].data.copy()
    enter(widget, "offset", "15.6")
    settle(widget)
    assert "Likely cause: the pulse offset is near 15" in panel.check_view.verdict.text()
    press(widget, "Fit instrument")
    choose(widget, "target", "none")
    settle(widget)
    assert "agrees" in panel.check_view.verdict.text()
    assert before.sum() > 380
    assert_array_equal(viewer.layers["selections"].data, before)  # the circle has turned with the data


def test_export_saved_analysis_and_command_line_agree_exactly(viewer, tmp_path, answer):
    tifffile.imwrite(tmp_path / "cells.tif", counts(SPAD, BANDS, 3000, seed=2))
    widget = open_dock(viewer)
    answer("open_file", tmp_path / "cells.tif", tmp_path / "work.json")
    press(widget, "File…", widget.panels["Data"].pickers["stack"])
    settle(widget)
    for name, text in (
        ("period", "50"),
        ("step", "3.125"),
        ("width", "13.1"),
        ("min_size", "3"),
        ("components", "1; 5"),
    ):
        enter(widget, name, text)
    choose(widget, "smoothing", "gaussian")
    settle(widget)
    circle(widget, 2.5)
    answer("choose_folder", tmp_path / "gui", tmp_path / "gui", tmp_path / "gui")
    answer("save_file", tmp_path / "work.json")
    answer("may_replace", False, True)
    for text in ("Export results…", "Save analysis…"):
        press(widget, text)
        settle(widget)
    assert (
        main(["analyze", "--settings", str(tmp_path / "work.json"), "-o", str(tmp_path / "cli"), "--no-figures"]) == 0
    )
    assert (tmp_path / "cli/table.csv").read_bytes() == (tmp_path / "gui/table.csv").read_bytes()
    shown = {
        "lifetime.ome.tif": "lifetime (ns)",
        "labels_cleaned.tif": "cleaned selections",
        "fraction_1.ome.tif": "emitted fraction 1",
    }
    for file, name in shown.items():
        assert_array_equal(tifffile.imread(tmp_path / "cli" / file), viewer.layers[name].data)
    (tmp_path / "gui/table.csv").write_text("mine")
    for kept in (True, False):
        press(widget, "Export results…")
        settle(widget)
        assert ((tmp_path / "gui/table.csv").read_text() == "mine") == kept
    viewer.layers.clear()
    enter(widget, "width", "9")
    press(widget, "Open analysis…")
    settle(widget)
    assert_array_equal(viewer.layers["selections"].data, tifffile.imread(tmp_path / "cli/labels.tif"))


def test_file_save_works_for_our_layers(viewer, widget, tmp_path):
    circle(widget, 1)
    for name in ("lifetime (ns)", "selections"):
        for plugin, file in ((PLUGIN, "ours.ome.tif"), ("napari", "plain.tif")):
            viewer.layers[name].save(str(tmp_path / file), plugin=plugin)
            assert_array_equal(tifffile.imread(tmp_path / file), viewer.layers[name].data)
    assert "13.1" in tifffile.tiffcomment(tmp_path / "ours.ome.tif")


def test_a_folder_of_stacks(widget, tmp_path, answer):
    (tmp_path / "in").mkdir()
    for lifetime in (1, 3):
        tifffile.imwrite(tmp_path / "in" / f"{lifetime}.tif", counts(SPAD, np.full((5, 6), lifetime)))
    (tmp_path / "in" / "bad.tif").write_bytes(b"no image")
    answer("choose_folder", tmp_path / "in", tmp_path / "out")
    press(widget, "Analyse a folder…")
    settle(widget)
    assert "2 of 3 stacks" in widget.banner.label.text()
    assert_allclose(tifffile.imread(tmp_path / "out/3/lifetime.ome.tif"), 3, rtol=1e-3)


def test_presets_and_saved_calibrations(viewer, widget, tmp_path, answer):
    answer("ask_text", "ours")
    answer("save_file", tmp_path / "c.json")
    answer("open_file", tmp_path / "c.json")
    press(widget, "Save…", widget.panels["Geometry"])
    press(widget, "Save…", widget.panels["Calibration"])
    enter(widget, "width", "9")
    settle(widget)
    press(widget, "Load…")
    settle(widget)
    assert "gate width 13.1 ns against 9 ns" in widget.banner.label.text()
    choose(widget, widget.panels["Geometry"].presets, "ours")
    settle(widget)
    assert widget.state.error is None
    assert "saved calibration" in widget.panels["Calibration"].status.text()


def choose_our_reader():
    """In the dialog that napari shows when several plugins take folders."""
    if (dialog := QApplication.activeModalWidget()) is None:
        return
    next(button for button in dialog.findChildren(QRadioButton) if "Gated Phasor" in button.text()).click()
    dialog.accept()


def test_dropping_measured_data_and_labelling_a_well(viewer, measured):
    folder = measured / "iccd-igg" / "IgG_01"
    watcher = QTimer()
    watcher.timeout.connect(choose_our_reader)
    watcher.start(100)
    mime = QMimeData()
    mime.setUrls([QUrl.fromLocalFile(str(folder))])
    from napari.qt import QtViewer

    target = next(w for w in QApplication.allWidgets() if isinstance(w, QtViewer) and w.isVisible())
    target.dropEvent(
        QDropEvent(
            QPointF(9, 9), Qt.DropAction.CopyAction, mime, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        )
    )
    watcher.stop()
    widget = docked(viewer)
    assert widget.fields.controls["step"].native.placeholderText() == "0.04 (file)"
    press(widget, "Apply")
    settle(widget)
    assert 20 < widget.state.settings.camera_offset < 30
    well = complex(np.median(widget.state.results[0].phasor[54:61, 71:78]))
    drag(widget, well, well + 0.025)
    labels = viewer.layers["selections"].data
    assert labels[54:61, 71:78].mean() > 0.7
    assert labels[73:80, 107:114].mean() < 0.1


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_it_fits_a_laptop_and_explains_every_control(viewer, widget, theme):
    viewer.theme = theme
    circle(widget, 2.5)
    window = main_window(widget)
    assert (window.minimumSizeHint().width() <= 1366, window.minimumSizeHint().height() <= 700) == (True, True)
    assert widget.plot.chart.height() > 0.4 * widget.height()
    assert (widget.plot.chart.backgroundBrush().color().lightness() > 128) == (theme == "light")
    assert_allclose(*widget.plot.canvas.viewPixelSize(), rtol=0.01)
    for panel in widget.panels.values():
        widget.tabs.setCurrentWidget(panel)
        for fold in panel.findChildren(QCollapsible):
            fold.expand(animate=False)
        pause()
        area = panel.findChild(QScrollArea)
        assert area.widget().width() <= area.viewport().width()
        for kind in (QAbstractButton, QComboBox, QLineEdit, QAbstractSpinBox):
            for control in panel.findChildren(kind):
                assert control.toolTip() or isinstance(control.parentWidget(), QAbstractSpinBox), control
    viewer.theme = "dark"


def test_the_explorer(viewer, tmp_path, answer):
    explorer = viewer.window.add_plugin_dock_widget(PLUGIN, "SEPL explorer")[1]
    settle(explorer)
    press(explorer, "Keep curve")
    explorer.sliders["width"].setValue(6)
    choose(explorer, "gate_shape", "triangle")
    tick(explorer, "tail_only")
    settle(explorer)
    assert "photons at best" in explorer.message.text()
    answer("save_file", tmp_path / "curves.csv")
    press(explorer, "Export…")
    settle(explorer)
    text = (tmp_path / "curves.csv").read_text(encoding="utf-8-sig")
    assert (text.count("W 13.1"), text.count("W 6, offset 15, triangle")) == (120, 120)
    explorer.sliders["period"].setValue(2)
    settle(explorer)
    assert "impossible" in explorer.message.text()


def test_every_command_of_the_manifest_can_be_imported():
    PluginManifest.from_distribution(PLUGIN).validate_imports()
