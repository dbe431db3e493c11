import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from skimage.measure import points_in_poly

from napari_gated_phasor.pixels.filters import median
from napari_gated_phasor.pixels.histogram import density
from napari_gated_phasor.recording.shapes import Selection
from napari_gated_phasor.segmentation.cleanup import cleaned, split
from napari_gated_phasor.segmentation.selections import paint


def cloud(seed, shape):
    random = np.random.default_rng(seed)
    return (random.random(shape) + 1j * random.random(shape)).astype(np.complex64)


@pytest.mark.filterwarnings("ignore:All-NaN")
@given(seed=st.integers(0, 99), height=st.integers(1, 12), width=st.integers(1, 40), size=st.sampled_from([3, 5]))
def test_median_is_numpys_nanmedian(seed, height, width, size):
    image = cloud(seed, (height, width))
    image[image.real < 0.05] = complex(np.nan, np.nan)
    for part in (np.real, np.imag):
        windows = sliding_window_view(np.pad(part(image), size // 2, constant_values=np.nan), (size, size))
        expected = np.where(np.isnan(image), np.nan, np.nanmedian(windows, axis=(2, 3)))
        assert_allclose(part(median(image, size)), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize(("size", "gaps"), [(3, 0.02), (3, 0.5), (7, 0.3)])
def test_the_median_of_a_large_image_is_too(size, gaps):
    """It is made in bands, and 3×3 by a sorting network."""
    image = cloud(1, (330, 300))
    image[np.random.default_rng(2).random(image.shape) < gaps] = complex(np.nan, np.nan)
    windows = sliding_window_view(np.pad(image.imag, size // 2, constant_values=np.nan), (size, size))
    expected = np.where(np.isnan(image), np.nan, np.nanmedian(windows, axis=(2, 3)))
    assert_allclose(median(image, size).imag, expected, rtol=1e-6)
    assert_allclose(median(image.imag.astype(float), size), expected, rtol=1e-6)


@given(seed=st.integers(0, 999), corners=st.integers(3, 40))
def test_polygons_agree_with_scikit_image(seed, corners):
    z = cloud(seed, (40, 50))
    vertices = np.random.default_rng(seed + 1).random((corners, 2))
    labels = paint([Selection("lasso", label=7, vertices=tuple(map(tuple, vertices)))], z, z.real)
    assert_array_equal(labels.ravel(), 7 * points_in_poly(np.column_stack([z.real.ravel(), z.imag.ravel()]), vertices))


def test_shapes_overlaps_and_hidden_selections():
    z = cloud(0, (600, 600))
    z[0, 0] = complex(np.nan, np.nan)
    turned = (z - (0.5 + 0.5j)) * np.exp(-0.4j)
    frame = {"centre": (0.5, 0.5), "radii": (0.4, 0.1), "angle": 0.4}
    selections = [
        Selection("rectangle", 1, **frame),
        Selection("ellipse", 2, **frame),
        Selection("band", 3, lifetimes=(0.2, 0.3)),
        Selection("circle", 4, radii=(9, 9), visible=False),
    ]
    expected = 1 * ((abs(turned.real) < 0.4) & (abs(turned.imag) < 0.1))
    expected[(turned.real / 0.4) ** 2 + (turned.imag / 0.1) ** 2 <= 1] = 2
    expected[(z.real >= 0.2) & (z.real < 0.3)] = 3
    assert np.count_nonzero(paint(selections, z, z.real) != expected) <= 2  # rounding on an outline
    factor = 0.7 * np.exp(2j)
    moved = paint([s.transformed(factor) for s in selections], z * factor, z.real)
    assert np.count_nonzero(moved != expected) <= 2


def test_density_is_numpys_histogram():
    z, weights = cloud(2, 5000), np.arange(5000, dtype=np.float32)
    expected = np.histogram2d(z.imag, z.real, (7, 9), ((0.25, 1), (0, 0.5)), weights=weights)[0]
    assert_allclose(density(z, weights, (0, 0.5, 0.25, 1), (7, 9)), expected)


def test_clean_up():
    labels = np.array([[1, 1, 1, 0, 2, 0], [1, 0, 1, 0, 0, 0], [1, 1, 1, 0, 1, 1], [0, 1, 2, 2, 1, 1]], np.uint8)
    expected = np.array([[1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 1, 1], [0, 1, 2, 2, 1, 1]])
    assert_array_equal(cleaned(labels, min_size=2, fill_holes=1), expected)
    assert np.bincount(split(expected).ravel())[1:].tolist() == [10, 4, 2]
