"""Time against size, and memory for a time-lapse larger than is ever loaded. Needs 16 GB of free disk."""

import itertools
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import tifffile
from measuring import binned, ms, noisy_stack, race, table

from napari_gated_phasor import analyze

TIMING = {"period": 12.5, "step": 12.5 / 32, "offset": 1}
FRAMES = 120


def growth():
    for gates, size in ((128, 1024), (1280, 1024), (128, 3328)):
        stack = noisy_stack(binned(gates), size)
        plain, corrected = (
            partial(analyze, stack, binned(gates), **options) for options in ({}, {"pileup": 1020, "background": 1})
        )
        times = race(plain, corrected, rounds=3)
        tracemalloc.start()
        corrected()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = [f"{ms(t)} ({1e9 * t / stack.size:.2f} ns a value)" for t in times]
        yield f"{gates}×{size}×{size}, {stack.nbytes / 1e9:.2f} GB", *each, f"{peak / 1e6:.0f} MB"


def watched(*arguments):
    """Seconds, peak resident memory and output of a Python process."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return f"{time.perf_counter() - start:.0f} s", f"{peak / 1e9:.2f} GB", process.stdout.read().strip()


def browse(path):
    import napari
    from dragging import settle

    from napari_gated_phasor import read_stack
    from napari_gated_phasor.projects.project import Project
    from napari_gated_phasor.recording.settings import Settings
    from napari_gated_phasor.widgets.launch import open_dock

    viewer, frames = napari.Viewer(), itertools.count(0, 5)
    widget = open_dock(viewer)
    widget.sources.open_project(Project(Settings(**TIMING), (read_stack(path, gate_axis=1),)))
    settle(widget)

    def step():
        viewer.dims.set_point(1, next(frames))
        settle(widget)

    print(f"{ms(*race(step, rounds=20))} from slider to maps, plot and table")
    viewer.close()


def time_lapse():
    frame = noisy_stack(binned(32), 1024)
    with tempfile.TemporaryDirectory() as folder:
        path, shape = Path(folder, "lapse.tif"), (FRAMES, *frame.shape)
        tifffile.imwrite(path, (image for _ in range(FRAMES) for image in frame), shape=shape, dtype="u2", bigtiff=True)
        flags = [f"--{name}={value}" for name, value in TIMING.items()] + [
            "--gate-axis=1",
            "--background=1",
            "--smoothing=median",
        ]
        seconds, memory, _ = watched("-m", "napari_gated_phasor", "analyze", path, "-o", Path(folder, "out"), *flags)
        ends = [tifffile.imread(Path(folder, "out", "lifetime.ome.tif"), key=key) for key in (0, FRAMES - 1)]
        np.testing.assert_array_equal(*ends)
        yield "`analyze` with background, median filter and full export", seconds, memory
        _, memory, pace = watched(__file__, path)
        yield "browsing in napari", pace, memory


def main():
    table("Growth", ["stack", "`analyze`", "with pile-up and background", "memory beyond the stack"], growth())
    table(f"A time-lapse of {FRAMES}×32×1024×1024 uint16 (8.05 GB)", ["work", "time", "peak memory"], time_lapse())


if __name__ == "__main__":
    browse(sys.argv[1])
