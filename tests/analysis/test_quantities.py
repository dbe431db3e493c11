import closed_forms as paper
import numpy as np
import pytest
from instruments import FOUR, ICCD, SPAD, counts
from numpy.testing import assert_allclose, assert_array_equal

from napari_gated_phasor import Geometry, InputError, analyze
from napari_gated_phasor.analysis.clusters import cluster_ellipses
from napari_gated_phasor.analysis.design import design
from napari_gated_phasor.analysis.selections import appended, paint
from napari_gated_phasor.analysis.settings import Settings
from napari_gated_phasor.analysis.timing import timing_values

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


TRUTH = np.repeat([1.0, 2.5, 5.0], 400).reshape(30, 40)
STACK = counts(SPAD, TRUTH, 6000, seed=0)


def test_the_table_of_selections_and_objects():
    bands = [{"kind": "band", "lifetimes": (0.5, 1.6), "name": "short"}, {"kind": "band", "lifetimes": (3.5, 7)}]
    mask = np.zeros(TRUTH.shape, int)
    mask[:, :20], mask[12:18, 30:] = 70_000, 3
    result = analyze(STACK, SPAD, selections=bands, mask=mask)
    rows = {row["name"]: row for row in result.table()}
    assert list(rows) == ["All pixels", "short", "3.5 to 7 ns", "Object 3", "Object 70000"]
    for name, where in (("short", (TRUTH == 1) & (mask > 0)), ("Object 3", mask == 3)):
        decay = STACK[:, where].sum(axis=1)
        row, alone = rows[name], analyze(decay, SPAD)
        assert (row["pixels"], row["photons"]) == (where.sum(), decay.sum())
        assert_allclose(row["g"] + 1j * row["s"], paper.direct_phasor(decay, SPAD.gate_starts, 0.02), atol=1e-6)
        assert_allclose([row["lifetime_ns"], row["lifetime_sd_ns"]], [alone.lifetime, alone.lifetime_sd], rtol=1e-4)
        assert abs(row["lifetime_ns"] - TRUTH[where][0]) < 4 * row["lifetime_sd_ns"]
        low, middle, high = np.percentile(result.lifetime[where], [25, 50, 75])
        assert_allclose([row["median_ns"], row["iqr_ns"]], [middle, high - low], rtol=1e-4)


def test_clusters_are_seeded_ordered_and_find_the_populations():
    result = analyze(STACK, SPAD)
    first, again = (
        cluster_ellipses(result.phasor.ravel(), result.intensity.ravel(), 3, result.mapper) for _ in range(2)
    )
    assert first == again
    labels = paint(appended((), *first), result.phasor, result.lifetime)
    assert np.mean(labels > 0) == pytest.approx(0.95, abs=0.03)
    assert_array_equal(np.array([0, 1.0, 2.5, 5.0])[labels][labels > 0], TRUTH[labels > 0])


def test_the_photons_that_the_explorer_asks_for_give_that_precision():
    photons = design(16, Settings(**timing_values(SPAD)), 0.03, np.array([1.2])).photons[0]
    lifetimes = analyze(counts(SPAD, np.full((100, 100), 1.2), photons, seed=0), SPAD).lifetime
    assert lifetimes.std() / 1.2 == pytest.approx(0.03, rel=0.04)
