"""What the first release saved gives the same numbers again, and its batches resume."""

import os
import shutil

import pytest
import tifffile
from numpy.testing import assert_allclose
from released.promises import SAVED, STACK_DATE_NS, command, read_table

ANALYSES = (
    "measured-irf", "dye-with-flat-light", "noisy-background", "smoothing-median", "smoothing-gaussian",
    "several-samples",
)  # fmt: skip
BATCHES = {
    "batch-from-flags": ("--period", 50, "--step", 3.125, "--width", 13.1, "--threshold", 200),
    "batch-from-settings": ("--settings", "measured-irf/export/settings.json"),
}


def assert_same_image(path, released):
    assert_allclose(tifffile.imread(path), tifffile.imread(released), rtol=1e-5, atol=1e-6, err_msg=released.name)


def assert_same_table(path, released):
    """In the released columns. Warnings may be worded anew."""
    for row, released_row in zip(read_table(path), read_table(released), strict=True):
        for column in released_row.keys() - {"warnings"}:
            if row[column] != released_row[column]:
                assert float(row[column]) == pytest.approx(float(released_row[column]), rel=1e-5, abs=1e-6), column


@pytest.mark.parametrize("case", ANALYSES)
def test_a_saved_analysis_gives_its_numbers_again(case, tmp_path):
    released = SAVED / case / "export"
    command("analyze", "--settings", released / "settings.json", "--no-figures", "-o", tmp_path)
    images, tables = list(released.rglob("*.tif")), list(released.rglob("table.csv"))
    assert images and tables
    for image in images:
        assert_same_image(tmp_path / image.relative_to(released), image)
    for table in tables:
        assert_same_table(tmp_path / table.relative_to(released), table)


@pytest.mark.parametrize("case", BATCHES)
def test_a_half_finished_batch_resumes(case, tmp_path, monkeypatch):
    for name in (case, "measured-irf"):
        shutil.copytree(SAVED / name, tmp_path / name)
    for file in tmp_path.rglob("*.*"):
        os.utime(file, ns=(STACK_DATE_NS, STACK_DATE_NS))
    monkeypatch.chdir(tmp_path)
    results, expected = tmp_path / case / "results", SAVED / case / "expected"

    def finished(*names):
        return {file: (file.stat().st_mtime_ns, file.read_bytes()) for n in names for file in (results / n).iterdir()}

    before = finished("a")
    command("batch", tmp_path / case / "stacks", *BATCHES[case], "-o", results)
    assert finished("a") == before
    for name in "bc":
        assert_same_image(results / name / "lifetime.ome.tif", expected / f"{name}.ome.tif")
    assert_same_table(results / "summary.csv", expected / "summary.csv")

    before = finished(*"abc")
    command("batch", tmp_path / case / "stacks", *BATCHES[case], "-o", results)
    assert finished(*"abc") == before
