"""Decays summed over many pixels: what the instrument is fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

# Even a dark gate is taken to be as noisy as one with this share of the peak: no model is exact.
_DARK_GATE = 3e-3


@dataclass(frozen=True, eq=False)
class Decay:
    """Counts (gates,) at gate starts in ns. The lifetime is 0 for an IRF and None where it is unknown."""

    starts: np.ndarray
    counts: np.ndarray
    lifetime: float | None = None
    pixels: int = 1
    noise: float = 0.0  # the mean of (error / sigma)², measured between parts of the pixels
    flat: float = 0.0  # counts per gate that have been taken out of `counts` as flat light
    ignored: np.ndarray | None = None  # a mask of gates that fits model, but pay no heed to

    @cached_property
    def sigma(self) -> np.ndarray:
        """Shot noise up to a constant, with a floor for dark gates."""
        sigma = np.sqrt(np.maximum(self.counts + self.flat, 0) + _DARK_GATE * np.abs(self.counts).max())
        return sigma if self.ignored is None else np.where(self.ignored, 1e6 * sigma.max(), sigma)

    @property
    def heeded(self) -> int:
        """How many gates count in a fit."""
        return self.starts.size - (0 if self.ignored is None else int(self.ignored.sum()))

    @property
    def flat_share(self) -> float:
        """Of the counts as recorded."""
        flat = self.flat * self.counts.size
        return float(flat / (flat + self.counts.sum()))

    def only(self, gates: np.ndarray) -> "Decay":
        """In these gates, by index or mask."""
        ignored = None if self.ignored is None else self.ignored[gates]
        return replace(self, starts=self.starts[gates], counts=self.counts[gates], ignored=ignored)

    def shifted(self, by: float) -> "Decay":
        """With its gates so many ns later."""
        return replace(self, starts=self.starts + by)

    def without(self, flat: float) -> "Decay":
        """With so many counts per gate taken out as flat light."""
        return replace(self, counts=self.counts - flat, flat=self.flat + flat)


def from_parts(starts: np.ndarray, parts: np.ndarray, lifetime: float | None, pixels: int) -> Decay:
    """The sum of `parts` (parts, gates), whose scatter measures its noise."""
    decay = Decay(starts, parts.sum(axis=0), lifetime, pixels)
    parts = parts[parts.sum(axis=1) > 0]
    if len(parts) < 2:
        return decay
    shares = parts.sum(axis=1, keepdims=True) / parts.sum()
    scatter = np.sum((parts - shares * parts.sum(axis=0)) ** 2 / shares / decay.sigma**2)
    return replace(decay, noise=float(scatter / ((len(parts) - 1) * (starts.size - 1))))


def binning_matrix(gates: int, most: int) -> np.ndarray:
    """(bins, gates) of 0 and 1, which adds neighbouring gates into at most `most` bins."""
    size = -(-gates // most)
    return (np.arange(gates) // size == np.arange(-(-gates // size))[:, None]).astype(float)
