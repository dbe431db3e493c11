"""Reading every pixel off a tabulated curve: value, standard deviation and misfit."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..model.estimator import Curve
from ..model.noise import Noise
from .work import in_parallel

_CELLS = 96
_LONGEST_STRIDE = 24.0


class Reading(NamedTuple):
    """Float32 arrays, NaN where no point of the curve explains the phasor."""

    value: np.ndarray
    sd: np.ndarray
    misfit: np.ndarray  # standard deviations off the curve


class Readout:
    """A curve and a noise model, prepared for many pixels."""

    def __init__(self, curve: Curve, noise: Noise) -> None:
        self.curve = curve
        totals = _brightness_levels(noise, curve.fractions.shape[1])
        variances, forms = zip(*(curve.spread(noise, total) for total in totals), strict=True)
        self._variance, self._form = np.array(variances), np.array(forms)
        self._levels = math.log(totals[0]), math.log(totals[-1] / totals[0]) / max(1, totals.size - 1)
        self._score = np.column_stack([curve.weights, -np.einsum("ki,ki->k", curve.weights, curve.points)])
        plotted = curve.points[:, :2]
        size = 2 * np.ptp(plotted, axis=0).max() + 1e-9
        corner = (plotted.min(axis=0) + plotted.max(axis=0) - size) / 2
        self._grid = float(corner[0]), float(corner[1]), _CELLS / float(size)
        metric = np.linalg.inv(np.linalg.inv(curve.precision)[:, :2, :2])
        self._starts = _nearest_nodes(np.ascontiguousarray(plotted), metric, self._grid)

    def __call__(
        self,
        harmonics: tuple[np.ndarray, ...],
        counts: np.ndarray,
        factors: np.ndarray,
        brightness: np.ndarray | None = None,
    ) -> Reading:
        """Read phasors that `factors` bring into the curve's frame, of pixels with these `counts`.

        `brightness` is what one detector pixel saw, where that differs: it sets how much background and
        pile-up matter.
        """
        flat = [np.ascontiguousarray(z).reshape(-1) for z in harmonics]
        real = flat[0].real.dtype
        photons = np.ascontiguousarray(counts, real).reshape(-1)
        level = photons if brightness is None else np.ascontiguousarray(brightness, real).reshape(-1)
        out = [np.empty(photons.size, np.float32) for _ in Reading._fields]
        turn = np.asarray(factors, complex)
        tables = self._starts, self._score, self.curve.points, self.curve.values, self._variance, self._form

        def work(start: int, stop: int) -> None:
            phasors = tuple(z[start:stop] for z in flat)
            parts = (array[start:stop] for array in (photons, level, *out))
            _read(phasors, turn, self._grid, self._levels, *tables, *parts)

        in_parallel(work, photons.size, 131_072, "Reading lifetimes")
        return Reading(*(array.reshape(np.shape(counts)) for array in out))


def _brightness_levels(noise: Noise, gates: int) -> np.ndarray:
    """Total counts at which the noise is tabulated: over the range where its law changes."""
    ends = []
    if noise.background is not None:
        ends += [max(sum(noise.background), 1e-6) * ratio for ratio in (1 / 64, 128)]
    if noise.pileup:
        ends += [noise.pileup * ratio for ratio in (0.02, 4 * gates)]
    if not ends:
        return np.ones(1)
    return np.geomspace(min(ends), max(ends), min(40, int(math.log(max(ends) / min(ends), 1.6)) + 2))


@njit(nogil=True, cache=True)
def _nearest_nodes(points: np.ndarray, metric: np.ndarray, grid: tuple) -> np.ndarray:
    """For each cell of the phasor plane, the node to start from."""
    starts = np.zeros((_CELLS, _CELLS), np.int32)
    best = np.full((_CELLS, _CELLS), np.inf)
    # A cell is not a point: widening each node's noise by it keeps thin ellipses from missing it.
    blur = 1 / grid[2] ** 2
    for k in range(0, len(points), 3):
        a, b, c = metric[k, 0, 0], metric[k, 0, 1], metric[k, 1, 1]
        spread = blur * (a * c - b * b)
        scale = 1 / (1 + blur * (a + c) + blur * spread)
        a, b, c = (a + spread) * scale, b * scale, (c + spread) * scale
        for row in range(_CELLS):
            ds = grid[1] + (row + 0.5) / grid[2] - points[k, 1]
            for column in range(_CELLS):
                dg = grid[0] + (column + 0.5) / grid[2] - points[k, 0]
                distance = a * dg * dg + 2 * b * dg * ds + c * ds * ds
                if distance < best[row, column]:
                    best[row, column], starts[row, column] = distance, k
    return starts


@njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp"})
def _read(
    phasors: tuple,
    factors: np.ndarray,
    grid: tuple,
    levels: tuple,
    starts: np.ndarray,
    score: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
    variance: np.ndarray,
    form: np.ndarray,
    photons: np.ndarray,
    brightness: np.ndarray,
    value: np.ndarray,
    sd: np.ndarray,
    misfit: np.ndarray,
) -> None:
    """Finds where the weighted distance along the curve changes sign, by scoring inside a bracket."""
    n, nodes, top_level = 2 * len(phasors), values.size, len(variance) - 1
    z = np.empty(n)
    for i in range(photons.size):
        for h in range(len(phasors)):
            turned = phasors[h][i] * factors[h]
            z[2 * h], z[2 * h + 1] = turned.real, turned.imag
        low, high, ahead, behind = -1, nodes, 0.0, 0.0
        if abs(z[0]) + abs(z[1]) < 1e30:
            column = int(min(max((z[0] - grid[0]) * grid[2], 0.0), _CELLS - 1.0))
            k = int(starts[int(min(max((z[1] - grid[1]) * grid[2], 0.0), _CELLS - 1.0)), column])
            while high - low > 1:
                way = score[k, n]
                for j in range(n):
                    way += score[k, j] * z[j]
                if way > 0:
                    low, ahead = k, way
                else:
                    high, behind = k, way
                stride = min(way, _LONGEST_STRIDE) if way > -_LONGEST_STRIDE else -_LONGEST_STRIDE
                k = min(max(int(k + stride), low + 1), high - 1)
        if low < 0 or high == nodes:
            value[i] = sd[i] = misfit[i] = np.nan
            continue
        t = ahead / (ahead - behind)
        value[i] = values[low] + t * (values[high] - values[low])
        for j in range(n):
            z[j] -= points[low, j] + t * (points[high, j] - points[low, j])
        level, u = 0, 0.0
        if top_level > 0:
            place = (math.log(max(1e-30, brightness[i])) - levels[0]) / levels[1]
            place = min(place, top_level) if place > 0 else 0.0
            level = min(int(place), top_level - 1)
            u = place - level
        upper = min(level + 1, top_level)
        dim = variance[level, low] + t * (variance[level, high] - variance[level, low])
        bright = variance[upper, low] + t * (variance[upper, high] - variance[upper, low])
        sd[i] = math.sqrt(np.float32((dim + u * (bright - dim)) / photons[i]))
        distance = 0.0
        for j in range(n):
            for m in range(n):
                distance += z[j] * z[m] * ((1 - u) * form[level, low, j, m] + u * form[upper, low, j, m])
        misfit[i] = math.sqrt(np.float32(abs(distance) * photons[i]))
