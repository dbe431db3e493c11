import numpy as np
import pytest
from driving import LEFT, choose, click_plot, drag, enter, main_window, mouse, on_plot, pause, press, settle, tick, tool
from instruments import BANDS, SPAD, counts
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QCheckBox, QOpenGLWidget

from napari_gated_phasor import sepl
from napari_gated_phasor.lifetimes import maps
from napari_gated_phasor.widgets.launch import open_dock

SHORT, MIDDLE, LONG = sepl(SPAD, [1, 2.5, 5])
CORNER = 0.06 + 0.06j


def labels(viewer):
    return np.asarray(viewer.layers["selections"].data)


@pytest.mark.parametrize("kind", ["circle", "ellipse", "rectangle", "polygon", "lasso", "band"])
def test_each_shape_labels_its_population(viewer, widget, kind):
    tool(widget, kind)
    ring = MIDDLE + 0.07 * np.exp(2j * np.pi * np.arange(7) / 7)
    if kind == "polygon":
        for corner in (*ring, ring[0]):
            click_plot(widget, corner)
    else:
        paths = {"circle": (MIDDLE, MIDDLE + 0.06), "lasso": ring, "band": sepl(SPAD, [2, 3.2])}
        drag(widget, *paths.get(kind, (MIDDLE - CORNER, MIDDLE + CORNER)))
    assert_array_equal(labels(viewer), BANDS == 2.5)
    assert [selection.kind for selection in widget.state.settings.selections] == [kind]


