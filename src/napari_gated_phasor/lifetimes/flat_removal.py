"""Taking flat light out of phasors: one linear step, since it pulls each straight towards its own point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..calibration.flat_light import Level
from ..model.sampling import Sampling
from ..pixels.readout import Harmonics

# Where less than this share of the counts decays, nothing is left to read.
_LEAST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Decaying:
    """Decays as recorded, and the part of them that is not flat. Whole images of that are made only on demand."""

    harmonics: Harmonics
    counts: np.ndarray
    sampling: Sampling
    level: Level
    detector_pixels: np.ndarray | int  # in each decay
    norm_per_count: np.ndarray | float = 1.0  # Eq. 88's denominator over the counts
    own_share: np.ndarray | None = None  # in place of `level`, where each decay has its own flat light

    @cached_property
    def share(self) -> np.ndarray | None:
        """The share of Eq. 88's denominator that decays; None without flat light."""
        share = self._share(slice(None))
        return None if share is None else share.reshape(self.counts.shape)

    @cached_property
    def signal(self) -> Harmonics:
        """The phasors without flat light."""
        return self.harmonics if self.share is None else without_flat(self.harmonics, self.share, self.sampling)

    def signal_in(self, part: slice) -> Harmonics:
        """The same for a stretch of the flattened images."""
        harmonics, share = tuple(_stretch(z, part) for z in self.harmonics), self._share(part)
        return harmonics if share is None else without_flat(harmonics, share, self.sampling)

    def _share(self, part: slice) -> np.ndarray | None:
        if self.own_share is not None:
            return _stretch(self.own_share, part)
        if not self.level:
            return None
        counts, weight = _stretch(self.counts, part), sum(self.sampling.weights)
        constant = np.asarray(self.level.constant * weight * _stretch(self.detector_pixels, part), counts.dtype)
        with np.errstate(invalid="ignore", divide="ignore"):
            flat = constant / counts + float(self.level.share * weight / len(self.sampling.gates))
            share = 1 - flat / _stretch(self.norm_per_count, part)
        share[~(share > _LEAST_SHARE) | np.isinf(share)] = np.nan
        return share


def _stretch(image: np.ndarray | float, part: slice) -> Any:
    return np.ravel(image)[part] if np.ndim(image) else image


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
