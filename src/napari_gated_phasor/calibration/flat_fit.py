"""One summed decay as a positive sum of exponentials plus a constant."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from ..model.locus import Locus
from .decays import Decay, binning_matrix

# Neighbouring gates are added into this many bins: finer ones tell nothing more about slow light.
_BINS = 48
# The lifetimes that may be mixed, in records: from, to, and the factor between neighbours.
_SHORTEST, _LONGEST, _SPACING = 1 / 300, 20.0, 1.07
# That spacing leaves this share of a decay unexplained, which is no evidence of anything.
_GRID_ERROR = 5e-5
# The chi² that the longest lifetime has to gain to grow by a factor of e.
_PRICE_OF_LENGTH = 4.0
# To prove flat light, lifetimes longer than the longest needed must fail to explain it: by a factor within these...
_LENIENCE = (1.1, 2.0)
# ...that covers so many of its standard errors, and all lifetimes up to this share of the period.
_LENIENT_ERRORS, _ORDINARY = 4.0, 0.35
# The chi² that the pulse's own shape has to gain before it may differ from the model's.
_PRICE_OF_PULSE = 25.0
# Even a dark bin is taken to be as noisy as one with this share of the peak.
_DARK_BIN = 1e-3
# With fewer spare bins, what a fit leaves over is no measure of the noise.
_FEWEST_SPARE = 8
# A lifetime is in use from this share of the counts on, and columns this close belong to the same one.
_IN_USE, _NEIGHBOURS = 0.01, 3


class Exponentials:
    """The decays of one instrument, in bins."""

    def __init__(self, locus: Locus) -> None:
        geometry, sampling = locus.geometry, locus.sampling
        record = min(geometry.period, np.ptp(sampling.starts(geometry)) + sampling.spacing)
        self.binning = binning_matrix(len(sampling.gates), _BINS)
        self.logs = np.arange(np.log(_SHORTEST * record), np.log(_LONGEST * record), np.log(_SPACING))
        self.shapes = self.binning @ np.nan_to_num(locus.fractions(np.exp(self.logs))).T
        self.flat, self.ordinary = self.binning.sum(axis=1), float(np.log(_ORDINARY * geometry.period))
        # A pulse that comes earlier or later, or is broader, changes a decay by the IRF and its shifted copies.
        shift = min(sampling.spacing / 2, record / 100) * np.array([0, -1, 1])
        moved = (replace(locus, geometry=replace(geometry, offset=(geometry.offset or 0) + by)) for by in shift)
        self.pulses = self.binning @ np.nan_to_num([each.fractions(_SHORTEST * record) for each in moved]).T


class GroupFit:
    """`flat` is the constant in counts per gate, and `flat_error` its standard error."""

    def __init__(self, decay: Decay, exponentials: Exponentials, gain: float | None) -> None:
        self.decay, self._all = decay, exponentials
        counts = exponentials.binning @ decay.counts
        self._weigh(counts, counts, with_pulse=False)
        # Weights from the counts themselves would favour those that came out low.
        model = counts - self._solve(self._all.logs[-1])[1] / self._weights
        self._weigh(counts, model, with_pulse=False)
        self._unit = self._noise(gain, counts)
        if counts.size >= _FEWEST_SPARE:
            plain, unit = self._chi2(self._all.logs[-1]), self._unit
            self._weigh(counts, model, with_pulse=True)
            self._unit = self._noise(gain, counts)
            if plain - self._chi2(self._all.logs[-1]) < _PRICE_OF_PULSE * self._unit:
                self._weigh(counts, model, with_pulse=False)
                self._unit = unit
        self._longest = self._shortest_allowed()
        self.flat, self.flat_error, self._longest_error = self._constant()

    def lenient_chi2(self, flat: float) -> float:
        """The chi², in units of the noise, with so many flat counts per gate and longer lifetimes allowed."""
        return float(nnls(self._lenient, self._counts - flat * self._flat, maxiter=2000)[1] ** 2 / self._unit)

    @cached_property
    def _lenient(self) -> np.ndarray:
        further = np.clip(
            max(_LENIENT_ERRORS * self._longest_error, self._all.ordinary - self._longest), *np.log(_LENIENCE)
        )
        return self._up_to(self._shapes, min(self._longest + further, self._all.logs[-1]))

    def _weigh(self, counts: np.ndarray, expected: np.ndarray, *, with_pulse: bool) -> None:
        """Everything in units of shot noise, and without what a free pulse could explain."""
        self._weights = 1 / np.sqrt(np.maximum(expected, 0) + _DARK_BIN * np.abs(counts).max())
        columns = np.column_stack([counts, self._all.flat, self._all.shapes]) * self._weights[:, None]
        self._fitted = 1
        if with_pulse:
            directions, sizes, _ = np.linalg.svd(self._all.pulses * self._weights[:, None], full_matrices=False)
            directions = directions[:, sizes > 1e-3 * sizes[0]]
            columns -= directions @ (directions.T @ columns)
            self._fitted += directions.shape[1]
        self._counts, self._flat, self._shapes = columns[:, 0], columns[:, 1], columns[:, 2:]
        # The constant may have either sign, so it is projected out.
        along = self._flat / max(float(np.linalg.norm(self._flat)), 1e-300)
        columns = columns - np.outer(along, along @ columns)
        self._decaying_counts, self._decaying_shapes = columns[:, 0], columns[:, 2:]

    def _up_to(self, shapes: np.ndarray, longest: float) -> np.ndarray:
        """The columns up to this logarithm of a lifetime, the last one interpolated on a parabola."""
        place = (longest - self._all.logs[0]) / np.log(_SPACING)
        node = int(np.clip(round(place), 1, shapes.shape[1] - 2))
        t = place - node
        last = shapes[:, node - 1 : node + 2] @ [t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2]
        return np.column_stack([shapes[:, : int(np.ceil(place - 0.05))], last])

    def _solve(self, longest: float) -> tuple[np.ndarray, np.ndarray]:
        """Amplitudes and weighted residuals."""
        shapes = self._up_to(self._decaying_shapes, longest)
        amplitudes = nnls(shapes, self._decaying_counts, maxiter=2000)[0]
        return amplitudes, self._decaying_counts - shapes @ amplitudes

    def _chi2(self, longest: float) -> float:
        return float(np.sum(self._solve(longest)[1] ** 2))

    def _noise(self, gain: float | None, counts: np.ndarray) -> float:
        """The chi² that one bin should have: as measured in the pixels, or more if the best fit leaves more."""
        amplitudes, residuals = self._solve(self._all.logs[-1])
        spare = counts.size - self._fitted - np.count_nonzero(amplitudes)
        if gain is None:
            gain = 1.0 if spare < _FEWEST_SPARE and np.all(self.decay.counts % 1 == 0) else 0.0
        return max(gain, float(residuals @ residuals) / max(spare, 1), _GRID_ERROR**2 * float(np.abs(counts).sum()))

    def _shortest_allowed(self) -> float:
        def cost(longest: float) -> float:
            return self._chi2(longest) / self._unit + _PRICE_OF_LENGTH * longest

        coarse = np.linspace(self._all.logs[0], self._all.logs[-1], 12)
        best = int(np.argmin([cost(longest) for longest in coarse]))
        bounds = coarse[max(best - 2, 0)], coarse[min(best + 1, coarse.size - 1)]
        return float(minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 2e-4}).x)

    def _constant(self) -> tuple[float, float, float]:
        """The constant, its standard error, and that of the longest lifetime's logarithm."""
        amplitudes = self._solve(self._longest)[0]
        shapes = self._up_to(self._shapes, self._longest)
        flat = float(self._flat @ (self._counts - shapes @ amplitudes)) / max(float(self._flat @ self._flat), 1e-300)
        # Neighbouring columns in use stand for one lifetime, which is free in amplitude and in length.
        used = np.flatnonzero(amplitudes > _IN_USE * amplitudes.sum())
        nodes = np.minimum(used[np.diff(used, append=np.inf) > _NEIGHBOURS], self._shapes.shape[1] - 2)
        slopes = (self._shapes[:, nodes + 1] - self._shapes[:, nodes]) / np.log(_SPACING)
        errors = self._errors(np.column_stack([self._flat, self._shapes[:, nodes], slopes]))
        if not used.size:
            return flat, errors[0], 0.0
        return flat, errors[0], errors[-1] / float(amplitudes[used[-1] - min(_NEIGHBOURS, used[-1]) :].sum())

    def _errors(self, columns: np.ndarray) -> list[float]:
        """The standard errors of a linear fit with these columns; huge where they do not pin it down."""
        lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-150)
        curvature = (columns / lengths).T @ (columns / lengths) + 1e-12 * np.eye(lengths.size)
        return (np.sqrt(self._unit * np.abs(np.diag(np.linalg.inv(curvature)))) / lengths).tolist()
