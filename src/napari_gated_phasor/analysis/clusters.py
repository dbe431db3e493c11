"""Automatic selections from a Gaussian mixture."""

import math

import numpy as np

from ..errors import InputError
from .maps import Mapper
from .selections import Selection, point

_SAMPLE = 20_000
_SIGMAS = 2.45  # an ellipse of this size holds 95 % of a Gaussian


def cluster_ellipses(phasors: np.ndarray, counts: np.ndarray, clusters: int, mapper: Mapper) -> list[Selection]:
    """Seeded, and in order of lifetime. Pixels count by their photons, so dark ones do not lead."""
    from sklearn.mixture import GaussianMixture

    valid = np.isfinite(phasors) & (counts > 0)
    if valid.sum() < 5 * clusters:
        raise InputError(f"{valid.sum()} pixels are too few for {clusters} clusters. Lower the threshold.")
    weights = counts[valid].astype(float)
    chosen = np.random.default_rng(0).choice(phasors[valid], _SAMPLE, p=weights / weights.sum())
    if np.unique(chosen).size < clusters:
        raise InputError(f"The plot has fewer than {clusters} different points. Ask for fewer clusters.")
    mixture = GaussianMixture(clusters, n_init=3, reg_covar=1e-8, random_state=0)
    mixture.fit(np.column_stack([chosen.real, chosen.imag]).astype(float))
    ellipses = []
    for mean, covariance in zip(mixture.means_, mixture.covariances_, strict=True):
        ellipses.append(covariance_ellipse(complex(*mean), covariance, _SIGMAS))
    return sorted(ellipses, key=lambda e: np.nan_to_num(mapper.lifetime_at(complex(*e.centre)), nan=np.inf))


def covariance_ellipse(centre: complex, covariance: np.ndarray, sigmas: float = _SIGMAS) -> Selection:
    variances, axes = np.linalg.eigh(covariance)
    minor, major = sigmas * np.sqrt(np.maximum(variances, 1e-18))
    return Selection(
        "ellipse", centre=point(centre), radii=(float(major), float(minor)), angle=math.atan2(axes[1, 1], axes[0, 1])
    )
