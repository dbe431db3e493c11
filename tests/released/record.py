"""How interface.json, numbers.json and the saved cases were made. It ran once, with the first release:

    git worktree add ../release dc8afb9
    PYTHONPATH=../release/src:tests python tests/released/record.py

Running it with later code would move the net along with whatever fell into it.
"""

import json
import os
import shutil
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import tifffile
from released import promises
from released.promises import HERE, SAVED, STACK_DATE_NS, command

import napari_gated_phasor
from napari_gated_phasor import Geometry, analyze, read_stack, simulate

SPAD = Geometry(**promises.INSTRUMENTS["spad"])
SPAD_FLAGS = ("--period", 50, "--step", 3.125, "--width", 13.1)
BINS = Geometry(12.5, 32, 12.5 / 32, offset=2, pulse_shape="gaussian", pulse_width=0.6)
BINS_FLAGS = ("--period", 12.5, "--step", 12.5 / 32)


def write_json(name, content):
    text = json.dumps(content, indent=1, default=lambda array: array.tolist())
    (HERE / name).write_text(text + "\n", encoding="utf-8", newline="\n")


def write_stack(path, geometry, lifetimes, photons, seed, floor=0.0):
    counts = np.random.default_rng(seed).poisson(simulate(geometry, lifetimes, photons=photons) + floor)
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, counts.astype(np.uint16), compression="zlib", photometric="minisblack")
    os.utime(path, ns=(STACK_DATE_NS, STACK_DATE_NS))
    return path


def write_cells(path, geometry, seed, floor=0.0, photons=3000, size=12):
    """Lifetimes of 0.7 to 4 ns from left to right, below a dark margin."""
    lifetimes = np.tile(np.linspace(0.7, 4, size), (size, 1))
    lit = np.arange(size)[:, None] >= size // 4
    return write_stack(path, geometry, lifetimes, np.where(lit, photons, 5), seed, floor)


def export(case, *flags):
    command("analyze", *flags, "--no-figures", "-o", case / "export")


def record_analyses():
    case = SAVED / "measured-irf"
    irf = write_stack(case / "irf.tif", BINS, np.zeros((8, 8)), 5000, 1, floor=4)
    export(case, write_cells(case / "cells.tif", BINS, 2), "--irf", irf, "--instrument", "measured", *BINS_FLAGS)

    case = SAVED / "dye-with-flat-light"
    dye = write_stack(case / "dye.tif", SPAD, np.full((12, 12), 4.0), 5000, 3, floor=15)
    cells = write_cells(case / "cells.tif", SPAD, 4, floor=15)
    export(case, cells, "--reference", dye, "--reference-lifetime", 4, *SPAD_FLAGS)

    case = SAVED / "noisy-background"
    cells = write_cells(case / "cells.tif", SPAD, 5, floor=6, photons=400, size=24)
    export(case, cells, "--background", 5, "--threshold", "auto", *SPAD_FLAGS)

    for seed, kind in enumerate(("median", "gaussian"), 6):
        case = SAVED / f"smoothing-{kind}"
        cells = write_cells(case / "cells.tif", SPAD, seed, floor=1, photons=500)
        export(case, cells, "--smoothing", kind, "--threshold", 100, "--harmonics", 2, "--offset", 15, *SPAD_FLAGS)

    # Only the widget could start an analysis of several samples, so this one's settings are put together here.
    case = SAVED / "several-samples"
    first = write_cells(case / "first.tif", SPAD, 8, size=16)
    write_cells(case / "second.tif", replace(SPAD, offset=15.05), 9)
    export(case, first, "--threshold", 100, "--components", "0.7;4", *SPAD_FLAGS)
    saved = json.loads((case / "export" / "settings.json").read_text(encoding="utf-8"))
    saved["stacks"].append(saved["stacks"][0] | {"path": "../second.tif"})
    saved["settings"]["selections"] = [
        asdict(selection)
        for selection in analyze(
            read_stack(first), SPAD, selections=[{"kind": "band", "lifetimes": (1, 2.5), "name": "short"}]
        ).settings.selections
    ]
    (case / "export" / "settings.json").write_text(json.dumps(saved), encoding="utf-8")
    for image in (case / "export").glob("*.tif"):
        image.unlink()
    export(case, "--settings", case / "export" / "settings.json", "--overwrite")


def record_batch(case, geometry, *flags):
    """Stack a is finished, b was being written, c was not begun. `expected` has what the whole run gave."""
    for seed, name in enumerate("abc", 20):
        write_cells(case / "stacks" / f"{name}.tif", geometry, seed, floor=2, size=16 if geometry is SPAD else 12)
    results = case / "results"
    command("batch", case / "stacks", *flags, "-o", results)
    (case / "expected").mkdir()
    (results / "summary.csv").rename(case / "expected" / "summary.csv")
    for name in "bc":
        (results / name / "lifetime.ome.tif").rename(case / "expected" / f"{name}.ome.tif")
        receipt = json.loads((results / name / "done.json").read_text(encoding="utf-8"))
        shutil.rmtree(results / name)
    (results / "b").mkdir()
    begun = {key: value for key, value in receipt.items() if key not in ("analysis", "stack", "rows", "warnings")}
    (results / "b" / "done.json").write_text(json.dumps(begun | {"files": None}), encoding="utf-8")


def record_batches():
    record_batch(SAVED / "batch-from-flags", SPAD, *SPAD_FLAGS, "--threshold", 200)
    record_batch(SAVED / "batch-from-settings", BINS, "--settings", SAVED / "measured-irf" / "export" / "settings.json")


def record_interface():
    from napari_gated_phasor.analysis.settings import Settings

    with tempfile.TemporaryDirectory() as folder:
        observed = promises.attributes_and_columns(Path(folder))
    observed |= {"exports": napari_gated_phasor.__all__, "settings": asdict(Settings())}
    observed |= {"signatures": promises.signatures(), "grammar": promises.grammar(), "manifest": promises.manifest()}
    write_json("interface.json", observed)


def record_numbers():
    numbers = {name: promises.closed_numbers(name) for name in promises.INSTRUMENTS}
    write_json("numbers.json", numbers | {case: promises.analysed_numbers(case) for case in promises.NUMBER_CASES})


if __name__ == "__main__":
    record_interface()
    record_numbers()
    record_analyses()
    record_batches()