def test_labels_follow_a_drag_live_and_it_is_one_step_to_undo(viewer, widget):
    drag(widget, MIDDLE, MIDDLE + 0.06)
    settle(widget)
    drag(widget, MIDDLE, LONG, release=False)
    assert_array_equal(labels(viewer), BANDS == 5)
    mouse(widget.plot.chart.viewport(), QEvent.Type.MouseButtonRelease, on_plot(widget, LONG), LEFT)
    tool(widget, "undo")
    assert_array_equal(labels(viewer), BANDS == 2.5)
    drag(widget, MIDDLE + 0.06, MIDDLE + 0.4)  # by its handle
    assert labels(viewer).all()
    QTest.keyClick(widget.plot.chart, Qt.Key.Key_Delete)
    assert not labels(viewer).any()
    assert "cells" in viewer.layers
    QTest.keyClick(widget.plot.chart, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert labels(viewer).all()


def test_names_colours_hiding_and_overlaps_agree_everywhere(viewer, widget, answer):
    panel = widget.panels["Selection"]
    enter(widget, panel.band, "0,5 to 3.5")
    enter(widget, panel.band, "1.7-9")
    assert_array_equal(labels(viewer), np.where(BANDS == 1, 1, 2))
    QTest.mouseClick(panel.list.viewport(), LEFT, pos=panel.list.visualItemRect(panel.list.item(0)).center())
    panel.list.item(0).setText("<b>short")
    answer("ask_color", "#ff0000")
    press(widget, "Colour…")
    press(widget, "To front")
    settle(widget)
    assert_array_equal(labels(viewer), np.where(BANDS == 5, 2, 1))
    assert_allclose(viewer.layers["selections"].get_color(1), (1, 0, 0, 1))
    row = widget.measurements.model.rows[1]
    assert (row["name"], row["color"], row["pixels"]) == ("<b>short", "#ff0000", 800)
    panel.list.item(1).setCheckState(Qt.CheckState.Unchecked)
    assert_array_equal(labels(viewer), np.where(BANDS == 1, 0, 2))


def test_clusters_components_and_further_maps(viewer, widget):
    press(widget, "Find")
    settle(widget)
    assert np.mean(np.array([0, 1, 2.5, 5])[labels(viewer)] == BANDS) > 0.9
    tool(widget, "component")
    click_plot(widget, SHORT)
    click_plot(widget, LONG)
    tick(widget, widget.panels["Selection"].maps["misfit"])
    enter(widget, "fret_donor", "5")
    settle(widget)
    assert viewer.layers["emitted fraction 1"].data[BANDS == 1].mean() == pytest.approx(1, abs=0.04)
    assert viewer.layers["FRET efficiency"].data[BANDS == 2.5].mean() == pytest.approx(0.5, abs=0.01)
    assert "distance from the SEPL" in viewer.layers


def test_the_pointer_reads_out_on_the_plot_and_on_the_image(viewer, widget):
    pause()
    mouse(widget.plot.chart.viewport(), QEvent.Type.MouseMove, on_plot(widget, MIDDLE))
    assert float(widget.plot.readout.text().split()[-2]) == pytest.approx(2.5, abs=0.1)
    canvas = max(main_window(widget).findChildren(QOpenGLWidget), key=lambda child: child.width())
    mouse(canvas, QEvent.Type.MouseMove, QPoint(canvas.width() // 2, canvas.height() // 2))
    settle(widget)
    y, x = np.round(viewer.layers["cells"].world_to_data(viewer.cursor.position)[1:]).astype(int)
    assert_array_equal(widget.state.hover.counts, viewer.layers["cells"].data[:, y, x])
    assert widget.plot.readout.text().startswith("Pixel")


def test_masks_from_labels_and_shapes(viewer, widget):
    objects = viewer.add_labels(np.where(BANDS == 1, 7, 0), name="segmentation")
    viewer.add_shapes([[(20, 20), (24.5, 24.75)]], shape_type="rectangle", name="box")
    box = widget.panels["Selection"].pickers["mask"].box
    choose(widget, box, "segmentation")
    tick(widget, widget.findChild(QCheckBox, "object_points"))
    settle(widget)
    assert widget.state.picture.cloud.phasors.size == 400
    objects.fill((15, 5), 9)
    pause(0.4)
    settle(widget)
    assert [row["name"] for row in widget.state.statistics.rows] == ["All pixels", "Object 7", "Object 9"]
    choose(widget, box, "box")
    settle(widget)
    row = widget.state.statistics.rows[-1]
    assert (row["pixels"], round(row["lifetime_ns"], 1)) == (200, 5)


def test_hand_edits_are_never_overwritten(viewer, widget):
    drag(widget, MIDDLE, MIDDLE + 0.06)
    enter(widget, "min_size", "5")
    settle(widget)
    edited = [viewer.layers["selections"], viewer.layers["cleaned selections"]]
    for layer in edited:
        layer.paint((2, 2), 9)
    before = [layer.data.copy() for layer in edited]
    drag(widget, MIDDLE, LONG)
    settle(widget)
    assert_array_equal([layer.data for layer in edited], before)
    assert_array_equal(viewer.layers["cleaned selections"].data, BANDS == 5)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_time_lapse_follows_the_slider(viewer, monkeypatch, lazy):
    truth = np.array([1.0, 2.5, 5.0])[:, None, None] * np.ones((10, 12))
    stack = counts(SPAD, truth, 8000, seed=0)
    if lazy:
        import dask.array as da

        monkeypatch.setattr(maps, "KEEP_PIXELS", 0)
        monkeypatch.setattr("napari_gated_phasor.recording.source.KEEP_BYTES", 0)
        stack = da.from_array(stack)
    viewer.add_image(stack.swapaxes(0, 1))
    widget = open_dock(viewer)
    assert "Choose its gate axis" in widget.banner.label.text()
    choose(widget, widget.panels["Data"].axis.native, "1")
    widget.state.change(period=50, step=3.125, width=13.1, offset=15)
    settle(widget)
    viewer.dims.set_point(1, 2)
    settle(widget)
    assert widget.state.picture.cloud.lifetimes.mean() == pytest.approx(5, rel=0.01)
    drag(widget, LONG, LONG + 0.06)
    tick(widget, widget.findChild(QCheckBox, "all_slices"))
    settle(widget)
    assert widget.state.picture.cloud.phasors.size == truth.size
    assert_array_equal(labels(viewer), truth == 5)
    assert isinstance(viewer.layers["lifetime (ns)"].data, np.ndarray) != lazy


def test_two_samples_share_plot_selections_and_export(viewer, widget, tmp_path, answer):
    viewer.add_image(counts(SPAD, np.full((8, 9), 2.5), 8000, seed=1), name="second")
    choose(widget, widget.panels["Data"].pickers["sample"].box, "second")
    settle(widget)
    drag(widget, MIDDLE, MIDDLE + 0.06)
    settle(widget)
    assert viewer.layers["selections [second]"].data.all()
    assert [row["pixels"] for row in widget.state.statistics.rows] == [1200, 400, 72, 72]
    answer("choose_folder", tmp_path / "out")
    press(widget, "Export results…")
    settle(widget)
    assert sorted(path.parent.name for path in tmp_path.glob("out/*/labels.tif")) == ["cells", "second"]
