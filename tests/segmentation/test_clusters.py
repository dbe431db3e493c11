import numpy as np
import pytest
from instruments import SPAD, counts
from numpy.testing import assert_array_equal

from napari_gated_phasor import analyze
from napari_gated_phasor.recording.shapes import appended
from napari_gated_phasor.segmentation.clusters import cluster_ellipses
from napari_gated_phasor.segmentation.selections import paint

TRUTH = np.repeat([1.0, 2.5, 5.0], 400).reshape(30, 40)
STACK = counts(SPAD, TRUTH, 6000, seed=0)


def test_clusters_are_seeded_ordered_and_find_the_populations():
    result = analyze(STACK, SPAD)
    first, again = (
        cluster_ellipses(result.phasor.ravel(), result.intensity.ravel(), 3, result.mapper) for _ in range(2)
    )
    assert first == again
    labels = paint(appended((), *first), result.phasor, result.lifetime)
    assert np.mean(labels > 0) == pytest.approx(0.95, abs=0.03)
    assert_array_equal(np.array([0, 1.0, 2.5, 5.0])[labels][labels > 0], TRUTH[labels > 0])
