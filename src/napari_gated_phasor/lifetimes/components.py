"""Mixtures on the gated locus: component fractions (§3.3.5, §8.3.1) and FRET."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..model.estimator import NODES, Curve, tabulate
from ..model.locus import Locus
from ..recording.shapes import Point
from .maps import Mapper


def component_points(components: Sequence[float | Point], locus: Locus) -> np.ndarray:
    """Where the components lie on the plot: lifetimes on the SEPL, picked points where they are."""
    return np.array([complex(*c) if isinstance(c, tuple) else complex(locus.at(c)) for c in components])


def fractions(phasor: np.ndarray, components: Sequence[float | Point], kind: str, mapper: Mapper) -> np.ndarray:
    """Shares (components, y, x) of "detected" or "emitted" photons, or of the "amplitude".

    They are not clipped to 0..1, so that noise averages out.
    """
    locus = mapper.locus
    points = component_points(components, locus)
    sides = points[1:] - points[0]
    basis = np.array([sides.real, sides.imag])
    if not np.isfinite(basis).all() or np.linalg.svd(basis, compute_uv=False)[-1] < 1e-5:
        raise InputError("The components coincide or lie on one line.", "Choose lifetimes further apart.")
    relative = phasor.astype(complex) - points[0]  # NumPy 2.1 does not always pick the same precision
    others = np.tensordot(np.linalg.pinv(basis), np.array([relative.real, relative.imag]), 1)
    shares = np.concatenate([1 - others.sum(axis=0, keepdims=True), others])
    if kind == "detected" and locus.sampling.even:
        return shares.astype(np.float32)
    lifetimes = np.array([_lifetime(component, mapper) for component in components])
    signal = locus.signal(lifetimes)
    # The phasor mixes by Eq. 88's denominator, which differs from lifetime to lifetime.
    per_photon = {"detected": signal.sum(axis=1), "emitted": np.ones(lifetimes.size), "amplitude": 1 / lifetimes}
    shares *= (per_photon[kind] / (signal @ locus.sampling.weights))[:, None, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        return (shares / shares.sum(axis=0)).astype(np.float32)


def _lifetime(component: float | Point, mapper: Mapper) -> float:
    lifetime = mapper.lifetime_at(complex(*component)) if isinstance(component, tuple) else component
    if not 0 < lifetime < np.inf:
        raise InputError(
            "Emitted and amplitude fractions need a lifetime above 0 for each component.",
            "Move it nearer to the SEPL, or choose detected fractions.",
        )
    return lifetime


def fret_decays(locus: Locus, donor: float, free_share: float, efficiency: np.ndarray) -> np.ndarray:
    """Gate fractions of donors of which `free_share` have no acceptor. Quenched donors emit less."""
    quenched = (1 - efficiency)[:, None] * locus.signal(donor * (1 - efficiency))
    signal = (1 - free_share) * quenched + free_share * locus.signal(donor)
    with np.errstate(invalid="ignore", divide="ignore"):
        return signal / signal.sum(axis=1, keepdims=True)


def fret_curve(locus: Locus, donor: float, free_share: float) -> Curve:
    """The trajectory from a little below 0, so that noise about 0 is not cut off, to nearly 1."""
    efficiency = np.linspace(-0.5 if free_share == 0 else -0.1, 0.99, NODES)
    return tabulate(locus.sampling, efficiency, fret_decays(locus, donor, free_share, efficiency))
