"""From what the file says and what was typed to one geometry, with the origin of each value."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.geometry import Geometry
from ..model.response import gated_response
from ..model.sampling import Sampling, sample
from .settings import SAMPLING, TIMING, Settings
from .stack import Stack

WORDS = {"period": "laser period", "step": "gate step", "width": "gate width", "first_gate": "first gate"}


class MissingTiming(InputError):
    """Neither the file nor the user has given a value that cannot be assumed."""


def known_timing(stack: Stack, settings: Settings) -> tuple[dict[str, Any], dict[str, str]]:
    """Geometry arguments and their origins. Typed values win."""
    values = dict(stack.timing)
    origins = {name: stack.origins.get(name, "file") for name in values}
    typed = {name: value for name, value in settings.pick(*TIMING).items() if value is not None}
    if "step" in typed:
        values.pop("starts", None)
    for name, value in typed.items():
        overridden = isinstance(values.get(name), float) and not np.isclose(values[name], value, rtol=1e-9, atol=0)
        origins[name] = f"typed; the {origins[name]} says {values[name]:.6g}" if overridden else "typed"
        values[name] = value
    if "starts" in values and "first_gate" in typed:
        values["starts"] = tuple(np.array(values["starts"]) - values["starts"][0] + typed["first_gate"])
    if stack.bare_times and "period" in values and not {"step", "starts"} & set(values):
        values["starts"], origins["starts"] = tuple(in_ns(stack, values["period"])), "file"
    if "starts" in values:
        values.pop("step", None)
        origins["step"] = origins["starts"]
    return values, origins


def resolve_geometry(stack: Stack, settings: Settings) -> tuple[Geometry, dict[str, str]]:
    values, origins = known_timing(stack, settings)
    missing = [name for name in ("period", "step") if name not in origins]
    if missing:
        raise MissingTiming(
            f"{stack.name} does not state its {' or '.join(WORDS[name] for name in missing)}.",
            f"Choose an instrument preset, or type {'them' if len(missing) > 1 else 'it'}.",
            asks=tuple(missing),
        )
    if values.get("rise") or values.get("fall"):
        values.setdefault("gate_shape", "logistic")
    if values.get("gate_profile"):
        values.setdefault("gate_shape", "profile")
    if values.get("pulse_profile"):
        values.setdefault("pulse_shape", "measured")
    origins.setdefault("width", "same as the step")
    try:
        return Geometry(gates=stack.gates, **values), origins
    except InputError as error:
        raise error.about(stack.name) from None


def timing_values(geometry: Geometry) -> dict[str, Any]:
    """The arguments, `gates` aside, that make this geometry again."""
    plain = Geometry(geometry.period, 2, geometry.step)
    always = ("period", "step", "width")
    return {
        name: getattr(geometry, name)
        for name in TIMING
        if name in always or getattr(geometry, name) != getattr(plain, name)
    }


def in_ns(stack: Stack, period: float) -> np.ndarray:
    """A time column without a unit. Only one of ps and ns can give a span like the laser period."""
    times = np.array(stack.bare_times)
    for scale in (1, 1e-3):
        if 0.01 <= np.ptp(times) * scale / period < 10:
            return times * scale
    raise InputError(
        f"The times in {stack.name} span {np.ptp(times):g}, which fits a laser period of {period:g} ns neither as ns "
        "nor as ps.",
        "Put the unit in the column's title.",
    )


def reference_starts(reference: Stack, stack: Stack, geometry: Geometry, settings: Settings) -> np.ndarray:
    """The gate starts of an IRF or dye, on the stack's clock."""
    own, first = reference.timing, settings.reference_first_gate
    if "period" in own and not np.isclose(own["period"], stack.timing.get("period", geometry.period), rtol=5e-3):
        raise InputError(
            f"{reference.name} was recorded with a laser period of {own['period']:g} ns and {stack.name} with "
            f"{geometry.period:g} ns.",
            "Use a reference that was recorded like the stack.",
        )
    delay = reference.delay
    if settings.reference_step is not None:
        starts = settings.reference_step * np.arange(reference.gates)
    elif reference.bare_times:
        starts = in_ns(reference, geometry.period)
        delay = starts[0]
    elif "starts" in own or "step" in own:
        starts = np.array(own["starts"]) if "starts" in own else own["step"] * np.arange(reference.gates)
    elif reference.gates == stack.gates:
        starts = geometry.gate_starts
    else:
        raise InputError(
            f"{reference.name} has {reference.gates} gates and no time axis, so it does not cover the {stack.gates} "
            f"gates of {stack.name}.",
            "Give its step, or use a matching reference.",
            asks=("reference_step",),
        )
    starts = starts - starts[0]
    # A text file whose times start at 0 may count from the first gate, not on the instrument's clock.
    from_first_gate = reference.ndim == 1 and delay == 0
    if from_first_gate and abs(stack.delay or 0) > starts[-1] / 2:
        delay = None
    if reference.gates == stack.gates:
        # Times that differ only by the file's rounding, or by a typed correction, are the stack's.
        stated = stack.timing.get("step", geometry.step) * np.arange(stack.gates)
        for axis in (stated, geometry.gate_starts - geometry.first_gate):
            if np.allclose(starts, axis, rtol=1e-4, atol=0.02 * geometry.step):
                starts, delay = geometry.gate_starts - geometry.first_gate, None if from_first_gate else delay
    if first is None:
        first = own.get("first_gate", geometry.first_gate)
        if delay is not None and stack.delay is not None:
            first = geometry.first_gate + delay - stack.delay
        elif delay is not None and reference.ndim == 1:
            first = delay
    return starts + first


def choose_sampling(geometry: Geometry, settings: Settings) -> Sampling:
    """The gates and frequencies to use, once the pulse is known."""
    if settings.tail_only:
        settings = replace(settings, keep_gates=_tail(geometry, settings), frequency_basis="record")
    sampling = sample(geometry, **settings.pick(*SAMPLING))
    sampling.require_resolved()
    return sampling


def _tail(geometry: Geometry, settings: Settings) -> tuple[int, int, int]:
    """§5.3: the longest run of kept gates that open after one pulse and close before the next."""
    gates = np.array(sample(geometry, keep_gates=settings.keep_gates).gates)
    response = gated_response(geometry)
    rising, falling = response.knots[[0, -1]]
    if response.knots.size > 4:
        level = np.abs(response.coefficients[:, 0])
        lit = np.flatnonzero(level > 0.01 * level.max())
        rising, falling = response.knots[lit[0]], response.knots[lit[-1] + 1]
    if geometry.pulse_shape == "exponential":
        falling += 5 * geometry.pulse_width
    dark = geometry.period - (falling - rising) % geometry.period
    cycle, phase = np.divmod(geometry.gate_starts[gates] - (geometry.offset or 0) - falling + 1e-9, geometry.period)
    best = max((gates[(cycle == number) & (phase <= dark + 2e-9)] for number in np.unique(cycle)), key=len)
    if best.size < 2:
        raise InputError("Fewer than two gates lie wholly between two pulses.", "Switch 'tail only' off.")
    return int(best[0]), int(best[-1]) + 1, int(best[1] - best[0])
