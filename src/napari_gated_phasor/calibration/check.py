"""The calibration check: does the instrument model explain the reference, and if not, why?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..model.geometry import MAX_PERIODS
from ..model.locus import Locus
from ..model.noise import Noise, noise_covariance
from ..model.sampling import sample
from ..recording.shapes import covariance_ellipse
from .calibration import Calibration, same_gates
from .decay_fit import MANY_GATES, Fit, Problem
from .decays import Decay
from .evidence import Evidence
from .instrument_fit import smooth_variants, width_matters

# A cause must gain this much chi², in units of the noise, and this share of the signal.
_SIGNIFICANT = 30.0
_MATERIAL = 4e-3
_POOR = 0.03


@dataclass(frozen=True, eq=False)
class Check:
    """`cause` is None, "offset", "width", "period", "background", "edges", "lifetime" or "unknown"."""

    cause: str | None
    verdict: str
    subject: str  # what the model was held against
    decay: Decay
    model: np.ndarray
    locus: Locus  # of the reference's gates
    cloud: np.ndarray  # the reference's phasors, before the dye corrects them
    expected: complex | None
    ellipse: np.ndarray  # holds 95 % of pixels of the median brightness, under shot noise

    @property
    def ok(self) -> bool:
        return self.cause is None

    @property
    def residuals(self) -> np.ndarray:
        """Measured less modelled, in percent of the peak."""
        return 100 * (self.decay.counts - self.model) / self.decay.counts.max()


def check_calibration(calibration: Calibration, locus: Locus, noise: Noise, evidence: Evidence) -> Check:
    decays, subject = _witnesses(calibration, evidence)
    unknown = any(decay.lifetime is None for decay in decays)
    problem = Problem(decays, mixtures=unknown and decays[-1].starts.size >= MANY_GATES)
    base = problem.solve(calibration.geometry)
    if calibration.pixels is not None and calibration.dye is None:
        cause, verdict = None, "Not checked: with an IRF per pixel, no one model should fit the whole stack. Use a dye."
    else:
        cause, verdict = _diagnose(problem, base, calibration, subject)
    # Least squares shrinks a model that is in the wrong place. At the same total, a shift looks like one.
    model = base.models[0] * decays[0].counts.sum() / max(base.models[0].sum(), 1e-300)
    return Check(cause, verdict, subject, decays[0], model, *_reference_view(calibration, locus, noise, evidence))


def _reference_view(
    calibration: Calibration, locus: Locus, noise: Noise, evidence: Evidence
) -> tuple[Locus, np.ndarray, complex | None, np.ndarray]:
    """The locus of the reference's own gates, its phasors, their expected place and their expected scatter."""
    reference, nothing = calibration.reference, np.zeros(0, complex)
    if reference is None:
        return locus, nothing, None, nothing
    lifetime = reference.lifetime or 0.0
    if not same_gates(reference.starts, calibration.geometry):
        own = replace(calibration.geometry, gates=0, starts=tuple(reference.starts))
        locus = Locus(own, sample(own, frequency=locus.sampling.frequency)).turned_onto("semicircle", lifetime)
        noise = Noise(noise.gain)
    counts = reference.counts[list(locus.sampling.gates)]
    summed = locus.sampling.phasors(counts)[:1], np.array([counts.sum()])
    phasors, totals = evidence.reference_phasors(locus.sampling) or summed
    expected = complex(locus.at(lifetime))
    if not (phasors.size and np.isfinite(expected) and np.median(totals) > 0):
        return locus, nothing, None, nothing
    covariance = noise_covariance(locus.sampling, locus.fractions(lifetime), noise, float(np.median(totals)))
    ellipse = covariance_ellipse(0j, covariance[:2, :2]).outline() * locus.factor + expected
    return locus, phasors * locus.factor, expected, ellipse


def _witnesses(calibration: Calibration, evidence: Evidence) -> tuple[list[Decay], str]:
    """The decays to test. A measured IRF is the model itself, so the specimen has to test it."""
    reference = calibration.reference
    if reference is None or (calibration.dye is None and calibration.method == "measured"):
        return list(evidence.bright()), "the stack's bright pixels"
    if same_gates(reference.starts, calibration.geometry):
        kept = reference.only(evidence.gates)
        reference = kept if kept.counts.max() > 0.05 * reference.counts.max() else reference
    return [reference], "the dye" if calibration.dye else "the IRF"


