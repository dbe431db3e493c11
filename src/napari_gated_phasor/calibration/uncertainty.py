"""How far the calibration itself may put the lifetimes off."""

from dataclasses import replace

import numpy as np

from ..model.estimator import Curve
from ..model.geometry import Geometry
from ..model.locus import Locus
from ..model.noise import phasor_covariance
from .calibration import Calibration, pulse_shift
from .decay_fit import MANY_GATES, Problem
from .evidence import Evidence
from .per_pixel import ratio

# No model of an instrument is taken to be better than this share.
_MODEL_ERROR = 1e-3
# A looser pulse than this share of the record is one that the gates hardly feel, or a case for the check.
_LARGEST_SHIFT = 0.02
_NODE_STRIDE = 8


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
    problem = Problem(decays, mixtures=True, flat=True)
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
