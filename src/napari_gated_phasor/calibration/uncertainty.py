"""What adds to the shot noise of a single exponential: a mixture's wider scatter, and the calibration."""

from dataclasses import replace

import numpy as np

from ..model.estimator import Curve
from ..model.geometry import Geometry
from ..model.locus import Locus
from ..model.noise import phasor_covariance
from .calibration import Calibration, pulse_shift
from .decay_fit import MANY_GATES, Problem
from .evidence import Evidence
from .flat_light import Level
from .per_pixel import ratio
from .survey import Survey

# No model of an instrument is taken to be better than this share.
_MODEL_ERROR = 1e-3
# A looser pulse than this share of the record is one that the gates hardly feel, or a case for the check.
_LARGEST_SHIFT = 0.02
_NODE_STRIDE = 8
# Lifetimes from this share of the record on are allowed, so that no short one passes for a shift.
_ANY_LIFETIME = 1 / 1000
# Slopes are taken over this step on the plot.
_NUDGE = 1e-4
# A group's own noise is measured well enough from so many counts on.
_FEWEST_COUNTS = 5000


def calibration_errors(
    calibration: Calibration, locus: Locus, curve: Curve, evidence: Evidence
) -> tuple[np.ndarray, np.ndarray]:
    """Lifetimes, and their standard errors from the pulse's place and the reference's noise, both in ns."""
    lifetimes, geometry = curve.values[1:-1:_NODE_STRIDE], locus.geometry
    phasors = locus.uncalibrated(lifetimes)
    shift = np.hypot(_pulse_error(calibration), _specimens_shift(geometry, evidence))
    shift = min(shift, _LARGEST_SHIFT * min(geometry.period, geometry.gates * geometry.step))
    moved = (replace(geometry, offset=(geometry.offset or 0.0) + by) for by in (-shift, shift))
    timing = np.fmin(
        *(np.abs(curve.read(Locus(each, locus.sampling).uncalibrated(lifetimes)) - lifetimes) for each in moved)
    )
    errors = [timing, _MODEL_ERROR * lifetimes]
    errors += [curve.read(phasors * factors) - lifetimes for factors in _dye_turns(calibration, locus)]
    return lifetimes, np.sqrt(np.sum(np.nan_to_num(errors) ** 2, axis=0))


def mixture_scatter(
    survey: Survey, level: Level, locus: Locus, curve: Curve, residual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rising lifetimes in ns, and how many times more the specimen's pixels scatter there than single exponentials.

    A mixture has more late photons than the single exponential that it reads as, and lies off the curve.
    """
    found = []
    for decay in (decay for decay in survey.bright if decay.counts.sum() > _FEWEST_COUNTS):
        flat = np.asarray(level.per_gate(decay.counts.sum(), decay.pixels, decay.counts.size))
        signal = decay.counts - flat
        lifetime, variance = _variance(signal, flat, locus, curve, residual)
        if np.isfinite(lifetime):
            single = _variance(signal.sum() * locus.fractions(lifetime), flat, locus, curve, np.ones(residual.size))[1]
            found.append((lifetime, np.sqrt(variance / single) if single > 0 else np.nan))
    lifetimes, factors = np.array(sorted(pair for pair in found if np.isfinite(pair[1])) or [(1.0, 1.0)]).T
    return lifetimes, np.maximum(factors, 1)


def _variance(
    signal: np.ndarray, flat: np.ndarray, locus: Locus, curve: Curve, residual: np.ndarray
) -> tuple[float, float]:
    """The lifetime of a decay on top of this flat light, and its variance under shot noise."""
    if not signal.sum() > 0:
        return np.nan, np.nan
    steps = _NUDGE * np.eye(2 * residual.size).view(complex)
    phasors = locus.sampling.phasors(signal)
    lifetime, *moved = curve.read(np.vstack([phasors, phasors + steps]) * residual)
    slopes = (np.array(moved) - lifetime) / _NUDGE
    variance = (np.maximum(signal, 0) + np.maximum(flat, 0)) / signal.sum() ** 2
    return float(lifetime), float(slopes @ phasor_covariance(locus.sampling, signal / signal.sum(), variance) @ slopes)


def _pulse_error(calibration: Calibration) -> float:
    irf = calibration.irf
    if calibration.dye is not None:  # it lands on its point wherever the fit puts the pulse
        return 0.0
    if irf is None or calibration.method != "measured":
        return calibration.errors.get("offset", 0.0)
    period, counts = calibration.geometry.period, np.maximum(irf.counts, 0)
    times = (irf.starts - irf.starts[counts.argmax()] + period / 2) % period
    spread = np.sqrt(np.cov(times, aweights=counts, bias=True))
    return float(spread * np.sqrt((irf.noise if irf.pixels > 1 else 1.0) / counts.sum()))


def _specimens_shift(geometry: Geometry, evidence: Evidence) -> float:
    """How far from the calibrated place the specimen would have the pulse, as far as that is more than noise."""
    decays = evidence.survey().bright
    if not decays or decays[0].starts.size < MANY_GATES:
        return 0.0
    problem = Problem(decays, mixtures=True, flat=True, shortest=_ANY_LIFETIME)
    before, after = problem.solve(geometry), problem.solve(geometry, ["offset"])
    proof = (before.chi2 - after.chi2) / problem.unit(after)
    return abs(pulse_shift(after.geometry, geometry.offset)) * float(np.clip(1 - 4 / max(proof, 1e-9), 0, 1))


def _dye_turns(calibration: Calibration, locus: Locus) -> list[np.ndarray]:
    """Factors on the phasors, one for each independent standard deviation of the dye's own."""
    dye = calibration.dye
    if dye is None or not calibration.gate_for_gate(dye):
        return []
    counts = dye.counts[list(locus.sampling.gates)]
    variance = (dye.noise if dye.pixels > 1 else 1.0) * np.maximum(counts + dye.flat, 0) / counts.sum() ** 2
    sizes, directions = np.linalg.eigh(phasor_covariance(locus.sampling, counts / counts.sum(), variance))
    steps = np.ascontiguousarray((directions * np.sqrt(np.maximum(sizes, 0))).T).view(complex)
    measured = locus.sampling.phasors(counts)
    return list(ratio(measured, measured + steps))
