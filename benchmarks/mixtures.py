"""Two lifetimes found from the data, and the standard phasor, on simulated records."""

import numpy as np
from measuring import binned, table

from napari_gated_phasor import Geometry, InputError, analyze, simulate
from napari_gated_phasor.model.signal import gate_signal

RECORDS = {
    "16 wide gates, 20 MHz": Geometry(50, 16, 3.125, 13.1, offset=15),
    "150 gates over half the period": Geometry(12.5, 150, 0.04, 0.23, offset=1.57),
    "TCSPC, 256 bins": binned(256),
    "8 gates": binned(8),
    "4 gates": Geometry(20, 4, 2, offset=-0.5),
}
PAIR = np.array([0.4, 2.8])


def two_lifetimes(geometry):
    """64×64 pixels of 2,000 counts, 5 % of them flat, with 10 to 90 % of the photons from the shorter lifetime."""
    random = np.random.default_rng(0)
    first = random.uniform(0.1, 0.9, (64, 64))
    emitted = np.array([first, 1 - first])
    signal = np.tensordot(gate_signal(geometry, PAIR).clip(0).T, emitted, 1)
    stack = random.poisson(2000 * (0.95 * signal / signal.sum(axis=0) + 0.05 / geometry.gates))
    result = analyze(stack, geometry, components="auto")
    fit = result.component_fit
    truths = {
        "mean_lifetime": np.tensordot(PAIR, emitted, 1),
        "amplitude_lifetime": 1 / np.tensordot(1 / PAIR, emitted, 1),
    }
    lifetimes = [f"{value:.4f} ± {error:.4f}" for value, error in zip(fit.lifetimes, fit.errors, strict=True)]
    return [
        *lifetimes,
        *(f"{100 * np.nanmedian(result.map(name) / truth - 1):+.1f} %" for name, truth in truths.items()),
    ]


def standard_phasor(geometry):
    lifetimes = np.geomspace(0.4, 5, 100)
    result = analyze(simulate(geometry, lifetimes[None], photons=1e5), geometry)
    try:
        standard = result.standard(80)
    except InputError:
        return ["refused", "", ""]
    error = np.abs(result.standard_phasor(80) - 1 / (1 - 2e-3j * np.pi * 80 * lifetimes)).max()
    return [f"{error:.4f}", "{:.2g} to {:.2g} ns".format(*standard.lifetimes), f"{standard.noise:.1f}"]


def main():
    header = ["record", "0.4 ns", "2.8 ns", "intensity-weighted mean", "amplitude-weighted mean"]
    table("Two lifetimes", header, ([name, *two_lifetimes(geometry)] for name, geometry in RECORDS.items()))
    header = ["record", "largest error, 0.4 to 5 ns", "holds from", "noise"]
    table("Standard phasor at 80 MHz", header, ([name, *standard_phasor(each)] for name, each in RECORDS.items()))


if __name__ == "__main__":
    main()
