"""Stacks of mixtures, made from the paper's closed form and not from the package's forward model."""

import closed_forms as paper
import numpy as np
from instruments import ICCD, SPAD, TCSPC

from napari_gated_phasor import Geometry

EIGHT = Geometry(12.5, 8, 12.5 / 8, offset=1)
RECORDS = {"wide": SPAD, "truncated": ICCD, "tcspc": TCSPC, "eight": EIGHT}


def per_photon(geometry, lifetimes):
    """(gates, lifetimes): the counts that one emitted photon gives."""
    return paper.square_gates(lifetimes, geometry.period, geometry.gate_starts, geometry.width, geometry.offset)


def mixture(geometry, lifetimes, emitted, photons=2000, flat=0.0, seed=None):
    """`emitted` is (lifetimes, ...), and `flat` the share of flat light in each pixel's counts."""
    signal = np.tensordot(np.maximum(per_photon(geometry, lifetimes), 0), emitted, 1)
    means = photons * ((1 - flat) * signal / signal.sum(axis=0) + flat / geometry.gates)
    return means if seed is None else np.random.default_rng(seed).poisson(means).astype(np.uint16)


def shares(size=48, seed=0):
    """Two emitted fractions that differ at random from pixel to pixel."""
    first = np.random.default_rng(seed).uniform(0.1, 0.9, (size, size))
    return np.array([first, 1 - first])


def ideal(lifetimes, frequency):
    return 1 / (1 - 2e-3j * np.pi * frequency * np.asarray(lifetimes))


def skewed(geometry, lifetimes, emitted, delays, photons=1e5):
    """A noise-free image whose column x sees the pulse `delays[x]` ns later."""
    moved = [
        Geometry(geometry.period, geometry.gates, geometry.step, geometry.width, offset=geometry.offset + delay)
        for delay in delays
    ]
    return np.stack([mixture(each, lifetimes, emitted[..., x], photons) for x, each in enumerate(moved)], axis=-1)
