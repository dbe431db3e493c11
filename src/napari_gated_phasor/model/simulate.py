"""Simulated stacks from the forward model."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .geometry import Geometry
from .signal import gate_fractions


def simulate(
    geometry: Geometry,
    lifetimes: ArrayLike,
    *,
    photons: ArrayLike = 1000.0,
    seed: int | None = None,
    flat_light: ArrayLike = 0.0,
    dark_counts: ArrayLike = 0.0,
    drift: float = 0.0,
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
    flat_light
        The share of `photons` that is the same in every gate, like afterpulses. For an IRF this is its floor.
    dark_counts
        Further counts in every gate, whatever the brightness; for all pixels or for each.
    drift
        How much later the pulse comes than `geometry` says, in ns.

    Examples
    --------
    >>> simulate(Geometry(period=20, gates=4, step=2, offset=0), 2.0).round().tolist()
    [644.0, 237.0, 87.0, 32.0]
    """
    lifetimes, photons, share, dark = np.broadcast_arrays(
        np.asarray(lifetimes, float), photons, flat_light, dark_counts
    )
    if not np.all((share >= 0) & (share <= 1) & (dark >= 0)):
        raise InputError(
            "The flat light or the dark counts are out of range.", "Give a share from 0 to 1, and counts from 0."
        )
    distinct, which = np.unique(lifetimes, return_inverse=True)
    fractions = np.maximum(gate_fractions(geometry, distinct, geometry.gate_starts - drift), 0).T
    means = np.take(fractions, which.reshape(lifetimes.shape), axis=1) * (photons * (1 - share))
    means += photons * share / geometry.gates + dark
    return means if seed is None else np.random.default_rng(seed).poisson(means)
