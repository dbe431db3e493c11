"""The photons of a measured TCSPC decay and its IRF, summed into gates."""

import numpy as np

from napari_gated_phasor import Geometry, analyze, read_stack


def summed_into_gates(folder, gates, overlap, first_bin=10, **keywords):
    """Analysed with the IRF in the same gates, each `overlap` steps wide. The photons are dealt out to 8×8 pixels."""
    blocks = [read_stack(folder / "dye-with-irf/140507p.sdt", dataset=number) for number in range(3)]
    irf, parallel, across = (np.asarray(block).ravel().astype(int) for block in blocks)
    bins, random = 950 // (gates + overlap - 1), np.random.default_rng(0)

    def gated(decay):
        sums = [decay[start : start + overlap * bins].sum() for start in first_bin + bins * np.arange(gates)]
        return random.multinomial(sums, np.full(64, 1 / 64)).reshape(gates, 8, 8)

    step = bins * blocks[0].timing["step"]
    geometry = Geometry(1e3 / 4.051, gates, step, overlap * step)
    return analyze(gated(parallel + 2 * across), geometry, irf=gated(irf), **keywords)
