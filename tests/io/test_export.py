import csv
import errno
import html
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from instruments import ICCD, SPAD, counts, ramp, worst
from numpy.testing import assert_allclose, assert_array_equal
from phasorpy.io import phasor_from_ometiff
from phasorpy.lifetime import phasor_to_apparent_lifetime

from napari_gated_phasor import Geometry, InputError, analyze, read_stack
from napari_gated_phasor.analysis import maps, source
from napari_gated_phasor.analysis.pipeline import run
from napari_gated_phasor.io import ome_writer
from napari_gated_phasor.io.calibration_file import load_calibration, save_calibration
from napari_gated_phasor.io.export import export
from napari_gated_phasor.io.presets import load_preset, read_timing, save_preset
from napari_gated_phasor.io.project import load_project, save_project
from napari_gated_phasor.io.samples import SAMPLES, make_sample

TRUTH = ramp(1, 4)
SAVED = Path(__file__).parent / "saved" / "version-1"


def rerun(project):
    return run(project.inputs(project.stacks[0]), project.settings)


def test_everything_is_written_and_names_stay_text(tmp_path):
    names = ["=cell", "<script>$\\bad$ é"]
    bands = [
        {"kind": "band", "lifetimes": pair, "name": name} for pair, name in zip([(0.5, 2), (2, 5)], names, strict=True)
    ]
    tifffile.imwrite(tmp_path / "a&b.tif", counts(SPAD, TRUTH))
    stack = replace(read_stack(tmp_path / "a&b.tif"), pixel_size=(0.5, 0.25))
    result = analyze(stack, SPAD, selections=bands, maps=["misfit"], components=(1, 4), split_objects=True, min_size=2)
    out = tmp_path / "out"
    export([result], out)
    with tifffile.TiffFile(out / "lifetime.ome.tif") as tiff:
        image, details = tiff.asarray(), tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
    assert image.dtype == np.float32
    assert_allclose(image, TRUTH, rtol=1e-3)
    assert (details["Pixels"]["PhysicalSizeY"], details["Pixels"]["PhysicalSizeX"]) == (0.5, 0.25)
    inside = json.loads(details["Description"])
    assert (inside["unit"], inside["version"], inside["settings"]["width"]) == ("ns", 1, 13.1)
    assert_array_equal(tifffile.imread(out / "labels.tif"), 1 + (TRUTH >= 2))
    with (out / "table.csv").open(encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)][1:3] == ["'=cell", names[1]]
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in report
    assert html.escape(names[1]) in report
    assert (report.count("data:image/png"), "gate width 13.1 ns" in report) == (3, True)
    assert (out / "phasor.pdf").read_bytes().startswith(b"%PDF")
    assert "$\\bad$" in (out / "phasor.svg").read_text(encoding="utf-8")
    assert {"misfit.ome.tif", "fraction_2.ome.tif", "objects.tif", "labels_cleaned.tif"} <= {
        p.name for p in out.iterdir()
    }


@pytest.mark.parametrize("harmonic", [1, 2])
def test_phasorpy_reads_the_phasors_against_the_semicircle(tmp_path, harmonic):
    geometry = Geometry(12.5, 64, 12.5 / 64, offset=1)
    exported = export(
        [analyze(counts(geometry, np.full((3, 4), 2.0), 640), geometry, harmonic=harmonic)], tmp_path, figures=False
    )
    mean, real, imag, attributes = phasor_from_ometiff(tmp_path / "phasor.ome.tif")
    assert_allclose(mean, 10, rtol=1e-6)
    assert_allclose(
        phasor_to_apparent_lifetime(real, imag, attributes["frequency"] * attributes["harmonic"]), 2, rtol=0.01
    )
    assert not any("semicircle" in note for note in exported.notes)


def test_a_geometry_far_from_the_semicircle_is_warned_about(tmp_path):
    notes = export([analyze(counts(ICCD, ramp(2, 2.5)), ICCD)], tmp_path, figures=False).notes
    _, real, imag, attributes = phasor_from_ometiff(tmp_path / "phasor.ome.tif")
    error = np.abs(phasor_to_apparent_lifetime(real, imag, attributes["frequency"])[0] / ramp(2, 2.5) - 1).max()
    stated = float(" ".join(notes).partition("by up to ")[2].partition("%")[0]) / 100
    assert stated == pytest.approx(error, rel=0.15)


def test_a_lazy_time_lapse_stays_lazy_and_exports_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "KEEP_BYTES", 0)
    monkeypatch.setattr(maps, "KEEP_PIXELS", 0)
    truth = ramp(1, 4, (3, 2, 6, 7))
    np.save(tmp_path / "a.npy", counts(SPAD, truth) + 2)
    result = analyze(read_stack(tmp_path / "a.npy", gate_axis=0), SPAD, background=2)
    assert not isinstance(result.lifetime, np.ndarray)
    assert worst(result, truth).compute() < 1e-3
    rows = export([result], tmp_path / "out", figures=False).rows
    assert_allclose(tifffile.imread(tmp_path / "out" / "lifetime.ome.tif"), truth, rtol=1e-3)
    assert phasor_from_ometiff(tmp_path / "out" / "phasor.ome.tif")[1].shape == truth.shape
    assert [row["plane"] for row in rows] == ["0 0", "0 1", "1 0", "1 1", "2 0", "2 1"]


