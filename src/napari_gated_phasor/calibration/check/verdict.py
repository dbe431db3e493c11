"""The check as a whole: bad gates first, then the reference, then the specimen. Each is judged by its effect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...findings import Cure, Effect, Finding
from ...model.locus import Locus
from ...model.noise import Noise
from ...recording.gate_faults import recorded_range
from ..calibration import pulse_shift
from ..decay_fit import Fit, Problem
from ..decays import Decay
from .bad_gates import BadGates, bad_gates, gates_effect, gates_finding, plainly_bad
from .diagnoses import Diagnosis, of_drift, of_instrument, of_skew
from .effects import ALARM, Reader, largest_effect, size
from .flat_findings import is_flat_range
from .reference_view import reference_view
from .skew import timing_skew
from .suspects import Hearing, Suspect, specimen_problem

_SPECIMEN = "the stack's bright pixels"
# A misfit that no suspect explains is an alarm from this share on if it moves the lifetimes, and from this one anyway.
_POOR, _HOPELESS = 0.03, 0.2
# It has to be so many times the noise.
_BEYOND_NOISE = 4.0
# A smaller misfit would be printed as 0.0 %.
_SHOWN = 5e-4
# A decay shows if a constant leaves so many standard deviations more chi² than noise would.
_SHOWS_DECAY = 5.0
# The noise of a few photons is measured only roughly.
_NOISE_MARGIN = 1.3
# One instrument serves both dye and specimen if it costs less than this chi², in units of the noise.
_PLAY = 25.0
# Some pixels' timing lies so many standard deviations out. A drift is plain if that is under this share of it.
_SKEWS, _SKEW_SHARE = 2.0, 0.6
# The kept gates of an IRF bear witness if they hold this share of its peak.
_HOLDS_PULSE = 0.05


@dataclass(frozen=True, eq=False)
class Check:
    finding: Finding  # the verdict
    ok: bool
    others: tuple[Finding, ...]  # faults that move no lifetime much
    subject: str  # what the model is shown against
    decay: Decay
    model: np.ndarray
    locus: Locus  # these four as in `ReferenceView`
    cloud: np.ndarray
    expected: complex | None
    ellipse: np.ndarray

    @property
    def cause(self) -> str | None:
        """None, "offset", "width", "period", "background", "edges", "lifetime", "gates" or "unknown"."""
        return None if self.ok else self.finding.topic

    @property
    def verdict(self) -> str:
        return str(self.finding)

    @property
    def residuals(self) -> np.ndarray:
        """Measured less modelled, in percent of the peak."""
        return 100 * (self.decay.counts - self.model) / self.decay.counts.max()


def check_calibration(reader: Reader, noise: Noise, known: list[Finding]) -> Check:
    """`known` are the findings on flat light, of which one may be the alarm already."""
    if not reader.survey.bright:
        raise InputError("The kept gates hold no signal to check.", "Check the gate range and the background.")
    trial = _Trial(reader)
    faults = [each for each in (*trial.plain_gates, *known) if each.topic in ("gates", "background")]
    faults = [each for each in faults if each.effect is not None and size(each.effect) >= ALARM]
    plain = next((each for each in faults if not is_flat_range(each)), None)
    finding, ok, hearing = (plain, False, trial.specimen) if plain else trial.verdict()
    if ok and faults:  # flat light looks doubtful under any wrong instrument, so this comes after the others
        finding, ok, hearing = faults[0], False, trial.specimen
    # A wrong instrument leaves bumps of its own, so those count only where it is right.
    others = trial.gates if ok or finding.topic == "unknown" else trial.plain_gates
    if others and size(others[0].effect) >= ALARM and (ok or finding.topic == "unknown"):
        finding, ok, hearing = others[0], False, trial.specimen
    if ok and any(map(is_flat_range, known)):
        finding = replace(finding, cause=f"{finding.cause} It cannot settle how much flat light there is.")
    others = [each for each in (*others, *(trial.drift() if plain else ())) if each is not finding]
    subject, decay, model = trial.subject(hearing), hearing.problem.decays[0], hearing.base.models[0]
    # Least squares shrinks a model that is in the wrong place. At the same total, a shift looks like one.
    model = model * decay.counts.sum() / max(model.sum(), 1e-300) if decay.ignored is None else model
    view = reference_view(reader.calibration, reader.locus, noise, reader.evidence)
    return Check(finding, ok, tuple(others), subject, decay, model, *view)


class _Trial:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.calibration, self.settings = reader, reader.calibration, reader.evidence.settings
        plain, bad = plainly_bad(reader.survey.total, reader.survey.starts, reader.locus.geometry), bad_gates(reader)
        self._ignored = bad.all if bad.all.any() else None
        self.plain_gates = self._about(plain)
        self.gates = self.plain_gates if np.array_equal(plain.all, bad.all) else self._about(bad)

    def _about(self, bad: BadGates) -> list[Finding]:
        if not bad.all.any():
            return []
        numbers = np.array(self.reader.locus.sampling.gates)
        return [gates_finding(bad, numbers, self.settings, gates_effect(self.reader, bad))]

    def subject(self, hearing: Hearing) -> str:
        if hearing is not self.reference:
            return _SPECIMEN
        return "the dye" if self.calibration.dye else "the IRF"

    @cached_property
    def specimen(self) -> Hearing:
        geometry = self.calibration.geometry
        decays = [replace(decay, ignored=self._ignored) for decay in self.reader.survey.bright]
        refitted = list(self.calibration.errors) if self.calibration.method == "self-calibrated" else []
        return Hearing(specimen_problem(decays, geometry, self.reader.lifetimes), geometry, self.calibration, refitted)

    @cached_property
    def reference(self) -> Hearing | None:
        """A measured IRF is the model itself, so it has nothing to say."""
        calibration, decay = self.calibration, self.calibration.reference
        if decay is None or (calibration.dye is None and calibration.method == "measured"):
            return None
        decay = decay.without(-decay.flat) if calibration.dye else decay
        if calibration.gate_for_gate(decay):
            kept = decay.only(self.reader.evidence.gates)
            decay = kept if kept.counts.max() > _HOLDS_PULSE * decay.counts.max() else decay
        decay = decay.only(np.arange(*recorded_range(decay.counts)))
        return Hearing(Problem([decay], flat=True), calibration.geometry, calibration, list(calibration.errors))

    def verdict(self) -> tuple[Finding, bool, Hearing]:
        """The finding, whether all is well, and the witness that shows it."""
        if not _shows_decay(self.specimen):
            cure = Cure("Check the channel, the gate range and the laser.")
            return (
                Finding("The stack's bright pixels show no decay above their noise.", cure, topic="unknown"),
                False,
                self.specimen,
            )
        if self.calibration.pixels is not None and self.calibration.dye is None:
            cause = "Not checked: with an IRF per pixel, no one model should fit the whole stack."
            return Finding(cause, Cure("Use a dye.")), True, self.specimen
        diagnosis, hearing, fits = self._diagnosis()
        effect = self.reader.against(self.reader.under(diagnosis.calibration)) if diagnosis.topic else None
        if size(effect) >= ALARM:
            misfit = hearing.problem.misfit(hearing.excess(hearing.base))
            how = f"by {misfit:.1%}" if misfit >= _SHOWN else "narrowly"
            cause = f"The model misses {self.subject(hearing)} {how}. Likely cause: {diagnosis.cause}"
            return Finding(cause, diagnosis.cure, effect, diagnosis.topic), False, hearing
        for witness, fit in fits:
            if not (witness is self.specimen and self._own_gates) and (unexplained := self._unexplained(witness, fit)):
                return unexplained, False, witness
        return self._all_well(diagnosis, effect), True, self.reference or self.specimen

    def drift(self) -> list[Finding]:
        """What shows of it beside bad gates, whose smaller error must not pass for the whole."""
        if self.calibration.reference is None or not self.plain_gates:
            return []
        finding, ok, _ = self.verdict()
        return [] if ok or finding.topic != "offset" else [replace(finding, cure=replace(finding.cure, clear=False))]

    def _diagnosis(self) -> tuple[Diagnosis, Hearing, list[tuple[Hearing, Fit]]]:
        """With the witness that it rests on, and the best fit to each witness."""
        calibration, reference = self.calibration, self.reference
        diagnosis, shown, fits = Diagnosis(calibration), self.specimen, []
        # An instrument that was fitted to an IRF has had all that the IRF can say.
        if reference is not None and (calibration.dye is not None or calibration.method == "typed"):
            topics = ["width", "period", "edges"] + ([] if reference.refitted else ["offset"])
            suspect = reference.culprit([*topics, "lifetime"] if calibration.dye else topics)
            fits.append((reference, suspect.fit if suspect else reference.base))
            if suspect:
                diagnosis, shown = of_instrument(suspect, calibration, self.settings), reference
        hearing = replace(self.specimen, geometry=diagnosis.calibration.geometry) if diagnosis.topic else self.specimen
        suspect = hearing.culprit(self._specimen_topics(diagnosis))
        if suspect is not None and not diagnosis.topic and self._dye_allows(suspect):
            suspect = None
        if suspect is not None and suspect.hidden and self.reader.survey.groups_are_mixed:
            suspect = suspect._replace(certain=False)
        fits.append((self.specimen, suspect.fit if suspect else hearing.base))
        if suspect is None:
            return diagnosis, shown, fits
        if suspect.topic == "offset" and calibration.reference is not None:
            shifted = self._shifted(suspect, diagnosis)
            return shifted, shown if shifted is diagnosis else self.specimen, fits
        own = of_instrument(suspect, replace(calibration, dye=None), self.settings)
        return replace(own, calibration=replace(own.calibration, dye=calibration.dye)), self.specimen, fits

    def _dye_allows(self, suspect: Suspect) -> bool:
        """A dye leaves its fitted offset, width and edges some play. There is no drift if that suffices."""
        dye = self.reference
        if dye is None or not dye.refitted or self.calibration.dye is None or suspect.topic != "offset":
            return False
        decays = [*dye.problem.decays, *self.specimen.problem.decays]
        joint = replace(self.specimen.problem, decays=decays, mixtures=not suspect.fit.lifetimes.size)
        fit = joint.solve(self.calibration.geometry, dye.refitted, self.calibration.nominal)
        return fit.chi2 < dye.base.chi2 + suspect.fit.chi2 + _PLAY * self.specimen.unit(suspect.fit)

    def _specimen_topics(self, earlier: Diagnosis) -> list[str]:
        if self.calibration.reference is not None:
            return ["offset"] if earlier.topic else ["offset", "period"]
        return ["width", "period"] if self.specimen.refitted else ["offset", "width", "period", "edges"]

    def _shifted(self, suspect: Suspect, earlier: Diagnosis) -> Diagnosis:
        """Why the specimen has its pulse elsewhere than the reference; `earlier` if that needs no cure."""
        drift, reader = self._drift(suspect, earlier), self.reader
        if earlier.topic and size(reader.under(earlier.calibration).against(reader.under(drift.calibration))) < ALARM:
            return earlier
        # Pixels are grouped by their decays' shapes, and so by their own timing too. The fit follows the latest.
        shift, doubt = abs(pulse_shift(suspect.fit.geometry, earlier.calibration.geometry.offset)), _SKEWS * self._skew
        if shift > doubt:
            return replace(drift, clear=drift.clear and doubt < _SKEW_SHARE * shift)
        if earlier.topic or self.calibration.pixels is not None:
            return earlier
        inputs = reader.evidence.inputs
        same_size = all(stack.plane_shape == inputs.stack.plane_shape for stack in inputs.references[-1:])
        return of_skew(drift, self._skew, same_size=same_size)

    @cached_property
    def _skew(self) -> float:
        return timing_skew(self.reader)

    @property
    def _own_gates(self) -> bool:
        """Whether each pixel is calibrated for itself, and has to be: no one model fits the specimen then."""
        return self.calibration.pixels is not None and self._skew > 0

    def _drift(self, suspect: Suspect, earlier: Diagnosis) -> Diagnosis:
        if (reference := self.reader.evidence.leading_reference) is not None:
            return of_drift(suspect, earlier, self.settings, float(reference.starts[0]))
        drift = of_drift(suspect, earlier, self.settings, 0.0)
        advice = "Calibrate this stack for itself, from the IRF or dye."
        return replace(drift, advice=advice, changes={}, clear=False)

    def _unexplained(self, hearing: Hearing, fit: Fit) -> Finding | None:
        misfit = hearing.problem.misfit(hearing.excess(fit))
        if misfit < _POOR or fit.chi2 < _BEYOND_NOISE * hearing.noise * max(fit.freedom, 1):
            return None
        effect = None
        if hearing is self.specimen:
            modelled = tuple(replace(d, counts=m) for d, m in zip(hearing.problem.decays, fit.models, strict=True))
            effect = largest_effect(self.reader.lifetimes, self.reader.read(modelled))
            if size(effect) < ALARM and misfit < _HOPELESS:
                return None
        cause = f"The model misses {self.subject(hearing)} by {misfit:.1%}, and no single setting explains it."
        cure = Cure(
            "Look for bad frames, pile-up, saturation, a flickering source, or a reference with several lifetimes."
        )
        return Finding(
            cause, cure, replace(effect, certain=False) if effect and size(effect) >= ALARM else None, "unknown"
        )

    def _all_well(self, diagnosis: Diagnosis, effect: Effect | None) -> Finding:
        hearings = [hearing for hearing in (self.reference, self.specimen) if hearing is not None]
        subjects = " and ".join(map(self.subject, hearings))
        misfit = max(hearing.problem.misfit(hearing.excess(hearing.base)) for hearing in hearings)
        cause = f"The model agrees with {subjects}, and no other setting does clearly better."
        if diagnosis.topic:
            cause = f"The model is close enough to {subjects}. A small fault remains: {diagnosis.cause}"
        elif max(hearing.problem.misfit(hearing.base.chi2) for hearing in hearings) > _HOPELESS:
            cause = f"No fault shows in {subjects}, but there are too few photons to see any but a gross one."
        elif misfit > _POOR:
            cause = f"The model misses {subjects} by up to {misfit:.0%}, in a way that hardly moves the lifetimes."
        if self._own_gates and not diagnosis.topic:
            cause = f"The model agrees with the dye. The pixels' gates differ, so of {_SPECIMEN} it can only be said "
            cause += f"that they show no drift above {_SKEWS * self._skew:.2g} ns."
        if self.calibration.reference is None:
            cause += " Without an IRF or a dye this is a weak check."
        worthwhile = size(effect) >= ALARM / 2
        return Finding(cause, diagnosis.cure if worthwhile else Cure(), effect, diagnosis.topic)


def _shows_decay(hearing: Hearing) -> bool:
    chi2, gates = 0.0, 0
    for decay in hearing.problem.decays:
        heeded = np.ones(decay.counts.size, bool) if decay.ignored is None else ~decay.ignored
        chi2 += float(decay.heeded * decay.counts[heeded].var() / np.mean(decay.sigma[heeded] ** 2))
        gates += decay.heeded - 1
    return (
        chi2
        > hearing.noise * (_NOISE_MARGIN * gates + _SHOWS_DECAY * np.sqrt(2 * gates)) + 1e-9 * hearing.problem.power
    )
