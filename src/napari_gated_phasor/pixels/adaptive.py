"""Edge-preserving smoothing: each pixel is averaged with those that noise alone could have made differ from it.

The method is adaptive-weights smoothing (Polzehl and Spokoiny). Passes with growing windows each average the last
one's estimates, so that ever smaller differences stand out from the noise. A neighbour's weight falls with

- the difference between the two estimates, and between the 3×3 patches about them, as in non-local means;
- how badly its estimate explains the pixel's own counts, which decides the side of an edge that a pixel is on.

Phasor and brightness both take part, each in units of its noise. The result is a weighted sum of the pixels' decays.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..compiling import kernel
from .work import THREADS, in_parallel


class Pass(NamedTuple):
    """A window, and how much each squared difference, in standard deviations, counts against a neighbour."""

    radius: float  # pixels
    thinning: int  # beyond the nearest neighbours, one pixel in this many is taken
    phasor: float
    phasor_patch: float
    phasor_own: float
    light: float
    light_patch: float
    light_own: float
    texture: float  # brightness may vary by this share without any edge
    forgiven: float  # this much of the differences between estimates is put down to noise
    centre: float  # the pixel's own weight


# The first pass finds small things, the next two average ever more widely, and the last sharpens the edges. The factors
# gave the least RMS error on 240 random simulated phantoms with 10 to 500 photons; the benchmark uses other ones.
PASSES = (
    Pass(2.3, 1, 0.021, 0.051, 0.075, 1.0, 0.05, 0.015, 0.24, 0.35, 0.58),
    Pass(4.2, 2, 0.12, 0.025, 0.014, 0.16, 0.012, 0.1, 0.084, 1.9, 0.73),
    Pass(9.5, 10, 0.4, 0, 0.015, 0.75, 0, 0.22, 0.13, 1.7, 0.43),
    Pass(2.3, 1, 0.003, 0.011, 0.47, 0.37, 0.04, 0.058, 0.23, 0.16, 0.26),
)
# However large, a step in brightness counts no more than this: the lifetime may still be the same on both sides.
_LIGHT_CEILING = 20.0
# A neighbour that explains a pixel's counts better than the pixel's own estimate gains at most this much.
_LARGEST_BONUS = 3.0
# Images are worked on in bands up to this size, and those in pieces that stay in the processor's cache.
_BAND_PIXELS, _PIECE_PIXELS, _FEWEST_ROWS = 1_000_000, 8_000, 8
_TINY = np.float32(1e-4)


class CountNoise(NamedTuple):
    """A pixel of N photons has the variance N + floor in its brightness, and that times spread/N² in g and in s."""

    spread: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of g and s
    floor: float


class Averaged(NamedTuple):
    """Images (y, x), in the units of the input. They are 0 where no pixel is present."""

    photons: np.ndarray
    sums: np.ndarray  # (sums, y, x)
    variance: np.ndarray  # of `photons`; that of the sums has shrunk alike


def adaptive_mean(
    photons: np.ndarray, sums: np.ndarray, present: np.ndarray, noise: CountNoise, passes: Sequence[Pass] = PASSES
) -> Averaged:
    """Average `photons` (y, x) and `sums` (2 or more, y, x) over the pixels that are `present`.

    The first two sums are photons times g and photons times s. Further ones are carried along with the same weights.
    """
    height, width = photons.shape
    reach = sum(int(step.radius) + 1 for step in passes) + 1
    bands = max(math.ceil(photons.size / _BAND_PIXELS), min(THREADS, height // (2 * reach)), 1)

    def band(top: int, bottom: int) -> np.ndarray:
        rows = slice(max(top - reach, 0), bottom + reach)
        images = _smoothed_band(photons[rows], sums[:, rows], present[rows], noise, passes)
        return images[:, top - rows.start : bottom - rows.start, :width]

    images = np.concatenate(in_parallel(band, height, math.ceil(height / bands), "Smoothing"), axis=1)
    return Averaged(images[_PHOTONS], images[_PHOTONS + 1 :], images[_VARIANCE])


# The rows of the array that is averaged. The sums follow the photons.
_PRESENT, _VARIANCE, _PHOTONS = range(3)


def _smoothed_band(
    photons: np.ndarray, sums: np.ndarray, present: np.ndarray, noise: CountNoise, passes: Sequence[Pass]
) -> np.ndarray:
    """Rows lie end to end, with absent pixels between them, so that a neighbour is a fixed number of places away."""
    margin = max(int(step.radius) for step in passes) + 2
    height, width = photons.shape[0], photons.shape[1] + margin
    padded = np.zeros((_PHOTONS + 1 + len(sums), height + 2 * margin, width), np.float32)
    for image, values in zip(padded, [1, photons + noise.floor, photons, *sums], strict=True):
        np.copyto(image[margin:-margin, :-margin], values, where=present)
    state = padded.reshape(len(padded), -1)
    size = max(_PIECE_PIXELS, _FEWEST_ROWS * width)
    everywhere = [slice(start, start + size) for start in range(0, state.shape[1], size)]
    inside = range(margin * width, (margin + height) * width, size)
    own, guide = np.empty((4, state.shape[1]), np.float32), np.empty((9, state.shape[1]), np.float32)
    for piece in everywhere:
        counts = state[_PHOTONS, piece]
        own[:, piece] = counts, *_phasors(state[:, piece]), counts**2 / (state[_VARIANCE, piece] + _TINY)
    # One pixel's phasor is too noisy to tell how noisy it is, so the first pass goes by its neighbours'.
    other = _with_neighbours(state, width)
    for number, step in enumerate(passes):
        for piece in everywhere:
            spread = noise.spread(*_phasors((state if number else other)[:, piece]))
            guide[:, piece] = _guide(state[:, piece], spread, noise.floor, step.texture)
        (down, across), stands_for = _window(step.radius, step.thinning)
        offsets, shares = down * width + across, np.array([step.centre, *stands_for[1:]], np.float32)
        other[:] = 0
        for start in inside:
            piece = slice(start, min(start + size, inside.stop))
            totals, squares = other[:, piece], np.zeros(piece.stop - start, np.float32)
            _add_neighbours(guide, own, state, other, squares, start, width, offsets, shares, np.float32(step[2:]))
            scale = state[_PRESENT, piece] / np.maximum(totals[_PRESENT], 1e-12)
            totals *= scale
            # Averaging estimates that already share their pixels gains nothing, unless the window holds more pixels.
            np.minimum(totals[_VARIANCE], squares * scale**2, out=totals[_VARIANCE])
        state, other = other, state
    return state.reshape(padded.shape)[:, margin:-margin]


def _with_neighbours(state: np.ndarray, width: int) -> np.ndarray:
    """Sums over each pixel and the eight about it."""
    rows = state.copy()
    rows[:, 1:-1] += state[:, :-2] + state[:, 2:]
    rows[:, width:-width] += rows[:, : -2 * width] + rows[:, 2 * width :]
    return rows


def _phasors(state: np.ndarray) -> np.ndarray:
    return state[_PHOTONS + 1 : _PHOTONS + 3] / np.maximum(state[_PHOTONS], _TINY)


def _guide(state: np.ndarray, spread: np.ndarray, floor: float, texture: float) -> list[np.ndarray]:
    """What the kernel compares, in the order in which it unpacks it."""
    light, variance = state[_PHOTONS], state[_VARIANCE] + _TINY
    uneven = (np.float32(texture) * light) ** 2
    absent = (1 - state[_PRESENT]) * np.float32(1e12)  # nothing is known of these, so they differ from nothing
    phasor_variance = spread * variance / np.maximum(light, _TINY) ** 2
    count_variance = light + np.float32(floor)
    of_estimates = [*_phasors(state), phasor_variance, light, variance + uneven + absent]
    return [*of_estimates, 1 / spread, 2 * np.log(spread), count_variance + uneven + np.float32(0.5), count_variance]


@cache
def _window(radius: float, thinning: int) -> tuple[np.ndarray, np.ndarray]:
    """The neighbours' (down, across), the centre first, and how many pixels each stands for."""
    reach = int(radius)
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    distance = np.hypot(down, across)
    near = distance < 1.5
    # A square lattice, turned so that rows and columns all have their share of it.
    on_lattice = (down + math.isqrt(thinning - 1) * across) % thinning == 0
    chosen = np.flatnonzero(near | (on_lattice & (distance <= radius)))
    chosen = chosen[np.argsort(distance[chosen], kind="stable")]
    return np.array([down[chosen], across[chosen]]), np.where(near[chosen], 1, thinning).astype(np.float32)


