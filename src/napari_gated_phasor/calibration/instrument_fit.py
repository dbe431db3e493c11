"""Offset, width and edge times from decays, without a starting guess."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..model.estimator import lifetime_curve
from ..model.geometry import Geometry
from ..model.locus import Locus
from ..model.noise import components
from ..model.sampling import sample
from .decay_fit import MANY_GATES, Fit, Problem
from .decays import Decay

# The chi², in units of the noise, that one more parameter has to gain.
_PRICE = 6.0
# Real edges are never sharp, so their first parameter is all but free.
_EDGE_PRICE = 0.5
_EXACT = 1e-7
# Single exponentials that come this close are preferred to mixtures, which pin the pulse less firmly.
_CLOSE = 3e-3
WORDS = {
    "offset": "pulse offset", "width": "gate width", "rise": "rise time", "fall": "fall time",
    "pulse_width": "pulse width",
}  # fmt: skip


def fit_instrument(decays: Sequence[Decay], nominal: Geometry) -> tuple[Fit, list[str]]:
    """The simplest instrument that the decays call for, and warnings. Shapes that the user chose are kept."""
    many = min(decay.starts.size for decay in decays) >= MANY_GATES
    problem = Problem(decays, baseline="positive" if many else "none")
    starts = problem.likely_offsets(nominal)
    if (gap := _unrecorded(nominal)) > nominal.step:
        starts.insert(0, nominal.first_gate - gap / 2)
    if nominal.offset is not None:
        starts.insert(0, nominal.offset)
    fit, *rivals = _simplest(problem, nominal, starts)
    if many and problem.misfit(fit.chi2) > _CLOSE and any(decay.lifetime is None for decay in decays):
        mixed = replace(problem, mixtures=True)
        trial = mixed.solve(fit.geometry, ["offset"])
        if fit.chi2 - trial.chi2 > _PRICE * (3 + len(decays)) * mixed.unit(trial):
            fit, *rivals = _simplest(mixed, nominal, [trial.geometry.offset or 0.0, *starts[:3]])
    fit = replace(fit, geometry=_nearest_pulse(fit.geometry))
    return fit, _loose_parameters(fit) or _loose_edges(fit, rivals)


def settle_edges(fit: Fit, dye: Decay, specimen: Sequence[Decay], nominal: Geometry) -> Fit | None:
    """Widely spaced gates barely touch the edges, so one dye fits many shapes. Let the specimen choose.

    None unless its decays are single exponentials, and call for a shape that suits the dye just as well.
    """
    joint, alone = Problem([dye, *specimen], baseline="positive"), Problem([dye], baseline="positive")
    before = joint.solve(fit.geometry)
    noise = sum(decay.noise * decay.starts.size for decay in joint.decays)
    if not 1e-5 < joint.misfit(before.chi2) < 0.03:
        return None
    after = _simplest(joint, nominal, [fit.geometry.offset or 0.0])[0]
    single = after.chi2 < 2 * noise or joint.misfit(after.chi2) < 1e-4
    better = before.chi2 - after.chi2 > 2 * _PRICE * joint.unit(after)
    loss = alone.solve(after.geometry).chi2 - fit.chi2
    suits_dye = loss < 2 * _PRICE * alone.unit(fit) or alone.misfit(loss) < 1e-5
    return replace(after, geometry=_nearest_pulse(after.geometry)) if single and better and suits_dye else None


def smooth_variants(geometry: Geometry) -> Iterator[tuple[Geometry, list[str]]]:
    """Starting points with finite edges, each with the names of its edge parameters."""
    if geometry.gate_shape == "square" and geometry.pulse_shape == "dirac":
        for edge in np.array([0.3, 0.08] if geometry.step > geometry.period / 40 else [0.6]) * geometry.step:
            edge = min(edge, geometry.period / 50)
            yield replace(geometry, pulse_shape="gaussian", pulse_width=4 * edge), ["pulse_width"]
            for names in (["rise", "fall"], ["rise"]):
                yield replace(geometry, gate_shape="logistic", rise=edge, fall=edge), names
    elif names := [name for name in ("rise", "fall", "pulse_width") if getattr(geometry, name)]:
        yield geometry, names


def width_matters(geometry: Geometry) -> bool:
    """False for time bins, whose width is their step, and where there is no gate."""
    return geometry.gate_shape != "ungated" and not np.isclose(geometry.width, geometry.step, rtol=1e-3)


def loose_beyond(geometry: Geometry) -> float:
    """The standard error, in ns, above which a parameter counts as not pinned down."""
    return min(geometry.period, geometry.step * geometry.gates) / 200


def _loose_parameters(fit: Fit) -> list[str]:
    """Warnings about what the data did not pin down."""
    geometry = fit.geometry
    return [
        f"The data do not pin down the {WORDS[name]}: {getattr(geometry, name):.3g} ± {error:.2g} ns. "
        "If you know it, type it; or record an IRF or dye with a finer step."
        for name, error in fit.errors.items()
        if error > loose_beyond(geometry)
    ]


def _loose_edges(fit: Fit, rivals: Sequence[Fit]) -> list[str]:
    """Models that fit equally well can still disagree about short lifetimes."""
    if not rivals:
        return []
    sampling = sample(fit.geometry)
    curve = lifetime_curve(Locus(fit.geometry, sampling))
    node = min(int(np.searchsorted(curve.values, 0.08 / sampling.omega)), curve.values.size - 2)
    lifetime = curve.values[node]
    shifts = [
        components(Locus(rival.geometry, sampling).uncalibrated(lifetime)) - curve.points[node] for rival in rivals
    ]
    error = np.abs(np.array(shifts) @ curve.weights[node]).max() * (curve.values[node + 1] / lifetime - 1)
    if not error > 0.02:
        return []
    return [
        f"The data do not pin down the gate's edges: lifetimes near {lifetime:.1g} ns may be off by {error:.0%}, "
        "longer ones by less. A dye of shorter lifetime, or a finer step, would help."
    ]


def _simplest(problem: Problem, nominal: Geometry, offsets: Sequence[float]) -> list[Fit]:
    """The best fit, followed by those that the data cannot tell from it."""
    sharp = [problem.solve(replace(nominal, offset=offset), ["offset"]) for offset in offsets]
    lowest = min(sharp, key=lambda fit: fit.chi2)
    best = next(fit for fit in sharp if fit.chi2 <= lowest.chi2 + _PRICE * problem.unit(lowest))
    fits, free = [best], ["offset"]
    # A specimen of unknown lifetimes, seen through few gates, can tell no more than the offset.
    known = any(decay.lifetime is not None for decay in problem.decays)
    spare = max(decay.starts.size for decay in problem.decays) - (4 if known else 7)

    def worth_more() -> bool:
        return min(problem.misfit(fit.chi2) for fit in fits) > _EXACT

    if width_matters(nominal) and spare >= 1 and worth_more():
        free.append("width")
        fits += [problem.solve(fit.geometry, free, nominal) for fit in sharp if fit.chi2 <= 3 * best.chi2]
    for geometry, edges in smooth_variants(min(fits, key=lambda fit: fit.chi2).geometry):
        if spare >= len(free) + len(edges) - 1 and worth_more():
            fits.append(problem.solve(geometry, free + edges, nominal))
    unit = problem.unit(min(fits, key=lambda fit: fit.chi2))

    def cost(fit: Fit) -> float:
        smooth = bool({"rise", "pulse_width"} & set(fit.errors))
        return fit.chi2 / unit + _PRICE * (len(fit.errors) - smooth) + _EDGE_PRICE * smooth

    best, *others = sorted(fits, key=cost)
    return [best, *(fit for fit in others if fit.chi2 < best.chi2 + _PRICE * unit)]


def _unrecorded(geometry: Geometry) -> float:
    """How much of the period no gate sees."""
    return max(geometry.period - (geometry.gates - 1) * geometry.step - geometry.width, 0)


def _nearest_pulse(geometry: Geometry) -> Geometry:
    """Of the pulses one period apart, name the one in or just before the record."""
    earliest = geometry.first_gate - max(_unrecorded(geometry), 0.02 * geometry.period)
    return replace(geometry, offset=earliest + ((geometry.offset or 0.0) - earliest) % geometry.period)
