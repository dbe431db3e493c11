"""Two lifetimes found from the data, and whether two is the right number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...findings import Cure, Effect, Finding
from .fitting import SIGNIFICANT, Problem, Solution
from .patterns import SamplePatterns
from .timing import loosely_timed, timing

# Millions of photons make any flaw of the IRF significant, so a lifetime must also hold this share of them...
_LEAST_SHARE = 0.02
# ...or explain a difference between pixels: this share of its size must be left without it, and half that with it.
_UNEXPLAINED_VARIATION = 0.15
# Lifetimes closer than this ratio stand for one.
_DISTINCT = 1.2
# With a relative error above the first of these a lifetime is rough, and above the second it is no result.
_ROUGH, _LARGEST_ERROR = 0.1, 0.25
# A summed decay that the fit misses by more than this, relative to its size, is not described by it.
_LARGEST_MISFIT = 0.03
# "One is enough" is said only if an equal mixture of lifetimes this far apart would have shown.
_TELLING_RATIO = 3.0
_TOPIC = "components"


class FittedDecay(NamedTuple):
    """A sample's summed decay. The arrays have one value per kept gate."""

    name: str
    times: np.ndarray  # ns, the gates' starts
    counts: np.ndarray
    model: np.ndarray  # with flat light
    residuals: np.ndarray  # in standard deviations


@dataclass(frozen=True, eq=False)
class ComponentFit:
    """Lifetimes in ns, rising. Both are the same if one is enough, and NaN if the gates cannot tell."""

    lifetimes: tuple[float, ...]
    error_modes: tuple[np.ndarray, ...]  # independent errors of the lifetimes, each (lifetimes,)
    shares: tuple[float, ...]  # of the emitted photons
    decays: tuple[FittedDecay, ...]
    findings: tuple[Finding, ...] = ()

    @property
    def errors(self) -> tuple[float, ...]:
        """The lifetimes' standard deviations; 0 for a typed one."""
        variance = sum((mode**2 for mode in self.error_modes), 0 * np.array(self.lifetimes))
        return tuple(np.sqrt(variance).tolist())

    @property
    def single(self) -> bool:
        """Whether one lifetime is enough."""
        return self.lifetimes[0] == self.lifetimes[-1]

    @property
    def separates(self) -> bool:
        """Whether there are different lifetimes to unmix."""
        return self.lifetimes[0] < self.lifetimes[-1]

    @property
    def mean_lifetime(self) -> float:
        """Weighted by intensity."""
        return self.lifetimes[0] if self.single else float(np.dot(self.shares, self.lifetimes))

    @property
    def amplitude_lifetime(self) -> float:
        return self.lifetimes[0] if self.single else float(1 / np.sum(np.divide(self.shares, self.lifetimes)))

    def __str__(self) -> str:
        values = [_with_error(*pair) for pair in zip(self.lifetimes, self.errors, strict=True)]
        if not self.separates:
            return f"one lifetime, {values[0]}" if self.single else "no two lifetimes"
        parts = [
            f"{value} ({100 * share:.0f} % of the photons)" for value, share in zip(values, self.shares, strict=True)
        ]
        return ", ".join(parts[:-1]) + " and " + parts[-1]


def _with_error(lifetime: float, error: float) -> str:
    if not 0 < error < math.inf:
        return f"{lifetime:.4g} ns"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), max(3 - math.floor(math.log10(lifetime)), 0))
    return f"{lifetime:.{decimals}f} ± {max(error, 10.0**-decimals):.{decimals}f} ns"


def fit_typed(samples: Sequence[SamplePatterns], lifetimes: Sequence[float]) -> ComponentFit:
    """How well known lifetimes, in ns, describe the summed decays."""
    if not (lit := _with_light(samples)):
        return ComponentFit(tuple(sorted(lifetimes)), (), (math.nan,) * len(lifetimes), ())
    problem = _reweighted(lit, Problem(lit).solve((), lifetimes))
    return _described(problem, problem.solve((), lifetimes), ())


def find_two(samples: Sequence[SamplePatterns], known: Sequence[float] = ()) -> ComponentFit:
    """Two lifetimes that all samples share. One of them may be `known`, in ns."""
    fit = _two_lifetimes(samples, known)
    if not any(map(loosely_timed, samples)):
        return fit
    warning = Finding(
        "The pulse and the gate were fitted to the same few gates as the lifetimes, and can stand in for a short "
        "lifetime. That and both means may be off by tens of percent, far beyond their stated errors.",
        Cure("Calibrate with an IRF or a dye."),
        topic=_TOPIC,
    )
    return replace(fit, findings=(warning, *fit.findings))


