"""What breaks plugins of this kind."""

import threading

import numpy as np
import pytest
from driving import choose, drag, enter, pause, press, settle
from instruments import BANDS, SPAD
from numpy.testing import assert_array_equal

from napari_gated_phasor import sepl
from napari_gated_phasor.pixels.work import report
from napari_gated_phasor.widgets.launch import PLUGIN, open_dock
from napari_gated_phasor.widgets.state import state as state_module
from napari_gated_phasor.widgets.state.jobs import Jobs

MIDDLE = complex(sepl(SPAD, 2.5))


@pytest.fixture
def slow(monkeypatch):
    """Analyses wait for this event, as a long one would, and can be cancelled meanwhile."""
    go, real = threading.Event(), state_module.run

    def waiting(*arguments):
        while not go.wait(0.01):
            report("Waiting", 0.5)
        return real(*arguments)

    monkeypatch.setattr(state_module, "run", waiting)
    yield go
    go.set()


def test_a_stale_result_never_replaces_a_newer_one():
    jobs, delivered, finished = Jobs(), [], threading.Event()
    jobs.submit("lane", lambda _: finished.set() or "old", delivered.append, delivered.append)
    finished.wait()
    jobs.submit("lane", lambda _: "new", delivered.append, delivered.append)
    while jobs.current:
        jobs.poll()
    assert delivered == ["new"]


def test_layers_can_be_renamed_reordered_and_deleted_at_any_moment(viewer, widget, slow):
    lifetime = viewer.layers["lifetime (ns)"]
    enter(widget, "background", "1")
    lifetime.name, viewer.layers["cells"].name = "mine", "renamed"
    viewer.layers.reverse()
    assert widget.panels["Data"].pickers["stack"].box.currentText() == "renamed"
    viewer.layers.remove("renamed")
    viewer.layers.remove("intensity")
    slow.set()
    settle(widget)
    assert lifetime.data is not None
    assert_array_equal(lifetime.data, widget.state.results[0].lifetime)
    assert widget.state.results[0].settings.background == 1
    viewer.layers.clear()
    drag(widget, MIDDLE, MIDDLE + 0.06)
    settle(widget)
    assert_array_equal(viewer.layers["selections"].data, BANDS == 2.5)
    assert widget.state.error is None


def test_wrong_choices_give_a_message_and_change_nothing(viewer, widget, tmp_path, answer):
    before, data, calibration = (widget.state.results[0].mapper, widget.panels["Data"], widget.panels["Calibration"])
    viewer.add_image(np.zeros((9, 9)), name="flat")
    viewer.add_image(np.zeros((40, 40, 3), np.uint8), name="photo", rgb=True)
    viewer.add_image(np.ones((7, 9, 9)), name="other")
    viewer.add_labels(np.ones((3, 3), int), name="small")
    (tmp_path / "bad.tif").write_bytes(b"nothing")
    answer("open_file", tmp_path / "bad.tif")
    for action, cause in (
        (lambda: choose(widget, data.pickers["stack"].box, "flat"), "single image"),
        (lambda: choose(widget, data.pickers["stack"].box, "photo"), "RGB"),
        (lambda: choose(widget, widget.panels["Selection"].pickers["mask"].box, "small"), "mask has the shape"),
        (lambda: press(widget, "File…", data.pickers["stack"]), "bad.tif is cut off"),
        (lambda: enter(widget, "step", "soon"), "'soon' is not understood"),
        (lambda: enter(widget, "step", "400"), "impossible"),
        (lambda: choose(widget, calibration.pickers["irf"].box, "other"), "does not cover"),
    ):
        action()
        settle(widget)
        assert cause in widget.banner.label.text()
        press(widget, widget.banner.offer.text(), widget.banner)
        assert widget.state.results[0].mapper is before
        assert widget.state.up_to_date
        assert (widget.fields.controls["step"].value, data.pickers["stack"].box.currentText()) == ("3.125", "cells")


def test_cancelled_dialogs_do_nothing(widget, answer):
    draft = widget.state.draft
    for name in ("open_file", "save_file", "choose_folder", "ask_text"):
        answer(name, *[None] * 9)
    for text in ("Export results…", "Save analysis…", "Open analysis…", "Analyse a folder…", "Load…"):
        press(widget, text)
    press(widget, "Save…", widget.panels["Geometry"])
    press(widget, "Folder…", widget.panels["Data"].pickers["stack"])
    assert (widget.state.draft, widget.state.error, widget.jobs.current) == (draft, None, {})


def test_cancel_keeps_the_earlier_result(widget, slow):
    enter(widget, "width", "9")
    pause(0.5)
    assert widget.banner.bar.isVisible()
    press(widget, "Cancel")
    slow.set()
    settle(widget)
    assert (widget.state.results[0].geometry.width, widget.fields.controls["width"].value) == (13.1, "13.1")


def test_closing_and_reopening_the_widget_loses_nothing(viewer, widget, slow):
    drag(widget, MIDDLE, MIDDLE + 0.06)
    enter(widget, "background", "1")
    names = [layer.name for layer in viewer.layers]
    viewer.window.remove_dock_widget(widget)
    viewer.add_points()
    slow.set()
    pause(0.3)
    again = open_dock(viewer)
    settle(again)
    assert again is not widget
    assert len(again.measurements.model.rows) == 2
    assert again.state.results[0].settings.background == 1
    assert again.panels["Selection"].list.count() == 1
    assert [layer.name for layer in viewer.layers] == [*names, "Points"]


def test_closing_napari_stops_the_work(viewer, widget, slow):
    before = threading.active_count()
    enter(widget, "background", "1")
    assert threading.active_count() == before + 1
    viewer.close()
    assert threading.active_count() <= before


def test_each_stack_keeps_its_analysis_while_another_is_looked_at(viewer, widget):
    drag(widget, MIDDLE, MIDDLE + 0.06)
    settings, box = widget.state.settings, widget.panels["Data"].pickers["stack"].box
    for _ in range(2):
        viewer.open_sample(PLUGIN, "four-gates")
        settle(widget)
        assert widget.state.settings.selections == ()
        for _ in range(2):
            choose(widget, box, "cells")
            settle(widget)
            assert widget.state.settings == settings
    assert_array_equal(viewer.layers["selections"].data, BANDS == 2.5)


def test_new_maps_never_cover_labels_or_lifetimes(viewer, widget):
    drag(widget, MIDDLE, MIDDLE + 0.06)
    viewer.layers.remove("intensity")
    enter(widget, "components", "1; 5")
    settle(widget)
    names = [layer.name for layer in viewer.layers]
    assert (names[:3], names[-1]) == (["cells", "intensity", "lifetime (ns)"], "selections")


def test_edited_labels_of_binned_maps_serve_as_a_mask(viewer, widget):
    enter(widget, "bin_pixels", "2")
    settle(widget)
    drag(widget, MIDDLE, MIDDLE + 0.06)
    viewer.layers["selections"].fill((7, 3), 4)
    choose(widget, widget.panels["Selection"].pickers["mask"].box, "selections (edited)")
    settle(widget)
    assert [widget.state.statistics.rows[-1][key] for key in ("name", "pixels")] == ["Object 4", 100]
