"""Flat light as a free parameter of each pixel.

Adding a constant to a decay moves its phasors straight towards those of flat light. So the direction from
there depends on the lifetime alone, and the distance gives the share of the counts that decays.
"""

from collections.abc import Callable

import numpy as np

from .estimator import Curve, lifetime_curve
from .locus import Locus
from .noise import components

_FIRST_GUESS_STRIDE = 12
_BLOCK = 65_536


class FreeFlat:
    def __init__(self, locus: Locus) -> None:
        self.curve: Curve = lifetime_curve(locus, free_flat=True)
        self._origin = locus.sampling.flat_point
        reach = self.curve.points - components(self._origin)
        coarse = reach[::_FIRST_GUESS_STRIDE]
        self._lengths = np.maximum(np.linalg.norm(coarse, axis=1), 1e-30)
        self._directions = coarse / self._lengths[:, None]
        along = np.einsum("kij,kj->ki", self.curve.precision, reach)
        self._rulers = along / np.maximum(np.einsum("ki,ki->k", along, reach), 1e-300)[:, None]

    def decaying_share(self, phasors: np.ndarray, read: Callable[[np.ndarray], np.ndarray] | None = None) -> np.ndarray:
        """The share (n,) of Eq. 88's denominator that is not flat, of uncalibrated phasors (n, frequencies).

        `read` gives lifetimes like the curve's own method, for callers that have a quicker one.
        """
        reach = phasors - self._origin
        vectors = components(np.where(np.isfinite(reach), reach, 0))
        guess = np.concatenate([self._first_guess(vectors[at : at + _BLOCK]) for at in range(0, len(reach), _BLOCK)])
        with np.errstate(invalid="ignore", divide="ignore"):
            lifetimes = (read or self.curve.read)(self._origin + reach / guess[:, None])
        values = self.curve.values
        place = np.interp(np.log(np.nan_to_num(lifetimes, nan=1)), np.log(values), np.arange(values.size))
        node = np.minimum(place.astype(int), values.size - 2)
        below, above = (np.einsum("ni,ni->n", self._rulers[at], vectors) for at in (node, node + 1))
        share = below + (place - node) * (above - below)
        return np.where(np.isfinite(lifetimes) & (share > 0), share, np.nan)

    def read(self, phasors: np.ndarray) -> np.ndarray:
        """The lifetimes (n,) in ns of a few uncalibrated phasors (n, frequencies)."""
        with np.errstate(invalid="ignore"):
            return self.curve.read(self._origin + (phasors - self._origin) / self.decaying_share(phasors)[:, None])

    def _first_guess(self, vectors: np.ndarray) -> np.ndarray:
        projections = vectors @ self._directions.T
        nearest = projections.argmax(axis=1)
        return projections[np.arange(nearest.size), nearest] / self._lengths[nearest]
