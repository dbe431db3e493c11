from dataclasses import replace

import closed_forms as paper
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instruments import FOUR, ICCD, ROWS, SPAD, TCSPC, counts, cramer_rao, ramp, worst
from numpy.testing import assert_allclose, assert_array_equal

from napari_gated_phasor import Geometry, InputError, analyze, phasor


@pytest.mark.parametrize("row", ROWS)
@pytest.mark.parametrize("calibrated", [False, True])
def test_noise_free_lifetimes(row, calibrated):
    geometry, low, high, dye = ROWS[row]
    truth = ramp(low, high)
    options = {"reference": counts(geometry, dye), "reference_lifetime": dye} if calibrated else {}
    result = analyze(counts(geometry, truth), geometry, **options)
    assert worst(result, truth) < 5e-4
    assert result.map("misfit").max() < 0.05
    assert_allclose(result.phasor, result.sepl(truth), atol=1e-9)
    if calibrated:
        assert_allclose(result.sepl(dye), paper.eq70(dye, result.frequency / 1e3))


@given(
    gates=st.integers(4, 40),
    span=st.floats(0.4, 1),
    width=st.floats(0.03, 0.45),
    periods=st.integers(0, 1),
    offset=st.floats(-0.1, 0.1),
    harmonics=st.integers(1, 2),
)
def test_any_geometry_reads_back(gates, span, width, periods, offset, harmonics):
    geometry = Geometry(20, gates, 20 * span / gates, 20 * (width + periods), offset=20 * offset)
    truth = ramp(1.5, 8)
    assert worst(analyze(counts(geometry, truth), geometry, harmonics=harmonics), truth) < 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"keep_gates": slice(3, 14)},
        {"keep_gates": slice(None, None, 2)},
        {"bin_gates": 2},
        {"harmonic": 2},
        {"frequency": 17.3},
        {"gate_time": "centre"},
        {"keep_gates": (1, 12, None), "frequency_basis": "period"},
        {"target": "arc"},
        {"tail_only": True},
    ],
)
def test_data_and_locus_get_the_same_treatment(options):
    truth = ramp(0.8, 8)
    assert worst(analyze(counts(SPAD, truth), SPAD, **options), truth) < 1e-3


def test_a_stack_shifted_by_one_step_gives_the_same_lifetimes():
    stack = counts(SPAD, ramp(0.5, 8), seed=0)
    shifted = analyze(np.roll(stack, 1, axis=0), replace(SPAD, offset=15 + SPAD.step))
    assert_allclose(shifted.lifetime, analyze(stack, SPAD).lifetime, rtol=1e-4)


@pytest.mark.parametrize(
    "geometry",
    [Geometry(12.5, starts=[0, 0.3, 0.6, 1, 2, 4, 7], width=0.5, offset=0.4), Geometry(12.5, 60, 0.5, 3, offset=2)],
)
def test_uneven_gates_and_records_longer_than_a_period(geometry):
    assert worst(analyze(counts(geometry, ramp(0.3, 6)), geometry), ramp(0.3, 6)) < 1e-3


def test_tail_only_gives_the_arc_of_eq_146():
    geometry = Geometry(12.5, 25, 0.5, 5, offset=3)
    result = analyze(counts(geometry, ramp(0.5, 5)), geometry, tail_only=True)
    assert result.frequency == pytest.approx(1e3 / 8)  # gates from 3 to 10.5 ns: the last closes at the next pulse
    assert_allclose(result.phasor, paper.eq146(ramp(0.5, 5), 1 / 8, 0.5, 3), atol=1e-9)


@pytest.mark.parametrize(("geometry", "tau"), [(SPAD, 2.5), (ICCD, 1.0), (TCSPC, 4.0)])
@pytest.mark.parametrize(("harmonics", "limit"), [(1, 1.3), (3, 1.12)])
def test_bias_spread_and_reported_deviation_at_2000_photons(geometry, tau, harmonics, limit):
    result = analyze(counts(geometry, np.full((120, 120), tau), 2000, seed=3), geometry, harmonics=harmonics)
    spread = result.lifetime.std()
    assert abs(result.lifetime.mean() / tau - 1) < 5e-3
    assert spread / tau * np.sqrt(2000) < limit * cramer_rao(geometry, tau)
    assert result.lifetime_sd.mean() == pytest.approx(spread, rel=0.03)
    assert np.mean(result.map("misfit") ** 2) == pytest.approx(1, abs=0.06)


def noisy_cases():
    random, mean = np.random.default_rng(4), counts(SPAD, np.full((120, 120), 2.5), 2000)
    dark = np.where(np.arange(120) < 60, 20.0, 300.0) * np.ones((120, 1))
    yield random.poisson(mean) * 4.0, {"gain": 4}
    yield random.poisson(mean + 150), {"background": 150}
    yield random.poisson(mean) + 150, {"camera_offset": 150}
    yield random.poisson(mean + dark), {"background": dark}
    yield random.poisson(mean + 150), {"background_gates": slice(13, 16), "keep_gates": slice(0, 13)}
    yield random.binomial(255, -np.expm1(-(mean + 20) / 255)), {"pileup": 255, "background": 20}
    yield random.poisson(mean * np.linspace(0.3, 1, 16)[:, None, None]), {"exposure": np.linspace(0.3, 1, 16)}
    yield random.poisson(mean / 4 + 30), {"background": 30, "bin_pixels": 2}
    yield random.poisson(mean / 8), {"smoothing": "gaussian", "smoothing_radius": 0.8}


