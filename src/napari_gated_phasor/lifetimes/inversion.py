"""Phase and modulus lifetimes (§7) by inverting the actual locus."""

from itertools import pairwise

import numpy as np

from ..model.estimator import Curve


def phase_lifetime(curve: Curve, phasors: np.ndarray) -> np.ndarray:
    """Of uncalibrated phasors. NaN where no lifetime, or more than one, has that phase."""
    phases = np.unwrap(np.arctan2(curve.points[:, 1], curve.points[:, 0]))
    # Rounding must not push the phase of a straight stretch round the circle.
    lowest = phases.min() - 1e-6
    first = lowest + (np.angle(phasors) - lowest) % (2 * np.pi)
    turns = range(int(np.ptp(phases) / (2 * np.pi)) + 1)
    return _invert(phases, curve.values, [first + 2 * np.pi * turn for turn in turns])


def modulus_lifetime(curve: Curve, phasors: np.ndarray) -> np.ndarray:
    """The same for the modulus."""
    return _invert(np.hypot(curve.points[:, 0], curve.points[:, 1]), curve.values, [np.abs(phasors)])


def _invert(along: np.ndarray, lifetimes: np.ndarray, candidates: list[np.ndarray]) -> np.ndarray:
    moving = np.abs(np.diff(along, prepend=np.inf)) > 1e-9
    along, lifetimes = along[moving], lifetimes[moving]
    turning_points = np.flatnonzero(np.diff(np.sign(np.diff(along)))) + 1
    answer = np.full(candidates[0].shape, np.nan, np.float32)
    matches = np.zeros(answer.shape, np.uint8)
    for start, end in pairwise([0, *turning_points, along.size - 1] if along.size > 1 else []):
        run = start + np.argsort(along[start : end + 1])
        for values in candidates:
            found = np.interp(values, along[run], lifetimes[run], left=np.nan, right=np.nan)
            matches += np.isfinite(found)
            answer = np.fmax(answer, found.astype(np.float32))
    return np.where(matches == 1, answer, np.nan)
