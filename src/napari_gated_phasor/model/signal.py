"""The forward model: the signal that a single exponential leaves in each gate."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..compiling import inlined, kernel
from ..errors import InputError
from .geometry import Geometry
from .response import Response, gated_response

# τ = 0 and τ = ∞ are evaluated this far from the period, where doubles no longer tell the difference.
_EXTREME = 1e14
# A gate edge this close to the pulse (in periods) is on it, whatever the rounding of its start time.
_COINCIDENT = 1e-12
_NEAR_EQUAL = 1e-4


def gate_signal(
    geometry: Geometry, lifetimes: ArrayLike, starts: np.ndarray | None = None, *, relative: bool = False
) -> np.ndarray:
    """The expected signal per emitted photon, shaped (*lifetimes.shape, gates).

    With `relative`, each lifetime has a scale of its own, which keeps the shape of a decay that has
    died away before the first gate opens.
    """
    if geometry.offset is None:
        raise InputError("The pulse offset is unknown.", "Give Geometry an offset, or let analyze find it.")
    asked = np.asarray(lifetimes, dtype=float)
    if np.any(asked < 0):
        raise InputError(f"Lifetimes cannot be negative, as {np.nanmin(asked):g} ns is.")
    taus = np.clip(asked.ravel(), geometry.period / _EXTREME, geometry.period * _EXTREME)
    starts = geometry.gate_starts if starts is None else starts
    response = gated_response(geometry)
    gate, segment, into, after = _placement(response, starts - geometry.offset, geometry.period)
    dark_time = after.min() if relative and gate.size == 0 else 0.0

    def convolved(times: np.ndarray, slowest: np.ndarray) -> np.ndarray:
        signal, levels = np.empty((times.size, after.size)), np.empty(response.knots.size)
        _convolve(*response, gate, segment, into, after, geometry.period, times, dark_time / slowest, levels, signal)
        return signal

    if geometry.pulse_shape == "exponential":
        # Eq. 48. Where τ meets the pulse's time constant, it becomes a centred derivative.
        pulse = np.full_like(taus, geometry.pulse_width)
        middle, near = (taus + pulse) / 2, np.abs(taus - pulse) < _NEAR_EQUAL * pulse
        a = np.where(near, middle * (1 + _NEAR_EQUAL), taus)
        b = np.where(near, middle * (1 - _NEAR_EQUAL), pulse)
        slowest, share = np.maximum(a, b), (a / (a - b))[:, None]
        signal = share * convolved(a, slowest) - (b / (a - b))[:, None] * convolved(b, slowest)
    else:
        signal = convolved(taus, taus)
    return signal.reshape(*asked.shape, starts.size)


def gate_fractions(geometry: Geometry, lifetimes: ArrayLike, starts: np.ndarray | None = None) -> np.ndarray:
    """The share of the recorded counts that falls in each gate."""
    signal = gate_signal(geometry, lifetimes, starts, relative=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        return signal / signal.sum(axis=-1, keepdims=True)


def _placement(
    response: Response, delays: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Where each gate's periodic images fall.

    Returns gate, segment and time into that segment for the images that lie on the response, and for
    every gate the time from the response's end to its first image beyond.
    """
    knots = response.knots - response.knots[0]
    length, tolerance = knots[-1], _COINCIDENT * period
    phase = (delays - response.knots[0] + tolerance) % period - tolerance
    images = phase[:, None] + period * np.arange(int(length / period) + 2)
    beyond = images >= length - tolerance
    after = images[np.arange(delays.size), beyond.argmax(axis=1)] - length
    gate, image = np.nonzero(~beyond & (images > tolerance))
    segment = np.searchsorted(knots, images[gate, image] + tolerance) - 1
    into = images[gate, image] - knots[segment]
    return (
        np.ascontiguousarray(gate),
        segment,
        np.where(into < tolerance, 0.0, into),
        np.where(after < tolerance, 0.0, after),
    )


@inlined()
def _advance(level: float, cubic: np.ndarray, time: float, tau: float) -> float:
    """The excited population `time` later, while the cubic feeds it: exact, and free of cancellation."""
    q = time / tau
    if q < 0.25:
        series = 1.0
        for order in range(13, 4, -1):
            series = 1.0 - q * series * (1.0 / order)
        psi3 = 0.25 * q * series
        psi2 = q * (1.0 - psi3) / 3.0
        psi1 = q * (1.0 - psi2) / 2.0
        psi0 = q * (1.0 - psi1)
        remaining = 1.0 - psi0
    else:
        remaining = math.exp(-q)
        psi0 = 1.0 - remaining
        psi1 = 1.0 - psi0 / q
        psi2 = 1.0 - 2.0 * psi1 / q
        psi3 = 1.0 - 3.0 * psi2 / q
    fed = cubic[0] * psi0 + time * (cubic[1] * psi1 + time * (cubic[2] * psi2 + time * cubic[3] * psi3))
    return level * remaining + fed


@kernel()
def _convolve(
    knots: np.ndarray,
    cubics: np.ndarray,
    gate: np.ndarray,
    segment: np.ndarray,
    into: np.ndarray,
    after: np.ndarray,
    period: float,
    taus: np.ndarray,
    log_scale: np.ndarray,
    levels: np.ndarray,
    signal: np.ndarray,
) -> None:
    """The cyclic convolution of the response with each normalised exponential (Eq. 42), into `signal`."""
    for row in range(taus.size):
        tau = taus[row]
        levels[0] = 1.0 / tau if knots.size == 1 else 0.0
        for k in range(knots.size - 1):
            levels[k + 1] = _advance(levels[k], cubics[k], knots[k + 1] - knots[k], tau)
        all_earlier_pulses = levels[-1] / -math.expm1(-period / tau)
        for p in range(after.size):
            signal[row, p] = all_earlier_pulses * math.exp(log_scale[row] - after[p] / tau)
        for i in range(gate.size):
            signal[row, gate[i]] += _advance(levels[segment[i]], cubics[segment[i]], into[i], tau)
