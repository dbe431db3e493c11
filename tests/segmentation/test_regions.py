import closed_forms as paper
import numpy as np
from instruments import SPAD, counts
from numpy.testing import assert_allclose

from napari_gated_phasor import analyze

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
