"""Other instruments that might explain a reference or the specimen better than the calibrated one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.geometry import MAX_PERIODS, Geometry
from ..calibration import Calibration, pulse_shift
from ..decay_fit import Fit, Problem
from ..decays import Decay
from ..instrument_fit import smooth_variants, width_matters

# A suspect must gain this much chi² in units of the noise, and this share of what noise does not explain.
_SIGNIFICANT, _MATERIAL = 25.0, 0.25
# Each further parameter must gain this much chi², and this share, or it wins by what no suspect explains.
_PRICE, _PRICE_SHARE = 10.0, 0.01
# Another period bends a model towards many a misfit. It is a suspect only if it leaves less than this share.
_PERIOD_LEAVES = 0.15
# Real edges are never quite the model's, and must not hide an offset that explains this share of what they do.
_OFFSET_FIRST = 0.6
# Once the offset leaves less than so many deviations of chi², or this share of the misfit, no other suspect is tried.
_NOISE_SCATTER, _CRUMBS = 3.0, 0.005
# From this misfit on, the pulse is looked for all over the period.
_FAR_OFF = 0.02
# A misfit below this share is the fit's own coarseness.
_NEGLIGIBLE = 1e-3
# Fluorescence is taken to last at least so many ns, or this share of the record. Quicker light is scattered.
_SHORTEST_NS, _SHORTEST_SHARE, _SCATTER = 0.2, 1 / 80, 1 / 30
# Lifetimes that differ by this factor are those of distinct regions; so much chi², or so many errors, is no chance.
_DISTINCT, _CHANCE = 1.3, 5.0
# First guesses, as multiples of the present value.
_WIDTHS, _PERIODS = (0.8, 1.0, 1.2), (0.5, 0.85, 1.0, 1.2, 2.0)


class Suspect(NamedTuple):
    topic: str  # "offset", "width", "period", "edges" or "lifetime"
    fit: Fit
    parameters: int = 1
    certain: bool = True  # false if scattered light would look the same
    hidden: bool = False  # mixtures fit without it: it rests on each group of pixels having one lifetime


@dataclass(frozen=True, eq=False)
class Hearing:
    """One witness, a reference or the specimen, held against one instrument."""

    problem: Problem
    geometry: Geometry
    calibration: Calibration
    refitted: Sequence[str] = ()  # what the calibration had fitted to this witness, and may fit again

    @cached_property
    def base(self) -> Fit:
        return self.problem.solve(self.geometry)

    def excess(self, fit: Fit) -> float:
        """The chi² that the measured noise does not explain."""
        return max(fit.chi2 - self.noise * max(fit.freedom, 0), 0.0)

    @cached_property
    def noise(self) -> float:
        """The chi² of one gate. A lone decay has no measured noise: whole counts are taken as photons."""
        decays = self.problem.decays
        lone = all(decay.pixels == 1 and np.all((decay.counts + decay.flat) % 1 == 0) for decay in decays)
        return 1.0 if lone else float(np.mean([decay.noise for decay in decays]))

    def unit(self, fit: Fit) -> float:
        return max(self.noise, self.problem.unit(fit))

    def culprit(self, topics: Sequence[str]) -> Suspect | None:
        """The simplest of these suspects that explains the witness clearly better."""
        return self._plain_culprit(topics) or (self._hidden_shift() if "offset" in topics else None)

    def _hidden_shift(self) -> Suspect | None:
        """Between wide gates, an earlier pulse adds to each decay what a short lifetime would.

        Mixtures then explain it away. But it is no chance if one shift makes every decay a single exponential.
        """
        if not self.problem.mixtures or self.base.freedom < 1:
            return None
        singles = replace(self.problem, mixtures=False)
        fit = singles.solve(self.geometry, ["offset"])
        unit = max(self.noise, self.problem.unit(self.base), _NEGLIGIBLE**2 * self.problem.power / _SIGNIFICANT)
        shift = pulse_shift(fit.geometry, self.geometry.offset)
        regions = np.ptp(np.log(fit.lifetimes)) > np.log(_DISTINCT)
        needed = -_CHANCE * len(self.problem.decays) if regions else _CHANCE
        if fit.freedom < 1 or self.base.chi2 - fit.chi2 < needed * unit:
            return None
        if abs(shift) <= _CHANCE * fit.errors["offset"]:
            return None
        return Suspect("offset", fit, certain=bool(regions), hidden=True)

    def _plain_culprit(self, topics: Sequence[str]) -> Suspect | None:
        if self.problem.misfit(self.base.chi2) < _NEGLIGIBLE or self.base.chi2 < _SIGNIFICANT * self.noise:
            return None
        suspects = list(self._offset()) if "offset" in topics else []
        # Where the offset leaves only noise, nothing else need be tried.
        best = min([self.base, *(suspect.fit for suspect in suspects)], key=lambda fit: fit.chi2)
        if self._leaves_more(best):
            others = {"width": self._width, "period": self._period, "lifetime": self._lifetime, "edges": self._edges}
            suspects += [suspect for topic in topics if topic in others for suspect in others[topic]()]
        suspects = [suspect for suspect in suspects if suspect.fit.freedom >= 1 or self.noise]
        if not suspects:
            return None
        unit = self.unit(min((suspect.fit for suspect in suspects), key=lambda fit: fit.chi2))
        price = max(_PRICE * unit, _PRICE_SHARE * self.base.chi2)
        chosen = min(suspects, key=lambda suspect: suspect.fit.chi2 + price * suspect.parameters)
        gain = self.base.chi2 - chosen.fit.chi2
        if gain < max(_SIGNIFICANT * unit, _MATERIAL * self.excess(self.base)):
            return None
        shifted = [s for s in suspects if s.topic == "offset" and self.base.chi2 - s.fit.chi2 > _OFFSET_FIRST * gain]
        return chosen._replace(topic="offset") if chosen.topic == "edges" and shifted else chosen

    def _leaves_more(self, fit: Fit) -> bool:
        """Whether enough is left, beyond noise and its own scatter, for another suspect to explain."""
        scatter = _SIGNIFICANT / 2 + _NOISE_SCATTER * np.sqrt(2 * max(fit.freedom, 0))
        beyond_noise = self.excess(fit) > max(scatter * self.noise, _CRUMBS * self.excess(self.base))
        return bool(beyond_noise and self.problem.misfit(fit.chi2) > _NEGLIGIBLE)

    def _best(self, name: str, values: Sequence[float]) -> Fit:
        free, nominal = list(dict.fromkeys([*self.refitted, name])), self.calibration.nominal
        starts = [replace(self.geometry, **{name: value}) for value in values]  # type: ignore[arg-type]
        # From the present value, and from the most promising other one.
        others = sorted(starts, key=self.problem.first_chi2)[:1] if len(starts) > 1 else []
        fits = (self.problem.solve(start, free, nominal) for start in dict.fromkeys([self.geometry, *others]))
        return min(fits, key=lambda fit: fit.chi2)

    def _offset(self) -> Iterator[Suspect]:
        problem, starts = self.problem, [self.geometry.offset or 0.0]
        if problem.misfit(self.excess(self.base)) > _FAR_OFF:
            starts += problem.likely_offsets(self.geometry, 2)
        fit = self._best("offset", starts)
        unit = self.unit(fit)
        if not problem.mixtures or self.base.chi2 - fit.chi2 < _SIGNIFICANT * unit:
            yield Suspect("offset", fit)
            return
        # Single exponentials, where they do as well, pin the pulse down better than mixtures.
        singles = replace(problem, mixtures=False).solve(fit.geometry, ["offset"])
        if singles.chi2 < fit.chi2 + _PRICE * unit * (1 + len(problem.decays) / 2):
            fit = replace(singles, chi2=min(singles.chi2, fit.chi2))
        # An earlier pulse adds to a decay what scattered light, or a very short lifetime, would.
        scattered = replace(problem, shortest=_SCATTER * problem.shortest).solve(self.geometry).chi2
        if pulse_shift(fit.geometry, self.geometry.offset) > 0 or scattered > fit.chi2 + _SIGNIFICANT * unit:
            yield Suspect("offset", fit)
        elif scattered > fit.chi2 - _PRICE * unit:
            yield Suspect("offset", fit, certain=False)

    def _width(self) -> Iterator[Suspect]:
        if self.geometry.gate_shape != "ungated" and "width" not in self.refitted:
            yield Suspect("width", self._best("width", [self.geometry.width * factor for factor in _WIDTHS]))

    def _period(self) -> Iterator[Suspect]:
        geometry = self.geometry
        if self.problem.misfit(self.excess(self.base)) < _NEGLIGIBLE / _PERIOD_LEAVES:
            return
        shortest = 1.02 * max(geometry.step, geometry.width / MAX_PERIODS, geometry.pulse_width)
        guesses = [max(geometry.period * factor, shortest) for factor in _PERIODS]
        fit = self._best("period", guesses)
        if self.excess(fit) < _PERIOD_LEAVES * self.excess(self.base):
            yield Suspect("period", fit)

    def _lifetime(self) -> Iterator[Suspect]:
        unknown = replace(self.problem, decays=[replace(self.problem.decays[0], lifetime=None)])
        yield Suspect("lifetime", unknown.solve(self.geometry, self.refitted, self.calibration.nominal))

    def _edges(self) -> Iterator[Suspect]:
        if self.refitted or self.geometry.pulse_shape == "measured":
            return
        width = ["width"] if width_matters(self.geometry) else []
        for variant, edges in list(smooth_variants(self.geometry))[:2]:
            free = ["offset", *width, *edges]
            yield Suspect("edges", self.problem.solve(variant, free, self.calibration.nominal), len(free))


def specimen_problem(decays: Sequence[Decay], geometry: Geometry, lifetimes: np.ndarray) -> Problem:
    """Any mixture of lifetimes that fluorescence can have, on any flat light. `lifetimes` are as read, in ns."""
    record = min(geometry.period, np.ptp(decays[0].starts) + geometry.step)
    shortest = min(_SHORTEST_NS, _SHORTEST_SHARE * record, np.nanmin(np.append(lifetimes, np.inf)) / 3)
    return Problem(decays, mixtures=True, flat=True, shortest=max(shortest / record, _SCATTER * _SHORTEST_SHARE))
