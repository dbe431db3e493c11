"""From the phasors of one plane to its lifetime map."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..calibration.calibration import Calibration
from ..calibration.per_pixel import PixelCorrection
from ..model.estimator import lifetime_curve
from ..model.locus import Locus
from ..model.noise import Noise
from ..pixels.phasors import Phasors, turned
from ..pixels.readout import Reading, Readout
from ..recording.cache import Cache
from ..recording.settings import Settings
from ..recording.source import Source
from ..recording.stack import Index
from .smoothing import smoothed

# Up to this many pixels, the maps of a lazy stack are kept; beyond, they are made plane by plane.
KEEP_PIXELS = 8_500_000
_BLANK = complex(np.nan, np.nan)
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Maps:
    """Images of one plane."""

    reading: Reading
    unsmoothed: Phasors  # thresholded, for sums over regions
    harmonics: tuple[np.ndarray, ...]  # smoothed, before the calibration factors
    factor: complex

    @property
    def intensity(self) -> np.ndarray:
        return self.unsmoothed.intensity

    @property
    def lifetime(self) -> np.ndarray:
        return self.reading.value

    @property
    def signal(self) -> tuple[np.ndarray, ...]:
        """The smoothed phasors without their flat light, before the calibration factors."""
        return self.harmonics

    @property
    def flat(self) -> np.ndarray:
        """The flat light in each pixel, in counts per gate."""
        return np.zeros_like(self.intensity)

    @cached_property
    def phasor(self) -> np.ndarray:
        """As plotted."""
        return self.harmonics[0] if self.factor == 1 else turned(self.harmonics[0], self.factor)


class Mapper:
    """Makes the maps of any plane under one calibration."""

    def __init__(
        self, source: Source, settings: Settings, locus: Locus, calibration: Calibration, cache: Cache
    ) -> None:
        self.source, self.locus, self.residual = source, locus, calibration.residual_factors(locus)
        self.classic = calibration.oriented(locus, "semicircle")
        self.calibration, self._settings, self._cache = calibration, settings, cache
        stack = source.stack
        self.shape = tuple(length // source.binning for length in stack.plane_shape)
        loaded = isinstance(stack.data, np.ndarray) and not isinstance(stack.data, np.memmap)
        self.keeps_all = loaded or stack.ndim <= 3 or math.prod(stack.shape[1:]) <= KEEP_PIXELS
        self.noise = source.noise(locus.sampling, settings.gain)
        key = locus.geometry, locus.sampling
        self.readout = cache.get("readout", (key, self.noise), lambda: Readout(lifetime_curve(locus), self.noise))
        self._correction = None
        if (pixels := calibration.pixels) is not None:
            pixels.require_fits(locus.sampling, self.shape)
            self._correction = cache.get("per pixel", (key, pixels), lambda: PixelCorrection(pixels, locus))
        self.threshold = self._otsu() if isinstance(settings.threshold, str) else settings.threshold

    @property
    def factor(self) -> complex:
        """What raw phasors are multiplied by for the plot."""
        return complex(self.locus.factor * self.residual[0])

    def read(self, harmonics: tuple[np.ndarray, ...], counts: np.ndarray, pixels: np.ndarray | int = 1) -> Reading:
        """Read uncalibrated phasors, each of `counts` summed over `pixels` map pixels."""
        brightness = None if self.noise.proportional else counts / (pixels * self.source.binning**2)
        return self.readout(harmonics, counts, self.residual, brightness)

    def summed(self, maps: Maps, where: np.ndarray, first: np.ndarray) -> Maps:
        """Maps (regions,) of summed decays. `where` lists flat pixel indices; region n begins at `first[n]` in it."""
        phasors = maps.unsmoothed
        weight = phasors.norm.ravel()[where].astype(float)
        norm = np.add.reduceat(weight, first)
        counts = np.add.reduceat(phasors.intensity.ravel()[where], first, dtype=float)
        harmonics = tuple(np.add.reduceat(z.ravel()[where] * weight, first) / norm for z in phasors.harmonics)
        reading = self.read(harmonics, counts, np.diff(first, append=where.size))
        return Maps(reading, Phasors(counts, norm, harmonics), harmonics, self.factor)

    def lifetime_at(self, point: complex) -> float:
        """The lifetime of a point of the plot, from its one frequency."""
        return float(self.plotted_readout((np.array([point / self.locus.factor]),), np.ones(1), np.ones(1)).value[0])

    @cached_property
    def plotted_readout(self) -> Readout:
        sampling = self.locus.sampling
        if len(sampling.frequencies) == 1:
            return self.readout
        first = replace(sampling, frequencies=sampling.frequencies[:1])
        return Readout(lifetime_curve(replace(self.locus, sampling=first)), Noise())

    def __call__(self, index: Index) -> Maps:
        settings = self._settings
        key = self.source, self.locus.sampling, self._correction, self.threshold, settings.upper_threshold
        unsmoothed = self._staged("thresholded", index, key, lambda: self._thresholded(index))
        key += (settings.smoothing, settings.smoothing_radius)  # type: ignore[assignment]
        harmonics, level, pixels = self._staged(
            "smoothed", index, key, lambda: smoothed(unsmoothed, settings, self.locus.sampling, self.noise)
        )
        reading = self.read(harmonics, level * pixels, pixels * self._background_weight())
        if settings.smoothing == "median":
            reading = reading.without_spread()
        return Maps(reading, unsmoothed, harmonics, self.factor)

    def _staged(self, stage: str, index: Index, key: tuple, compute: Callable[[], T]) -> T:
        return self._cache.get((stage, index if self.keeps_all else None), (index, key), compute)

    def _raw(self, index: Index) -> Phasors:
        sampling = self.locus.sampling
        return self._staged("raw", index, (self.source, sampling), lambda: self.source.phasors(index, sampling))

    def _thresholded(self, index: Index) -> Phasors:
        raw = self._raw(index)
        harmonics = raw.harmonics
        if self._correction is not None:
            harmonics = (self._correction(harmonics[0], lambda z: self.read((z,), raw.intensity).value),)
        if self.threshold is not None:
            harmonics = tuple(np.where(raw.intensity >= self.threshold, z, _BLANK) for z in harmonics)
        if (upper := self._settings.upper_threshold) is not None:
            harmonics = tuple(np.where(raw.intensity <= upper, z, _BLANK) for z in harmonics)
        return raw._replace(harmonics=harmonics)

    def _background_weight(self) -> np.ndarray | int:
        """A pixel with twice the mean background is as noisy, per count, as one half as bright."""
        image = self.source.background_image
        if image is None or self.noise.pileup or self.noise.background is None or self.source.binning > 1:
            return 1
        mean = self.source.subtracted.mean()
        return np.maximum(mean + image - np.nanmean(image), 1e-3 * mean) / mean

    def _otsu(self) -> float:
        from skimage.filters import threshold_otsu

        intensity = self._raw(self.source.typical).intensity
        # The square root evens out shot noise, and the clip keeps hot pixels from deciding.
        roots = np.sqrt(np.maximum(intensity[np.isfinite(intensity)], 0))
        if roots.size == 0:
            return 0.0
        roots = np.minimum(roots, np.percentile(roots, 99.5))
        return 0.0 if np.ptp(roots) <= 1e-4 * roots.max() else float(threshold_otsu(roots)) ** 2
