import closed_forms as paper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gated_phasor import Geometry, sepl

TAUS = np.geomspace(0.02, 300, 40)
T, F = 12.5, 0.08


def full(gates, **more):
    return Geometry(**{"period": T, "gates": gates, "step": T / gates, "offset": 0} | more)


def agrees(geometry, expected, atol=1e-9, **options):
    assert_allclose(sepl(geometry, TAUS, **options), expected, rtol=0, atol=atol)


@pytest.mark.parametrize(("gates", "harmonic"), [(2, 1), (3, 2), (10, 1), (256, 3)])
@pytest.mark.parametrize("shape", ["ungated", "square"])
def test_eq_99_and_109(gates, harmonic, shape):
    agrees(full(gates, gate_shape=shape), paper.eq99(TAUS, harmonic * F, T / gates), harmonic=harmonic)


def test_eq_101():
    geometry = full(10, gate_shape="ungated", pulse_shape="exponential", pulse_width=0.7)
    agrees(geometry, paper.eq101(TAUS, 0.7, F, 1.25))
    near = 0.7 * (1 + np.array([0, 1e-12, -1e-6, 9e-5, 2e-4]))
    assert_allclose(sepl(geometry, near), paper.eq101(near, 0.7, F, 1.25), atol=1e-8)


@pytest.mark.parametrize("width", [0.3, 1.9, 6.1, 12.4, 20.1, 39.0])
def test_eq_103_and_112(width):
    agrees(full(10, width=width), paper.eq103(TAUS, T, 10, width))
    agrees(full(10, width=width, pulse_shape="exponential", pulse_width=0.4), paper.eq112(TAUS, 0.4, T, 10, width))


@pytest.mark.parametrize("q", [1, 2, 3, 7])
def test_eq_106(q):
    agrees(full(10, width=q * 1.25), paper.eq106(TAUS, F, 1.25, q))


@pytest.mark.parametrize("offset", [0.1, 1.25, 3.3, 12.0])
def test_offsets_eq_131_132_134_136(offset):
    ungated = {"gate_shape": "ungated", "offset": offset}
    agrees(full(10, **ungated), paper.eq131(TAUS, F, 1.25, offset))
    agrees(full(10, **ungated, pulse_shape="exponential", pulse_width=0.4), paper.eq132(TAUS, 0.4, F, 1.25, offset))
    agrees(full(10, offset=offset), paper.eq136(TAUS, F, 1.25, offset))
    for width in (2.1, 5.3, 17.0):
        agrees(full(10, offset=offset, width=width), paper.eq134(TAUS, T, 10, width, offset))


def test_truncation_eq_142_146_192():
    agrees(
        Geometry(T, 7, 0.9, first_gate=1.1, offset=0, gate_shape="ungated"),
        paper.eq142(TAUS, F, 0.9, 7, 1.1),
        frequency=80,
    )
    agrees(Geometry(T, 9, 0.5, width=5, first_gate=3, offset=3), paper.eq146(TAUS, 1 / 4.5, 0.5, 3))
    agrees(Geometry(20, 4, 2, offset=0), paper.eq192(TAUS, 1 / 8, 2), gate_time="centre")


def test_many_gates_approach_eq_70_75_138():
    agrees(full(50_000), paper.eq70(TAUS, F), atol=2e-4)
    agrees(full(50_000, width=5.0001), paper.eq75(TAUS, F, 5.0001), atol=2e-4)
    geometry = Geometry(T, 50_000, 6 / 50_000, first_gate=1, offset=0, gate_shape="ungated")
    agrees(geometry, paper.eq138(TAUS, F, 1, 6), atol=2e-4, frequency=80)


def test_the_ends_of_the_locus():
    r, half = 6, np.pi / 10  # Eq. 111 for W = 5.3
    at_zero = -np.sin((r - 1) * half) / np.sin(half) * np.exp(1j * r * half) / (10 - r + 1)
    assert_allclose(sepl(full(10, width=5.3), [0, 1e-300, 1e300, np.inf]), [at_zero, at_zero, 0, 0], atol=1e-12)
    e = np.exp(2j * np.pi * F * 0.9)  # Eq. 145
    assert_allclose(sepl(Geometry(T, 7, 0.9, offset=0), np.inf, frequency=80), (1 - e**7) / (1 - e) / 7)


def test_a_decay_that_dies_before_the_first_gate_keeps_its_limit():
    assert_allclose(sepl(Geometry(20, 4, 2, offset=-0.5), [0, 1e-5, 1e-2]), 1)


def pseudo_phase_error(geometry, taus):
    z = sepl(geometry, taus, frequency=160) / sepl(geometry, 1, frequency=160) * paper.eq70(1, 0.16)
    return 1e3 * np.abs(z.imag / z.real / (2 * np.pi * 0.16) - taus)


def test_section_9_2():
    fine, coarse = (Geometry(T, n, step, 0.23, offset=1.57) for n, step in ((150, 0.04), (19, 0.32)))
    assert pseudo_phase_error(fine, np.geomspace(1e-3, 1, 500)).max() == pytest.approx(13.8, abs=0.1)
    assert pseudo_phase_error(coarse, np.linspace(0.166, 1.217, 500)).max() == pytest.approx(30.0, abs=0.3)
    assert pseudo_phase_error(coarse, np.zeros(1))[0] == pytest.approx(141, abs=1)


def test_eq_195():
    width, f, change = 13.1, 0.02, 0.01
    nominal, wider = (Geometry(50, 50_000, 0.001, w, offset=0) for w in (width, width + change))
    z = sepl(wider, 2.5) / sepl(nominal, 2.5) * paper.eq70(2.5, f)
    readings = np.array([z.imag / z.real, np.sqrt(1 / abs(z) ** 2 - 1)]) / (2 * np.pi * f)
    assert_allclose(np.abs(readings / 2.5 - 1) / (change / width), np.abs(paper.eq195(2.5, f, width)), rtol=5e-3)