def _two_lifetimes(samples: Sequence[SamplePatterns], known: Sequence[float]) -> ComponentFit:
    if not (lit := _with_light(samples)):
        cause = Finding("No pixel is left in which to find two lifetimes.", Cure("Lower the threshold."), topic=_TOPIC)
        return ComponentFit((math.nan,) * 2, (), (math.nan,) * 2, (), (cause,))
    rough = Problem(lit).best(2 - len(known), known)
    problem = _reweighted(lit, rough)
    one, two = problem.best(1), problem.best(2 - len(known), known, rough.lifetimes[rough.free])
    if not _needed(problem, one, two):
        enough = _would_show(problem, one) and not _misfit(problem, one)
        return _one_is_enough(problem, one) if enough else _cannot_tell(problem, one, known)
    modes = _error_modes(problem, two)
    fit = _described(problem, two, modes)
    at_limit = np.isclose(two.lifetimes[two.free, None], problem.limits, rtol=0.01).any()
    if two.freedom < 0 or at_limit or not np.all(np.array(fit.errors) <= _LARGEST_ERROR * two.lifetimes):
        return _cannot_tell(problem, two, known)
    found = Finding(f"Two lifetimes were found: {fit}.", topic=_TOPIC)
    return replace(fit, findings=(*(_doubts(problem, two, known) or _roughness(fit)), found))


def _roughness(fit: ComponentFit) -> list[Finding]:
    error = max(np.divide(fit.errors, fit.lifetimes))
    if error <= _ROUGH:
        return []
    cause = (
        f"These gates and photons give one of the lifetimes only to {100 * error:.0f} %. The fractions and the "
        "amplitude-weighted mean may be as far off."
    )
    return [Finding(cause, Cure("Type that lifetime if it is known.", asks=("components",)), topic=_TOPIC)]


def _with_light(samples: Sequence[SamplePatterns]) -> list[SamplePatterns]:
    return [sample for sample in samples if sample.counts.sum() > 0]


def _reweighted(samples: Sequence[SamplePatterns], solution: Solution) -> Problem:
    """Weights from the data would favour gates that happen to be low."""
    return Problem(samples, [fit.model for fit in solution.samples])


def _described(problem: Problem, solution: Solution, modes: tuple[np.ndarray, ...]) -> ComponentFit:
    decays = tuple(
        FittedDecay(s.name, s.locus.sampling.starts(s.locus.geometry), s.counts, fit.model, fit.decay_residuals)
        for s, fit in zip(problem.samples, solution.samples, strict=True)
    )
    return ComponentFit(tuple(solution.lifetimes.tolist()), modes, tuple(solution.shares.tolist()), decays)


def _error_modes(problem: Problem, solution: Solution) -> tuple[np.ndarray, ...]:
    """From the curvature of χ², made larger if the fit is worse than noise explains, and from the pulse's place."""
    _, strengths, directions = np.linalg.svd(problem.slopes(solution), full_matrices=False)
    modes = np.zeros((strengths.size + 1, solution.lifetimes.size))
    modes[:-1, solution.free] = directions * (math.sqrt(solution.scale) / np.maximum(strengths, 1e-12))[:, None]
    # The pulse may be as far off as the calibration admits, and as far as the decays still clearly ask for.
    pulse, admitted = timing(problem, solution), max(sample.pulse_error for sample in problem.samples)
    asked = pulse.delay if pulse.delay**2 > SIGNIFICANT * pulse.error**2 else 0.0
    modes[-1, solution.free] = pulse.effect * math.hypot(admitted, asked)
    return tuple(modes * solution.lifetimes)


def _needed(problem: Problem, fewer: Solution, more: Solution) -> bool:
    """Whether the further lifetime is both significant and large enough to matter."""
    if fewer.chi_square - more.chi_square < SIGNIFICANT * more.scale:
        return False
    size = sum(np.sum(p.values**2 / p.variance) for sample in problem.samples for p in sample.variations)
    left = fewer.variation_chi_square
    explains_variation = left > _UNEXPLAINED_VARIATION**2 * size and more.variation_chi_square < left / 4
    return bool(explains_variation or more.shares.min() >= _LEAST_SHARE)


