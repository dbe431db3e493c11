"""Which instrument model the evidence calls for. `calibrate` is the table in the manual."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..findings import Cure, Finding
from ..model.geometry import Geometry
from ..recording.gate_faults import recorded_range
from .calibration import Calibration, same_pulse
from .decay_fit import MANY_GATES, Fit, Problem
from .decays import Decay
from .instrument_fit import fit_instrument, settle_edges
from .irf import flaw, measured_geometry, require_coverage, whole_pulse, without_floor

# Typed timing stands if it misses a dye, or a flawed IRF, by less than these shares of the signal...
_EXPLAINS_DYE, _EXPLAINS_IRF = 2e-5, 3e-3
# ...or by less than so many times the noise.
_WITHIN_NOISE = 2.0
# A dye refines typed timing if it moves the width by less than this share. More is for the check to point out.
_REFINED_WIDTH = 0.03
# Gates further apart than this share of the period barely touch the edges, and can take a mixture for an offset.
_SPARSE = 1 / 50
# A flawed IRF is overruled if it leaves so many times the chi² in the specimen that the specimen alone does,
# and the specimen's instrument is still within this share of the IRF, as a real pulse's tail would leave it.
_OVERRULED, _IRF_TAIL = 10.0, 0.2
# A dye's flat light counts from so many standard errors on.
_FLAT_PROOF = 3.0
# With more flat light than this share, there is no dye to speak of.
_ALL_FLAT = 0.99


@dataclass(frozen=True, eq=False)
class Case:
    """What is known about the instrument."""

    given: Calibration  # the timing as given, with the references as recorded
    gates: np.ndarray  # the kept ones
    bright: Callable[[], tuple[Decay, ...]]  # the specimen's decays, made only if they are needed
    flat_light: bool  # whether to allow for it

    @property
    def nominal(self) -> Geometry:
        return self.given.nominal

    @cached_property
    def irf(self) -> Decay | None:
        """Without its floor, and without dropped gates that its pulse is not in."""
        if (irf := self.given.irf) is None:
            return None
        if alike := self.given.gate_for_gate(irf):
            irf = whole_pulse(irf, irf.only(self.gates), self.nominal.period)
        irf = without_floor(irf, self.nominal) if self.flat_light else irf
        if not alike:
            require_coverage(irf, self.nominal)
        return irf

    @cached_property
    def dye(self) -> Decay | None:
        """In the kept gates, as far as those were recorded."""
        if (dye := self.given.dye) is None:
            return None
        dye = dye.only(self.gates) if self.given.gate_for_gate(dye) else dye
        return dye.only(np.arange(*recorded_range(dye.counts))) if self.flat_light else dye

    def explained(self, decay: Decay | None, misfit: float) -> bool:
        """Whether the timing as given explains this reference."""
        if decay is None or self.nominal.offset is None:
            return False
        problem = Problem([decay], flat=self.flat_light)
        chi2 = problem.solve(self.nominal).chi2
        return problem.misfit(chi2) < misfit or chi2 < _WITHIN_NOISE * decay.noise * decay.starts.size


def calibrate(case: Case, instrument: str) -> Calibration:
    """`instrument` is the setting of that name."""
    irf, dye, offset = case.irf, case.dye, case.nominal.offset
    choices = [
        (instrument == "typed", _typed),
        (instrument == "measured", _measured),
        (instrument == "fitted", _fitted),
        (irf is not None and flaw(irf, case.nominal) is None, _measured),
        (irf is not None, _typed_or_fitted_to_irf),
        (dye is not None and offset is None, _fitted),
        (dye is not None, _typed_or_refined_by_dye),
        (offset is not None, _typed),
        (True, _fitted),
    ]
    calibration = next(method for applies, method in choices if applies)(case)
    return _with_clean_references(calibration, case) if case.flat_light else calibration


def _typed(case: Case) -> Calibration:
    if case.nominal.offset is None:
        raise InputError(
            "The instrument model 'typed' needs the pulse offset.", "Choose 'auto', or type it.", asks=("offset",)
        )
    return case.given


def _measured(case: Case) -> Calibration:
    if case.irf is None:
        raise InputError(
            "The instrument model 'measured' needs an IRF.", "Choose another model, or one.", asks=("irf",)
        )
    findings: tuple[Finding, ...] = ()
    if words := flaw(case.irf, case.nominal):
        cure = Cure("Let the model be chosen.", {"instrument": "auto"})
        findings = (Finding(f"The IRF {words}: lifetimes may be far off.", cure, topic="irf"),)
    return replace(case.given, geometry=measured_geometry(case.irf, case.nominal), method="measured", findings=findings)


def _typed_or_fitted_to_irf(case: Case) -> Calibration:
    return _typed(case) if case.explained(case.irf, _EXPLAINS_IRF) else _fitted(case)


def _typed_or_refined_by_dye(case: Case) -> Calibration:
    if case.explained(case.dye, _EXPLAINS_DYE):
        return _typed(case)
    fitted = _fitted(case)
    adds_edges = len(fitted.errors) > 1
    same_width = abs(fitted.geometry.width / case.nominal.width - 1) < _REFINED_WIDTH
    return fitted if adds_edges and same_width and same_pulse(fitted.geometry, case.nominal.offset) else _typed(case)


def _fitted(case: Case) -> Calibration:
    irf, dye = case.irf, case.dye
    if irf is None and dye is None:
        return _self_calibrated(case)
    if irf is not None and dye is None and (words := flaw(irf, case.nominal)):
        return _fitted_with_specimen(case, irf, words)
    fit, findings = fit_instrument([decay for decay in (irf, dye) if decay], case.nominal, case.flat_light)
    if dye is not None and irf is None and dye.starts.size >= MANY_GATES and _sparse(dye.starts, case.nominal):
        with suppress(InputError):  # a stack without signal has nothing to add
            if settled := settle_edges(fit, dye, case.bright(), case.nominal):
                cause = "The dye left the gate's edges open, so the stack's bright pixels were fitted with it."
                fit, findings = settled, [Finding(cause)]
    return _from_fit(case, fit, "fitted", findings)


def _fitted_with_specimen(case: Case, irf: Decay, flaw: str) -> Calibration:
    fit, findings = fit_instrument([irf, *case.bright()], case.nominal, case.flat_light)
    how = "to it and to the stack's bright pixels together"
    specimen = Problem(case.bright(), flat=case.flat_light and case.gates.size >= MANY_GATES / 2)
    noise = specimen.expected_chi2
    if (left := specimen.solve(fit.geometry).chi2) > _OVERRULED * noise and case.gates.size < MANY_GATES:
        alone, own = fit_instrument(case.bright(), case.nominal, case.flat_light)
        reference = Problem([irf])
        if left > _OVERRULED * alone.chi2 and reference.misfit(reference.solve(alone.geometry).chi2) < _IRF_TAIL:
            fit, findings, how = alone, own, "to the stack's bright pixels, which roughly agree with it"
    cure = Cure("A dye, or an IRF with a finer step, pins the edges down better.")
    cause = f"The IRF {flaw}, so the instrument was fitted {how}."
    return _from_fit(case, fit, "fitted", [Finding(cause, cure, topic="irf"), *findings])


def _self_calibrated(case: Case) -> Calibration:
    fit, findings = fit_instrument(case.bright(), case.nominal, case.flat_light)
    cause = (
        f"Self-calibrated: the pulse offset, {fit.geometry.offset:.4g} ns, was fitted to the stack's own bright pixels."
    )
    if case.gates.size < 1 / _SPARSE:
        cause += " With so few gates, a mixture of lifetimes can pass for another offset."
    own = Finding(cause, Cure("An IRF or a dye is an independent check."), topic="self-calibrated")
    return _from_fit(case, fit, "self-calibrated", [own, *findings])


def _from_fit(case: Case, fit: Fit, method: str, findings: list[Finding]) -> Calibration:
    return replace(case.given, geometry=fit.geometry, method=method, errors=fit.errors, findings=tuple(findings))


def _sparse(starts: np.ndarray, nominal: Geometry) -> bool:
    return bool(np.diff(starts).min() > _SPARSE * nominal.period)


def allowing_for_flat_light(calibration: Calibration, gates: np.ndarray) -> Calibration:
    """What a calibration that ignored its references' flat light would have been, short of fitting it again."""
    references = [decay for decay in (calibration.irf, calibration.dye) if decay is not None]
    if not references or calibration.pixels is not None or any(decay.flat for decay in references):
        return calibration
    case = Case(calibration, gates, tuple, flat_light=True)
    if calibration.method == "measured" and case.irf is not None and case.irf.flat:
        calibration = replace(calibration, geometry=measured_geometry(case.irf, case.nominal))
    cleaned = _with_clean_references(calibration, case)
    return cleaned if any(decay and decay.flat for decay in (cleaned.irf, cleaned.dye)) else case.given


def _with_clean_references(calibration: Calibration, case: Case) -> Calibration:
    """With the IRF's floor and the dye's flat light taken out of them."""
    irf, dye = calibration.irf, calibration.dye
    if irf is not None and case.irf is not None and case.irf.flat:
        irf = replace(irf, counts=np.interp(irf.starts, case.irf.starts, case.irf.counts, 0, 0), flat=case.irf.flat)
    if dye is not None and case.dye is not None and case.dye.starts.size > 2:
        problem = Problem([case.dye], flat=True)
        fit, plain = problem.solve(calibration.geometry), Problem([case.dye]).solve(calibration.geometry)
        proof = (plain.chi2 - fit.chi2) / problem.unit(fit) / _FLAT_PROOF**2
        # Fading in with the proof, so that nothing jumps as flat light grows.
        dye = dye.without(fit.flats[0] * (1 - proof**-2)) if proof > 1 else dye
        if dye.flat_share > _ALL_FLAT:
            raise InputError(
                "The dye shows no decay: its counts are the same in every gate.", "Check its file and timing."
            )
    return replace(calibration, irf=irf, dye=dye)
