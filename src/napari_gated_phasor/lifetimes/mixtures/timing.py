"""The pulse's place in a fit of lifetimes. A drift that hardly moves one lifetime can ruin the shorter of two."""

import math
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


class Timing(NamedTuple):
    """What the residuals of a fit say about the pulse, to first order."""

    delay: float  # ns: how much later they would have it
    error: float  # ns
    effect: np.ndarray  # (free lifetimes,) the change of their logarithms per ns of delay


def timing(problem: Problem, solution: Solution) -> Timing:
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


def aligned(sample: SamplePatterns) -> SamplePatterns:
    """With the pulse moved, if no mixture at all fits the summed decay with the pulse where the calibration has it."""
    if sample.counts.size < _FEWEST_GATES or sample.counts.sum() <= 0:
        return sample
    reach, summed = _FURTHEST * sample.locus.geometry.period, replace(sample, variations=())
    lifetimes = np.geomspace(*Problem([summed]).limits, _ANY_MIXTURE)

    def chi_square(delay: float) -> float:
        return Problem([summed.delayed(delay)]).solve(lifetimes).chi_square

    unmoved, gates = chi_square(0.0), sample.counts.size
    if unmoved < SIGNIFICANT:
        return sample
    best = minimize_scalar(chi_square, bounds=(-reach, reach), method="bounded", options={"xatol": reach / 100})
    if unmoved - best.fun < SIGNIFICANT * max(1.0, best.fun / (gates / 2)) or abs(best.x) > 0.98 * reach:
        return sample
    # That mixture could also trade a little delay for a very short lifetime, so two lifetimes have the last word.
    delay, start = float(best.x), np.zeros(0)
    for _ in range(_REFINEMENTS):
        problem = Problem([sample.delayed(delay)])
        two = problem.best(2, start=start)
        found, start = timing(problem, two), two.lifetimes
        delay = float(np.clip(delay + found.delay, -reach, reach))
    return replace(sample.delayed(delay), pulse_error=min(found.error, reach))
