"""The instruments that the tests share, and stacks made without the package's forward model."""

import closed_forms as paper
import numpy as np

from napari_gated_phasor import Geometry

SPAD = Geometry(50, 16, 3.125, 13.1, offset=15)
ICCD = Geometry(12.5, 150, 0.04, 0.23, offset=1.57)
FOUR = Geometry(20, 4, 2, offset=-0.5)
TCSPC = Geometry(12.5, 256, 12.5 / 256, offset=1)
# Geometry, lifetime range and dye of each row in the method's accuracy table.
ROWS = {"spad": (SPAD, 0.5, 8, 2.5), "iccd": (ICCD, 0.2, 4, 1), "four": (FOUR, 0.5, 8, 4), "tcspc": (TCSPC, 0.2, 8, 4)}


def counts(geometry, lifetimes, photons=1e4, sigma=0.0, seed=None):
    """Square gates, under a Gaussian pulse if `sigma` is given. A lifetime of 0 gives the IRF."""
    taus, which = np.unique(np.maximum(lifetimes, 1e-9), return_inverse=True)
    timing = geometry.period, geometry.gate_starts, geometry.width, geometry.offset
    signal = paper.smooth_gates(taus, *timing, sigma) if sigma else paper.square_gates(taus, *timing)
    means = np.take(np.maximum(signal, 0) / signal.sum(axis=0), which.reshape(np.shape(lifetimes)), axis=1) * photons
    return means if seed is None else np.random.default_rng(seed).poisson(means).astype(np.uint16)


def cramer_rao(geometry, tau):
    below, at, above = (counts(geometry, tau * factor, 1) for factor in (0.999, 1, 1.001))
    return 1 / np.sqrt(np.sum(((above - below) / 0.002) ** 2 / at))


def ramp(low, high, shape=(5, 8)):
    return np.geomspace(low, high, np.prod(shape)).reshape(shape)


def worst(result, truth):
    return np.abs(result.lifetime / truth - 1).max()


BANDS = np.repeat([1.0, 2.5, 5.0], 400).reshape(30, 40)
