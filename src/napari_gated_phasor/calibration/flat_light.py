"""The flat light in a specimen: a constant part, and a part that grows with brightness.

Each group of like pixels is fitted as a positive sum of exponentials plus a constant. A long enough lifetime can
always stand in for the constant, so the longest one is kept as short as the decay allows. The groups' constants
then give the two parts. They are taken only as far as somewhat longer lifetimes cannot explain them away.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..model.locus import Locus
from .flat_fit import Exponentials, GroupFit
from .survey import Survey

# Flat light is ignored while it gains less chi² than the first of these, and taken whole from the second on.
_PROOF = (4.0, 12.0)
# It is likely, though not proven, as far as it lies so many standard errors above 0.
_LIKELY = 1.0
# The background of a real image is not even: a group may miss the trend by a share of its flat light.
# The first of these is taken that reconciles the groups, so that dark pixels yield to the specimen if they must.
_UNEVEN = (0.01, 0.03, 0.1, 0.3, 1.0)
# Groups that miss it by many more deviations than this lose their say.
_OUTLYING = 3.0
# Counts that are flat beyond this share leave nothing to read.
_LARGEST_SHARE = 0.98
# Amplitude and lifetime take two gates, and a third can only be fitted, not tested.
_FEWEST_GATES = 4


class Level(NamedTuple):
    """Flat counts in each gate of a pixel: `constant` plus `share` of its mean count per gate."""

    constant: float = 0.0
    share: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.constant or self.share)

    def per_gate(self, counts: np.ndarray | float, pixels: np.ndarray | float, gates: int) -> np.ndarray | float:
        """For decays of `counts` in all `gates`, summed over so many detector pixels."""
        return self.constant * pixels + self.share / gates * counts

    def scaled(self, factor: float) -> "Level":
        return Level(self.constant * factor, self.share * factor)


NONE = Level()


@dataclass(frozen=True)
class FlatLight:
    level: Level = NONE  # what the data prove, and lifetimes allow for
    least: Level = NONE  # the range that the data leave open
    most: Level = NONE
    likely: Level = NONE  # the least that there is, unless the specimen has a very long lifetime


def find_flat_light(survey: Survey, locus: Locus, lowest: Level = NONE) -> FlatLight:
    """`lowest` is the least that is possible: below none after a subtraction that may have gone too far."""
    if not survey.groups or survey.starts.size < _FEWEST_GATES:
        return FlatLight()
    exponentials = Exponentials(locus)
    fits = [GroupFit(decay, exponentials, survey.gain) for decay in survey.groups]
    trend = _Trend(fits, lowest)
    both, constant = trend.fitted(with_share=True), trend.fitted(with_share=False)

    def chi2(level: Level) -> float:
        return sum(fit.lenient_chi2(flat) for fit, flat in zip(fits, trend.flats(level), strict=True))

    # The constant part can be plain from dark pixels while the other is in doubt.
    without_share = chi2(constant)
    weight = _proven(without_share - chi2(both)) if both != constant else 0.0
    level = Level(*(weight * np.array(both) + (1 - weight) * np.array(constant)).tolist())
    level = level.scaled(_proven(chi2(Level()) - chi2(level)))
    least = min(level, trend.moved(both, -1), key=trend.brightest)
    most, likely = (max(level, trend.moved(both, errors), key=trend.brightest) for errors in (1, -_LIKELY))
    return FlatLight(level, least, most, likely)


def _proven(gain: float) -> float:
    """From 0 to 1 without a step, so that nothing jumps as flat light grows."""
    part = float(np.clip((gain - _PROOF[0]) / (_PROOF[1] - _PROOF[0]), 0, 1))
    return part * part * (3 - 2 * part)


def _bounded_fit(design: np.ndarray, found: np.ndarray, bounds: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    values = np.linalg.lstsq(design, found)[0]
    inside = np.all((values >= bounds[0]) & (values <= bounds[1]))
    return values if inside else lsq_linear(design, found, bounds, method="bvls").x


class _Trend:
    """The groups' flat light against their pixels and counts."""

    def __init__(self, fits: list[GroupFit], lowest: Level) -> None:
        decays = [fit.decay for fit in fits]
        self._design = np.array([(decay.pixels, decay.counts.mean()) for decay in decays])
        self._found = np.array([fit.flat for fit in fits])
        self._own_errors = np.array([fit.flat_error for fit in fits])
        self._lowest = lowest
        self._main = int((self._design[:, 1] - self._found).argmax())
        for uneven in _UNEVEN:
            self._errors = np.hypot(self._own_errors, uneven * self._found)
            misses = (self.flats(self.fitted(with_share=True)) - self._found) / self._errors
            if np.average(misses**2, weights=np.abs(self._design[:, 1])) < _OUTLYING**2:
                break

    def flats(self, level: Level) -> np.ndarray:
        """Each group's flat counts per gate."""
        return self._design @ level

    def brightest(self, level: Level) -> float:
        """The flat light of the group with the most decaying counts."""
        return float(self.flats(level)[self._main])

    def fitted(self, *, with_share: bool) -> Level:
        brightness = self._design[:, 1] / self._design[:, 0]
        columns = 2 if with_share and np.ptp(brightness) > 1e-3 * brightness.max() else 1
        design = self._design[:, :columns] / self._errors[:, None]
        scale, found = np.linalg.norm(design, axis=0), self._found / self._errors
        bounds = np.array(self._lowest)[:columns] * scale, np.array([np.inf, _LARGEST_SHARE])[:columns] * scale
        say = np.ones(found.size)
        for _ in range(4):
            values = _bounded_fit(design / scale * say[:, None], found * say, bounds) / scale
            before, say = say, 1 / np.sqrt(np.maximum(np.abs(design @ values - found) / _OUTLYING, 1))
            if np.allclose(say, before, rtol=0.05):
                break
        return Level(*values.tolist())

    def moved(self, level: Level, errors: float) -> Level:
        """By so many standard errors, as they bear on the bright pixels."""
        counts = self._design[:, 1]
        bright = counts / self._design[:, 0] > counts[self._main] / self._design[self._main, 0] / 3
        shares = (self._own_errors / counts)[bright]
        misses = ((self._found - self.flats(level)) / self._own_errors)[bright]
        error = float(np.sqrt(max(1.0, np.median(misses**2)) / np.sum(shares**-2.0)))
        moved = Level(level.constant, min(level.share + errors * error, _LARGEST_SHARE))
        return NONE if not self._lowest and self.brightest(moved) < 0 else moved
