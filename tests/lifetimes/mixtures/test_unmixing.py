import closed_forms as paper
import numpy as np
import pytest
from instruments import FOUR, ICCD, SPAD, counts
from numpy.testing import assert_allclose

from napari_gated_phasor import Geometry, InputError, analyze

UNEVEN = Geometry(12.5, starts=[0, 0.3, 0.6, 1, 2, 4], width=0.5, offset=0.4)


def per_photon(geometry, lifetimes):
    return paper.square_gates(lifetimes, geometry.period, geometry.gate_starts, geometry.width, geometry.offset)


@pytest.mark.parametrize("geometry", [ICCD, FOUR, SPAD, UNEVEN])
@pytest.mark.parametrize("lifetimes", [(0.7, 4.0), (0.6, 1.8, 5.0)])
def test_fractions_of_every_kind(geometry, lifetimes):
    emitted = np.random.default_rng(0).dirichlet(np.ones(len(lifetimes)), 20).T
    signal = per_photon(geometry, lifetimes)
    expected = {
        "emitted": emitted,
        "detected": emitted * signal.sum(axis=0)[:, None],
        "amplitude": emitted / np.array(lifetimes)[:, None],
    }
    for kind, shares in expected.items():
        result = analyze(1e4 * signal @ emitted, geometry, components=lifetimes, fractions=kind)
        found = [result.map(f"fraction_{n + 1}") for n in range(len(lifetimes))]
        assert_allclose(found, shares / shares.sum(axis=0), atol=1e-5)


def test_picked_components():
    pure = analyze(per_photon(ICCD, [0.7, 4.0]), ICCD).phasor
    result = analyze(per_photon(ICCD, [0.7, 4.0]) @ [0.3, 0.7], ICCD, components=[(z.real, z.imag) for z in pure])
    assert result.map("fraction_1") == pytest.approx(0.3, abs=1e-4)
    with pytest.raises(InputError, match="coincide"):
        analyze(counts(ICCD, 1.0), ICCD, components=(2, 2)).map("fraction_1")


@pytest.mark.parametrize("free", [0, 0.2])
def test_fret_efficiency(free):
    efficiency = np.linspace(0.05, 0.7, 14)
    stack = (1 - free) * (1 - efficiency) * per_photon(ICCD, 3 * (1 - efficiency)) + free * per_photon(ICCD, [3.0])
    result = analyze(stack, ICCD, fret_donor=3, fret_free_donor=free)
    assert_allclose(result.map("fret_efficiency"), efficiency, atol=1e-3)
