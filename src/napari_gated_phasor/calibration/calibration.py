"""What an IRF, a dye or the specimen itself says about the instrument."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..model.geometry import Geometry
from ..model.locus import Locus
from ..model.response import RING_GAP
from ..recording.stack import Stack
from ..recording.timing import WORDS
from .decay_fit import MANY_GATES, Fit, Problem
from .decays import Decay
from .instrument_fit import fit_instrument, settle_edges
from .per_pixel import PixelReference, ratio

METHODS = {
    "typed": "the timing as given",
    "measured": "the measured IRF",
    "fitted": "a model fitted to the reference",
    "self-calibrated": "a model fitted to the stack's own bright pixels (self-calibrated)",
}
# An IRF that changes by more than this share of its height between samples has unseen edges.
_STEEPEST = 0.7
# Above this share of its height at either end, an IRF is cut off.
_CUT_OFF = 0.05


@dataclass(frozen=True, eq=False)
class Calibration:
    """The instrument model, and the evidence for it."""

    nominal: Geometry
    geometry: Geometry
    method: str
    errors: dict[str, float] = field(default_factory=dict)  # of the fitted parameters, in ns
    irf: Decay | None = None
    dye: Decay | None = None
    pixels: PixelReference | None = None
    notes: tuple[str, ...] = ()
    delay: float | None = None  # the instrument's clock at the first gate, if the file stated it

    @property
    def reference(self) -> Decay | None:
        return self.dye or self.irf

    def require_fits(self, geometry: Geometry, stack: Stack, typed_offset: float | None) -> None:
        differences = timing_differences(self.nominal, geometry)
        if self.delay is not None and stack.delay is not None and abs(self.delay - stack.delay) > 1e-4:
            differences.append(f"first delay {self.delay:g} ns against {stack.delay:g} ns")
        if typed_offset not in (None, self.nominal.offset) and not _same_pulse(self.geometry, typed_offset):
            differences.append(f"it has a pulse offset of its own, against the typed {typed_offset:g} ns")
        if differences:
            raise InputError(
                f"The calibration does not fit {stack.name}: {', '.join(differences)}.", "Calibrate this stack anew."
            )

    def residual_factors(self, locus: Locus) -> np.ndarray:
        """For each frequency, what brings the dye exactly onto its point of the modelled locus."""
        if self.dye is None or self.pixels is not None or not same_gates(self.dye.starts, self.geometry):
            return np.ones(len(locus.sampling.frequencies), complex)
        measured = locus.sampling.phasors(self.dye.counts[list(locus.sampling.gates)])
        return ratio(locus.uncalibrated(self.dye.lifetime or 0.0), measured)

    def oriented(self, locus: Locus, target: str) -> Locus:
        """The locus with the factor that it and the data are plotted with."""
        if target == "auto":
            target = "zero" if self.method == "measured" and self.dye is None else "semicircle"
            if self.method == "typed" and self.reference is None:
                target = "none"
        return locus.turned_onto(target, self.dye.lifetime if self.dye else None)


def timing_differences(one: Geometry, other: Geometry) -> list[str]:
    """In words, or empty if the two record the same gates."""
    found = [f"{one.gates} gates against {other.gates}"] * (one.gates != other.gates)
    for name, words in WORDS.items():
        a, b = getattr(one, name), getattr(other, name)
        if not np.isclose(a, b, rtol=1e-4, atol=1e-6):
            found.append(f"{words} {a:g} ns against {b:g} ns")
    return found or ["other gate starts"] * (not same_gates(one.gate_starts, other))


def same_gates(starts: np.ndarray, geometry: Geometry) -> bool:
    return starts.size == geometry.gates and np.allclose(starts, geometry.gate_starts, atol=1e-3 * geometry.step)


def calibrate(
    nominal: Geometry,
    gates: np.ndarray,
    instrument: str,
    irf: Decay | None,
    dye: Decay | None,
    bright: Callable[[], tuple[Decay, ...]],
) -> Calibration:
    """Choose and build the instrument model. `bright` supplies the specimen's decays if they are needed."""
    typed = Calibration(nominal, nominal, "typed", irf=irf, dye=dye)
    if instrument == "measured" and irf is None:
        raise InputError("The instrument model 'measured' needs an IRF.", "Choose one, or another model.")
    if instrument == "typed" and nominal.offset is None:
        raise InputError("The instrument model 'typed' needs the pulse offset.", "Type it, or choose 'auto'.")
    trusting = instrument == "auto" and irf is None and nominal.offset is not None
    if instrument == "typed" or (trusting and dye is None):
        return typed

    def kept(decay: Decay) -> Decay:
        return decay.only(gates) if same_gates(decay.starts, nominal) else decay

    decays, notes = [kept(dye)] if dye else [], []
    if trusting and _explains(nominal, decays[0], 2e-5):
        return typed
    if irf is not None:
        irf = _usable_part(irf, kept(irf), nominal)
        flaw = _flaw(irf, nominal)
        measured = replace(typed, geometry=_measured(irf, nominal), method="measured")
        if instrument == "measured" or (instrument == "auto" and flaw is None):
            return replace(
                measured, notes=(f"The IRF {flaw}: lifetimes may be far off.",) if flaw else _floor(irf, nominal)
            )
        if instrument == "auto" and _explains(nominal, irf, 3e-3):
            return typed
        if flaw and dye is None:
            decays = list(bright())
            notes = [
                f"The IRF {flaw}, so the instrument was fitted to it and to the stack's bright pixels together. "
                "A dye, or an IRF with a finer step, pins the edges down better."
            ]
        decays.insert(0, irf)
    method = "fitted" if decays else "self-calibrated"
    fit, warnings = fit_instrument(decays or bright(), nominal)
    if dye is not None and irf is None and _sparse(decays[0], nominal):
        with suppress(InputError):  # a stack without signal has nothing to add
            if settled := settle_edges(fit, decays[0], bright(), nominal):
                fit = settled
                warnings = ["The dye left the gate's edges open, so the stack's bright pixels were fitted with it."]
    if trusting and not _refines(fit, nominal):
        return typed  # nothing to add; or a typed value is plainly wrong, which is for the check to point out
    if method == "self-calibrated":
        notes.append(
            f"Self-calibrated: the pulse offset, {fit.geometry.offset:.4g} ns, was fitted to the stack's own "
            "bright pixels. An IRF or a dye is an independent check."
            + " With so few gates, a mixture of lifetimes can pass for another offset."
            * (gates.size < 50)
        )
    return replace(typed, geometry=fit.geometry, method=method, errors=fit.errors, notes=(*notes, *warnings))


