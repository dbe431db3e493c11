"""Simulated stacks from the forward model."""

import numpy as np
from numpy.typing import ArrayLike

from .geometry import Geometry
from .signal import gate_fractions


def simulate(
    geometry: Geometry, lifetimes: ArrayLike, *, photons: ArrayLike = 1000.0, seed: int | None = None
) -> np.ndarray:
    """A stack of single exponentials, gate axis first.

    Parameters
    ----------
    geometry
        The timing, with its offset.
    lifetimes
        One per pixel, in ns. A lifetime of 0 gives the IRF.
    photons
        The mean sum over all gates, for all pixels or for each.
    seed
        Seeds the shot noise. Without it the stack holds the noise-free means.

    Examples
    --------
    >>> simulate(Geometry(period=20, gates=4, step=2, offset=0), 2.0).round().tolist()
    [644.0, 237.0, 87.0, 32.0]
    """
    lifetimes, photons = np.broadcast_arrays(np.asarray(lifetimes, dtype=float), photons)
    distinct, which = np.unique(lifetimes, return_inverse=True)
    fractions = np.maximum(gate_fractions(geometry, distinct), 0).T
    means = np.take(fractions, which.reshape(lifetimes.shape), axis=1) * photons
    return means if seed is None else np.random.default_rng(seed).poisson(means)
