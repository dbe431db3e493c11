"""Adaptive weights turn a smooth gradient into steps. Where a plain blur explains the counts as well, it takes over."""

from collections.abc import Sequence

import numpy as np

# Blurs are repeated [1 2 1] filters with these gaps. They are Gaussians of about 3, 6.5 and 13 pixels.
_NEAR, _WIDE, _WIDEST = (1, 2, 4), (1, 2, 4, 8), (1, 2, 4, 8, 16)
# How far a pixel's influence goes.
REACH = sum(_NEAR) + 2 * sum(_WIDE) + sum(_WIDEST)
# The wide blur averages as many pixels as this.
_WIDE_PIXELS = 550
# What the blur misses of the counts is given back, as far as it exceeds this share of its noise's power.
_NOISE_SHARE = 0.5
# Differences from the blur up to this share of one pixel's variance are steps; larger ones are edges.
_STEP = 0.065
# The counts' own vote for the blur is halved, because the adaptive estimate has already seen them.
_VOTE = 0.5
# A small object is kept by its own difference, of which this share counts, however smooth its surroundings are.
_OWN_SHARE = 0.1
# In a uniform field, the blur leaves this share of the variance.
_VARIANCE_LEFT = 0.8
_TINY = np.float32(1e-6)


def without_steps(raw: np.ndarray, smooth: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`raw` and `smooth` are (photons, then sums; y, x), and 0 in absent pixels. `spread` is one photon's variance.

    The first two sums are photons times g and times s. Returns the sums per photon, and a factor on their variance.
    """
    photons, adaptive = raw[0], smooth[1:] / (smooth[0] + _TINY)
    near = _blur(smooth, _NEAR)
    plain = near[1:] / (near[0] + _TINY)
    around = _blur(photons, _WIDE) + _TINY
    missed = _blur(raw[1:] - photons * plain, _WIDE) / around
    lit = smooth[0] > 0
    power = _blur(_dot(missed, missed) * around * (_WIDE_PIXELS / 2) / spread * lit, _WIDEST)
    noise = _NOISE_SHARE * _blur(lit.astype(np.float32), _WIDEST)
    plain += np.maximum(1 - noise / (power + _TINY), 0) * missed

    change = plain - adaptive
    size = photons * _dot(change, change) / spread
    vote = _blur(_dot(raw[1:3] - photons * adaptive[:2], change) / spread, _WIDE)
    present = _blur(lit.astype(np.float32), _WIDE)
    difference = np.maximum(_blur(size, _WIDE), _OWN_SHARE * size * present)
    share = np.clip((_STEP * present + _VOTE * vote) / (difference + _TINY), 0, 1) ** 2
    return adaptive + share * change, 1 - (1 - _VARIANCE_LEFT) * share


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of the phasors alone."""
    return one[0] * other[0] + one[1] * other[1]


def _blur(images: np.ndarray, gaps: Sequence[int]) -> np.ndarray:
    """Along the last two axes, with zeros beyond the edges."""
    if images.ndim > 2:
        return np.array([_blur(image, gaps) for image in images])
    image, other = images * np.float32(4.0 ** -len(gaps)) ** 2, np.empty_like(images)
    for gap in gaps:
        for source, target in ((image, other), (other.T, image.T)):
            np.add(source, source, out=target)
            target[gap:] += source[:-gap]
            target[:-gap] += source[gap:]
    return image
