import tracemalloc

import numpy as np
import pytest
from instruments import ICCD, SPAD, counts, ramp, worst
from numpy.testing import assert_allclose, assert_array_equal

from napari_gated_phasor import analyze

TRUTH = ramp(0.6, 3, (6, 8))
CLEAN = counts(SPAD, TRUTH, 800)
IMAGE = np.arange(48.0).reshape(6, 8)
PER_GATE = np.linspace(1, 3, 16)[:, None, None]


def piled_up(light):
    return -255 * np.expm1(-light / 255)


SPOILERS = {
    "constant": (lambda s: s + 27, {"background": 27}),
    "image": (lambda s: s + IMAGE, {"background": IMAGE}),
    "stack": (lambda s: s + IMAGE * PER_GATE, {"background": IMAGE * PER_GATE}),
    "decay": (lambda s: s + 9 * PER_GATE + 200, {"background": 9 * PER_GATE.ravel(), "camera_offset": 200}),
    "decay with the offset": (
        lambda s: s + 9 * PER_GATE + 200,
        {"background": 9 * PER_GATE.ravel() + 200, "camera_offset": 200},
    ),
    "dark frames": (lambda s: s + IMAGE, {"background": IMAGE + np.linspace(-2, 2, 5)[:, None, None]}),
    "skipped gates": (lambda s: s + 300 * (np.arange(16) == 7)[:, None, None], {"skip_gates": slice(7, 8)}),
    "gates": (lambda s: s + IMAGE, {"background_gates": slice(14, 16)}),
    "pile-up": (lambda s: piled_up(s + 10), {"pileup": 255, "background": 10}),
    "piled-up background": (
        lambda s: piled_up(s + IMAGE) + 5,
        {"pileup": 255, "camera_offset": 5, "background": piled_up(IMAGE) + 5},
    ),
    "exposure": (lambda s: s * PER_GATE + 9, {"exposure": PER_GATE.ravel(), "camera_offset": 9}),
    "reversed": (
        lambda s: (s * PER_GATE)[::-1],
        {"reverse_gates": True, "exposure": PER_GATE.ravel()[::-1], "keep_gates": slice(0, 12)},
    ),
}


@pytest.mark.parametrize("name", SPOILERS)
def test_each_correction_undoes_its_fault_in_stack_and_reference(name):
    spoil, options = SPOILERS[name]
    reference = {"reference": spoil(counts(SPAD, TRUTH * 0 + 1.5, 900)), "reference_lifetime": 1.5}
    assert not worst(analyze(spoil(CLEAN), SPAD, flat_light="none"), TRUTH) < 0.02
    for more in ({}, reference):
        result = analyze(spoil(CLEAN), SPAD, flat_light="none", **options, **more)
        assert worst(result, TRUTH) < 2e-3
        assert result.corrections


def test_nothing_is_corrected_unless_asked():
    result = analyze(CLEAN + 5, SPAD)
    assert result.corrections == []
    assert_allclose(result.intensity, 880)


def test_background_from_a_region_and_its_warning():
    stack = CLEAN.copy()
    stack[:, :2] = 0
    result = analyze(stack + 7 * PER_GATE, SPAD, background_region=[[(0, 0), (1, 0), (1, 7), (0, 7)]])
    assert_allclose(result.lifetime[2:], TRUTH[2:], rtol=1e-3)
    assert "wrapped tail" in " ".join(result.notes)


def test_a_reference_without_the_background_keeps_its_counts():
    irf, truth = counts(ICCD, np.zeros((2, 2)), sigma=0.04), ramp(0.3, 3)
    result = analyze(counts(ICCD, truth, sigma=0.04) + 27, ICCD, irf=irf, background=27)
    assert worst(result, truth) < 1e-3
    assert "none was subtracted" in " ".join(result.notes)


def test_hot_saturated_and_dim_pixels_are_left_out():
    stack = CLEAN.copy()
    stack[:, 1, 1] += 400
    stack[3, 4, 4] = 600
    stack[:, 5, 0] /= 10
    result = analyze(stack, SPAD, hot_pixels=True, saturation=600, threshold=100)
    assert np.argwhere(np.isnan(result.lifetime)).tolist() == [[1, 1], [4, 4], [5, 0]]


def test_otsus_threshold_parts_specimen_from_background():
    inside = np.zeros((40, 40), bool)
    inside[10:25, 5:30] = True
    result = analyze(counts(SPAD, inside * 0 + 2.0, np.where(inside, 900, 30), seed=0), SPAD, threshold="otsu")
    assert np.mean(np.isfinite(result.phasor) == inside) > 0.995


def test_binning_pixels_is_summing_them():
    stack = counts(SPAD, ramp(1, 4, (7, 11)), seed=0)
    summed = stack[:, :6, :9].reshape(16, 2, 3, 3, 3).sum(axis=(2, 4))
    binned = analyze(stack, SPAD, bin_pixels=3)
    assert_array_equal(binned.intensity, summed.sum(axis=0))
    assert_allclose(binned.lifetime, analyze(summed, SPAD).lifetime, rtol=1e-5)


def test_corrections_make_no_float_copy_of_the_stack():
    stack = np.tile(counts(ICCD, ramp(1, 2, (4, 4)), 2000, seed=0), (1, 200, 150))
    analyze(stack[:, :8], ICCD, pileup=255, background=1)
    tracemalloc.start()
    analyze(stack, ICCD, pileup=255, background=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 2


def test_pile_up_by_table_is_pile_up_by_formula():
    stack = np.random.default_rng(0).integers(0, 256, (16, 120, 120), np.uint8)
    intensity = analyze(stack, SPAD, pileup=255, flat_light="none").intensity
    assert_allclose(intensity, -255 * np.log1p(-np.where(stack < 255, stack, np.nan) / 255).sum(axis=0), rtol=1e-5)