def _sparse(dye: Decay, nominal: Geometry) -> bool:
    return dye.starts.size >= MANY_GATES and bool(np.diff(dye.starts).min() > nominal.period / 50)


def _spans_period(decay: Decay, period: float) -> bool:
    return bool(period - np.ptp(decay.starts) < RING_GAP * np.diff(decay.starts).max())


def _cut_off(irf: Decay, period: float) -> bool:
    return not _spans_period(irf, period) and irf.counts[[0, -1]].max() > _CUT_OFF * irf.counts.max()


def _usable_part(irf: Decay, kept: Decay, nominal: Geometry) -> Decay:
    """Dropped gates are often bad frames; but they stay in the IRF if its pulse lies in them."""
    if kept is irf:
        cycles = (irf.starts - nominal.first_gate) % nominal.period
        if _cut_off(irf, nominal.period) and not (
            cycles.min() < nominal.step and np.ptp(irf.starts) > np.ptp(nominal.gate_starts) - nominal.step
        ):
            raise InputError(
                f"The IRF does not cover the stack: it runs from {irf.starts[0]:.4g} to {irf.starts[-1]:.4g} ns and "
                "is cut off before it has died away.",
                "Use one that holds the whole response, without background.",
            )
        return irf
    consecutive = np.diff(kept.starts).max() <= np.diff(irf.starts).max() * 1.001
    whole = kept.counts.max() == irf.counts.max() and not _cut_off(kept, nominal.period)
    return kept if consecutive and whole else irf


def _flaw(irf: Decay, nominal: Geometry) -> str | None:
    if _cut_off(irf, nominal.period):
        return "is cut off by the ends of the record, or has a background"
    counts = np.append(irf.counts, irf.counts[0])
    if np.abs(np.diff(counts)).max() > _STEEPEST * np.ptp(counts) or irf.starts.size < MANY_GATES:
        return "is sampled too coarsely to show its edges"
    return None


def _measured(irf: Decay, nominal: Geometry) -> Geometry:
    """The IRF was recorded through the gates, so it stands for pulse and gate together."""
    return replace(
        nominal, offset=0.0, gate_shape="ungated", rise=0.0, fall=0.0, pulse_shape="measured", pulse_width=0.0,
        pulse_times=tuple(irf.starts), pulse_profile=tuple(irf.counts),
    )  # fmt: skip


def _floor(irf: Decay, nominal: Geometry) -> tuple[str, ...]:
    share = np.percentile(irf.counts, 25) * irf.counts.size / irf.counts.sum()
    if share < 0.005 or nominal.width > 0.6 * min(nominal.period, np.ptp(irf.starts)):
        return ()
    return (f"About {share:.1%} of the IRF is a flat background, which shortens the lifetimes. Subtract it.",)


def _explains(geometry: Geometry, decay: Decay, misfit: float) -> bool:
    """To within noise, or to within this share of the signal."""
    if geometry.offset is None:
        return False
    problem = Problem([decay])
    chi2 = problem.solve(geometry).chi2
    return problem.misfit(chi2) < misfit or chi2 < 2 * decay.noise * decay.starts.size


def _same_pulse(geometry: Geometry, offset: float | None) -> bool:
    shift = math.remainder((geometry.offset or 0.0) - (offset or 0.0), geometry.period)
    return abs(shift) < min(geometry.period / 500, geometry.step / 4)


def _refines(fit: Fit, nominal: Geometry) -> bool:
    """Whether a fit confirms the typed timing, and adds only the edges or a little width."""
    near = _same_pulse(fit.geometry, nominal.offset)
    return near and len(fit.errors) > 1 and abs(fit.geometry.width / nominal.width - 1) < 0.03
