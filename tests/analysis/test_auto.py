import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from instruments import ICCD, counts
from numpy.testing import assert_array_equal
from recordings import recording, typed, unknown

from napari_gated_phasor import analyze
from napari_gated_phasor.analysis.auto import run_auto
from napari_gated_phasor.analysis.diagnosis import diagnose
from napari_gated_phasor.projects.samples import SAMPLES, make_sample

LIT = np.arange(24) < 8


def light(photons=3000, record="iccd"):
    return recording(record, 1.0, np.where(LIT, photons, 0) * np.ones((24, 1)), size=24)


def changed(stack, where, change):
    stack[where] = change(stack[where])
    return stack


def one_bit_frames():
    means = recording("spad512", 1.0, np.where(LIT, 8000, 0) * np.ones((24, 1)), size=24, seed=None)
    return np.random.default_rng(0).binomial(255, -np.expm1(-means / 255)).astype(np.uint8)


def camera(stack):
    return np.round(stack + np.random.default_rng(0).normal(100, 2, stack.shape)).astype(np.uint16)


@pytest.mark.parametrize(
    ("record", "stack", "cures"),
    [
        ("iccd", light(), {}),
        ("iccd", camera(light()), {"camera_offset": 100}),
        ("iccd", (light() + 32768).astype(np.uint16), {"camera_offset": 32768}),
        ("spad512", one_bit_frames(), {"pileup": 255}),
        ("iccd", np.minimum(light(np.linspace(1e4, 15e4, 24)), 1023), {"saturation": 1023}),
        ("iccd", changed(light(), 149, lambda c: c + 40), {"keep_gates": (0, 149, None)}),
        ("iccd", changed(light(), 90, lambda c: c + 40), {"skip_gates": ((90, 91, None),)}),
        ("iccd", changed(light(), slice(0, 5), lambda c: c + 4), {"keep_gates": (5, 150, None)}),
        ("iccd", changed(light(), np.s_[:, 3::6, 3::6], lambda c: c + 90), {"hot_pixels": True}),
    ],
)
def test_each_cure_mends_its_fault_and_nothing_is_left_to_cure(record, stack, cures):
    result = analyze(stack, typed(record), auto=True)
    applied = {name: value for finding in result.applied for name, value in finding.cure.changes.items()}
    assert {name: applied[name] for name in applied.keys() - {"threshold"}} == cures
    assert np.nanmedian(result.lifetime) == pytest.approx(1, rel=0.01)
    assert np.isnan(result.lifetime[:, ~LIT]).all()
    assert [finding.cause for finding in diagnose(result) if finding.cure.changes] == []


def test_a_floor_of_real_light_is_no_camera_offset():
    stack = light() + np.random.default_rng(0).poisson(8, (150, 24, 24))
    assert analyze(stack, typed("iccd"), auto=True).settings.camera_offset == 0


def test_reversed_gates_are_asked_about():
    cures = [finding.cure for finding in diagnose(analyze(counts(ICCD, np.ones((4, 4)))[::-1], ICCD))]
    assert [cure.clear for cure in cures if cure.changes == {"reverse_gates": True}] == [False]


def test_typed_settings_win():
    stack = changed(camera(light()), 149, lambda c: c + 40)
    settings = analyze(stack, typed("iccd"), auto=True, camera_offset=90, threshold=0).settings
    assert (settings.camera_offset, settings.threshold, settings.keep_gates) == (90, 0, (0, 149, None))


def test_the_threshold_keeps_dim_cells_and_drops_flat_light():
    photons = np.repeat([3000, 300, 0], 16) * np.ones((48, 1))
    result = analyze(recording("wide", 2.5, photons, dark=200, size=48), typed("wide"), threshold="auto")
    assert np.mean(np.isfinite(result.phasor) == (photons > 0)) > 0.995
    assert np.isfinite(analyze(recording("wide", 2.5), typed("wide"), threshold="auto").lifetime).all()


def test_one_click_sets_up_the_raw_sample():
    project, truth = make_sample("raw")
    result = run_auto(project.inputs(project.stacks[0]), project.settings)
    assert {finding.topic for finding in result.applied} == {"gates", "offset", "threshold", "flat light"}
    assert result.check().ok
    for lifetime in SAMPLES["raw"].lifetimes[1:]:
        assert np.nanmedian(result.lifetime[truth == np.float32(lifetime)]) == pytest.approx(lifetime, rel=0.015)


