"""The pulse's place in a fit of lifetimes. A drift that hardly moves one lifetime can ruin the shorter of two."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .fitting import SIGNIFICANT, Problem, Solution
from .patterns import SamplePatterns

# The pulse is looked for within this share of the period. Anything further is for the calibration to mend.
_FURTHEST = 0.01
# It is moved by this share of the period, to see what that does.
_SMALL_DELAY = 5e-5
# So many lifetimes can make any mixture, so that only a misplaced pulse is left to explain.
_ANY_MIXTURE = 24
# With fewer gates, such a mixture explains a misplaced pulse too.
_FEWEST_GATES = 12
_REFINEMENTS = 3
# Self-calibration sees the pulse's edge in many gates. With fewer it may be further off, and the fit of two lifetimes
# can do better if there is a gate for each of its numbers.
_FEWEST_FOR_TWO, _MANY_GATES, _FURTHEST_SELF_CALIBRATED = 6, 32, 0.08
_TYPICAL_PAIR = (0.03, 0.2)  # in periods


class Timing(NamedTuple):
    """What the residuals of a fit say about the pulse, to first order."""

    delay: float  # ns: how much later they would have it
    error: float  # ns
    effect: np.ndarray  # (free lifetimes,) the change of their logarithms per ns of delay


def timing(problem: Problem, solution: Solution) -> Timing:
    """For one delay of all samples, with the free lifetimes following it."""
    step = _SMALL_DELAY * min(sample.locus.geometry.period for sample in problem.samples)
    delayed = Problem([sample.delayed(step) for sample in problem.samples], problem.expected)
    per_delay = (delayed.solve(solution.lifetimes).residuals - solution.residuals) / step
    slopes = problem.slopes(solution)
    absorbed = np.linalg.lstsq(slopes, per_delay)[0]
    left = per_delay - slopes @ absorbed
    information = max(left @ left, 1e-300)
    delay = -(left @ solution.residuals) / information
    rest = max(1.0, (solution.chi_square - delay**2 * information) / max(solution.freedom - 1, 1))
    return Timing(float(delay), math.sqrt(rest / information), -absorbed)


def loosely_timed(sample: SamplePatterns) -> bool:
    """Whether a few gates of the specimen itself were all there was to calibrate by."""
    return sample.self_calibrated and sample.counts.size < _MANY_GATES


def aligned(sample: SamplePatterns) -> SamplePatterns:
    """With the pulse moved, if the decays clearly do not fit where the calibration has it."""
    if sample.counts.sum() <= 0:
        return sample
    gates, period = sample.counts.size, sample.locus.geometry.period
    delay = _drift(sample, _FURTHEST * period) if gates >= _FEWEST_GATES else None
    if delay is None and loosely_timed(sample) and gates >= _FEWEST_FOR_TWO:
        delay = _better_for_two(sample, _FURTHEST_SELF_CALIBRATED * period)
    if delay is None:
        return sample
    # Any mixture could trade a little delay for a very short lifetime, so two lifetimes have the last word.
    start, step = np.zeros(0), _FURTHEST * period / _REFINEMENTS
    for _ in range(_REFINEMENTS):
        problem = Problem([sample.delayed(delay)])
        two = problem.best(2, start=start)
        found, start = timing(problem, two), two.lifetimes
        delay += float(np.clip(found.delay, -step, step))
    return replace(sample.delayed(delay), pulse_error=min(found.error, _FURTHEST_SELF_CALIBRATED * period))


def _drift(sample: SamplePatterns, reach: float) -> float | None:
    """The delay in ns, if no mixture at all fits the summed decay without one."""
    summed = replace(sample, variations=())
    lifetimes = np.geomspace(*Problem([summed]).limits, _ANY_MIXTURE)
    freedom = sample.counts.size / 2  # amounts that cannot be negative use up few degrees of freedom
    return _clearly_better(lambda delay: Problem([summed.delayed(delay)]).solve(lifetimes).chi_square, reach, freedom)


def _better_for_two(sample: SamplePatterns, reach: float) -> float | None:
    """With few gates, self-calibration takes a mixture for one lifetime, and so misplaces the pulse."""
    freedom = Problem([sample]).solve([1.0, 2.0]).freedom - 1
    start = sample.locus.geometry.period * np.array(_TYPICAL_PAIR)
    return _clearly_better(
        lambda delay: Problem([sample.delayed(delay)]).best(2, start=start).chi_square, reach, freedom
    )


def _clearly_better(chi_square: Callable[[float], float], reach: float, freedom: float) -> float | None:
    """The delay within ± `reach` that has the least χ², if that is significantly less than without one."""
    if (unmoved := chi_square(0.0)) < SIGNIFICANT:
        return None
    best = minimize_scalar(chi_square, bounds=(-reach, reach), method="bounded", options={"xatol": reach / 100})
    significant = unmoved - best.fun > SIGNIFICANT * max(1.0, best.fun / max(freedom, 1))
    return float(best.x) if significant and abs(best.x) < 0.98 * reach else None
