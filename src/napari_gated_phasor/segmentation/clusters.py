"""Automatic selections from a Gaussian mixture."""

import numpy as np

from ..errors import InputError
from ..lifetimes.maps import Mapper
from ..recording.shapes import Selection, covariance_ellipse

_SAMPLE = 20_000


def cluster_ellipses(phasors: np.ndarray, counts: np.ndarray, clusters: int, mapper: Mapper) -> list[Selection]:
    """Seeded, and in order of lifetime. Pixels count by their photons, so dark ones do not lead."""
    from sklearn.mixture import GaussianMixture

    valid = np.isfinite(phasors) & (counts > 0)
    if valid.sum() < 5 * clusters:
        raise InputError(f"{valid.sum()} pixels are too few for {clusters} clusters.", "Lower the threshold.")
    weights = counts[valid].astype(float)
    chosen = np.random.default_rng(0).choice(phasors[valid], _SAMPLE, p=weights / weights.sum())
    if np.unique(chosen).size < clusters:
        raise InputError(f"The plot has fewer than {clusters} different points.", "Ask for fewer clusters.")
    mixture = GaussianMixture(clusters, n_init=3, reg_covar=1e-8, random_state=0)
    mixture.fit(np.column_stack([chosen.real, chosen.imag]).astype(float))
    ellipses = []
    for mean, covariance in zip(mixture.means_, mixture.covariances_, strict=True):
        ellipses.append(covariance_ellipse(complex(*mean), covariance))
    return sorted(ellipses, key=lambda e: np.nan_to_num(mapper.lifetime_at(complex(*e.centre)), nan=np.inf))
