"""Timing, test stacks and tables for all benchmarks."""

import time

import numpy as np

from napari_gated_phasor import Geometry, simulate


def race(*contestants, rounds=7):
    """The median seconds of each, after a warm-up. They take turns, so that all meet the same load."""
    times = []
    for _ in range(rounds + 1):
        times.append([])
        for contestant in contestants:
            start = time.perf_counter()
            contestant()
            times[-1].append(time.perf_counter() - start)
    return np.median(times[1:], axis=0)


def binned(gates):
    return Geometry(12.5, gates, 12.5 / gates, offset=1)


def noisy_stack(geometry, size, photons=2000, flat_light=0.0):
    """uint16, with lifetimes from 0.5 to 5 ns at random. A simulated tile is repeated to save time."""
    lifetimes = np.random.default_rng(0).choice(np.geomspace(0.5, 5, 50), (256, 256))
    tile = simulate(geometry, lifetimes, photons=photons, seed=0, flat_light=flat_light).astype(np.uint16)
    return np.tile(tile, (1, size // 256, size // 256))


def ms(seconds):
    return f"{1e3 * seconds:.{1 if seconds < 0.1 else 0}f} ms"


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
