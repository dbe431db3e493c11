"""An analysis in words: corrections, warnings and timing."""

import numpy as np

from ..calibration.calibration import Calibration
from ..calibration.evidence import Evidence
from ..calibration.instrument_fit import WORDS as FIT_WORDS
from ..findings import Finding
from ..lifetimes.maps import Mapper, Maps
from ..model.sampling import gate_range_text
from ..recording.settings import Settings
from ..recording.timing import WORDS


def describe_corrections(settings: Settings, mapper: Mapper) -> list[str]:
    """What was done to the counts, in the order it was done."""
    s, sampling = settings, mapper.locus.sampling
    kept = f"{len(sampling.gates)} gates kept, from {sampling.gates[0]} to {sampling.gates[-1]}"
    steps = [
        (s.reverse_gates, "gate order reversed"),
        (len(sampling.gates) < mapper.source.stack.gates, kept),
        (s.saturation, f"pixels that reach {s.saturation or 0:g} counts left out"),
        (s.camera_offset, f"camera offset of {s.camera_offset:g} counts subtracted"),
        (s.pileup, f"pile-up corrected for {s.pileup} frames"),
        (s.background, f"background of {s.background:g} counts per gate subtracted"),
        (mapper.source.corrections.background_images is not None, "recorded background subtracted"),
        (s.exposure, "gates divided by their exposures"),
        (s.background_region, "mean decay of a background region subtracted"),
        (s.background_gates, f"mean of gates {gate_range_text(s.background_gates or (0, 0, 0))} subtracted"),
        (s.bin_pixels > 1, f"{s.bin_pixels}×{s.bin_pixels} pixels binned"),
        (s.bin_gates > 1, f"gates binned by {s.bin_gates}"),
        (s.hot_pixels, "hot pixels left out"),
        (mapper.threshold is not None, f"pixels below {mapper.threshold or 0:.5g} counts left out"),
        (s.smoothing != "none", f"phasors smoothed by a {s.smoothing} filter of radius {s.smoothing_radius:g} px"),
    ]
    return [text for done, text in steps if done]


def result_findings(
    settings: Settings, mapper: Mapper, evidence: Evidence, origins: dict[str, str], maps: Maps
) -> list[Finding]:
    empty = [] if np.isfinite(maps.lifetime).any() else [Finding("No pixel has a lifetime.")]
    notes = [*mapper.calibration.notes, *_notes(settings, mapper, origins)]
    return [*empty, *evidence.inputs.stack.findings, *map(Finding, notes)]


def _notes(settings: Settings, mapper: Mapper, origins: dict[str, str]) -> list[str]:
    notes = [f"The {WORDS.get(name, name)} is {origin}." for name, origin in origins.items() if ";" in origin]
    if origins["width"] == "same as the step" and mapper.locus.geometry.gate_shape != "ungated":
        notes.append("No gate width was given, so it is the step, as for time bins. If gates overlap, type it.")
    if settings.smoothing == "median":
        notes.append("After a median filter the standard deviation and misfit do not apply: those maps are NaN.")
    if len(settings.components) == 1:
        notes.append("Unmixing needs a second component. Separate lifetimes by semicolons: 1; 3.")
    if settings.background_gates:
        notes.append(
            "Background from gates: the tail of a long lifetime wraps round into the gates before the pulse. "
            "It is not background, and subtracting it shortens long lifetimes."
        )
    if settings.background_region:
        notes.append("Background from a region: any fluorescence in it, a wrapped tail too, is subtracted everywhere.")
    return notes


def describe_timing(calibration: Calibration, origins: dict[str, str]) -> dict[str, str]:
    """Each value of the instrument model with its uncertainty and origin."""
    geometry = calibration.nominal if calibration.method == "measured" else calibration.geometry
    lines = {}
    for name, words in (WORDS | FIT_WORDS).items():
        value, error = getattr(geometry, name), calibration.errors.get(name, np.nan)
        if name in origins and value is not None and (name != "offset" or calibration.method != "measured"):
            lines[words] = f"{value:.5g}{f' ± {error:.2g}' * bool(error >= 0)} ns ({origins[name]})"
    return lines
