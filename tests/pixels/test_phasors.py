import closed_forms as paper
import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from phasorpy.phasor import phasor_from_signal

from napari_gated_phasor import Geometry, InputError, phasor
from napari_gated_phasor.model.sampling import sample
from napari_gated_phasor.pixels import blocks, phasors
from napari_gated_phasor.pixels.corrections import Corrections


@pytest.fixture(autouse=True, scope="module", params=["kernels", "NumPy where small"])
def engine(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "kernels":
            patch.setattr(phasors, "_WORTH_COMPILING", 0)
        yield


def test_against_phasorpy():
    stack = np.random.default_rng(0).poisson(30, (37, 70, 130)).astype(np.uint16)
    mean, real, imag = phasor_from_signal(stack, axis=0, harmonic=2)
    intensity, z = phasor(stack, Geometry(12.5, 37, 12.5 / 37), harmonic=2)
    assert_allclose(intensity, mean * 37)
    assert_allclose(z, real + 1j * imag, atol=3e-7)


LAYOUTS = {
    "plain": lambda a: a,
    "gates last": lambda a: np.moveaxis(np.ascontiguousarray(np.moveaxis(a, 0, -1)), -1, 0),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "lazy": lambda a: da.from_array(a, chunks=max(3, a.shape[-1] // 2)),
}


@given(
    gates=st.integers(2, 21),
    shape=st.lists(st.integers(1, 5), max_size=4),
    dtype=st.sampled_from(["u2", ">u2", "f2", "f8"]),
    layout=st.sampled_from(list(LAYOUTS)),
)
def test_any_shape_type_and_layout_matches_direct_summation(gates, shape, dtype, layout):
    stack = np.random.default_rng(gates).integers(1, 200, (gates, *shape)).astype(dtype)
    geometry = Geometry(30, gates, 0.7, first_gate=-2)
    intensity, z = phasor(LAYOUTS[layout](stack), geometry, frequency=47)
    assert z.shape == intensity.shape == tuple(shape)
    assert_allclose(intensity, stack.sum(axis=0, dtype=float))
    assert_allclose(z, paper.direct_phasor(stack.astype(float), geometry.gate_starts, 0.047), atol=1e-6)


def test_large_planes_are_cut_into_bands_and_tasks_without_seams(monkeypatch):
    stack = np.random.default_rng(1).integers(1, 65535, (9, 1100, 901), dtype=np.uint16)
    geometry = Geometry(12.5, 9, 1)
    expected = paper.direct_phasor(stack.astype(float), geometry.gate_starts, 1 / 9)
    monkeypatch.setattr(blocks, "BAND_BYTES", 5_000_000)
    for array in (stack, da.from_array(stack), LAYOUTS["gates last"](stack), np.asfortranarray(stack)):
        assert_allclose(phasor(array, geometry)[1], expected, atol=1e-6)


@given(width=st.sampled_from([30, 32]), run=st.integers(1, 40), every=st.integers(1, 50), lazy=st.booleans())
def test_gathered_pixels_are_those_at_their_places(width, run, every, lazy):
    stack = np.random.default_rng(0).integers(0, 999, (5, 24, width), dtype=np.uint16)
    y, x = np.divmod(np.flatnonzero(np.arange(24 * width) // run % every == 1), width)
    counts, _ = blocks.gathered(da.from_array(stack) if lazy else stack, Corrections(), np.arange(1, 4), y, x)
    assert_allclose(counts, stack[1:4, y, x])


@given(
    layout=st.sampled_from(list(LAYOUTS)), reverse=st.booleans(), image=st.booleans(), pileup=st.sampled_from([0, 1020])
)
def test_corrections_on_the_sums_are_those_on_every_count(layout, reverse, image, pileup):
    random, geometry = np.random.default_rng(0), Geometry(30, 11, 2)
    stack, dark = (random.integers(low, low + 90, (n, 70, 70), dtype=np.uint16) for low, n in ((300, 11), (20, 1)))
    exposure, decay = random.uniform(0.5, 1, 11), random.uniform(0, 9, 11)
    corrections = Corrections(reverse, None, 15.0, pileup or None, 3.0, dark if image else None, exposure, decay)

    def light(recorded):
        return -pileup * np.log1p(-(recorded - 15.0) / pileup) if pileup else recorded - 15.0

    counts = ((light(stack) - 3 - image * light(dark)) / exposure[:, None, None])[:: -1 if reverse else 1]
    counts = counts - decay[:, None, None]
    found = phasors.plane_phasors(LAYOUTS[layout](stack), sample(geometry, frequency=47), corrections)
    assert_allclose(found.intensity, counts.sum(axis=0), rtol=1e-5)
    assert_allclose(found.harmonics[0], paper.direct_phasor(counts, geometry.gate_starts, 0.047), atol=2e-6)


def test_uneven_gates_are_weighted_but_the_intensity_is_not():
    counts = np.array([9.0, 5, 3, 1])
    intensity, z = phasor(counts, Geometry(8, starts=[0, 1, 2, 4]))
    assert intensity == 18
    assert_allclose(z, paper.direct_phasor(counts * [1, 1, 2, 4], [0, 1, 2, 4], 1 / 8))


def test_refusals():
    geometry = Geometry(20, 4, 2)
    with pytest.raises(InputError, match=r"4 gates, but the stack has 5"):
        phasor(np.ones((5, 3, 3)), geometry)
    with pytest.raises(InputError, match="cannot resolve"):
        phasor(np.ones((4, 3, 3)), geometry, harmonic=3)
    with pytest.raises(InputError, match="complex"):
        phasor(np.ones((4, 3, 3), complex), geometry)
