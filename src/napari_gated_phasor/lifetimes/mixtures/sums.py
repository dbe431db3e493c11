"""Weighted sums of the gates, treated as the phasors are: threshold, smoothing, flat light, per-pixel calibration.

Gate signals are linear in a mixture, so its standard phasor and its components' photons are all such sums.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from ...model.locus import Locus
from ...model.sampling import Sampling
from ...pixels.blocks import over_blocks
from ...recording.settings import Settings
from ...recording.stack import Index
from ..maps import Mapper, Maps
from ..smoothing import smoothed

# Pixels whose gates agree to these shares of the period share one set of weights. Rounding the gate's middle
# turns a phasor by at most 0.0016; its width matters far less.
_SHIFT_STEP, _WIDTH_STEP = 1 / 2000, 1 / 400
# A noisy reference can make a narrow gate seem to close before it opens.
_NARROWEST = 0.3
# In use at one time: the standard phasor, its sums, and those of one unmixing.
_KEPT = 3
T = TypeVar("T")


class Weighting(Hashable, Protocol):
    """Hashable, so that its sums can be kept."""

    def weights(self, locus: Locus) -> np.ndarray:
        """(sums, kept gates), for the instrument of this locus."""


def flat_phasor(sampling: Sampling) -> complex:
    """The uncalibrated phasor of equal counts in all gates."""
    return complex(sampling.phasors(np.ones(len(sampling.gates)))[0])


@dataclass(frozen=True, eq=False)
class Decays:
    """The decays behind some maps: those of a plane's pixels, or of regions in it."""

    maps: Maps
    mapper: Mapper
    settings: Settings

    @property
    def free_flat(self) -> bool:
        """Whether flat light is unknown in each pixel."""
        return self.settings.flat_light == "per-pixel"

    @cached_property
    def flat_share(self) -> np.ndarray:
        """The share of flat light in Eq. 88's denominator: how far it has pulled each phasor towards its own."""
        recorded, signal = self.maps.harmonics[0], self.maps.signal[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            return ((recorded - signal) / (flat_phasor(self.mapper.locus.sampling) - signal)).real

    def sums(self, weighting: Weighting) -> np.ndarray:
        """(sums, *maps' shape) without flat light, per count of Eq. 88's denominator. NaN where the phasor is."""
        sums = self._recorded(weighting)
        if self.free_flat:  # then the weights are blind to it
            return sums
        locus = self.mapper.locus
        of_flat = weighting.weights(locus).sum(axis=1) / sum(locus.sampling.weights)
        return sums - np.multiply.outer(of_flat.astype(sums.dtype), self.flat_share)

    def _recorded(self, weighting: Weighting) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class PixelDecays(Decays):
    index: Index
    _kept: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def kept(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Images that were worked out lately are not worked out again."""
        if (images := self._kept.get(key)) is None:
            images = self._kept[key] = compute()
            for old in list(self._kept)[:-_KEPT]:
                self._kept.pop(old, None)
        return images

    def unsmoothed(self, weighting: Weighting) -> np.ndarray:
        """(sums, y, x) with flat light, per count of Eq. 88's denominator."""
        return self.kept(weighting, lambda: self._both(weighting))[0]

    def _recorded(self, weighting: Weighting) -> np.ndarray:
        return self.kept(weighting, lambda: self._both(weighting))[1]

    def _both(self, weighting: Weighting) -> tuple[np.ndarray, np.ndarray]:
        """Before and after smoothing."""
        phasors, locus = self.maps.unsmoothed, self.mapper.locus
        first = phasors.harmonics[0]
        sums = _weighted_sums(self.mapper, self.index, weighting)
        sums /= np.where(np.isfinite(first), phasors.norm, np.nan)
        smooth = sums
        if self.settings.smoothing != "none":
            # The first harmonic decides what an adaptive filter averages.
            carried = phasors._replace(harmonics=(first, *sums))
            smooth = np.array(smoothed(carried, self.settings, locus, self.mapper.noise).harmonics[1:])
        return sums, smooth

    def regions(self, where: np.ndarray, first: np.ndarray) -> "RegionDecays":
        """Summed decays. `where` lists flat pixel indices; region n begins at `first[n]` in it."""
        return RegionDecays(self.mapper.summed(self.maps, where, first), self.mapper, self.settings, self, where, first)


@dataclass(frozen=True, eq=False)
class RegionDecays(Decays):
    pixels: PixelDecays
    where: np.ndarray
    first: np.ndarray

    def _recorded(self, weighting: Weighting) -> np.ndarray:
        sums = self.pixels.unsmoothed(weighting)
        norm = self.pixels.maps.unsmoothed.norm.ravel()[self.where].astype(float)
        counts = np.where(norm == 0, 0, sums.reshape(len(sums), -1)[:, self.where]) * norm
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.add.reduceat(counts, self.first, axis=1) / np.add.reduceat(norm, self.first)

    def variance(self, shapes: np.ndarray) -> np.ndarray:
        """The shot noise (regions, gates) of the counts, if their signal is shaped like `shapes` (regions, gates)."""
        sampling, norm = self.mapper.locus.sampling, self.maps.unsmoothed.norm
        weights = np.array(sampling.weights)
        flat = np.clip(np.nan_to_num(self.flat_share), 0, 1)[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            counts = norm[:, None] * ((1 - flat) * shapes / (shapes @ weights)[:, None] + flat / weights.sum())
        detector_pixels = np.diff(self.first, append=self.where.size)[:, None] * self.mapper.source.binning**2
        return self.mapper.noise.variance(counts / detector_pixels) * detector_pixels


def binned(values: np.ndarray, size: int) -> np.ndarray:
    """Sums over squares of the last two axes. Rows and columns that are left over are dropped."""
    if size == 1:
        return values
    height, width = (length // size for length in values.shape[-2:])
    cropped = values[..., : height * size, : width * size]
    return cropped.reshape(*values.shape[:-2], height, size, width, size).sum(axis=(-3, -1))


def _weighted_sums(mapper: Mapper, index: Index, weighting: Weighting) -> np.ndarray:
    """(sums, y, x) of the corrected counts."""
    source, size = mapper.source, mapper.source.binning
    gates = np.array(mapper.locus.sampling.gates)
    loci, locus_of_pixel = _pixel_loci(mapper)
    weights = np.array([weighting.weights(locus) for locus in loci])

    def add(block: np.ndarray, rows: slice) -> np.ndarray:
        counts = binned(source.corrections.counts(block, gates, rows), size)
        with np.errstate(invalid="ignore"):
            if locus_of_pixel is None:
                return np.tensordot(weights[0].astype(counts.dtype), counts, 1)
            own = weights[locus_of_pixel[rows.start // size : rows.stop // size]]
            return np.einsum("yxkg,gyx->kyx", own, counts).astype(counts.dtype)

    return np.concatenate(over_blocks(source.stack.plane(index), add, size), axis=1)


def _pixel_loci(mapper: Mapper) -> tuple[list[Locus], np.ndarray | None]:
    """The instruments that per-pixel calibration tells apart, and an image of which one each pixel is."""
    locus, edges = mapper.locus, getattr(mapper, "edge_shifts", None)
    if edges is None:
        return [locus], None
    geometry = locus.geometry
    steps = geometry.period * np.array([_SHIFT_STEP, _WIDTH_STEP])
    shift_and_widening = np.stack([edges.mean(axis=0), edges[1] - edges[0]], axis=-1).reshape(-1, 2)
    kinds, which = np.unique(np.round(shift_and_widening / steps) @ [1, 1j], return_inverse=True)
    loci = []
    for shift, widening in zip(kinds.real * steps[0], kinds.imag * steps[1], strict=True):
        width = max(geometry.width + widening, _NARROWEST * geometry.width)
        opens_later = shift - (width - geometry.width) / 2
        moved = replace(geometry, offset=(geometry.offset or 0) - opens_later, width=width)
        loci.append(replace(locus, geometry=moved))
    return loci, which.reshape(edges.shape[1:])
