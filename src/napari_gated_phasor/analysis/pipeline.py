"""The one way from settings to a result, for the widget, the command line and batches alike."""

from collections.abc import Callable
from dataclasses import replace

from ..calibration.evidence import Evidence
from ..calibration.inputs import Inputs
from ..errors import InputError
from ..lifetimes.maps import Mapper
from ..model.locus import Locus
from ..model.sampling import sample
from ..recording.cache import Cache, Identity
from ..recording.settings import CALIBRATES_FROM, CORRECTIONS, SAMPLING, Settings
from ..recording.source import corrected, in_memory
from ..recording.stack import Stack, with_fallback_timing
from ..recording.timing import choose_sampling, resolve_geometry, timing_values
from .result import Result


def run(
    inputs: Inputs,
    settings: Settings,
    cache: Cache | None = None,
    preview: Callable[[Locus, complex], None] | None = None,
) -> Result:
    """Analyse. `preview` gets the locus, and the factor on raw phasors, before the maps are made."""
    cache = cache or Cache()
    stack = inputs.stack
    if inputs.calibration is not None:
        stack = with_fallback_timing(stack, timing_values(inputs.calibration.nominal), "calibration")
    nominal, origins = resolve_geometry(stack, settings)
    sample(nominal, **settings.pick(*SAMPLING)).require_resolved()
    loaded = cache.get("stack", inputs.stack, lambda: in_memory(inputs.stack))
    source = cache.get(
        "source",
        (loaded, Identity(inputs.background), settings.pick(*CORRECTIONS)),
        lambda: corrected(loaded, settings, inputs.background),
    )
    evidence = Evidence(inputs, settings, source, nominal, cache)
    calibration = inputs.calibration
    if calibration is None:
        key = source, inputs.irf, inputs.reference, nominal, settings.pick(*CALIBRATES_FROM)
        per_pixel = settings.pick(*SAMPLING, "tail_only") if settings.per_pixel else None
        calibration = cache.get("calibration", (key, per_pixel), evidence.calibration)
    elif settings.per_pixel and calibration.pixels is None:
        raise InputError("The saved calibration is not per pixel.", "Choose the IRF or dye itself, or switch that off.")
    calibration.require_fits(nominal, stack, settings.offset)
    locus = Locus(calibration.geometry, choose_sampling(calibration.geometry, settings))
    locus = calibration.oriented(locus, settings.target)
    if preview:
        preview(locus, complex(locus.factor * calibration.residual_factors(locus)[0]))
    mapper = Mapper(source, settings, locus, calibration, cache)
    origins |= dict.fromkeys(calibration.errors, "fitted")
    result = Result(inputs.stack, settings, calibration, origins, mapper, evidence, inputs.mask)
    return result.prepared()


def run_alike(first: Result, stack: Stack, cache: Cache | None = None) -> Result:
    """Another sample for the same plot: under the first one's settings and calibration."""
    inputs = replace(first.inputs, stack=stack, calibration=first.calibration, mask=None)
    try:
        return run(inputs, first.settings, cache)
    except InputError as error:
        raise error.with_advice("Samples share a plot only if they were recorded alike.") from error
