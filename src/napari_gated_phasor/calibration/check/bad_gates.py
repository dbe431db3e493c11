"""Gates that do not belong to the decay: empty ones, bad frames, stray light and reflections."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...findings import Cure, Effect, Finding
from ...model.geometry import Geometry
from ...model.sampling import gate_range_text
from ...model.signal import gate_fractions
from ...recording.gate_faults import odd_gates, recorded_range, stretches, widened
from ...recording.settings import Settings
from ..decay_fit import Fit, Problem
from ..decays import Decay
from ..flat_light import Level, find_flat_light
from .effects import ALARM, Reader, largest_effect, size

# With fewer gates a mixture of lifetimes can follow a bump.
_GATES_FOR_BUMPS = 24
# The model is least sure where its IRF changes by this share from gate to gate, and for this share of the gates around.
_EDGE, _AROUND_EDGES = 0.02, 0.02
# A bump covers at most this share of the gates, and stands off the decay by at least this share of it.
_LONGEST_BUMP, _LOWEST_BUMP = 0.2, 0.1
# Leaving it out must gain this much chi² in units of the noise, and this share of what its part of the record leaves.
_SIGNIFICANT, _MATERIAL = 60.0, 0.4
# It ends where it sinks below this share of its height, or into the noise.
_BUMP_END = 0.01
# So many are looked for in each part of the record that has at least so many gates.
_MOST_BUMPS, _SHORTEST_PART = 3, 8
# Gates this close, in steps, to a whole period later are neighbours of the first.
_CYCLIC = 1.5


@dataclass(frozen=True, eq=False)
class BadGates:
    """Masks over the kept gates."""

    empty: np.ndarray
    odd: np.ndarray

    @property
    def all(self) -> np.ndarray:
        return self.empty | self.odd


def plainly_bad(total: np.ndarray, starts: np.ndarray, geometry: Geometry) -> BadGates:
    """What the image's summed decay (kept gates,) shows without any model."""
    start, stop = recorded_range(total)
    empty, odd = np.ones(total.size, bool), np.zeros(total.size, bool)
    empty[start:stop] = False
    cyclic = geometry.period - np.ptp(starts[start:stop]) < _CYCLIC * geometry.step
    odd[start + odd_gates(total[start:stop], bool(cyclic))] = True
    # Across a hole of skipped gates, neighbours are none.
    steps = np.diff(starts)
    beside_hole = np.flatnonzero(steps > 2 * np.median(steps))
    odd[beside_hole] = odd[beside_hole + 1] = False
    return BadGates(empty, odd)


def bad_gates(reader: Reader) -> BadGates:
    """Those, and stretches that stand off any mixture of lifetimes."""
    survey, geometry = reader.survey, reader.locus.geometry
    bad = plainly_bad(survey.total, survey.starts, geometry)
    if np.sum(~bad.all) < _GATES_FOR_BUMPS or not survey.total.sum() > 0:
        return bad
    decay = Decay(survey.starts, survey.total, noise=survey.gain or 0.0)
    unsure = _edges(geometry, survey.starts)
    # Before and after the pulse are looked at apart, so that a poor fit in one does not hide a bump in the other.
    parts = stretches(~unsure)
    for part in range(1, parts.max() + 1):
        for _ in range(_MOST_BUMPS):
            if (bump := _bump(decay, bad.all | unsure, parts == part, geometry)) is None:
                break
            bad = replace(bad, odd=bad.odd | (bump & ~bad.empty))
    return bad


def _edges(geometry: Geometry, starts: np.ndarray) -> np.ndarray:
    pulse = np.nan_to_num(gate_fractions(geometry, float(np.median(np.diff(starts))), starts))
    steep = np.abs(np.gradient(pulse)) > _EDGE * pulse.max()
    return widened(steep, 1 + int(_AROUND_EDGES * starts.size))


