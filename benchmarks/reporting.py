"""The time that figures and the report add to an export, and what a batch takes for each stack."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import race, table

from napari_gated_phasor import analyze, read_stack
from napari_gated_phasor.batch.companions import Beside
from napari_gated_phasor.batch.running import run_batch
from napari_gated_phasor.exports.export import export
from napari_gated_phasor.projects import experiment_sample
from napari_gated_phasor.projects.project import Project

SAMPLES = Path(__file__).parents[1] / "sample_data"


def added_by_figures():
    """Seconds for the first report of this process, which imports matplotlib, and for the next."""
    result = analyze(read_stack(SAMPLES / "spad.tif"), irf=read_stack(SAMPLES / "spad-irf.tif"))
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for number, figures in enumerate((False, False, True, True)):
            start = time.perf_counter()
            export([result], Path(folder, str(number)), figures=figures)
            times.append(time.perf_counter() - start)
    return times[2] - times[1], times[3] - times[1]


def whole_experiment():
    beside = Beside(mask=experiment_sample.MASKS, irf=experiment_sample.IRF)
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        experiment_sample.write_experiment(data)
        return race(lambda: run_batch([data], Project(), Path(tempfile.mkdtemp(dir=folder)), beside=beside), rounds=3)[
            0
        ]


def main():
    runs = [subprocess.check_output([sys.executable, __file__, "once"], text=True).split() for _ in range(3)]
    first, later = np.median(np.array(runs, float), axis=0)
    rows = [
        ("figures and report of `spad.tif`, the first in a process", f"{first:.2f} s"),
        ("each further one", f"{later:.2f} s"),
        (
            "the simulated experiment: 8 fields of 25×128×128 with masks, and their report",
            f"{whole_experiment():.1f} s",
        ),
    ]
    table("Figures and batches", ["job", "time"], rows)


if __name__ == "__main__":
    if sys.argv[1:] == ["once"]:
        print(*added_by_figures())
    else:
        main()
