"""The public measured data, against the timing and the independent fits that come with them."""

import json

import numpy as np
import pytest
import tifffile
from measured_gates import summed_into_gates
from numpy.testing import assert_allclose

from napari_gated_phasor import analyze, read_stack

WELLS = [(57, 74), (57, 92), (58, 110), (76, 110)]


@pytest.mark.parametrize(
    ("name", "timing"),
    [
        ("iccd-igg/IgG_01", (150, 12.5, 0.04, 0.3)),
        ("spad512-bsubtilis/gates", (67, 1e3 / 81.1, 0.183489, 6)),
        ("alligator-fov2/FOV2.hdf5", (132, 12.81723, 0.0971002, 0.0971002)),
        ("tcspc-tcells/Tcells-002.sdt", (256, None, 0.039089, 0.039089)),
        ("tcspc-tcells/irf.csv", (256, None, 0.039089, None)),
        ("atto550-decay/irf.txt", (4096, None, 0.02743484, None)),
        ("ome-modulo/FLIM-modulo-sample.ome.tiff", (8, None, 0.001, None)),
    ],
)
def test_timing(cli, measured, name, timing):
    facts = json.loads(cli("info --json", measured / name).out)
    found = [facts[key] for key in ("gates", "period", "step", "width")]
    assert_allclose(np.array(found, float), np.array(timing, float), rtol=1e-5)  # unknown is NaN in both


@pytest.mark.parametrize("timing", ["--period 12.5 --step 0.04 --width 0.3 --offset 0.87", ""])
def test_the_four_wells(cli, measured, timing):
    assert (
        cli(
            f"analyze -o out --no-figures --keep-gates 6:149 --background 27 {timing}", measured / "iccd-igg/IgG_01"
        ).status
        == 0
    )
    image = tifffile.imread("out/lifetime.ome.tif")
    wells = [np.median(image[y - 3 : y + 4, x - 3 : x + 4]) for y, x in WELLS]
    assert_allclose(wells, [1.05, 1.10, 1.20, 1.23], atol=0.02)
    assert wells == sorted(wells)


def test_the_spad_calibrates_itself(measured):
    result = analyze(read_stack(measured / "spad512-bsubtilis/gates"), pileup=255, hot_pixels=True)
    assert result.geometry.width == pytest.approx(6.06, abs=0.1)
    assert result.geometry.offset == pytest.approx(0.28, abs=0.15)
    bright = result.intensity > np.nanpercentile(result.intensity, 97)
    # The independent fit allowed for a constant background, which the phase ignores too.
    assert np.nanmedian(result.map("phase_lifetime")[bright]) == pytest.approx(1.4, abs=0.2)


def test_one_click_gives_the_four_wells_without_a_halo(measured):
    result = analyze(read_stack(measured / "iccd-igg/IgG_01"), auto=True)
    wells = [np.median(result.lifetime[y - 3 : y + 4, x - 3 : x + 4]) for y, x in WELLS]
    assert_allclose(wells, [1.05, 1.10, 1.20, 1.23], rtol=0.04)
    y, x = np.nonzero(np.isfinite(result.lifetime))
    assert np.min([np.hypot(y - at[0], x - at[1]) for at in WELLS], axis=0).max() < 9


@pytest.mark.parametrize(("name", "published"), [("c1", 2.30), ("c2", 2.04)])
def test_one_click_gives_the_voltage_dyes_intensity_means(measured, name, published):
    stack, irf = (read_stack(measured / f"voltage-dye/{each}.sdt") for each in (name, "IRF01"))
    result = analyze(stack, irf=irf, auto=True)
    assert np.nanmedian(result.lifetime) == pytest.approx(published, rel=0.08)
    assert result.check().ok


@pytest.mark.parametrize(("gates", "overlap"), [(4, 1), (4, 2), (8, 1), (16, 2)])
def test_real_photons_summed_into_gates_keep_their_lifetime_without_an_alarm(measured, gates, overlap):
    result = summed_into_gates(measured, gates, overlap)
    assert result.table()[0]["lifetime_ns"] == pytest.approx(3.61, rel=0.015)
    assert result.check().ok