def _would_show(problem: Problem, one: Solution) -> bool:
    """Whether these gates and photons would reveal a clear mixture about this lifetime."""
    lifetimes = one.lifetimes[0] * _TELLING_RATIO ** np.array([-0.5, 0.5])
    mixed = [
        replace(sample, counts=sample.locus.signal(lifetimes).mean(axis=0) * fit.emitted[0], variations=())
        for sample, fit in zip(problem.samples, one.samples, strict=True)
    ]
    return Problem(mixed, problem.expected).best(1, start=one.lifetimes).chi_square > SIGNIFICANT


def _one_is_enough(problem: Problem, one: Solution) -> ComponentFit:
    fit = _described(problem, one, _error_modes(problem, one))
    finding = Finding(
        f"One lifetime is enough: {_with_error(fit.lifetimes[0], fit.errors[0])}. There are no fractions, and both "
        "mean lifetimes are the lifetime map.",
        topic=_TOPIC,
    )
    modes = tuple(np.repeat(mode, 2) for mode in fit.error_modes)
    return ComponentFit(fit.lifetimes * 2, modes, (math.nan,) * 2, fit.decays, (finding,))


def _cannot_tell(problem: Problem, solution: Solution, known: Sequence[float]) -> ComponentFit:
    cause = "These gates and photons cannot tell whether there is one lifetime or two."
    if solution.lifetimes.size > 1:
        cause = "One lifetime is not enough, but these gates and photons cannot tell which two there are."
    advice = f"Type {'both lifetimes' if known else 'one lifetime, or both'} if known, or record more gates or photons."
    finding = Finding(
        f"{cause} Fractions and mean lifetimes are empty.", Cure(advice, asks=("components",)), None, _TOPIC
    )
    decays = _described(problem, solution, ()).decays
    return ComponentFit((math.nan,) * 2, (), (math.nan,) * 2, decays, (finding, *_misfit(problem, solution)))


def _doubts(problem: Problem, two: Solution, known: Sequence[float]) -> list[Finding]:
    """That two lifetimes are not enough, or that the known one does not fit."""
    if known and _needed(problem, two, free := problem.best(2)):
        off = np.abs(np.log(free.lifetimes / known[0])).min()
        if off > math.log(1.05):
            cause = f"The typed {known[0]:g} ns does not fit these decays, which prefer {_listed(free.lifetimes)} ns."
            return [Finding(cause, Cure("Find both lifetimes.", {"components": ("auto", "auto")}), topic=_TOPIC)]
    three = problem.best(3 - len(known), known, two.lifetimes[two.free])
    distinct = np.all(three.lifetimes[1:] > _DISTINCT * three.lifetimes[:-1])
    if not (distinct and _needed(problem, two, three)):
        return _misfit(problem, two)
    mean, better = (float(solution.shares @ solution.lifetimes) for solution in (two, three))
    cause = (
        f"Two lifetimes are not enough: {_listed(three.lifetimes)} ns fit better. Either there are more, or the "
        "instrument model is off. The amplitude-weighted mean suffers most."
    )
    cure = Cure("Look at the residuals, and use a smaller region or type more components.", asks=("components",))
    return [Finding(cause, cure, Effect(better, mean / better - 1, certain=False), _TOPIC)]


def _misfit(problem: Problem, solution: Solution) -> list[Finding]:
    """That the summed decays are missed by more than their noise and more than a good instrument model would."""
    residuals = np.concatenate([fit.decay_residuals for fit in solution.samples])
    size = sum(np.sum(pattern.values**2 / pattern.variance) for pattern in problem.decays)
    beyond_noise = residuals @ residuals - residuals.size - 5 * math.sqrt(2 * residuals.size)
    if beyond_noise <= _LARGEST_MISFIT**2 * size:
        return []
    cause = (
        f"The fit misses the summed decay by {100 * math.sqrt(beyond_noise / size):.0f} %, so its lifetimes are rough."
    )
    return [Finding(cause, Cure("Look at the residuals, and check the calibration."), topic=_TOPIC)]


def _listed(lifetimes: np.ndarray) -> str:
    return ", ".join(f"{value:.2g}" for value in lifetimes[:-1]) + f" and {lifetimes[-1]:.2g}"