def test_nothing_is_overwritten_unasked_or_left_half_written(tmp_path, monkeypatch):
    result, out = analyze(counts(SPAD, TRUTH), SPAD, maps=["misfit"]), tmp_path / "out"
    export([result], out, figures=False)
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(InputError, match="exists already"):
        export([result], out)

    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(ome_writer.PlaneWriter, "write", full_disk)
        for folder in (out, tmp_path / "new" / "deep"):
            with pytest.raises(InputError, match="disk is full"):
                export([result], folder, overwrite=True)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before
    assert not (tmp_path / "new").exists()
    with pytest.raises(InputError, match="Cannot write"):
        export([result], out / "table.csv" / "inside")
    export([analyze(counts(SPAD, TRUTH), SPAD)], out, overwrite=True, figures=False)
    assert not (out / "misfit.ome.tif").exists()


def test_a_saved_analysis_moves_with_its_data_and_outlives_its_reference(tmp_path):
    (tmp_path / "a").mkdir()
    for name, lifetimes in (("cells", TRUTH), ("dye", TRUTH * 0 + 2.5)):
        tifffile.imwrite(tmp_path / "a" / f"{name}.tif", counts(SPAD, lifetimes, seed=1) + 3)
    cells, dye = (read_stack(tmp_path / "a" / f"{name}.tif") for name in ("cells", "dye"))
    result = analyze(
        cells,
        replace(SPAD, offset=None),
        reference=dye,
        reference_lifetime=2.5,
        per_pixel=True,
        mask=TRUTH > 1.5,
        background=np.full(TRUTH.shape, 3),
        selections=[{"kind": "ellipse", "centre": (0.9, 0.3), "radii": (0.1, 0.05)}],
    )
    save_project(tmp_path / "a" / "work.json", [result])
    shutil.move(tmp_path / "a", tmp_path / "b")
    for _ in range(2):
        again = rerun(load_project(tmp_path / "b" / "work.json"))
        assert again.settings == result.settings
        assert_array_equal(again.lifetime, result.lifetime)
        assert again.table() == result.table()
        (tmp_path / "b" / "dye.tif").unlink(missing_ok=True)
    save_calibration(tmp_path / "calibration.json", result.calibration)
    with pytest.raises(InputError, match="stack's size"):
        analyze(counts(SPAD, ramp(1, 2, (3, 3))), SPAD, calibration=load_calibration(tmp_path / "calibration.json"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "Update napari-gated-phasor"),
        ({"format": "other"}, "no analysis file"),
        ({"settings": {"perod": 12}}, "no setting 'perod'"),
        ({"settings": {"period": [1]}}, "'period' is wrong"),
        ({"settings": {"period": True}}, "'period' is wrong"),
        ({"settings": {"gain": -1}}, "'gain' must be"),
        ({"settings": {"selections": [{"kind": "star"}]}}, "'star'"),
        ({"settings": 5}, "wrong entry"),
        ({"mask": {"dtype": "O", "shape": [1], "zlib_base64": ""}}, "wrong entry"),
        ({"stacks": [{"path": "gone.tif"}]}, "gone.tif is not there"),
    ],
)
def test_bad_settings_files(tmp_path, change, cause):
    (tmp_path / "s.json").write_text(json.dumps({"format": "napari-gated-phasor analysis", "version": 1} | change))
    with pytest.raises(InputError, match=f"s.json.*{cause}"):
        load_project(tmp_path / "s.json")


def test_presets():
    save_preset("Our SPAD (20 MHz)", {"period": 50.0, "step": 3.125})
    assert load_preset("Our SPAD (20 MHz)") == {"period": 50, "step": 3.125}
    for name, cause in (("Our SPAD (20 MHz)", "exists already"), ("../up", "cannot name")):
        with pytest.raises(InputError, match=cause):
            save_preset(name, {})


def test_files_saved_in_format_version_1_still_open():
    """These files are never remade: they stand for what users have saved."""
    result = rerun(load_project(SAVED / "export" / "settings.json"))
    assert_allclose(result.lifetime, TRUTH, rtol=2e-3)
    assert_allclose(tifffile.imread(SAVED / "export" / "lifetime.ome.tif"), TRUTH, rtol=2e-3)
    assert_array_equal(result.labels, tifffile.imread(SAVED / "export" / "labels.tif"))
    assert [s.kind for s in result.settings.selections] == ["band", "circle", "ellipse", "rectangle", "polygon"]
    calibration = load_calibration(SAVED / "calibration.json")
    assert worst(analyze(read_stack(SAVED / "cells.tif"), calibration=calibration), TRUTH) < 2e-3
    assert read_timing(SAVED / "preset.json")[0] == {"period": 50, "step": 3.125, "width": 13.1}
    assert json.loads((SAVED / "done.json").read_text())["version"] == 1


@pytest.mark.parametrize("key", SAMPLES)
def test_samples_read_back_their_truth_from_memory_and_from_sample_data(key):
    project, truth = make_sample(key)
    folder = Path(__file__).parents[2] / "sample_data"
    from_files = analyze(read_stack(folder / f"{key}.tif"), irf=read_stack(folder / f"{key}-irf.tif"))
    assert_array_equal(tifffile.imread(folder / f"{key}-truth.tif"), truth)
    for result in (rerun(project), from_files):
        assert result.check().ok
        for lifetime in SAMPLES[key].lifetimes[1:]:
            assert np.nanmedian(result.lifetime[truth == np.float32(lifetime)]) == pytest.approx(lifetime, rel=0.01)
