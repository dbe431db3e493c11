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
# Below so many counts, a bin's noise is judged together with its neighbours'.
_FEW_COUNTS = 100
# The longest lifetime is looked for so many columns from the best single one, and to this share.
_SEARCH_STEPS, _LENGTH_TOLERANCE, _FINE_STEPS = np.array([-8, 0, 1, 3, 7, 12, 18, 26, 36, 50, 80, 130]), 5e-4, 201
# With fewer spare bins, what a fit leaves over is no measure of the noise.
_FEWEST_SPARE = 8
# A lifetime is in use from this share of the counts on, and columns this close belong to the same one.
_IN_USE, _NEIGHBOURS = 0.01, 3


def _parabola(t: np.ndarray | float) -> np.ndarray:
    """The weights of three neighbours at -1, 0 and 1 that interpolate at `t`."""
    return np.array([t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2])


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
        # Weights from the counts themselves would favour those that came out low.
        expected = np.convolve(np.pad(counts, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        expected = np.where(counts < _FEW_COUNTS, np.minimum(expected, counts + _FEW_COUNTS), counts)
        expected = np.maximum(expected, 0) + (gain or 0.0)  # an empty bin could have held a photon
        self._weigh(counts, expected, with_pulse=False)
        best, self._unit = self._best_fit(gain, counts)
        if counts.size >= _FEWEST_SPARE and (gain is None or best > gain * (counts.size + _PRICE_OF_PULSE / 2)):
            self._weigh(counts, expected, with_pulse=True)
            freed, unit = self._best_fit(gain, counts)
            if best - freed > _PRICE_OF_PULSE * unit:
                best, self._unit = freed, unit
            else:
                self._weigh(counts, expected, with_pulse=False)
        self._longest = self._shortest_allowed(best)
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
        last = shapes[:, node - 1 : node + 2] @ _parabola(place - node)
        return np.column_stack([shapes[:, : int(np.ceil(place - 0.05))], last])

    def _solve(self, longest: float) -> tuple[np.ndarray, np.ndarray]:
        """Amplitudes and weighted residuals."""
        shapes = self._up_to(self._decaying_shapes, longest)
        amplitudes = nnls(shapes, self._decaying_counts, maxiter=2000)[0]
        return amplitudes, self._decaying_counts - shapes @ amplitudes

    def _chi2(self, longest: float) -> float:
        return float(np.sum(self._solve(longest)[1] ** 2))

    def _best_fit(self, gain: float | None, counts: np.ndarray) -> tuple[float, float]:
        """Its chi², and the chi² that one bin should have: as measured in the pixels, or as the fit leaves it."""
        amplitudes, residuals = self._solve(self._all.logs[-1])
        chi2, spare = float(residuals @ residuals), counts.size - self._fitted - int(np.count_nonzero(amplitudes))
        if gain is None:
            gain = 1.0 if spare < _FEWEST_SPARE and np.all(self.decay.counts % 1 == 0) else 0.0
        return chi2, max(gain, chi2 / max(spare, 1), _GRID_ERROR**2 * float(np.abs(counts).sum()))

    def _single(self) -> tuple[float, float]:
        """The logarithm of the one lifetime that fits best, and its chi²."""

        def chi2(shapes: np.ndarray) -> np.ndarray:
            overlap = np.maximum(self._decaying_counts @ shapes, 0)
            return float(self._decaying_counts @ self._decaying_counts) - overlap**2 / np.maximum(
                np.sum(shapes**2, axis=0), 1e-300
            )

        node = int(np.clip(chi2(self._decaying_shapes).argmin(), 1, self._all.logs.size - 2))
        t = np.linspace(-1, 1, _FINE_STEPS)
        fine = chi2(self._decaying_shapes[:, node - 1 : node + 2] @ _parabola(t))
        return float(self._all.logs[node] + t[fine.argmin()] * np.log(_SPACING)), float(fine.min())

    def _shortest_allowed(self, best: float) -> float:
        """`best` is the chi² with all lifetimes allowed."""
        single, chi2 = self._single()
        if chi2 - best < _PRICE_OF_LENGTH * self._unit:
            return single

        def cost(longest: float) -> float:
            return self._chi2(longest) / self._unit + _PRICE_OF_LENGTH * longest

        # No mixture's longest lifetime is much below the single one. Once nothing is left to gain, longer ones lose.
        places, costs = single + np.log(_SPACING) * _SEARCH_STEPS, list[float]()
        places = np.unique(np.clip(places, self._all.logs[0], self._all.logs[-1]))
        for longest in places:
            costs.append(cost(longest))
            if min(costs) < best / self._unit + _PRICE_OF_LENGTH * longest:
                break
        at = int(np.argmin(costs))
        bounds = places[max(at - 1, 0)], places[min(at + 1, places.size - 1)]
        return float(minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": _LENGTH_TOLERANCE}).x)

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
