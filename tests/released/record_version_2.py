"""How saved/version-2 was made. It ran once, with release 0.2.0:

    PYTHONPATH=tests python tests/released/record_version_2.py

Running it with later code would move the net along with whatever fell into it.
"""

import os
import shutil
from dataclasses import replace

import numpy as np
import tifffile
from released.promises import HERE, STACK_DATE_NS, command
from released.record import BINS, BINS_FLAGS, SPAD, SPAD_FLAGS, export, write_cells, write_stack

SAVED = HERE / "saved" / "version-2"
BATCH_FLAGS = (*SPAD_FLAGS, "--auto", "--mask", "{stem}_mask.tif")


def record_analyses():
    case = SAVED / "auto-with-drift"
    irf = write_stack(case / "irf.tif", replace(BINS, offset=1.8), np.zeros((8, 8)), 5000, 1, floor=4)
    export(case, write_cells(case / "cells.tif", BINS, 2, floor=10), "--irf", irf, "--auto", *BINS_FLAGS)

    case = SAVED / "flat-light-per-pixel"
    cells = write_cells(case / "cells.tif", SPAD, 3, floor=np.random.default_rng(0).exponential(20, (12, 12)))
    export(case, cells, "--flat-light", "per-pixel", "--skip-gates", "9:10", "--offset", 15, *SPAD_FLAGS)

    case = SAVED / "adaptive-components"
    cells = write_cells(case / "cells.tif", SPAD, 4, floor=2, photons=300, size=16)
    flags = "--smoothing", "adaptive", "--components", "0.7;4", "--plot", "standard", "--threshold", "auto"
    export(case, cells, *flags, "--offset", 15, *SPAD_FLAGS)


def record_batch():
    """The control is finished, and the drug was not begun. `expected` has what the whole run gave."""
    case = SAVED / "experiment"
    for seed, condition in enumerate(("control", "drug"), 20):
        mask = write_cells(case / "stacks" / condition / "a.tif", SPAD, seed, floor=8).with_name("a_mask.tif")
        tifffile.imwrite(mask, np.outer(np.arange(12) > 2, 1 + np.arange(12) // 6).astype(np.uint8))
        os.utime(mask, ns=(STACK_DATE_NS, STACK_DATE_NS))
    command("batch", case / "stacks", *BATCH_FLAGS, "-o", case / "results")
    (case / "expected").mkdir()
    shutil.copy(case / "results" / "summary.csv", case / "expected")
    shutil.rmtree(case / "results" / "drug")
    for figure in [path for path in (case / "results").iterdir() if path.suffix in (".png", ".svg", ".pdf", ".html")]:
        figure.unlink()


if __name__ == "__main__":
    record_analyses()
    record_batch()
