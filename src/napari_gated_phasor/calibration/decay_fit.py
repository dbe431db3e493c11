"""Least squares of the forward model against summed decays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares, nnls

from ..model.geometry import MAX_PERIODS, Geometry
from ..model.signal import gate_fractions
from ..pixels.work import report
from .decays import Decay

# With fewer gates, a mixture of lifetimes could explain anything.
MANY_GATES = 12
# Lifetimes are tried up to so many records: in mixtures this factor apart, and as first guesses this one.
_LONGEST, _MIXED_SPACING, _GUESS_SPACING, _SHORTEST_GUESS = 2.0, 1.207, 1.4, 1 / 300
# A fit ends once a step gains less than this share of chi². Slopes are taken over this share of a step.
_CONVERGED, _NUDGE = 2e-4, 1e-5
# The scan for the pulse has six places to a step, within these numbers, and looks at up to so many gates.
_SCAN_PLACES, _SCAN_GATES = (96, 256), 80
# How far a fit may go: the width and the period in multiples of the given ones, edges and pulses in periods.
_WIDTHS, _PERIODS, _SLOWEST_EDGE, _BROADEST_PULSE = (0.5, 1.5), (0.3, 3.0), 0.1, 0.35


@dataclass(frozen=True, eq=False)
class Fit:
    geometry: Geometry
    lifetimes: np.ndarray  # one for each decay of unknown lifetime, unless they are mixtures
    models: tuple[np.ndarray, ...]
    flats: tuple[float, ...]  # each decay's flat light, in counts per gate
    chi2: float
    freedom: int
    errors: dict[str, float] = field(default_factory=dict)  # standard error of each free parameter


@dataclass(frozen=True)
class Problem:
    """Decays, and what each may do besides following the instrument."""

    decays: Sequence[Decay]
    mixtures: bool = False  # unknown decays are any positive sum of exponentials, not one
    flat: bool = False  # each may hold flat light
    shortest: float = 1 / 80  # of a mixture's lifetimes, in records

    @property
    def power(self) -> float:
        """The chi² of no model at all."""
        return float(sum(np.sum((d.counts / d.sigma) ** 2) for d in self.decays))

    @property
    def expected_chi2(self) -> float:
        """What the measured noise alone would leave."""
        return float(sum(d.noise * d.heeded for d in self.decays))

    def misfit(self, chi2: float) -> float:
        """A chi² as a share of the signal, root mean square."""
        return float(np.sqrt(max(chi2, 0) / self.power))

    def unit(self, fit: Fit) -> float:
        """The chi² that noise gives per gate: as measured, or as the fit leaves it."""
        measured = float(np.mean([d.noise for d in self.decays]))
        return max(measured, fit.chi2 / max(fit.freedom, 1), 1e-13 * self.power)

    def evaluate(self, geometry: Geometry, lifetimes: np.ndarray) -> tuple[np.ndarray, Fit]:
        """The weighted residuals, with the amplitudes solved for."""
        unknown = [d for d in self.decays if d.lifetime is None]
        if unknown:
            grid = _lifetime_grid(geometry, unknown[0], self.shortest, _MIXED_SPACING) if self.mixtures else lifetimes
            shared = np.nan_to_num(gate_fractions(geometry, grid, unknown[0].starts))
        residuals, models, flats, used = [], [], [], lifetimes.size
        for decay in self.decays:
            if decay.lifetime is not None:
                basis = np.nan_to_num(gate_fractions(geometry, [decay.lifetime], decay.starts))
            else:
                basis = shared if self.mixtures else shared[[unknown.index(decay)]]
            design = (np.vstack([basis, np.full(decay.starts.size, 1 / decay.starts.size)]) if self.flat else basis).T
            scale = decay.counts.max()
            weights = np.sqrt(scale) / decay.sigma
            amplitudes = scale * nnls(design * weights[:, None], decay.counts / scale * weights, maxiter=2000)[0]
            models.append(design @ amplitudes)
            flats.append(float(amplitudes[-1]) / decay.starts.size if self.flat else 0.0)
            residuals.append((decay.counts - models[-1]) / decay.sigma)
            used += int(np.count_nonzero(amplitudes))
        joined = np.concatenate(residuals)
        return joined, Fit(
            geometry,
            lifetimes,
            tuple(models),
            tuple(flats),
            float(joined @ joined),
            sum(d.heeded for d in self.decays) - used,
        )

    def first_chi2(self, geometry: Geometry) -> float:
        """With the lifetimes as first guessed."""
        return self.evaluate(geometry, np.zeros(0) if self.mixtures else self._first_lifetimes(geometry))[1].chi2

    def solve(self, geometry: Geometry, free: Sequence[str] = (), nominal: Geometry | None = None) -> Fit:
        """Refine the `free` parameters from `geometry`; the width stays within half of `nominal`'s."""
        report("Fitting the instrument")
        lifetimes = np.zeros(0) if self.mixtures else self._first_lifetimes(geometry)
        limits = [_limits(name, nominal or geometry) for name in free]
        limits += [tuple(np.log(geometry.period * np.array([1e-4, 1e2])))] * lifetimes.size
        if not limits:
            return self.evaluate(geometry, lifetimes)[1]
        low, high = np.array(limits).T
        scale = np.array([geometry.step] * len(free) + [1.0] * lifetimes.size)
        start = np.clip([*(getattr(geometry, name) for name in free), *np.log(lifetimes)], low, high)
        norm = np.sqrt(self.power)

        def at(steps: np.ndarray) -> tuple[np.ndarray, Fit]:
            # Counted from 1, because the solver's first stride is as long as its starting point.
            values = np.clip(start + (steps - 1) * scale, low, high)
            changes = dict(zip(free, values, strict=False))
            if "rise" in changes:  # free alone, it stands for both edges
                changes.setdefault("fall", changes["rise"])
            return self.evaluate(replace(geometry, **changes), np.exp(values[len(free) :]))

        @lru_cache(maxsize=1)
        def residuals(steps: tuple[float, ...]) -> np.ndarray:
            return at(np.array(steps))[0] / norm

        upper = (high - start) / scale + 1
        found = least_squares(
            lambda steps: residuals(tuple(steps)),
            np.ones(start.size),
            lambda steps: self._slopes(residuals, steps, upper, len(free)),
            bounds=((low - start) / scale + 1, upper),
            ftol=_CONVERGED, xtol=1e-7, gtol=1e-14, max_nfev=40,
        )  # fmt: skip
        fit = at(found.x)[1]
        fit = replace(fit, freedom=fit.freedom - len(free))
        _, singular, directions = np.linalg.svd(found.jac * norm, full_matrices=False)
        spread = np.sum((directions / np.maximum(singular, 1e-9 * norm)[:, None]) ** 2, axis=0)
        errors = np.minimum(np.sqrt(spread * self.unit(fit)) * scale, geometry.period)
        return replace(fit, errors=dict(zip(free, errors.tolist(), strict=False)))

    def _slopes(
        self, residuals: Callable[[tuple], np.ndarray], steps: np.ndarray, upper: np.ndarray, instrument: int
    ) -> np.ndarray:
        """The Jacobian. Each lifetime bears on its own decay alone, so one evaluation serves them all."""
        here, nudges = residuals(tuple(steps)), np.where(steps + _NUDGE < upper, _NUDGE, -_NUDGE)
        own = np.arange(steps.size)
        columns = [
            (residuals(tuple(steps + np.where(own == n, nudges, 0))) - here) / nudges[n] for n in range(instrument)
        ]
        if steps.size > instrument:
            change = residuals(tuple(steps + np.where(own < instrument, 0, nudges))) - here
            owner = np.repeat(np.arange(len(self.decays)), [decay.starts.size for decay in self.decays])
            unknown = [n for n, decay in enumerate(self.decays) if decay.lifetime is None]
            columns += [
                np.where(owner == n, change, 0) / nudge for n, nudge in zip(unknown, nudges[instrument:], strict=True)
            ]
        return np.column_stack(columns)

    def likely_offsets(self, geometry: Geometry, count: int = 3) -> list[float]:
        """Starting points from a scan of the whole period, best first."""
        points = int(np.clip(6 * geometry.period / geometry.step, *_SCAN_PLACES))
        spacing = geometry.period / points
        offsets = geometry.first_gate + spacing * (np.arange(points) + 0.5)
        cost = np.zeros(points)
        shapes_of: dict[float | None, np.ndarray] = {}  # decays of unknown lifetime share their gates
        for decay in self.decays[:3]:
            decay = decay.only(np.arange(0, decay.starts.size, 1 + decay.starts.size // _SCAN_GATES))
            delays = (decay.starts - offsets[:, None]).ravel()
            if decay.lifetime is not None or None not in shapes_of:
                shapes_of[decay.lifetime] = gate_fractions(
                    replace(geometry, offset=0), self._candidates(geometry, decay), delays
                )
            shapes = shapes_of[decay.lifetime]
            cost += _unexplained(shapes.reshape(-1, points, decay.starts.size), decay, self.flat).min(axis=0)
        found: list[float] = []
        slack = 1e-9 * self.power
        for _ in range(count):
            # The middle of a flat minimum is the best guess; its ends are the worst.
            best = int(cost.argmin())
            flat = np.roll(cost <= cost[best] + slack, -best)
            after, before = int(flat.argmin()), int(flat[::-1].argmin())
            found.append(float(offsets[best] + spacing * (after - 1 - before) / 2))
            cost[np.arange(best - before - 3, best + after + 3) % points] = np.inf
        return found

    def _candidates(self, geometry: Geometry, decay: Decay) -> np.ndarray:
        return (
            _lifetime_grid(geometry, decay, _SHORTEST_GUESS, _GUESS_SPACING)
            if decay.lifetime is None
            else np.array([decay.lifetime])
        )

    def _first_lifetimes(self, geometry: Geometry) -> np.ndarray:
        unknown = [decay for decay in self.decays if decay.lifetime is None]
        if not unknown:
            return np.zeros(0)
        grid = self._candidates(geometry, unknown[0])
        shapes = gate_fractions(geometry, grid, unknown[0].starts)
        return np.array([grid[_unexplained(shapes, decay, self.flat).argmin()] for decay in unknown])


def _lifetime_grid(geometry: Geometry, decay: Decay, shortest: float, spacing: float) -> np.ndarray:
    record = min(geometry.period, np.ptp(decay.starts) + geometry.step)
    return record * np.geomspace(shortest, _LONGEST, round(np.log(_LONGEST / shortest) / np.log(spacing)) + 1)


def _unexplained(shapes: np.ndarray, decay: Decay, flat: bool) -> np.ndarray:
    """The chi² of each shape (..., gates) at its best amplitude, on top of flat light if that helps."""
    shapes, data, constant = np.nan_to_num(shapes) / decay.sigma, decay.counts / decay.sigma, 1 / decay.sigma
    size, overlap = np.maximum(np.einsum("...g,...g->...", shapes, shapes), 1e-300), shapes @ data
    chi2 = data @ data - overlap**2 / size
    if not flat:
        return chi2
    shared = shapes @ constant
    own_size = np.maximum(constant @ constant - shared**2 / size, 1e-12 * (constant @ constant))
    level = (constant @ data - shared * overlap / size) / own_size
    helps = (level > 0) & (overlap > level * shared)
    return np.minimum(
        chi2 - np.where(helps, level**2 * own_size, 0), data @ data - (constant @ data) ** 2 / (constant @ constant)
    )


def _limits(name: str, nominal: Geometry) -> tuple[float, float]:
    if name == "offset":
        return -np.inf, np.inf
    if name == "width":
        return _WIDTHS[0] * nominal.width, min(_WIDTHS[1] * nominal.width, 0.99 * MAX_PERIODS * nominal.period)
    if name == "period":
        edges = max(nominal.rise, nominal.fall, nominal.pulse_width)
        shortest = max(_PERIODS[0] * nominal.period, 1.01 * max(nominal.step, edges, nominal.width / MAX_PERIODS))
        return shortest, _PERIODS[1] * nominal.period
    return 1e-3 * nominal.step, nominal.period * (_BROADEST_PULSE if name == "pulse_width" else _SLOWEST_EDGE)
