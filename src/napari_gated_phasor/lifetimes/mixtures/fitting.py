"""Least-squares fits of lifetimes that several patterns share. Each pattern has amounts and a constant of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from .patterns import Pattern, SamplePatterns

# A further parameter must lower χ² by this much. Chance does so in fewer than 1 of 20,000 images.
SIGNIFICANT = 20.0
# Lifetimes are looked for between these shares of the period. Beyond, they look like the pulse or like flat light.
_SHORTEST, _LONGEST = 1 / 2000, 2.0
_START_VALUES = 16
# A second search starts no lower than this multiple of the shortest lifetime.
_CLEAR_START = 50
# Start values are tried on this many samples only.
_START_SAMPLES = 3
# The weights assume this share of flat light, so that a gate which the model leaves dark is not trusted without limit.
_FLAT_SHARE = 0.002


class SampleFit(NamedTuple):
    emitted: np.ndarray  # (lifetimes,) photons in the summed decay
    model: np.ndarray  # (kept gates,) counts, with the constant
    decay_residuals: np.ndarray  # in standard deviations
    variation_residuals: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    lifetimes: np.ndarray  # ns, rising
    free: np.ndarray  # which of them were fitted
    samples: tuple[SampleFit, ...]
    freedom: int

    @cached_property
    def residuals(self) -> np.ndarray:
        return np.concatenate([part for s in self.samples for part in (s.decay_residuals, s.variation_residuals)])

    @property
    def chi_square(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def variation_chi_square(self) -> float:
        return float(sum(sample.variation_residuals @ sample.variation_residuals for sample in self.samples))

    @property
    def scale(self) -> float:
        """By how much variances must be multiplied to explain the residuals; at least 1."""
        return max(1.0, self.chi_square / self.freedom) if self.freedom > 0 else 1.0

    @property
    def shares(self) -> np.ndarray:
        """Of the photons that all samples emitted."""
        emitted = np.sum([sample.emitted for sample in self.samples], axis=0)
        return emitted / max(emitted.sum(), 1e-300)


class Problem:
    """The patterns of one or more samples. `expected` are the summed decays' means, where a fit knows them."""

    def __init__(self, samples: Sequence[SamplePatterns], expected: Sequence[np.ndarray] | None = None) -> None:
        self.samples = tuple(samples)
        self.expected = [sample.counts for sample in samples] if expected is None else list(expected)
        self.decays = []
        for sample, counts in zip(samples, self.expected, strict=True):
            variance = sample.variance(np.maximum(counts, 0) + _FLAT_SHARE * np.abs(counts).mean())
            self.decays.append(Pattern(sample.counts, variance, np.arange(counts.size)))
        self._signals: dict[tuple[int, float], np.ndarray] = {}
        periods = [sample.locus.geometry.period for sample in samples]
        self.limits = _SHORTEST * min(periods), _LONGEST * max(periods)

    def solve(self, lifetimes: Sequence[float] | np.ndarray, fixed: Sequence[float] = ()) -> Solution:
        """The amounts for these lifetimes and the `fixed` ones, in ns."""
        every = np.array([*lifetimes, *fixed], float)
        order = np.argsort(every)
        fits, freedom = [], -len(lifetimes)
        for number, (sample, decay) in enumerate(zip(self.samples, self.decays, strict=True)):
            fits.append(_fit_sample(sample, decay, self._signal(number, every[order])))
            unknowns = every.size + sample.allows_flat
            freedom += sum(max(pattern.values.size - unknowns, 0) for pattern in (decay, *sample.variations))
        return Solution(every[order], order < len(lifetimes), tuple(fits), freedom)

    def _signal(self, number: int, lifetimes: np.ndarray) -> np.ndarray:
        """Of one sample. Grid and slopes ask for the same lifetimes again and again."""
        if new := [tau for tau in lifetimes if (number, tau) not in self._signals]:
            self._signals.update(
                zip(((number, tau) for tau in new), self.samples[number].locus.signal(new), strict=True)
            )
        return np.array([self._signals[number, tau] for tau in lifetimes])

    def best(self, count: int, fixed: Sequence[float] = (), start: Sequence[float] | np.ndarray = ()) -> Solution:
        """Fit `count` lifetimes beside the `fixed` ones. Those that `start` lacks start from the best of a grid."""
        grid = np.geomspace(4 * self.limits[0], self.limits[1] / 2, _START_VALUES)
        few = Problem(self.samples[:_START_SAMPLES], self.expected[:_START_SAMPLES])
        trials = sorted(
            combinations(grid, count - len(start)), key=lambda more: few.solve([*start, *more], fixed).chi_square
        )
        # Far below the gate step χ² is level, and a search that starts there never leaves.
        clear = next(more for more in trials if min(more, default=np.inf) >= _CLEAR_START * self.limits[0])
        solutions = [self._refined([*start, *more], fixed) for more in dict.fromkeys([trials[0], clear])]
        return min(solutions, key=lambda solution: solution.chi_square)

    def _refined(self, start: Sequence[float], fixed: Sequence[float]) -> Solution:
        bounds = np.log(self.limits)
        found = least_squares(
            lambda logs: self.solve(np.exp(logs), fixed).residuals,
            np.clip(np.log(start), bounds[0] + 1e-6, bounds[1] - 1e-6),
            bounds=bounds,
            diff_step=1e-6,
            ftol=1e-6,
            xtol=1e-6,
            max_nfev=40,
        )
        return self.solve(np.exp(found.x), fixed)

    def slopes(self, solution: Solution) -> np.ndarray:
        """(residuals, free lifetimes): how the residuals change with the logarithm of each."""
        step = 1e-4
        moved = solution.lifetimes * np.exp(step * np.eye(solution.free.size)[solution.free])
        return np.array([(self.solve(lifetimes).residuals - solution.residuals) / step for lifetimes in moved]).T


def _fit_sample(sample: SamplePatterns, decay: Pattern, signal: np.ndarray) -> SampleFit:
    count, gates = signal.shape
    flat = np.full((int(sample.allows_flat), gates), 1 / gates)
    # Light is never negative. The constant may be, where too much background was subtracted.
    columns, spread = np.vstack([signal, flat, -flat]).T, np.sqrt(decay.variance)
    design = columns / spread[:, None]
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    amounts = nnls(design / sizes, decay.values / spread, maxiter=30 * len(sizes))[0] / sizes
    model = columns @ amounts
    left = [np.zeros(0)]
    for pattern in sample.variations:
        error = np.sqrt(pattern.variance)
        design = np.add.reduceat(columns[:, : count + len(flat)], pattern.bins) / error[:, None]
        left.append(pattern.values / error - design @ np.linalg.lstsq(design, pattern.values / error, rcond=1e-10)[0])
    return SampleFit(amounts[:count], model, (decay.values - model) / spread, np.concatenate(left))
