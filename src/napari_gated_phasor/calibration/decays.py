"""Summed decays that tell about the instrument: a reference's, and the specimen's bright pixels'."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..pixels.blocks import interleaved, over_blocks, pixel_decays, summed_parts
from ..pixels.filters import hot_pixels
from ..recording.source import Source

_MAX_VALUES = 3_000_000
_GROUP_QUANTILES = (0.08, 0.3, 0.5, 0.7, 0.92)


@dataclass(frozen=True, eq=False)
class Decay:
    """Counts summed over pixels. The lifetime is 0 for an IRF and None where it is unknown."""

    starts: np.ndarray
    counts: np.ndarray
    lifetime: float | None = None
    pixels: int = 1
    noise: float = 0.0  # the mean of (error / sigma)², measured between parts of the pixels

    @property
    def sigma(self) -> np.ndarray:
        """Shot noise up to a constant, with a floor for dark gates."""
        return np.sqrt(np.maximum(self.counts, 0) + 3e-3 * self.counts.max())

    def only(self, gates: np.ndarray) -> "Decay":
        return replace(self, starts=self.starts[gates], counts=self.counts[gates])


def _from_parts(starts: np.ndarray, parts: np.ndarray, lifetime: float | None, pixels: int) -> Decay:
    decay = Decay(starts, parts.sum(axis=0), lifetime, pixels)
    parts = parts[parts.sum(axis=1) > 0]
    if len(parts) < 2:
        return decay
    shares = parts.sum(axis=1, keepdims=True) / parts.sum()
    scatter = np.sum((parts - shares * parts.sum(axis=0)) ** 2 / shares / decay.sigma**2)
    return replace(decay, noise=float(scatter / ((len(parts) - 1) * (starts.size - 1))))


def reference_decay(source: Source, starts: np.ndarray, lifetime: float, mask: np.ndarray, kept: np.ndarray) -> Decay:
    gates = np.arange(source.stack.gates)
    parts, pixels = summed_parts(source.stack.plane(source.typical), source.corrections, gates, mask, kept)
    if parts.sum() <= 0:
        raise InputError(
            f"{source.stack.name} holds no signal that is not saturated.",
            "Check the file, its region and the background.",
        )
    return _from_parts(starts, parts, lifetime, pixels)


def bright_decays(source: Source, starts: np.ndarray, gates: np.ndarray) -> tuple[Decay, ...]:
    """The bright pixels of the typical plane, summed in groups of like decays, largest first."""
    plane = source.stack.plane(source.typical)
    ceiling = np.iinfo(plane.dtype).max if plane.dtype.kind in "ui" else np.inf

    def unclipped_intensity(block: np.ndarray, rows: slice) -> np.ndarray:
        total = source.corrections.counts(block, gates, rows).sum(axis=0)
        return np.where(np.isfinite(total) & (block.max(axis=0) < ceiling), total, np.nan)

    with np.errstate(invalid="ignore"):
        intensity = np.concatenate(over_blocks(plane, unclipped_intensity))
    usable = intensity > 0
    if (cool := usable & ~hot_pixels(intensity)).sum() > 0.5 * usable.sum():
        usable = cool
    if not usable.any():
        raise InputError(
            f"{source.stack.name} has no pixel with signal, so the pulse cannot be found in it.",
            "Check the gate range and the background.",
        )
    # Choosing by brightness alone leaves the decays' shape unbiased.
    bright = np.flatnonzero(usable & (intensity >= 0.3 * np.percentile(intensity[usable], 99.7)))
    mask = np.zeros(intensity.shape, bool)
    mask.flat[bright[:: 1 + bright.size * gates.size // _MAX_VALUES]] = True
    decays = pixel_decays(plane, source.corrections, gates, mask)
    groups = sorted((decays[members] for members in _like_decays(decays)), key=np.sum, reverse=True)
    return tuple(_from_parts(starts[gates], interleaved(group), None, len(group)) for group in groups)


def _like_decays(decays: np.ndarray) -> list[np.ndarray]:
    """Masks of pixels that share a lifetime; just one of all pixels if noise hides the differences."""
    shapes = decays / decays.sum(axis=1, keepdims=True)
    mean = shapes.mean(axis=0)
    lit = np.flatnonzero(mean > 0.02 * mean.max())
    whitened = ((shapes - mean)[:, lit] / np.sqrt(mean[lit]))[:, :: 1 + lit.size // 256]
    rank = min(whitened.shape) - 1
    if rank < 1:
        return [np.ones(len(decays), bool)]
    variances, directions = np.linalg.eigh(whitened.T @ whitened / len(decays))
    noise = max(np.median(variances[::-1][1 : max(rank, 2)]), 1e-14)
    if variances[-1] < 10 * noise:
        return [np.ones(len(decays), bool)]
    score = whitened @ directions[:, -1]
    reach = max(2.5 * np.sqrt(noise), 0.02 * np.sqrt(variances[-1]))
    groups, taken = [], np.zeros(len(decays), bool)
    for centre in np.quantile(score, _GROUP_QUANTILES, method="nearest"):
        for _ in range(3):  # slide to the population's middle, where the window cuts both tails alike
            members = np.abs(score - centre) <= reach
            centre = score[members].mean()
        if (members & taken).sum() < 0.3 * members.sum():
            groups.append(members)
            taken |= members
    return groups
