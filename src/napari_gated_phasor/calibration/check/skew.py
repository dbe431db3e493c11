"""How much the gates' timing differs between the pixels of a detector, as a reference shows it."""

from dataclasses import replace

import numpy as np

from ...model.locus import Locus
from ...model.noise import Noise, noise_covariance
from ...pixels.blocks import binned
from .effects import Reader

# Pixels alone, and squares of them, which show a gradient in a dim reference. Each with how many times the variance of
# shot noise is no chance: the gain is known only roughly, and an intensifier's noise spreads to the next pixels.
_SQUARES = ((1, 2.0), (6, 6.0))
_FEWEST_SQUARES = 16
_SIGMA_PER_MAD = 1.483


def timing_skew(reader: Reader) -> float:
    """The standard deviation over the pixels, in ns; 0 unless it stands clearly above the noise."""
    evidence, locus = reader.evidence, reader.locus
    reference = evidence.leading_reference
    if reference is None or not reference.gate_for_gate:
        return 0.0
    recorded = reference.phasors(locus.sampling)
    # Flat light does not change the angle about its own point.
    reach = (recorded.harmonics[0] - locus.sampling.flat_point[0]) * recorded.norm
    usable = reference.region & np.isfinite(reach)
    reach, counts = np.where(usable, reach, 0), np.where(usable, recorded.norm, 0)
    if not (mean := complex(reach.sum())):
        return 0.0
    gain = max(evidence.settings.gain, reader.survey.gain or 0.0)
    noise = _variance_across(mean, reference.decay.counts[list(locus.sampling.gates)], locus, gain)
    variance = 0.0
    for side, chance in _SQUARES:
        turned, light = binned(reach * (abs(mean) / mean), side), binned(counts, side)
        lit = turned.real > turned.real.mean() / 2 if turned.size else np.zeros(0, bool)
        if lit.sum() >= _FEWEST_SQUARES:
            angles = np.angle(turned[lit])
            found = (_SIGMA_PER_MAD * np.median(np.abs(angles - np.median(angles)))) ** 2
            expected = noise * np.median(light[lit] / np.abs(turned[lit]) ** 2)
            variance = max(variance, float(found - expected) if found > chance * expected else 0.0)
    return variance**0.5 / _turn_per_ns(locus, reference.lifetime) if variance else 0.0


def _variance_across(direction: complex, decay: np.ndarray, locus: Locus, gain: float) -> float:
    """Of one count's phasor, at right angles to this direction."""
    covariance = noise_covariance(locus.sampling, decay / decay.sum(), Noise(gain), 1.0)[:2, :2]
    across = np.array([-direction.imag, direction.real]) / abs(direction)
    return float(across @ covariance @ across)


def _turn_per_ns(locus: Locus, lifetime: float) -> float:
    """In radians. A short record may hardly turn at all, and a scatter then has another cause."""
    geometry, sampling = locus.geometry, locus.sampling
    moved = (replace(geometry, offset=(geometry.offset or 0.0) + by * geometry.step) for by in (-0.5, 0.5))
    before, after = (Locus(each, sampling).uncalibrated(lifetime)[0] - sampling.flat_point[0] for each in moved)
    return float(np.fmax(abs(np.angle(after * before.conjugate())) / geometry.step, sampling.omega / 2))
