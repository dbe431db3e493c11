"""Least squares of the forward model against summed decays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares, nnls

from ..model.geometry import MAX_PERIODS, Geometry
from ..model.signal import gate_fractions
from ..pixels.work import report
from .decays import Decay

# With fewer gates, a baseline or a mixture of lifetimes could explain anything.
MANY_GATES = 12


@dataclass(frozen=True, eq=False)
class Fit:
    geometry: Geometry
    lifetimes: np.ndarray  # one for each decay of unknown lifetime, unless they are mixtures
    models: tuple[np.ndarray, ...]
    baseline: float  # counts per gate and pixel, in the first decay
    chi2: float
    freedom: int
    errors: dict[str, float] = field(default_factory=dict)  # standard error of each free parameter


@dataclass(frozen=True)
class Problem:
    """Decays, and what each may do besides following the instrument."""

    decays: Sequence[Decay]
    mixtures: bool = False  # unknown decays are any positive sum of exponentials, not one
    baseline: str = "none"  # or "positive", or "any"

    @property
    def power(self) -> float:
        """The chi² of no model at all."""
        return float(sum(np.sum((d.counts / d.sigma) ** 2) for d in self.decays))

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
            grid = _lifetime_grid(geometry, unknown[0], 1 / 80, 28) if self.mixtures else lifetimes
            shared = np.nan_to_num(gate_fractions(geometry, grid, unknown[0].starts))
        residuals, models, baselines, used = [], [], [], lifetimes.size
        for decay in self.decays:
            if decay.lifetime is not None:
                basis = np.nan_to_num(gate_fractions(geometry, [decay.lifetime], decay.starts))
            else:
                basis = shared if self.mixtures else shared[[unknown.index(decay)]]
            signs = {"none": [], "positive": [1.0], "any": [1.0, -1.0]}[self.baseline]
            design = np.vstack([basis, np.outer(signs, np.full(decay.starts.size, 1 / decay.starts.size))]).T
            scale = decay.counts.max()
            weights = np.sqrt(scale) / decay.sigma
            amplitudes = scale * nnls(design * weights[:, None], decay.counts / scale * weights, maxiter=2000)[0]
            models.append(design @ amplitudes)
            baselines.append(amplitudes[len(basis) :] @ signs / decay.starts.size / decay.pixels)
            residuals.append((decay.counts - models[-1]) / decay.sigma)
            used += int(np.count_nonzero(amplitudes))
        flat = np.concatenate(residuals)
        return flat, Fit(geometry, lifetimes, tuple(models), float(baselines[0]), float(flat @ flat), flat.size - used)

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

        found = least_squares(
            lambda steps: at(steps)[0] / norm,
            np.ones(start.size),
            bounds=((low - start) / scale + 1, (high - start) / scale + 1),
            diff_step=1e-5, ftol=1e-5, xtol=1e-7, gtol=1e-14, max_nfev=40,
        )  # fmt: skip
        fit = at(found.x)[1]
        fit = replace(fit, freedom=fit.freedom - len(free))
        _, singular, directions = np.linalg.svd(found.jac * norm, full_matrices=False)
        spread = np.sum((directions / np.maximum(singular, 1e-9 * norm)[:, None]) ** 2, axis=0)
        errors = np.minimum(np.sqrt(spread * self.unit(fit)) * scale, geometry.period)
        return replace(fit, errors=dict(zip(free, errors.tolist(), strict=False)))

    def likely_offsets(self, geometry: Geometry, count: int = 3) -> list[float]:
        """Starting points from a scan of the whole period, best first."""
        points = int(np.clip(6 * geometry.period / geometry.step, 96, 384))
        spacing = geometry.period / points
        offsets = geometry.first_gate + spacing * (np.arange(points) + 0.5)
        cost = np.zeros(points)
        for decay in self.decays[:3]:
            decay = decay.only(np.arange(0, decay.starts.size, 1 + decay.starts.size // 160))
            delays = (decay.starts - offsets[:, None]).ravel()
            shapes = gate_fractions(replace(geometry, offset=0), self._candidates(geometry, decay), delays)
            cost += _unexplained(shapes.reshape(-1, points, decay.starts.size), decay).min(axis=0)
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
        return _lifetime_grid(geometry, decay, 1 / 300, 20) if decay.lifetime is None else np.array([decay.lifetime])

    def _first_lifetimes(self, geometry: Geometry) -> np.ndarray:
        best = []
        for decay in self.decays:
            if decay.lifetime is None:
                grid = self._candidates(geometry, decay)
                best.append(grid[_unexplained(gate_fractions(geometry, grid, decay.starts), decay).argmin()])
        return np.array(best)


def _lifetime_grid(geometry: Geometry, decay: Decay, shortest: float, points: int) -> np.ndarray:
    record = min(geometry.period, np.ptp(decay.starts) + geometry.step)
    return record * np.geomspace(shortest, 2, points)


def _unexplained(shapes: np.ndarray, decay: Decay) -> np.ndarray:
    """The chi² of each shape (..., gates) at its best amplitude."""
    shapes, data = np.nan_to_num(shapes) / decay.sigma, decay.counts / decay.sigma
    size = np.einsum("...g,...g->...", shapes, shapes)
    return data @ data - np.einsum("...g,g->...", shapes, data) ** 2 / np.maximum(size, 1e-300)


def _limits(name: str, nominal: Geometry) -> tuple[float, float]:
    if name == "offset":
        return -np.inf, np.inf
    if name == "width":
        return 0.5 * nominal.width, min(1.5 * nominal.width, 0.99 * MAX_PERIODS * nominal.period)
    if name == "period":
        edges = max(nominal.rise, nominal.fall, nominal.pulse_width)
        shortest = max(0.3 * nominal.period, 1.01 * max(nominal.step, edges, nominal.width / MAX_PERIODS))
        return shortest, 3 * nominal.period
    return 1e-3 * nominal.step, nominal.period / 10