@kernel(fastmath=True)
def _add_neighbours(  # noqa: C901  Short loops of their own are what the compiler turns into vector instructions.
    guide: np.ndarray,
    own: np.ndarray,
    state: np.ndarray,
    totals: np.ndarray,
    squares: np.ndarray,
    start: int,
    width: int,
    offsets: np.ndarray,
    shares: np.ndarray,
    factors: np.ndarray,
) -> None:
    """From `start` on: the weighted `totals` of `state`, and in `squares` the variance of the photons' total."""
    phasor, phasor_patch, phasor_own = factors[0], factors[1], factors[2]
    light, light_patch, light_own, forgiven = factors[3], factors[4], factors[5], factors[7]
    zero, one, softness = np.float32(0), np.float32(1), np.float32(1 / _LIGHT_CEILING)
    size, has_patches = squares.size, phasor_patch + light_patch > 0
    rim = width + 1 if has_patches else 0  # patches reach this far beyond the pixels
    apart, patch = np.empty(size + 2 * rim, np.float32), np.empty(size + 2 * rim, np.float32)
    column, weight, at_centre = np.zeros(size + 2, np.float32), np.empty(size, np.float32), np.empty(size, np.float32)
    here = start - rim
    g, s, noise, level, level_noise = (
        guide[0, here:],
        guide[1, here:],
        guide[2, here:],
        guide[3, here:],
        guide[4, here:],
    )
    own_counts, own_g, own_s, own_weight = own[0, start:], own[1, start:], own[2, start:], own[3, start:]
    for k in range(offsets.size):
        there = here + offsets[k]
        g2, s2, noise2 = guide[0, there:], guide[1, there:], guide[2, there:]
        level2, level_noise2 = guide[3, there:], guide[4, there:]
        for i in range(apart.size):
            dg, ds = g[i] - g2[i], s[i] - s2[i]
            apart[i] = (dg * dg + ds * ds) / (noise[i] + noise2[i])
        for i in range(apart.size):
            step = (level[i] - level2[i]) * (level[i] - level2[i])
            step /= step * softness + level_noise[i] + level_noise2[i]
            patch[i] = phasor_patch * apart[i] + light_patch * step
            apart[i] = phasor * apart[i] + light * step
        middle, below = patch[width:], patch[2 * width :]
        for i in range(size + 2 if has_patches else 0):
            column[i] = patch[i] + middle[i] + below[i]

        # Twice the negative log-likelihood of the pixel's own counts, if it were like the neighbour.
        there += rim
        g2, s2, level2 = guide[0, there:], guide[1, there:], guide[3, there:]
        precision, log_spread, count_noise = guide[5, there:], guide[6, there:], guide[7, there:]
        for i in range(size):
            dg, ds = own_g[i] - g2[i], own_s[i] - s2[i]
            weight[i] = phasor_own * ((dg * dg + ds * ds) * precision[i] * own_weight[i] + log_spread[i])
        for i in range(size):
            step = (own_counts[i] - level2[i]) * (own_counts[i] - level2[i])
            weight[i] += light_own * step / (step * softness + count_noise[i])
        if k == 0:
            for i in range(size):
                at_centre[i] = weight[i]

        centre, right, pixel, share = column[1:], column[2:], apart[rim:], shares[k]
        for i in range(size):
            penalty = max(pixel[i] + column[i] + centre[i] + right[i] - forgiven, zero) + weight[i] - at_centre[i]
            # (1 − x/8)^8 is nearly exp(−x), quicker, and exactly 0 across a clear edge.
            w = max(one - max(penalty, np.float32(-_LARGEST_BONUS)) * np.float32(0.125), zero)
            w *= w
            w *= w
            weight[i] = w * w * share
        for row in range(len(state)):
            values, total = state[row, there:], totals[row, start:]
            for i in range(size):
                total[i] += weight[i] * values[i]
        values, total, independent = guide[8, there:], squares, one / max(share, one)
        for i in range(size):
            total[i] += weight[i] * weight[i] * independent * values[i]