@pytest.mark.parametrize("case", range(9))
def test_the_deviation_stays_honest_under_corrections(case):
    stack, options = list(noisy_cases())[case]
    result = analyze(stack, SPAD, **options)
    for half in np.split((result.lifetime - 2.5) / result.lifetime_sd, 2, axis=1):
        assert half.std() == pytest.approx(1, abs=0.08)
    assert result.lifetime.mean() == pytest.approx(2.5, rel=0.01)


def test_a_median_filter_says_that_the_deviation_does_not_apply():
    result = analyze(counts(SPAD, np.full((30, 30), 2.5), 500, seed=0), SPAD, smoothing="median")
    assert np.isnan(result.lifetime_sd).all()
    assert "do not apply" in " ".join(result.notes)
    assert result.lifetime.std() < 0.6 * 2.5 * 1.66 / np.sqrt(500)


def test_mixtures_stand_off_the_locus():
    result = analyze(counts(SPAD, [1.0, 3.0], 1e4) + counts(SPAD, [8.0, 3.0], 1e4), SPAD)
    assert result.map("misfit")[0] > 5 > 0.05 > result.map("misfit")[1]


def test_phase_and_modulus_lifetimes_match_eq_150_and_160():
    geometry = Geometry(12.5, 10, 1.25, offset=0)
    stack = counts(geometry, ramp(0.6, 2)) + counts(geometry, ramp(3, 7))
    result, z = (
        analyze(stack, geometry, reference=counts(geometry, 2.0), reference_lifetime=2),
        phasor(stack, geometry)[1],
    )
    assert_allclose(
        [result.map("phase_lifetime"), result.map("modulus_lifetime")], paper.eq160(z, 0.08, 1.25), rtol=3e-4
    )
    classic, omega = z / paper.eq99(2, 0.08, 1.25) * paper.eq70(2, 0.08), 2 * np.pi * 0.08
    assert_allclose(result.map("semicircle_phase_lifetime"), np.tan(np.angle(classic)) / omega, rtol=1e-5)
    assert_allclose(result.map("semicircle_modulus_lifetime"), np.sqrt(abs(classic) ** -2 - 1) / omega, rtol=1e-5)


def test_a_loop_has_no_unique_modulus_lifetime():
    geometry = Geometry(12.5, 3, 12.5 / 3, 10, offset=0)  # Fig. 11D
    result = analyze(counts(geometry, ramp(1, 5)), geometry)
    assert np.isnan(result.map("modulus_lifetime")).all()
    assert_allclose(result.map("phase_lifetime"), ramp(1, 5), rtol=1e-3)
    assert worst(result, ramp(1, 5)) < 1e-3


@pytest.mark.parametrize("smoothing", ["none", "median", "gaussian"])
def test_bad_pixels_are_nan_in_every_map_and_never_spread(smoothing):
    stack = counts(SPAD, np.full((6, 7), 2.0))
    stack[3, 0, 0], stack[3, 1, 2], stack[3, 2, 4] = np.nan, np.inf, -np.inf
    stack[:, 3, 1], stack[:, 4, 5] = 0, -5
    stack[15, 5, 6] = -1e-3  # one negative count is noise, and is used
    bad = np.zeros((6, 7), bool)
    bad[[0, 1, 2, 3, 4], [0, 2, 4, 1, 5]] = True
    everything = [{"kind": "circle", "radii": (9, 9)}]
    result = analyze(stack, SPAD, smoothing=smoothing, components=(1, 4), fret_donor=4, selections=everything)
    for name in ("lifetime", "phase_lifetime", "semicircle_modulus_lifetime", "fraction_1", "fret_efficiency"):
        assert_array_equal(np.isnan(result.map(name)), bad, name)
    assert_array_equal(np.isnan(result.phasor), bad)
    assert_array_equal(result.labels, ~bad)
    assert_array_equal(result.intensity[bad], [np.nan, np.nan, np.nan, 0, -80])
    assert_allclose(result.lifetime[~bad], 2, rtol=1e-3)


def test_extra_axes_gates_last_and_an_untouched_input():
    truth = ramp(1, 5, (2, 3, 4, 5))
    stack = np.moveaxis(counts(FOUR, truth), 0, -1) + 3
    before = stack.copy()
    assert worst(analyze(stack, FOUR, gate_axis=-1, background=3), truth) < 1e-3
    assert_array_equal(stack, before)


@pytest.mark.parametrize(
    ("geometry", "options", "cause"),
    [
        (None, {}, "laser period or gate step"),
        (FOUR, {"harmonic": 3}, "cannot resolve 375 MHz"),
        (FOUR, {"keep_gates": slice(3, 9)}, "leave 1 of 4"),
        (FOUR, {"smoothing": "box"}, "'box' is not one of"),
        (FOUR, {"gain": 0}, "'gain' must be"),
        (FOUR, {"reference": np.ones(4)}, "needs its lifetime"),
        (FOUR, {"reference_lifetime": 2}, "without a reference"),
        (FOUR, {"irf": np.ones(7)}, "does not cover"),
        (FOUR, {"irf": np.zeros(4)}, "no signal"),
        (FOUR, {"background": np.ones((2, 2))}, "background has the shape"),
        (FOUR, {"per_pixel": True}, "needs an IRF or a dye"),
        (replace(FOUR, width=20), {}, "same phasor"),
    ],
)
def test_refusals(geometry, options, cause):
    with pytest.raises(InputError, match=cause):
        analyze(counts(FOUR, ramp(1, 4)), geometry, **options)
