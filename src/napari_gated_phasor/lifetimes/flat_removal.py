"""Taking flat light out of phasors: one linear step, since it pulls each straight towards its own point."""

import numpy as np

from ..calibration.flat_light import Level
from ..model.sampling import Sampling

Harmonics = tuple[np.ndarray, ...]
# Where less than this share of the counts decays, nothing is left to read.
_LEAST_SHARE = 0.01


def decaying_share(
    level: Level, counts: np.ndarray, pixels: np.ndarray | float, norm_per_count: np.ndarray | float, sampling: Sampling
) -> np.ndarray:
    """The share of Eq. 88's denominator that is not flat, for decays of `counts` from so many detector pixels."""
    weight, real = sum(sampling.weights), counts.dtype.type
    with np.errstate(invalid="ignore", divide="ignore"):
        flat = np.asarray(level.constant * weight * pixels, counts.dtype) / counts
        flat += real(level.share * weight / len(sampling.gates))
        share = 1 - (flat if np.ndim(norm_per_count) == 0 else flat / norm_per_count)
    share[~(share > _LEAST_SHARE)] = np.nan
    return share


def without_flat(harmonics: Harmonics, share: np.ndarray, sampling: Sampling) -> Harmonics:
    """The phasors of the `share` of each decay that is not flat."""
    return with_flat(harmonics, 1 / share, sampling)


def with_flat(harmonics: Harmonics, share: np.ndarray, sampling: Sampling) -> Harmonics:
    """The reverse: decays that make up only this `share`, on top of flat light."""
    mixed = []
    for z, point in zip(harmonics, sampling.flat_point, strict=True):
        scale, point = share.astype(z.real.dtype, copy=False), z.dtype.type(point)
        # Evenly spread gates put flat light at the origin.
        mixed.append(z * scale if abs(point) < 1e-7 else (z - point) * scale + point)
    return tuple(mixed)
