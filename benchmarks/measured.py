"""Our lifetimes on public measured data, beside published or independent values.

GATED_PHASOR_DATA names the folder with the files that docs/performance.md lists.
"""

import os
import sys
from pathlib import Path

import numpy as np
from measuring import table

from napari_gated_phasor import analyze, read_stack

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from measured_gates import summed_into_gates  # noqa: E402

DATA = Path(os.environ.get("GATED_PHASOR_DATA", ROOT.parent / "shared" / "data"))
WELLS = {(57, 74): 1.05, (57, 92): 1.10, (58, 110): 1.20, (76, 110): 1.23}


def row(data, quantity, ours, theirs):
    ours, theirs = np.atleast_1d(ours), np.atleast_1d(theirs)
    errors = 100 * (ours / theirs - 1)
    listed = (", ".join(f"{value:.2f}" for value in values) for values in (ours, theirs))
    return data, quantity, *listed, f"{errors[np.abs(errors).argmax()]:+.1f} %"


def rows():
    lifetime = analyze(read_stack(DATA / "iccd-igg/IgG_01"), auto=True).lifetime
    wells = [np.median(lifetime[y - 3 : y + 4, x - 3 : x + 4]) for y, x in WELLS]
    yield row("ICCD, four wells, no reference", "median lifetime", wells, list(WELLS.values()))

    irf = read_stack(DATA / "voltage-dye/IRF01.sdt")
    cells = [analyze(read_stack(DATA / f"voltage-dye/{name}.sdt"), irf=irf, auto=True) for name in ("c1", "c2")]
    medians = [np.nanmedian(result.lifetime) for result in cells]
    yield row(
        "membrane dye at two potentials, with IRF", "median lifetime against intensity mean", medians, [2.30, 2.04]
    )

    gated = [summed_into_gates(DATA, gates, overlap) for gates in (4, 8, 16) for overlap in (1, 2)]
    found = [result.table()[0]["lifetime_ns"] for result in gated]
    alarms = sum(not result.check().ok for result in gated)
    title = f"one dye summed into 4 to 16 gates, six ways ({alarms} alarms)"
    yield row(title, "lowest and highest lifetime", [min(found), max(found)], 3.61)

    decay, irf = (read_stack(DATA / f"atto550-decay/{name}.txt") for name in ("Atto550_DNA", "irf"))
    # The files do not state the period. The decay has died away long before any that fits the record.
    atto = analyze(decay, irf=irf, period=125, components="auto", auto=True)
    yield row("ATTO 550 on DNA, with IRF", "intensity mean of two components", atto.map("mean_lifetime"), 3.61)

    gates = read_stack(DATA / "spad512-bsubtilis/gates")
    for title, flat_light in (
        ("SPAD512, bacteria, no reference", "auto"),
        ("the same, flat light per pixel", "per-pixel"),
    ):
        spad = analyze(gates, auto=True, flat_light=flat_light)
        bright = spad.intensity > np.nanpercentile(spad.intensity, 97)
        yield row(title, "median of the brightest 3 %", np.nanmedian(spad.lifetime[bright]), 1.4)


def main():
    if not DATA.is_dir():
        print(f"\nNo measured data in {DATA}: set GATED_PHASOR_DATA.")
        return
    table("Measured data", ["data", "what", "ours (ns)", "theirs (ns)", "largest difference"], rows())