def _diagnose(problem: Problem, base: Fit, calibration: Calibration, subject: str) -> tuple[str | None, str]:
    misfit = problem.misfit(base.chi2)
    if misfit > _MATERIAL:
        trials = [trial for trial in _alternatives(problem, base, calibration) if trial[1].freedom >= 1]
        unit = problem.unit(min((fit for _, fit, _ in trials), key=lambda fit: fit.chi2, default=base))
        # The slack keeps a many-parameter cause from winning by what no cause explains.
        price = max(10 * unit, 0.01 * base.chi2)
        cause, fit, words = min(trials, key=lambda t: t[1].chi2 + price * len(t[1].errors), default=("", base, ""))
        gain = base.chi2 - fit.chi2
        # Real edges are never quite the model's, and must not hide an offset that is the larger fault.
        for other, shifted, advice in trials if cause == "edges" else ():
            if other == "offset" and base.chi2 - shifted.chi2 > 0.6 * gain:
                cause, words = other, f"{advice} The edges differ too: the instrument model 'fitted' finds both."
        if gain > _SIGNIFICANT * unit and problem.misfit(gain) > _MATERIAL and gain > 0.25 * base.chi2:
            return cause, f"The model misses {subject} by {misfit:.1%}. Likely cause: {words}"
    noise = float(np.mean([decay.noise for decay in problem.decays]))
    # A lone decay has no measured noise; its counts are taken as photons.
    if misfit > _POOR and base.chi2 > 4 * (noise or 1.0) * max(base.freedom, 1):
        return "unknown", (
            f"The model misses {subject} by {misfit:.1%}, and no single setting explains it. Look for bad frames, "
            "pile-up, saturation, a flickering source, or a reference with several lifetimes."
        )
    verdict = f"The model agrees with {subject}: they differ by {misfit:.1%}, and no other setting does clearly better."
    if calibration.reference is None:
        verdict += " Without an IRF or a dye this is a weak check."
    return None, verdict


def _alternatives(problem: Problem, base: Fit, calibration: Calibration) -> Iterator[tuple[str, Fit, str]]:
    """Each suspect freed in turn, together with whatever the calibration had fitted."""
    geometry, nominal = calibration.geometry, calibration.nominal
    fitted, measured = list(calibration.errors), calibration.method == "measured"

    def freed(*names: str) -> list[str]:
        return list(dict.fromkeys([*fitted, *names]))

    def best(name: str, values: list[float]) -> Fit:
        fits = [problem.solve(replace(geometry, **{name: value}), freed(name), nominal) for value in values]  # type: ignore[arg-type]
        return min(fits, key=lambda fit: fit.chi2)

    now, irf_start = geometry.offset or 0.0, calibration.irf.starts[0] if calibration.irf else 0.0
    if "offset" not in fitted:
        fit = best("offset", [now, *problem.likely_offsets(geometry, 2)])
        shift = ((fit.geometry.offset or 0.0) - now + geometry.period / 2) % geometry.period - geometry.period / 2
        yield "offset", fit, (
            f"the pulse comes {shift:+.3g} ns from where the IRF has it. Check the gate order; then record "
            f"the IRF again, or move it: reference start {irf_start + shift:.4g} ns."
            if measured
            else f"the pulse offset is near {now + shift:.4g} ns, not {now:.4g} ns."
        )  # fmt: skip
    if "width" not in fitted and geometry.gate_shape != "ungated":
        fit = best("width", [geometry.width * factor for factor in (0.8, 1, 1.2)])
        yield "width", fit, f"the gate width is {fit.geometry.width:.4g} ns, not {geometry.width:.4g} ns."
    fit = replace(problem, baseline="any").solve(geometry, fitted, nominal)
    yield "background", replace(fit, errors=fit.errors | {"background": 0.0}), (
        f"a background of {fit.baseline:.3g} counts per gate and pixel is left. Subtract it."
        if fit.baseline > 0
        else f"{-fit.baseline:.3g} counts per gate and pixel too many were subtracted, or the IRF has a background."
    )  # fmt: skip
    shortest = 1.02 * max(geometry.step, geometry.width / MAX_PERIODS)
    fit = best("period", [max(geometry.period * factor, shortest) for factor in (0.5, 0.85, 1, 1.2, 2)])
    # Another period bends a model towards many a misfit. It is a suspect only if it removes this one.
    if fit.chi2 < 0.15 * base.chi2:
        yield ("period", fit, f"the laser period is near {fit.geometry.period:.4g} ns, not {geometry.period:.4g} ns.")
    if calibration.dye is not None:
        fit = Problem([replace(problem.decays[0], lifetime=None)]).solve(geometry, fitted, nominal)
        yield "lifetime", replace(fit, errors=fit.errors | {"lifetime": 0.0}), (
            f"the dye's lifetime is {fit.lifetimes[0]:.3g} ns, not {calibration.dye.lifetime:g} ns; "
            "or the step is wrong."
        )  # fmt: skip
    for variant, edges in list(smooth_variants(geometry))[:2] if not fitted else ():
        fit = problem.solve(variant, ["offset", *["width"] * width_matters(geometry), *edges], nominal)
        yield ("edges", fit, "the gate's edges or the pulse have another shape. Set the instrument model to 'fitted'.")