def _bump(decay: Decay, ignored: np.ndarray, part: np.ndarray, geometry: Geometry) -> np.ndarray | None:
    """A mask of the most prominent bump within this `part` of the gates, if there is one."""

    def fitted(left_out: np.ndarray) -> tuple[Problem, Fit]:
        problem = Problem([replace(decay, ignored=left_out)], mixtures=True, flat=True)
        return problem, problem.solve(geometry)

    if np.sum(~ignored) < _GATES_FOR_BUMPS / 2 or np.sum(part & ~ignored) < _SHORTEST_PART:
        return None
    before = fitted(ignored)[1]
    residuals = np.where(part & ~ignored, (decay.counts - before.models[0]) / decay.sigma, 0)
    if residuals @ residuals < _SIGNIFICANT * decay.noise:
        return None
    bump = _strongest_stretch(residuals, min(_LONGEST_BUMP * part.size, part.sum() / 3))
    for _ in range(2):  # a fit that has left the bump out shows where it ends
        problem, after = fitted(ignored | widened(bump, 2))
        excess = decay.counts - after.models[0]
        rest = part & ~ignored & ~widened(bump, 2)
        excess -= np.median(excess[rest]) if rest.any() else 0.0
        excess[ignored] = 0
        peak = int(np.abs(np.where(bump, excess, 0)).argmax())
        noise = decay.sigma * np.sqrt(problem.unit(after))
        numbers = stretches(excess * np.sign(excess[peak]) > np.maximum(_BUMP_END * abs(excess[peak]), noise))
        if not numbers[peak]:
            return None
        bump = numbers == numbers[peak]
    gain = before.chi2 - after.chi2
    significant = gain > max(_SIGNIFICANT * problem.unit(after), _MATERIAL * float(residuals @ residuals))
    high = abs(excess[peak]) > _LOWEST_BUMP * abs(after.models[0][peak])
    # What begins at the pulse is the pulse's own tail.
    apart = not (widened(bump) & ~part).any()
    return bump if significant and high and apart and bump.mean() <= _LONGEST_BUMP else None


def _inner(ignored: np.ndarray) -> np.ndarray:
    """Without the stretches at either end."""
    return ignored & ~np.logical_and.accumulate(ignored) & ~np.logical_and.accumulate(ignored[::-1])[::-1]


def _strongest_stretch(residuals: np.ndarray, longest: float) -> np.ndarray:
    lengths = np.unique(np.geomspace(1, longest, 8).astype(int))
    sums = [np.abs(np.convolve(residuals, np.ones(length), "valid")) / np.sqrt(length) for length in lengths]
    best = int(np.argmax([each.max() for each in sums]))
    first = int(sums[best].argmax())
    return (np.arange(residuals.size) >= first) & (np.arange(residuals.size) < first + lengths[best])


def gates_effect(reader: Reader, bad: BadGates) -> Effect | None:
    """The specimen as read now, against itself with the bad gates filled in from a fit to the others."""
    decays, good, sampling = reader.survey.bright, ~bad.all, reader.locus.sampling
    if not decays:
        return None
    fit = Problem([replace(d, ignored=bad.all) for d in decays], mixtures=True, flat=True).solve(reader.locus.geometry)
    mended = tuple(replace(d, counts=np.where(good, d.counts, m)) for d, m in zip(decays, fit.models, strict=True))
    flat = Level()
    if reader.evidence.settings.flat_light != "none":
        locus = replace(reader.locus, sampling=sampling.only(good))
        flat = find_flat_light(reader.survey.only(good), locus, reader.evidence.lowest_flat).level
    return largest_effect(reader.lifetimes, replace(reader, flat=flat).read(mended))


def gates_finding(bad: BadGates, gates: np.ndarray, settings: Settings, effect: Effect | None = None) -> Finding:
    """`gates` are the numbers of the kept ones."""
    inner, good = _inner(bad.all), np.flatnonzero(~bad.all)
    changes: dict[str, Any] = {}
    advice = []
    if (bad.all & ~inner).any():
        stride = settings.keep_gates[2] if settings.keep_gates else None
        changes["keep_gates"] = int(gates[good[0]]), int(gates[good[-1]]) + 1, stride
        advice.append(f"keep only {gate_range_text(changes['keep_gates'])}")
    if inner.any():
        holes = tuple((first, last + 1, None) for first, last in _ranges(inner, gates))
        changes["skip_gates"] = settings.skip_gates + holes
        advice.append(f"leave out {' and '.join(map(gate_range_text, holes))}")
    causes = [f"{_named(bad.empty, gates)} empty."] if bad.empty.any() else []
    if bad.odd.any():
        causes.append(f"{_named(bad.odd, gates)} unlike the decay around: stray light, a reflection or a bad frame.")
    clear = "skip_gates" not in changes or effect is None or size(effect) >= ALARM / 2 or "keep_gates" in changes
    return Finding(
        " ".join(causes),
        Cure(", and ".join(advice).capitalize() + ".", changes, clear=clear),
        effect if size(effect) >= ALARM / 2 else None,
        "gates",
    )


def _ranges(mask: np.ndarray, gates: np.ndarray) -> list[tuple[int, int]]:
    numbers = stretches(mask)
    return [(int(gates[numbers == n][0]), int(gates[numbers == n][-1])) for n in range(1, numbers.max() + 1)]


def _named(mask: np.ndarray, gates: np.ndarray) -> str:
    names = " and ".join(str(first) if first == last else f"{first} to {last}" for first, last in _ranges(mask, gates))
    return f"Gate {names} is" if mask.sum() == 1 else f"Gates {names} are"
