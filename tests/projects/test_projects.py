import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from instruments import SPAD, counts, ramp, worst
from numpy.testing import assert_allclose, assert_array_equal

from napari_gated_phasor import InputError, analyze, read_stack
from napari_gated_phasor.analysis.pipeline import run
from napari_gated_phasor.documents.calibration_file import load_calibration, save_calibration
from napari_gated_phasor.documents.presets import read_timing
from napari_gated_phasor.projects.project import load_project, save_project
from napari_gated_phasor.projects.samples import SAMPLES, make_sample

TRUTH = ramp(1, 4)
SAVED = Path(__file__).parents[1] / "released" / "saved" / "version-1"


def rerun(project):
    return run(project.inputs(project.stacks[0]), project.settings)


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
        ({"version": 99}, "Update napari-gated-phasor"),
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


@pytest.mark.parametrize("key", ["spad", "iccd", "four-gates"])
def test_samples_read_back_their_truth_from_memory_and_from_sample_data(key):
    project, truth = make_sample(key)
    folder = Path(__file__).parents[2] / "sample_data"
    from_files = analyze(read_stack(folder / f"{key}.tif"), irf=read_stack(folder / f"{key}-irf.tif"))
    assert_array_equal(tifffile.imread(folder / f"{key}-truth.tif"), truth)
    for result in (rerun(project), from_files):
        assert result.check().ok
        for lifetime in SAMPLES[key].lifetimes[1:]:
            assert np.nanmedian(result.lifetime[truth == np.float32(lifetime)]) == pytest.approx(lifetime, rel=0.01)
