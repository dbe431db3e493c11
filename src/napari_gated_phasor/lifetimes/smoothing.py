"""Trading spatial detail for precision."""

from typing import NamedTuple

import numpy as np

from ..model.locus import Locus
from ..model.noise import Noise
from ..model.sampling import Sampling
from ..pixels.filters import median, weighted_gaussian
from ..pixels.phasors import Phasors
from ..recording.settings import Settings


class Smoothed(NamedTuple):
    """Images (y, x) of the decays as recorded, flat light included. That is taken out afterwards."""

    harmonics: tuple[np.ndarray, ...]
    level: np.ndarray  # the mean counts of the pixels that went in, empty ones included
    pixels: np.ndarray | int  # how many independent pixels of that level would give the same noise


def smoothed(phasors: Phasors, settings: Settings, locus: Locus | Sampling, noise: Noise) -> Smoothed:
    radius = settings.smoothing_radius
    if settings.smoothing == "median":
        size = 2 * max(1, round(radius)) + 1
        return Smoothed(tuple(median(z, size) for z in phasors.harmonics), phasors.intensity, 1)
    if settings.smoothing == "gaussian":
        harmonics, level, pixels = weighted_gaussian(phasors.harmonics, phasors.norm, radius)
        with np.errstate(invalid="ignore", divide="ignore"):
            return Smoothed(harmonics, level * (phasors.intensity / phasors.norm), pixels)
    return Smoothed(phasors.harmonics, phasors.intensity, 1)
