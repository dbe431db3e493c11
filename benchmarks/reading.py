"""Reading: a PTU of 100 frames beside ptufile alone, and files near the limits under a memory cap."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import ptufile

FRAMES, SIDE, BINS = 100, 512, 128
PULSES_PER_PIXEL = 800  # 10 µs at 80 MHz
MEMORY_CAP = 3 * 10**9
REPEATS = 3

# Each reading has a process of its own, so that its peak of memory is its own and nothing is cached.
MEASURED = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({cap}, {cap}))
import numpy as np, ptufile
import napari_gated_phasor.formats.tcspc.ptu
from napari_gated_phasor import InputError, read_stack
path, start = sys.argv[1], time.process_time()
try:
    outcome = "opens as " + "×".join(map(str, ({code}).shape))
except InputError:
    outcome = "refused"
seconds = time.process_time() - start
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(seconds, peak / 1000, outcome)
"""


def measured(code, path, repeats=1):
    """Processor seconds, peak MB and the outcome, of the quickest run."""
    command = [sys.executable, "-c", MEASURED.format(code=code, cap=MEMORY_CAP), path]
    runs = [subprocess.check_output(command, encoding="utf-8").split(maxsplit=2) for _ in range(repeats)]
    return min((float(seconds), float(peak), outcome.strip()) for seconds, peak, outcome in runs)


def write_ptu(path):
    """One photon per pixel and frame on average, with a lifetime of 2 ns."""
    rng, shares = np.random.default_rng(0), np.exp(-np.arange(BINS) * 12.5 / BINS / 2)
    shape, period = (1, SIDE, SIDE, 1, BINS), 12.5e-9
    frame = rng.poisson(shares / shares.sum(), shape).astype(np.uint8)
    with ptufile.PtuWriter(path, shape, period, period / BINS, PULSES_PER_PIXEL * period) as file:
        for number in range(FRAMES):
            file.write(np.roll(frame, 5 * number, axis=1))


def write_npy(path, shape):
    """All zeros, which take no room on most disks."""
    np.lib.format.open_memmap(path, "w+", np.uint8, shape).flush()


def main():
    if sys.platform != "linux":
        print("The reading benchmark measures memory as Linux reports it, and runs only there.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_ptu(ptu := folder / "frames.ptu")
        (folder / "long.txt").write_text("1234567\n" * 2_000_000)
        table = np.column_stack([np.arange(65_536) / 1000, np.random.default_rng(0).poisson(50_000, (65_536, 36))])
        np.savetxt(folder / "wide.txt", table, ["%.3f"] + ["%d"] * 36, "\t")
        write_npy(folder / "gates.npy", (1_999_999, 2, 2))
        write_npy(folder / "series.npy", (1000, 128, 128, 16))
        write_npy(folder / "images.npy", (65_536, 30, 4, 4))
        write_npy(folder / "pixels.npy", (2, 16_384, 16_384))
        peer = "ptufile.PtuFile(path).decode_image(frame=-1, dtime=0, dtype='{}')"
        whole = "np.asarray(read_stack(path, gate_axis={}))"
        cases = [
            (f"PTU, {FRAMES} frames of {SIDE}²×{BINS}, summed", "read_stack(path, sum_frames=True).data", ptu, REPEATS),
            ("the same by ptufile alone, 16 bit", peer.format("u2"), ptu, REPEATS),
            ("the same by ptufile alone, 32 bit", peer.format("u4"), ptu, REPEATS),
            ("the same unsummed, up to its last frame", "np.asarray(read_stack(path).data[:, -1])", ptu, 1),
            ("16 MB of text in one column", "read_stack(path)", folder / "long.txt", 1),
            ("15 MB of text in 37 columns", "read_stack(path)", folder / "wide.txt", 1),
            ("npy of 1,999,999 gates", "read_stack(path)", folder / "gates.npy", 1),
            ("npy of 16,000 images, gates last", whole.format(-1), folder / "series.npy", 1),
            ("npy of 1,966,080 images", whole.format(0), folder / "images.npy", 1),
            ("npy of 16,384² pixels", whole.format(0), folder / "pixels.npy", 1),
        ]
        print("| reading, under a 3 GB cap | processor time | peak memory | outcome |\n|---|---|---|---|")
        for title, code, path, repeats in cases:
            seconds, peak, outcome = measured(code, path, repeats)
            print(f"| {title} | {seconds:.2f} s | {peak:.0f} MB | {outcome} |", flush=True)


if __name__ == "__main__":
    main()
