"""Automatic selections from a Gaussian mixture."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..recording.shapes import Selection, covariance_ellipse

_SAMPLE = 20_000  # draws: enough for a cluster of 1 % of the photons
_PIXELS_PER_CLUSTER = 5  # a Gaussian in the plane has five numbers


def cluster_ellipses(
    phasors: np.ndarray, counts: np.ndarray, clusters: int, lifetime_at: Callable[[complex], float]
) -> list[Selection]:
    """Ellipses round the populations among `phasors` (pixels,): seeded, and in order of lifetime.

    Pixels count by their photons, so dark ones do not lead.
    """
    from sklearn.mixture import GaussianMixture

    valid = np.isfinite(phasors) & (counts > 0)
    if valid.sum() < _PIXELS_PER_CLUSTER * clusters:
        raise InputError(f"{valid.sum()} pixels are too few for {clusters} clusters.", "Lower the threshold.")
    weights = counts[valid].astype(float)
    chosen = np.random.default_rng(0).choice(phasors[valid], _SAMPLE, p=weights / weights.sum())
    if np.unique(chosen).size < clusters:
        raise InputError(f"The plot has fewer than {clusters} different points.", "Ask for fewer clusters.")
    mixture = GaussianMixture(clusters, n_init=3, reg_covar=1e-8, random_state=0)
    mixture.fit(np.column_stack([chosen.real, chosen.imag]).astype(float))
    ellipses = []
    for mean, covariance, share in zip(mixture.means_, mixture.covariances_, mixture.weights_, strict=True):
        ellipses.append(replace(covariance_ellipse(complex(*mean), covariance), share=min(float(share), 1.0)))
    return sorted(ellipses, key=lambda e: np.nan_to_num(lifetime_at(complex(*e.centre)), nan=np.inf))
