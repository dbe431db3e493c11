"""The paper's closed forms and a direct summation: independent of the package.

Times in ns, f in GHz. Misprints of the paper are corrected where noted.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr


def eq70(tau, f):
    return 1 / (1 - 2j * np.pi * f * tau)


def eq75(tau, f, width):
    phi = np.pi * f * width
    return np.sin(phi) / phi * np.exp(-1j * phi) * eq70(tau, f)


def eq99(tau, f, step):
    x = np.exp(-step / tau)
    return (1 - x) / (1 - x * np.exp(2j * np.pi * f * step))


def eq101(tau, pulse, f, step):
    return np.exp(2j * np.pi * f * step) * eq99(tau, f, step) * eq99(pulse, f, step)


def _eq104(period, gates, width):
    k, step = math.floor(width / period), period / gates
    omega = width - k * period
    return k, omega, step, math.ceil((period - omega) / step), np.exp(2j * np.pi / gates)


def eq103(tau, period, gates, width):
    k, omega, step, r, e = _eq104(period, gates, width)
    x, beta = np.exp(-step / tau), np.exp((period - omega - r * step) / tau)
    top = -(1 - e**r) / (1 - e) + (1 - beta * e**r) / (1 - x * e)
    return top / ((k + 1) * gates - r + (1 - beta) / (1 - x))


def eq106(tau, f, step, q):
    half = np.pi * f * step
    return np.sin(q * half) / (q * np.sin(half)) * np.exp(-1j * (q - 1) * half) * eq99(tau, f, step)


def eq112(tau, pulse, period, gates, width):
    k, omega, step, r, e = _eq104(period, gates, width)

    def term(t, wave):
        beta = np.exp((period - omega - r * step) / t)
        return t * (1 - beta * wave**r) / (1 - np.exp(-step / t) * wave)

    top = -(1 - e**r) / (1 - e) + (term(tau, e) - term(pulse, e)) / (tau - pulse)
    return top / ((k + 1) * gates - r + (term(tau, 1) - term(pulse, 1)) / (tau - pulse))


def eq131(tau, f, step, offset):
    return eq99(tau, f, step) * np.exp(2j * np.pi * f * step * math.ceil(offset / step))


def eq132(tau, pulse, f, step, offset):
    """With Ω written out as the two geometric series of Eq. 20, sampled from the first gate after the pulse."""
    q, e = math.ceil(offset / step), np.exp(2j * np.pi * f * step)

    def series(t, wave):
        return np.exp(-(q * step - offset) / t) / (1 - np.exp(-step / t) * wave)

    return (series(tau, e) - series(pulse, e)) / (series(tau, 1) - series(pulse, 1)) * e**q


def eq134(tau, period, gates, width, offset):
    k, omega, step, _, e = _eq104(period, gates, width)
    q, r = math.ceil(offset / step), math.ceil((offset - omega) / step)
    x, a, b = (np.exp(-step / tau), np.exp((offset - q * step) / tau), np.exp((offset - omega - r * step) / tau))
    top = (e**r - e**q) / (1 - e) + (a * e**q - b * e**r) / (1 - x * e)
    return top / (k * gates + q - r + (a - b) / (1 - x))


def eq136(tau, f, step, offset):
    q, e, x = math.ceil(offset / step), np.exp(2j * np.pi * f * step), np.exp(-step / tau)
    return (1 - x + (1 - e) * (x - np.exp(-(q * step - offset) / tau))) / (1 - x * e) * e ** (q - 1)


def eq138(tau, f, first, duration):
    eta = np.exp(-duration / tau)
    return (1 - eta * np.exp(2j * np.pi * f * duration)) / (1 - eta) * np.exp(2j * np.pi * f * first) * eq70(tau, f)


def eq142(tau, f, step, gates, first):
    xn = np.exp(-gates * step / tau)  # x = exp(-θ/τ); the paper prints T for τ
    wave = np.exp(2j * np.pi * f * step * gates)
    return (1 - xn * wave) / (1 - xn) * np.exp(2j * np.pi * f * first) * eq99(tau, f, step)


def eq146(tau, f, step, offset):
    return np.exp(2j * np.pi * f * offset) * eq99(tau, f, step)


def eq160(z, f, step):
    """Phase and modulus lifetime on the discrete arc, for |z| <= 1."""
    alpha, m = 2 * np.pi * f * step, np.abs(z)
    phase = step / np.log(np.cos(alpha) * (1 + np.tan(alpha) / np.tan(np.angle(z))))
    root = np.sqrt(1 - (m * np.cos(alpha / 2)) ** 2) - m * abs(np.sin(alpha / 2))
    return phase, step / np.log((1 - m**2) / root**2)


def eq192(tau, f, step):
    return np.sinh(step / (2 * tau)) / np.sinh(step / (2 * tau) - 1j * np.pi * f * step)


def eq195(tau, f, width):
    """Relative change of phase and modulus lifetime per relative change of the width."""
    phi, ratio = np.pi * f * width, 1 + (2 * np.pi * f * tau) ** 2
    return 2 * phi / np.sin(2 * np.arctan(2 * np.pi * f * tau)), ratio / (ratio - 1) * (phi / np.tan(phi) - 1)


def square_gates(tau, period, starts, width, offset):
    """Counts (gates, *tau.shape) per emitted photon, from the cumulative emission of the pulse train."""
    tau = np.asarray(tau, dtype=float)

    def emitted(t):
        whole, part = np.divmod(np.reshape(t, (-1,) + (1,) * tau.ndim) - offset, period)
        return whole + np.expm1(-part / tau) / np.expm1(-period / tau)

    return emitted(np.asarray(starts) + width) - emitted(starts)


def smooth_gates(tau, period, starts, width, offset, sigma):
    """The same under a Gaussian pulse, from the exponentially modified Gaussian's distribution function."""
    tau = np.asarray(tau, dtype=float)

    def emitted(t):
        whole, part = np.divmod(np.reshape(t, (-1,) + (1,) * tau.ndim) - offset + period / 2, period)
        part = part - period / 2
        with np.errstate(over="ignore"):
            excited = np.exp(np.minimum(sigma**2 / (2 * tau**2) - part / tau + log_ndtr(part / sigma - sigma / tau), 0))
            earlier = np.exp(sigma**2 / (2 * tau**2) - (part + period) / tau) / -np.expm1(-period / tau)
        return whole + ndtr(part / sigma) - np.where(tau > 1e-6, excited + earlier, 0)

    return emitted(np.asarray(starts) + width) - emitted(starts)


def direct_phasor(counts, starts, f):
    return np.tensordot(np.exp(2j * np.pi * f * np.asarray(starts)), counts, 1) / counts.sum(axis=0)
