"""A stack that is too large to keep gives what the same stack gives in memory, whatever is asked of it."""

import dask.array as da
import numpy as np
import pytest
from instruments import SPAD
from numpy.testing import assert_allclose

from napari_gated_phasor import analyze, simulate
from napari_gated_phasor.analysis.plane import map_titles
from napari_gated_phasor.calibration import evidence
from napari_gated_phasor.pixels import blocks
from napari_gated_phasor.recording import source

SIDE = 24
CELLS = np.arange(SIDE * SIDE).reshape(SIDE, SIDE) // (SIDE * 8)
FEATURES = {
    "auto": {"auto": True},
    "flat light in each pixel": {"flat_light": "per-pixel", "harmonics": 3},
    "adaptive smoothing": {"smoothing": "adaptive", "threshold": "auto"},
    "found components": {"components": "auto", "mask": CELLS},
    "standard plot and FRET": {"plot": "standard", "fret_donor": 4.0, "smoothing": "median", "bin_pixels": 2},
    "skipped gates": {"skip_gates": [(7, 8, None)], "subtract_flat_light": True, "maps": ["phase_lifetime"]},
}


def time_lapse():
    """Mixtures of 1 and 4 ns that change from frame to frame, on flat light."""
    short, long = (simulate(SPAD, np.full((3, SIDE, SIDE), tau), photons=3000, flat_light=0.1) for tau in (1, 4))
    share = np.linspace(0.1, 0.6, SIDE) + 0.15 * np.arange(3)[:, None, None]
    return np.random.default_rng(0).poisson(share * short + (1 - share) * long).astype(np.uint16)


@pytest.mark.parametrize("band_bytes", [10**6, 5000], ids=["whole slices", "bands"])
@pytest.mark.parametrize("feature", FEATURES)
def test_lazy_maps_and_tables_are_those_made_in_memory(monkeypatch, feature, band_bytes):
    stack = time_lapse()
    expected = analyze(stack, SPAD, **FEATURES[feature])
    monkeypatch.setattr(source, "KEEP_BYTES", stack.nbytes // 2)
    monkeypatch.setattr(evidence, "KEEP_PIXELS", 0)
    for module in (source, blocks):
        monkeypatch.setattr(module, "BAND_BYTES", band_bytes)
    found = analyze(da.from_array(stack, chunks=(4, 1, -1, -1)), SPAD, **FEATURES[feature])
    assert np.isfinite(expected.lifetime).mean() > 0.9
    for name in map_titles(expected.settings):
        assert isinstance(found.map(name), da.Array)
        assert_allclose(found.map(name), expected.map(name), rtol=1e-4, atol=1e-5, err_msg=name)
    for row, wanted in zip(found.table(), expected.table(), strict=True):
        assert row == {k: pytest.approx(v, 1e-4, nan_ok=True) if isinstance(v, float) else v for k, v in wanted.items()}
