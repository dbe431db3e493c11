"""What a fault does to the lifetimes: the specimen's own decays, read with it and without."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...findings import Effect
from ...model.estimator import Curve, lifetime_curve
from ...model.locus import Locus
from ..calibration import Calibration
from ..decays import Decay
from ..evidence import Evidence
from ..flat_light import FlatLight, Level, find_flat_light
from ..survey import Survey

# Errors from this size on are an alarm: midway between 1 %, which is none, and 3 %, which must be one.
ALARM = 0.02
# A dye that is its own specimen always reads right. These multiples of its lifetime stand for real specimens.
_AROUND_THE_DYE = np.array([0.25, 1.0, 2.0])


@dataclass(frozen=True, eq=False)
class Reader:
    """One way of reading the specimen: a calibration, and the flat light that goes with it."""

    calibration: Calibration
    locus: Locus
    evidence: Evidence
    flat: Level

    @classmethod
    def of(cls, calibration: Calibration, locus: Locus, evidence: Evidence) -> "Reader":
        """As the maps of the typical plane are read."""
        found = (
            FlatLight()
            if evidence.settings.flat_light == "none"
            else evidence.flat_light(evidence.source.typical, locus)
        )
        return cls(calibration, locus, evidence, found.level)

    @cached_property
    def survey(self) -> Survey:
        return self.evidence.survey(gates=np.array(self.locus.sampling.gates))

    @cached_property
    def curve(self) -> Curve:
        return lifetime_curve(self.locus)

    @cached_property
    def lifetimes(self) -> np.ndarray:
        """Of the groups of bright pixels, in ns."""
        return self.read(self.survey.bright)

    def read(self, decays: tuple[Decay, ...]) -> np.ndarray:
        """The lifetimes, in ns, of decays over the kept gates."""
        if not decays:
            return np.zeros(0)
        counts = np.array([d.counts - self.flat.per_gate(d.counts.sum(), d.pixels, d.counts.size) for d in decays])
        return self._read_counts(counts)

    def _read_counts(self, counts: np.ndarray) -> np.ndarray:
        return self.curve.read(self.locus.sampling.phasors(counts) * self.calibration.residual_factors(self.locus))

    def under(self, calibration: Calibration, *, with_flat: bool | None = None) -> "Reader":
        """With another calibration, and the flat light found anew: if asked, or by default if the settings do."""
        locus = replace(self.locus, geometry=calibration.geometry)
        with_flat = self.evidence.settings.flat_light != "none" if with_flat is None else with_flat
        flat = find_flat_light(self.survey, locus, self.evidence.lowest_flat).level if with_flat else Level()
        return Reader(calibration, locus, self.evidence, flat)

    def against(self, right: "Reader") -> Effect | None:
        """How far off this reading is if the other one is right."""
        if (dye := right.calibration.dye) is not None and self._specimen_is(dye):
            lifetimes = (dye.lifetime or 0.0) * _AROUND_THE_DYE
            return largest_effect(self._read_counts(right.locus.fractions(lifetimes)), lifetimes)
        return largest_effect(self.lifetimes, right.lifetimes)

    def _specimen_is(self, dye: Decay) -> bool:
        if not self.calibration.gate_for_gate(dye) or not self.survey.bright:
            return False
        recorded = (dye.counts + dye.flat)[list(self.locus.sampling.gates)]
        total = self.survey.total
        # Two recordings would differ by their shot noise.
        gap = np.sum((recorded / recorded.sum() - total / total.sum()) ** 2)
        return bool(gap * min(recorded.sum(), total.sum()) < 0.01)


def largest_effect(read: np.ndarray, right: np.ndarray) -> Effect | None:
    """The largest relative error among lifetimes in ns. One that cannot be read at all counts as 100 %."""
    known = np.isfinite(right)
    if not known.any():
        return None
    errors = read[known] / right[known] - 1
    worst = int(np.abs(np.nan_to_num(errors, nan=1.0)).argmax())
    return Effect(
        float(right[known][worst]), float(np.nan_to_num(errors[worst], nan=1.0)), bool(np.isfinite(errors[worst]))
    )


def size(effect: Effect | None) -> float:
    """The relative error, whatever its sign."""
    return 0.0 if effect is None else abs(effect.error)
