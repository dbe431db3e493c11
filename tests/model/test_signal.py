import closed_forms as paper
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.special import expit
from scipy.stats import exponnorm

from napari_gated_phasor import Geometry, InputError, sepl, simulate
from napari_gated_phasor.model.locus import Locus
from napari_gated_phasor.model.sampling import sample
from napari_gated_phasor.model.signal import gate_signal

GATES = {
    "square": ({}, lambda t: 1.0),
    "triangle": ({}, lambda t: 1 - abs(t - 2) / 2),
    "sawtooth": ({}, lambda t: t / 4),
    "reversed-sawtooth": ({}, lambda t: 1 - t / 4),
    "logistic": ({"rise": 0.1, "fall": 0.25}, lambda t: expit(t / 0.1) * expit((4 - t) / 0.25)),
    "profile": ({"gate_profile": [0.2, 1, 0.7, 0.9, 0]}, lambda t: np.interp(t, range(5), [0.2, 1, 0.7, 0.9, 0])),
}
TAU = 0.8
PULSES = {
    "dirac": ({}, lambda t: np.exp(-np.abs(t) / TAU) / TAU * (t > 0)),
    "gaussian": ({"pulse_width": 0.2 * 2.354820045}, lambda t: exponnorm.pdf(t, TAU / 0.2, scale=0.2)),
    "exponential": ({"pulse_width": TAU}, lambda t: t * np.exp(-np.abs(t) / TAU) / TAU**2 * (t > 0)),
}


@given(
    period=st.floats(5, 100),
    gates=st.integers(2, 60),
    span=st.floats(0.2, 1.9),
    width=st.floats(0.01, 2.6),
    first=st.floats(-1, 1),
    offset=st.floats(-2, 2),
    tau=st.floats(0.1, 100),
)
def test_square_gates_match_direct_summation(period, gates, span, width, first, offset, tau):
    geometry = Geometry(period, gates, span * period / gates, width * period, first * period, offset * period)
    counts = paper.square_gates(tau * period, period, geometry.gate_starts, geometry.width, geometry.offset)
    assert_allclose(gate_signal(geometry, tau * period), counts, atol=1e-10)
    assert_allclose(
        sepl(geometry, tau * period, frequency=33), paper.direct_phasor(counts, geometry.gate_starts, 0.033), atol=1e-7
    )


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("gate", GATES)
def test_every_gate_and_pulse_matches_quadrature(gate, pulse):
    (gate_options, sensitivity), (pulse_options, emission) = GATES[gate], PULSES[pulse]
    geometry = Geometry(10, 4, 2.3, 4, offset=2.5, gate_shape=gate, pulse_shape=pulse, **gate_options, **pulse_options)
    limits = (-3, 9) if gate == "logistic" else (0, 4)
    expected = [
        quad(
            lambda t, delay=start - 2.5: sensitivity(t) * emission(t + delay + 10 * np.arange(-2, 4)).sum(),
            *limits,
            points=[1, 2, 3, (2.5 - start) % 10, (2.5 - start) % 10 - 10],
        )[0]
        for start in geometry.gate_starts
    ]
    assert_allclose(gate_signal(geometry, TAU), expected, atol=2e-4 if gate == "logistic" else 2e-5)


@pytest.mark.parametrize("tau", [0.01, 0.3, 5, 2000])
def test_measured_irf_matches_appendix_e(tau):
    times = np.arange(40) * 0.05
    irf = np.exp(-(((times - 0.9) / 0.15) ** 2))
    geometry = Geometry(
        12.5, 20, 0.27, offset=0, gate_shape="ungated", pulse_shape="measured", pulse_times=times, pulse_profile=irf
    )
    spline = CubicSpline(times, irf, bc_type="natural")
    counts = np.array(
        [
            quad(lambda u, t=t: spline(u) * np.exp(-((t - u) % 12.5) / tau), 0, 1.95, points=[*times, t], limit=200)[0]
            for t in geometry.gate_starts
        ]
    )
    assert_allclose(
        sepl(geometry, tau, frequency=80), paper.direct_phasor(counts, geometry.gate_starts, 0.08), atol=1e-7
    )


def test_a_measured_pulse_is_convolved_with_the_gate():
    times = np.linspace(-1.2, 1.2, 49)
    pulse = np.exp(-0.5 * (times / 0.2) ** 2)
    geometry = Geometry(
        50, 16, 3.125, 13.1, offset=15.5, pulse_shape="measured", pulse_times=times, pulse_profile=pulse
    )
    expected = paper.smooth_gates(1.5, 50, geometry.gate_starts, 13.1, 15.5, 0.2)
    assert_allclose(simulate(geometry, 1.5, photons=expected.sum()), expected, atol=1e-5)


def test_uneven_gates_carry_the_weights_of_eq_88():
    starts = np.array([0, 0.5, 1, 2, 4, 8])
    counts = paper.square_gates(2.0, 12.5, starts, 1, 0.2) * [0.5, 0.5, 1, 2, 4, 4.5]
    geometry = Geometry(12.5, starts=starts, width=1, offset=0.2)
    assert_allclose(sepl(geometry, 2.0), paper.direct_phasor(counts, starts, 0.08))


@pytest.mark.parametrize(
    ("geometry", "case"),
    [
        (Geometry(12.5, 1024, 12.5 / 1024, offset=0), "semicircle"),
        (Geometry(12.5, 10, 1.25, 2.5, offset=1.25), "arc"),
        (Geometry(50, 40, 1.25, 13.1, offset=0), "near an arc"),
        (Geometry(12.5, 3, 12.5 / 3, 10, offset=0), "general"),
    ],
)
def test_the_cases_of_fig_12(geometry, case):
    assert Locus(geometry, sample(geometry)).case() == case


def test_table_one_and_the_calibration_targets():
    geometry = Geometry(12.5, 10, 1.25, 3.75, offset=2.5)
    locus = Locus(geometry, sample(geometry))
    taus = locus.span()[60:-1]
    expected = [
        paper.eq70(taus, 0.08),
        paper.eq75(taus, 0.08, 3.75),
        paper.eq99(taus, 0.08, 1.25),
        paper.eq106(taus, 0.08, 1.25, 3),
    ]
    assert_allclose([curve[60:-1] for curve in locus.table_one().values()], expected, atol=1e-9)
    assert_allclose(locus.turned_onto("arc", 3).at(taus), expected[2], atol=1e-9)
    assert_allclose(locus.turned_onto("semicircle", 3).at(3), paper.eq70(3, 0.08))
    assert_allclose(locus.turned_onto("zero").at(0), 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"period": 0}, "period must be above 0"),
        ({"period": float("nan")}, "finite"),
        ({"step": 40}, "units"),
        ({"step": None}, "step is missing"),
        ({"width": 300}, "units"),
        ({"gates": 1}, "from 2"),
        ({"gates": 2.5}, "whole"),
        ({"gate_shape": "round"}, "'round'"),
        ({"rise": 0.1}, "logistic"),
        ({"pulse_shape": "gaussian"}, "pulse width"),
        ({"starts": [0, 2, 1, 3]}, "must rise"),
        ({"starts": [0, 1, 2]}, "3 gate starts for 4"),
    ],
)
def test_impossible_timing_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Geometry(**{"period": 12.5, "gates": 4, "step": 1} | change)


def test_sepl_does_not_assume_an_offset():
    with pytest.raises(InputError, match="offset is unknown"):
        sepl(Geometry(12.5, 4, 1), 1)
