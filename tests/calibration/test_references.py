from dataclasses import replace

import numpy as np
import pytest
from instruments import counts, ramp, worst
from recordings import medians, recording, unknown
from scipy.special import ndtr

from napari_gated_phasor import Geometry, analyze

BINS = Geometry(25, 128, 25 / 128, offset=3)
FINE = Geometry(25, 1024, 25 / 1024, offset=3)
TRUTH = ramp(0.4, 3)


@pytest.mark.parametrize("lifetime", [0.0, 2.0])
@pytest.mark.parametrize("stated", [{}, {"reference_width": FINE.width}])
def test_finer_time_bins_are_summed_to_the_stacks(lifetime, stated):
    reference = FINE.gate_starts, counts(FINE, lifetime, sigma=0.02 if lifetime else 0.04)
    stack = counts(BINS, TRUTH, sigma=0.02 if lifetime else 0.04)
    result = analyze(stack, replace(BINS, offset=None), reference=reference, reference_lifetime=lifetime, **stated)
    assert worst(result, TRUTH) < 5e-3
    assert any("as time bins" in note for note in result.notes) == (not stated)


def test_finer_steps_through_the_same_touching_gate_stay_as_they_are():
    camera = Geometry(20, 4, 2, offset=0.5)
    fine = replace(camera, gates=200, step=0.1, first_gate=-5)
    irf = fine.gate_starts, counts(fine, 0.0, sigma=0.1)
    assert worst(analyze(counts(camera, TRUTH, sigma=0.1), replace(camera, offset=None), irf=irf), TRUTH) < 2e-3


def test_a_noisy_floor_between_empty_ends_is_removed_with_its_noise():
    geometry = Geometry(12.5, 256, 12.5 / 256, offset=1.5)
    for seed in range(4):
        irf = np.random.default_rng(seed).poisson(counts(geometry, 0.0, 5000, 0.07) + 26)
        irf[:13] = irf[241:] = 0
        result = analyze(
            counts(geometry, 2.2, sigma=0.07), replace(geometry, offset=None), irf=irf, keep_gates=(13, 241)
        )
        assert result.lifetime == pytest.approx(2.2, rel=0.005)


def test_an_afterpeak_above_the_floor_stays_in_the_irf():
    geometry = Geometry(12.5, 256, 12.5 / 256, offset=1)

    def twice(lifetimes):
        return counts(geometry, lifetimes, 1e5, 0.07) + counts(replace(geometry, offset=4), lifetimes, 3e3, 0.2)

    irf = np.random.default_rng(0).poisson(twice(0.0) + 100)
    assert worst(analyze(twice(TRUTH), geometry, irf=irf), TRUTH) < 0.01


def test_the_tail_of_a_coarse_irf_does_not_pull_the_pulse_to_a_gates_edge():
    geometry = Geometry(130, 4, 3.3, 6.6, offset=2.5)
    irf = counts(geometry, np.zeros((8, 8)), 550, seed=0) + counts(geometry, np.ones((8, 8)), 15, seed=1)
    result = analyze(counts(geometry, np.full((8, 8), 3.6), 2000, seed=2), replace(geometry, offset=None), irf=irf)
    assert np.median(result.lifetime) == pytest.approx(3.6, rel=0.02)


@pytest.mark.parametrize(("flat_top", "sigma"), [(0, 0.8), (1.8, 0.08), (1.0, 0.25)])
def test_self_calibration_copes_with_broad_pulses(flat_top, sigma):
    geometry = Geometry(12.5, 128, 12.5 / 128)
    offsets = 3.5 + flat_top * (np.arange(20) / 20 - 0.475)
    means = sum(counts(replace(geometry, offset=offset), np.full((16, 16), 2.0), 50, sigma) for offset in offsets)
    assert np.median(analyze(np.random.default_rng(0).poisson(means), geometry).lifetime) == pytest.approx(2, rel=0.01)


def test_a_flat_top_pulse_is_a_row_of_short_ones():
    geometry = Geometry(12.5, 32, 0.3, 0.5, offset=2, pulse_shape="flat-top", pulse_width=1.6)
    times = np.linspace(-1.5, 1.5, 301)
    weights = ndtr((times + 0.8) / 0.1) - ndtr((times - 0.8) / 0.1)
    stack = sum(
        w * counts(Geometry(12.5, 125, 0.1, 0.5, offset=2 + t), 1.0) for t, w in zip(times, weights, strict=True)
    )
    assert analyze(stack[:96:3], geometry).lifetime == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("record", ["wide", "eight"])
def test_self_calibration_allows_for_flat_light(record):
    result = analyze(recording(record, [1.5, 3.0], share=0.25), unknown(record))
    assert medians(result.lifetime, 2) == pytest.approx([1.5, 3], rel=0.015)
