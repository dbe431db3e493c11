"""The path that real data take: corrections, flat light, calibration, and the command as a process."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measuring import binned, ms, noisy_stack, race, table

from napari_gated_phasor import analyze, read_stack

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data"
PEER_SCRIPT = """
import sys, tifffile
from phasorpy.lifetime import phasor_to_apparent_lifetime
from phasorpy.phasor import phasor_from_signal
mean, real, imag = phasor_from_signal(tifffile.imread(sys.argv[1]), axis=0)
tifffile.imwrite(sys.argv[2] + "/peer.tif", phasor_to_apparent_lifetime(real, imag, 20)[0])
"""


def corrections():
    geometry = binned(128)
    stack = noisy_stack(geometry, 1024) + np.uint16(20)
    for title, options in (
        ("no correction", {}),
        ("a camera offset", {"camera_offset": 20}),
        ("a background image", {"background": np.full((1024, 1024), 20, np.uint16)}),
        ("pile-up and a constant background", {"pileup": 1020, "background": 20}),
    ):
        ours, one_pass = race(partial(analyze, stack, geometry, flat_light="none", **options), stack.max)
        yield f"map of 128×1024×1024 with {title}", ms(ours), f"one `max()` {ms(one_pass)}", f"{ours / one_pass:.1f}"
    nominal = replace(geometry, offset=None)
    given, fitted, auto = race(
        partial(analyze, stack, geometry),
        partial(analyze, stack, nominal),
        partial(analyze, stack, nominal, auto=True),
    )
    yield "map with flat light found", ms(given), "", ""
    yield "self-calibration, on top of that", ms(fitted - given), "", ""
    yield "all of it with `auto=True`", ms(auto), "", ""
    sample = read_stack(SAMPLES / "spad.tif")
    yield "self-calibrated map of `sample_data/spad.tif`", ms(*race(partial(analyze, sample), rounds=3)), "", ""


def processes():
    with tempfile.TemporaryDirectory() as folder:
        # pip compiles what it installs to bytecode. A checkout has to be allowed to do that itself.
        installed = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        run = partial(subprocess.run, check=True, capture_output=True, env=installed)
        command = [
            sys.executable,
            "-m",
            "napari_gated_phasor",
            "analyze",
            SAMPLES / "spad.tif",
            "-o",
            folder,
            "--overwrite",
        ]

        def first_run():
            with tempfile.TemporaryDirectory() as cache:
                run([*command, "--no-figures"], env=installed | {"NUMBA_CACHE_DIR": cache})

        peer = partial(run, [sys.executable, "-c", PEER_SCRIPT, SAMPLES / "spad.tif", folder])
        plain, figures, theirs = race(partial(run, [*command, "--no-figures"]), partial(run, command), peer)
        first, again = race(first_run, peer, rounds=3)
    script = f"a minimal PhasorPy script {ms(theirs)}"
    yield "`analyze --no-figures` on that file, as a process", ms(plain), script, f"{plain / theirs:.1f}"
    yield "the first such run after installing", ms(first), f"the same {ms(again)}", f"{first / again:.0f}"
    yield "figures and report, on top", ms(figures - plain), "", ""


def main():
    table(
        "Corrections and calibration",
        ["work", "ours", "yardstick", "times the yardstick"],
        [*corrections(), *processes()],
    )
