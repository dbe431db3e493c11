import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_gated_phasor.recording.shapes import Selection
from napari_gated_phasor.segmentation.carrying import Footprint, carried
from napari_gated_phasor.segmentation.selections import paint

RANDOM = np.random.default_rng(0)
CLOUDS = (np.repeat([0.7 + 0.3j, 0.4 + 0.4j], 1000) + 0.02 * RANDOM.normal(size=(2000, 2)) @ [1, 1j]).astype("c8")
SHAPES = [
    Selection("circle", centre=(0.7, 0.3), radii=(0.06, 0.06)),
    Selection("polygon", vertices=((0.6, 0.2), (0.8, 0.25), (0.8, 0.4), (0.62, 0.37))),
    Selection("rectangle", centre=(0.7, 0.3), radii=(0.08, 0.08)),
    Selection("sector", radii=(0.68, 0.84), phases=(0.3, 0.5)),
]


def footprint(phasors):
    return Footprint(phasors.astype("c8"), np.ones(phasors.size))


def held(shape, phasors):
    return paint([shape], phasors.astype("c8"), phasors.real) > 0


@given(st.sampled_from(SHAPES[:2]), st.floats(-3, 3), st.floats(0.3, 3), st.floats(-0.5, 0.5))
def test_a_shape_keeps_its_pixels_under_any_linear_map(shape, angle, scale, shear):
    moved = scale * np.exp(1j * angle) * (CLOUDS + shear * CLOUDS.conj()) + 0.2j
    after = held(carried(shape, footprint(CLOUDS), footprint(moved)), moved)
    assert np.mean(after == held(shape, CLOUDS)) > 0.985


@pytest.mark.parametrize("shape", SHAPES)
def test_new_noise_does_not_shrink_a_shape(shape):
    moved = 0.8j * (np.repeat([0.7 + 0.3j, 0.4 + 0.4j], 1000) + 0.02 * RANDOM.normal(size=(2000, 2)) @ [1, 1j])
    after = held(carried(shape, footprint(CLOUDS), footprint(moved)), moved)
    assert (after[:1000].mean() > 0.95, after[1000:].any()) == (True, False)


def test_an_empty_shape_follows_its_neighbours_and_a_still_plot_moves_nothing():
    empty = Selection("circle", centre=(0.9, 0.3), radii=(0.01, 0.01))
    assert carried(empty, footprint(CLOUDS), footprint(CLOUDS + 0.1j)).centre == pytest.approx((0.9, 0.4))
    assert all(carried(shape, footprint(CLOUDS), footprint(CLOUDS)) == shape for shape in SHAPES)


@given(st.floats(-3, 3), st.floats(0.05, 3))
def test_a_sector_holds_the_phases_and_moduli_that_it_names(first, span):
    phasors = (CLOUDS - 0.5 - 0.35j) * 3
    sector = Selection("sector", radii=(0.3, 0.6), phases=(first, first + span))
    expected = (np.abs(np.abs(phasors) - 0.45) < 0.15) & ((np.angle(phasors) - first) % (2 * np.pi) < span)
    assert np.sum(held(sector, phasors) != expected) <= 3
