"""Offset, width and edge times from decays, without a starting guess."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..findings import Cure, Effect, Finding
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
# Gates that it takes to fit flat light too, and anything but the offset: to a reference, and to a specimen.
_GATES_FOR_FLAT, _GATES_FOR_OFFSET = (4, 6), (4, 7)
# A first offset is worth refining if it leaves at most so many times the best one's chi².
_PROMISING = 3.0
# It is not even tried if it starts with so many times the best one's chi², and this misfit.
_HOPELESS, _HOPELESS_MISFIT = 4.0, 0.15
# First guesses of an edge, in steps: two where steps exceed this share of the period, else one; none slower than that.
_COARSE, _COARSE_EDGES, _FINE_EDGES, _SLOWEST_FIRST_EDGE = 1 / 40, (0.3, 0.08), (0.6,), 1 / 50
# A Gaussian pulse of this FWHM blurs like a logistic edge of one time constant.
_WIDTH_PER_EDGE = 4.0
# Other shapes are tried on a pulse of so many steps that leaves so many times the noise, or is this long in periods.
_BROAD, _CLOSE_TO_NOISE, _VERY_BROAD = 3.0, 1.3, 0.05
# The specimen helps with a dye's edges if their misfit lies between these shares. More has another cause.
_NEGLIGIBLE, _NOT_EDGES = 1e-5, 0.03
# A parameter is loose beyond this share of the record; edges, if rival shapes move a lifetime by this share.
_LOOSE, _LOOSE_EDGES = 1 / 200, 0.02
# Where the specimen's lifetimes are not known, they are compared at this short one, kept within these values of ωτ.
_SHORT_NS, _SHORT_PHASES = 0.5, (0.08, 0.3)
# A pulse up to this share of the period before the first gate is named there, not at the record's end.
_JUST_BEFORE = 0.02
WORDS = {
    "offset": "pulse offset", "width": "gate width", "rise": "rise time", "fall": "fall time",
    "pulse_width": "pulse width",
}  # fmt: skip


def fit_instrument(decays: Sequence[Decay], nominal: Geometry, flat_light: bool) -> tuple[Fit, list[Finding]]:
    """The simplest instrument that the decays call for, and what they leave open. Chosen shapes are kept."""
    gates = min(decay.starts.size for decay in decays)
    many, known = gates >= MANY_GATES, all(decay.lifetime is not None for decay in decays)
    problem = Problem(decays, flat=many or (flat_light and gates >= _GATES_FOR_FLAT[0 if known else 1]))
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
    joint, alone = Problem([dye, *specimen], flat=True), Problem([dye], flat=True)
    before = joint.solve(fit.geometry)
    if not _NEGLIGIBLE < joint.misfit(before.chi2) < _NOT_EDGES:
        return None
    after = _simplest(joint, nominal, [fit.geometry.offset or 0.0])[0]
    single = after.chi2 < 2 * joint.expected_chi2 or joint.misfit(after.chi2) < 10 * _NEGLIGIBLE
    better = before.chi2 - after.chi2 > 2 * _PRICE * joint.unit(after)
    loss = alone.solve(after.geometry).chi2 - fit.chi2
    suits_dye = loss < 2 * _PRICE * alone.unit(fit) or alone.misfit(loss) < _NEGLIGIBLE
    return replace(after, geometry=_nearest_pulse(after.geometry)) if single and better and suits_dye else None


def smooth_variants(geometry: Geometry) -> Iterator[tuple[Geometry, list[str]]]:
    """Starting points with finite edges, each with the names of its edge parameters."""
    if geometry.gate_shape == "square" and geometry.pulse_shape == "dirac":
        for edge in (
            np.array(_COARSE_EDGES if geometry.step > _COARSE * geometry.period else _FINE_EDGES) * geometry.step
        ):
            edge = min(edge, _SLOWEST_FIRST_EDGE * geometry.period)
            yield replace(geometry, pulse_shape="gaussian", pulse_width=_WIDTH_PER_EDGE * edge), ["pulse_width"]
            for names in (["rise", "fall"], ["rise"]):
                yield replace(geometry, gate_shape="logistic", rise=edge, fall=edge), names
    elif names := [name for name in ("rise", "fall", "pulse_width") if getattr(geometry, name)]:
        yield geometry, names


def width_matters(geometry: Geometry) -> bool:
    """False for time bins, whose width is their step, and where there is no gate."""
    return geometry.gate_shape != "ungated" and not np.isclose(geometry.width, geometry.step, rtol=1e-3)


def loose_beyond(geometry: Geometry) -> float:
    """The standard error, in ns, above which a parameter counts as not pinned down."""
    return min(geometry.period, geometry.step * geometry.gates) * _LOOSE


def _loose_parameters(fit: Fit) -> list[Finding]:
    """What the data did not pin down."""
    geometry = fit.geometry
    return [
        Finding(
            f"The data do not pin down the {WORDS[name]}: {getattr(geometry, name):.3g} ± {error:.2g} ns.",
            Cure("Record an IRF or dye with a finer step, or type it if you know it.", asks=(name,)),
            topic=name,
        )
        for name, error in fit.errors.items()
        if error > loose_beyond(geometry) and (name in ("offset", "width") or error > getattr(geometry, name) / 5)
    ]


def _loose_edges(fit: Fit, rivals: Sequence[Fit]) -> list[Finding]:
    """Models that fit equally well can still disagree about short lifetimes."""
    if not rivals:
        return []
    sampling = sample(fit.geometry)
    curve = lifetime_curve(Locus(fit.geometry, sampling))
    short = fit.lifetimes.min() if fit.lifetimes.size else np.clip(_SHORT_NS, *np.divide(_SHORT_PHASES, sampling.omega))
    node = min(int(np.searchsorted(curve.values, short)), curve.values.size - 2)
    lifetime = curve.values[node]
    shifts = [
        components(Locus(rival.geometry, sampling).uncalibrated(lifetime)) - curve.points[node] for rival in rivals
    ]
    error = np.abs(np.array(shifts) @ curve.weights[node]).max() * (curve.values[node + 1] / lifetime - 1)
    if not error > _LOOSE_EDGES:
        return []
    cure = Cure("Longer ones are off by less. A dye of shorter lifetime, or a finer step, would help.")
    effect = Effect(float(lifetime), float(error), certain=False)
    return [Finding("The data do not pin down the gate's edges.", cure, effect, "edges")]


def _simplest(problem: Problem, nominal: Geometry, offsets: Sequence[float]) -> list[Fit]:
    """The best fit, followed by those that the data cannot tell from it."""
    sharp = _sharp_fits(problem, nominal, offsets)
    lowest = min(sharp, key=lambda fit: fit.chi2)
    best = next(fit for fit in sharp if fit.chi2 <= lowest.chi2 + _PRICE * problem.unit(lowest))
    fits, free = [best], ["offset"]
    # A specimen of unknown lifetimes, seen through few gates, can tell no more than the offset.
    known = any(decay.lifetime is not None for decay in problem.decays)
    spare = max(decay.starts.size for decay in problem.decays) - _GATES_FOR_OFFSET[0 if known else 1]

    def worth_more() -> bool:
        return min(problem.misfit(fit.chi2) for fit in fits) > _EXACT

    if width_matters(nominal) and spare >= 1 and worth_more():
        free.append("width")
        fits += [problem.solve(fit.geometry, free, nominal) for fit in sharp if fit.chi2 <= _PROMISING * best.chi2]
    for geometry, edges in smooth_variants(min(fits, key=lambda fit: fit.chi2).geometry):
        if spare >= len(free) + len(edges) - 1 and worth_more():
            fits.append(problem.solve(geometry, free + edges, nominal))
    fits += _broad_pulses(problem, nominal, min(fits, key=lambda fit: fit.chi2), free) if spare >= len(free) else []
    unit = problem.unit(min(fits, key=lambda fit: fit.chi2))

    def cost(fit: Fit) -> float:
        smooth = bool({"rise", "pulse_width"} & set(fit.errors))
        return fit.chi2 / unit + _PRICE * (len(fit.errors) - smooth) + _EDGE_PRICE * smooth

    best, *others = sorted(fits, key=cost)
    return [best, *(fit for fit in others if fit.chi2 < best.chi2 + _PRICE * unit)]


def _sharp_fits(problem: Problem, nominal: Geometry, offsets: Sequence[float]) -> list[Fit]:
    """The offset alone, refined from each of these that is not hopeless beside the others."""
    starts = [replace(nominal, offset=offset) for offset in offsets]
    costs = [problem.first_chi2(start) for start in starts]
    hopeless = max(_HOPELESS * min(costs), _HOPELESS_MISFIT**2 * problem.power)
    return [problem.solve(start, ["offset"]) for start, cost in zip(starts, costs, strict=True) if cost <= hopeless]


def _broad_pulses(problem: Problem, nominal: Geometry, best: Fit, free: list[str]) -> list[Fit]:
    """A pulse that spans several gates shows its shape, and may have a flat top."""
    found = best.geometry
    width = max(found.pulse_width, _WIDTH_PER_EDGE * (found.rise + found.fall) / 2)
    if (nominal.gate_shape, nominal.pulse_shape) != ("square", "dirac") or width < _BROAD * nominal.step:
        return []
    if best.chi2 < _CLOSE_TO_NOISE * problem.expected_chi2 and width < _VERY_BROAD * nominal.period:
        return []
    sharp = replace(nominal, offset=found.offset, width=found.width)
    shapes = ("flat-top",) if found.pulse_shape == "gaussian" else ("flat-top", "gaussian")
    starts = (replace(sharp, pulse_shape=shape, pulse_width=min(width, nominal.period / 4)) for shape in shapes)
    return [problem.solve(start, [*free, "pulse_width"], nominal) for start in starts]


def _unrecorded(geometry: Geometry) -> float:
    """How much of the period no gate sees."""
    return max(geometry.period - (geometry.gates - 1) * geometry.step - geometry.width, 0)


def _nearest_pulse(geometry: Geometry) -> Geometry:
    """Of the pulses one period apart, name the one in or just before the record."""
    earliest = geometry.first_gate - max(_unrecorded(geometry), _JUST_BEFORE * geometry.period)
    return replace(geometry, offset=earliest + ((geometry.offset or 0.0) - earliest) % geometry.period)
