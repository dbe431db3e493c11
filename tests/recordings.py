"""Realistic recordings, made from the closed forms and not from the package's forward model."""

from dataclasses import replace

import numpy as np
from instruments import counts

from napari_gated_phasor import Geometry

# Geometry, the σ of its pulse, and a lifetime that it suits.
RECORDS = {
    "wide": (Geometry(50, 16, 3.125, 13.1, offset=15), 0.2, 2.5),
    "spad512": (Geometry(12.33, 67, 0.184, 6, offset=0.3), 0.1, 1.4),
    "iccd": (Geometry(12.5, 150, 0.04, 0.23, offset=1.57), 0.05, 1.0),
    "tcspc": (Geometry(12.5, 256, 12.5 / 256, offset=1), 0.06, 1.0),
    "short tcspc": (Geometry(12.5, 128, 10 / 128, offset=1), 0.08, 2.0),
    "eight": (Geometry(12.5, 8, 12.5 / 8, offset=0.4), 0.08, 2.0),
}


def typed(record):
    """The geometry with its true pulse."""
    geometry, sigma, _ = RECORDS[record]
    return replace(geometry, pulse_shape="gaussian", pulse_width=2.35482 * sigma) if sigma else geometry


def unknown(record):
    return replace(RECORDS[record][0], offset=None)


def recording(record, lifetimes, photons=2000, share=0.0, dark=0.0, drift=0.0, size=32, seed=0):
    """`lifetimes` is one, a row for the columns in bands, or a dictionary of a mixture's shares of the photons.

    On top of the `photons` comes a flat `share` of all counts, and `dark` counts a pixel over all gates.
    """
    geometry, sigma, _ = RECORDS[record]
    geometry = replace(geometry, offset=geometry.offset + drift)
    parts = lifetimes.items() if isinstance(lifetimes, dict) else [(lifetimes, 1.0)]
    means = sum(counts(geometry, banded(taus, size), part * np.asarray(photons), sigma) for taus, part in parts)
    means = means + (np.asarray(photons) * share / (1 - share) + dark) / geometry.gates
    return means if seed is None else np.random.default_rng(seed).poisson(means)


def banded(values, size=32):
    values = np.atleast_1d(values).astype(float)
    return np.tile(values[np.arange(size) * values.size // size], (size, 1))


def medians(image, bands=1):
    which = banded(np.arange(bands), len(image))
    return np.array([np.nanmedian(image[which == band]) for band in range(bands)])


def irf(record, floor=0.0, photons=2e5, seed=1):
    """The keywords for an IRF in fine steps through the record's own gate, with a `floor` share of flat counts."""
    geometry, sigma, _ = RECORDS[record]
    step = geometry.step if geometry.step <= sigma else geometry.step / np.ceil(geometry.step / sigma)
    fine = replace(geometry, step=step, gates=round(geometry.period / step))
    means = counts(fine, 0.0, photons, sigma) + photons * floor / (1 - floor) / fine.gates
    recorded = means if seed is None else np.random.default_rng(seed).poisson(means)
    return {"irf": (fine.gate_starts, recorded), "reference_width": geometry.width}


def dye(record, lifetime=3.0, share=0.0, seed=2):
    """The keywords for a dye of this lifetime."""
    return {"reference": recording(record, lifetime, 5000, share, seed=seed), "reference_lifetime": lifetime}
