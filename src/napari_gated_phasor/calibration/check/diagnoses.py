"""From the suspects that reference and specimen point to, to one corrected calibration, in words and as a cure."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...findings import Cure
from ...recording.settings import Settings
from ..calibration import Calibration, pulse_shift
from .suspects import Suspect

_DIGITS = 5


@dataclass(frozen=True, eq=False)
class Diagnosis:
    calibration: Calibration  # as it would be, were the suspicion true
    topic: str = ""
    cause: str = ""
    advice: str = ""
    changes: dict[str, Any] = field(default_factory=dict)
    clear: bool = False

    @property
    def cure(self) -> Cure:
        return Cure(self.advice, self.changes, clear=self.clear)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def of_instrument(suspect: Suspect, calibration: Calibration, settings: Settings) -> Diagnosis:
    """A wrong value in the model, as a reference shows it, or the specimen where there is none."""
    now, found = calibration.geometry, suspect.fit.geometry
    corrected = replace(calibration, geometry=found)
    if (
        (dye := calibration.dye) is not None
        and len(suspect.fit.flats) == 1
        and suspect.fit.models[0].size <= dye.starts.size
    ):
        flat = 0.0 if settings.flat_light == "none" else suspect.fit.flats[0]
        lifetime = float(suspect.fit.lifetimes[0]) if suspect.topic == "lifetime" else dye.lifetime
        corrected = replace(corrected, dye=replace(dye.without(flat - dye.flat), lifetime=lifetime))
    if suspect.topic == "lifetime" and dye is not None and corrected.dye is not None:
        lifetime = corrected.dye.lifetime or 0.0
        cause = f"the dye's lifetime is {lifetime:.3g} ns, not {dye.lifetime:g} ns; or the step is wrong."
        return Diagnosis(corrected, "lifetime", cause, "Check both.", {"reference_lifetime": _rounded(lifetime)})
    if suspect.topic in ("width", "period"):
        words, value = {"width": "gate width", "period": "laser period"}[suspect.topic], getattr(found, suspect.topic)
        cause = f"the {words} is near {value:.4g} ns, not {getattr(now, suspect.topic):.4g} ns."
        return Diagnosis(corrected, suspect.topic, cause, "Correct it.", {suspect.topic: _rounded(value)})
    if suspect.parameters > 1:
        return _of_edges(suspect, corrected, calibration)
    return _of_offset(suspect, corrected, calibration)


def _of_edges(suspect: Suspect, corrected: Calibration, calibration: Calibration) -> Diagnosis:
    now = calibration.geometry.offset or 0.0
    cause = "the typed gate has sharp edges, but the real edges or the pulse have another shape."
    if suspect.topic == "offset":
        offset = now + pulse_shift(corrected.geometry, now)
        cause = f"the pulse offset is near {offset:.4g} ns, not {now:.4g} ns, and the gate's edges have another shape."
    if calibration.irf is not None:
        return Diagnosis(corrected, suspect.topic, cause, "Let the IRF decide.", {"instrument": "auto", "offset": None})
    changes = {"instrument": "fitted", "offset": None}
    return Diagnosis(corrected, suspect.topic, cause, "Fit the instrument.", changes, clear=True)


def _of_offset(suspect: Suspect, corrected: Calibration, calibration: Calibration) -> Diagnosis:
    now = calibration.geometry.offset or 0.0
    shift = pulse_shift(corrected.geometry, now)
    if calibration.method == "measured":
        cause = f"the pulse comes {_later(shift)} in the dye than in the IRF."
        return Diagnosis(corrected, "offset", cause, "Use the one that was recorded with the stack.")
    cause = f"the pulse offset is near {now + shift:.4g} ns, not {now:.4g} ns{_doubt(suspect)}"
    changes = {"offset": _rounded(now + shift)}
    return Diagnosis(corrected, "offset", cause, "Correct it.", changes, clear=suspect.certain)


def of_drift(suspect: Suspect, earlier: Diagnosis, settings: Settings, first_gate: float) -> Diagnosis:
    """The specimen's pulse against the reference's, on top of an `earlier` diagnosis of the reference.

    `first_gate` is where the reference starts now, in ns.
    """
    calibration = earlier.calibration
    now = calibration.geometry.offset or 0.0
    shift = pulse_shift(suspect.fit.geometry, now)
    moved = replace(
        calibration,
        geometry=replace(calibration.geometry, offset=now + shift),
        dye=calibration.dye and calibration.dye.shifted(shift),
        shift=calibration.shift + shift,
    )
    changes = earlier.changes | {"reference_first_gate": _rounded(first_gate + shift)}
    if changes.get("offset", settings.offset) is not None and calibration.method != "measured":
        changes["offset"] = _rounded(now + shift)
    name = "dye" if calibration.dye else "IRF"
    cause = f"drift. The pulse comes {_later(shift)} in the stack than in the {name}{_doubt(suspect)}"
    cause = f"{earlier.cause} There is also {cause}" if earlier.topic else cause
    advice = f"Move the {name} to start at {first_gate + shift:.4g} ns, or record it again."
    clear = suspect.certain and (earlier.clear or not earlier.changes)
    return Diagnosis(moved, "offset", cause, advice, changes, clear)


def of_skew(drift: Diagnosis, skew: float, *, same_size: bool) -> Diagnosis:
    """What looks like this drift is the timing of some of the pixels. `same_size` are reference and stack."""
    cause = f"the gates' timing differs from pixel to pixel, by ±{skew:.2g} ns in the reference."
    if not same_size:
        return Diagnosis(drift.calibration, "offset", cause, "Record a dye like the stack, and calibrate per pixel.")
    return Diagnosis(drift.calibration, "offset", cause, "Calibrate each pixel for itself.", {"per_pixel": True})


def _later(shift: float) -> str:
    return f"{abs(shift):.3g} ns {'later' if shift > 0 else 'earlier'}"


def _doubt(suspect: Suspect) -> str:
    rivals = "scattered light or a mixture of lifetimes" if suspect.hidden else "scattered light"
    return "." if suspect.certain else f"; or the stack holds {rivals}, which looks the same in these gates."