def test_the_command_names_flags_lists_its_cures_and_saves_plain_settings(cli):
    tifffile.imwrite("cells.tif", recording("iccd", [0.5, 2.0], drift=0.1).astype(np.uint16))
    tifffile.imwrite("irf.tif", counts(replace(unknown("iccd"), offset=1.57), np.zeros((5, 5)), sigma=0.05))
    line = "analyze cells.tif --irf irf.tif --period 12.5 --step 0.04 --width 0.23 --no-figures -o"
    assert "(--reference-first-gate 0." in cli(line, "plain").err
    assert "auto: " in cli(line, "auto", "--auto").out
    assert json.loads(Path("auto/settings.json").read_text())["settings"]["reference_first_gate"] == pytest.approx(
        0.1, abs=0.005
    )
    cli("analyze --settings auto/settings.json --no-figures -o again")
    assert_array_equal(*(tifffile.imread(f"{folder}/lifetime.ome.tif") for folder in ("auto", "again")))


@pytest.mark.parametrize("line", ["analyze b/cells.tif --irf b/irf.tif --no-figures", "batch b --irf {folder}.tif"])
def test_a_saved_drift_does_not_move_another_days_irf(cli, line):
    for day, drift in (("a", 0.1), ("b", 0.0)):
        Path(day).mkdir()
        tifffile.imwrite(f"{day}/cells.tif", recording("iccd", 1.0, drift=drift, size=16).astype(np.uint16))
        irf = f"{day}/{day if day == 'b' and 'batch' in line else 'irf'}.tif"
        tifffile.imwrite(irf, counts(replace(unknown("iccd"), offset=1.57), np.zeros((5, 5)), sigma=0.05))
    cli("analyze a/cells.tif --irf a/irf.tif --period 12.5 --step 0.04 --width 0.23 --no-figures --auto -o first")
    assert "is not used for another reference" in cli(line, "--settings", "first/settings.json", "-o", "out").err
    assert np.median(tifffile.imread(next(Path("out").rglob("lifetime.ome.tif")))) == pytest.approx(1, rel=0.015)
    cli("analyze a/cells.tif --irf a/irf.tif --settings first/settings.json --no-figures -o same")
    assert_array_equal(*(tifffile.imread(f"{folder}/lifetime.ome.tif") for folder in ("first", "same")))


def test_the_command_says_when_pixels_are_too_dim_for_the_median(cli):
    tifffile.imwrite("dim.tif", recording("tcspc", 2.0, 4, size=48).astype(np.uint16))
    printed = cli("analyze dim.tif --period 12.5 --step 0.048828125 --offset 1 --no-figures -o out").out
    assert "too dim for the median" in printed
    assert float(printed.partition("summed decay ")[2].split()[0]) == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("photons", [5, 60])
def test_the_threshold_keeps_a_dim_specimen_whole(photons):
    stack = recording("iccd", 3.0, photons, share=0.1, size=48)
    assert np.isfinite(analyze(stack, typed("iccd"), threshold="auto").phasor).mean() > 0.97


def test_a_cameras_gain_is_found():
    result = analyze(8 * recording("iccd", 1.0), typed("iccd"), auto=True)
    assert result.settings.gain == pytest.approx(8, rel=0.1)
    assert np.median(result.lifetime_sd) == pytest.approx(result.lifetime.std(), rel=0.1)


def test_a_batch_that_calibrates_each_stack_cures_each_drift(cli):
    for folder, drift in (("control", 0.15), ("treated", 0.0)):
        Path("in", folder).mkdir(parents=True)
        tifffile.imwrite(f"in/{folder}/a.tif", recording("iccd", 1.0, drift=drift, size=16).astype(np.uint16))
    tifffile.imwrite("irf.tif", counts(replace(unknown("iccd"), offset=1.57), np.zeros((5, 5)), sigma=0.05))
    cli("batch in --irf irf.tif --period 12.5 --step 0.04 --width 0.23 --auto --per-file -o out")
    for folder in ("control", "treated"):
        assert np.median(tifffile.imread(f"out/{folder}/a/lifetime.ome.tif")) == pytest.approx(1, rel=0.015)
