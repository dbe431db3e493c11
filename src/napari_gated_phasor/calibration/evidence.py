"""What an analysis's data say about the instrument, each part worked out when it is first needed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..findings import Cure, Finding
from ..model.geometry import Geometry
from ..model.locus import Locus
from ..model.sampling import Sampling, sample
from ..pixels.phasors import Phasors
from ..recording.cache import Cache
from ..recording.reference_timing import reference_starts, same_gates
from ..recording.settings import CALIBRATION, Settings
from ..recording.source import Source, corrected_reference, in_memory
from ..recording.stack import Index, Stack
from ..recording.timing import choose_sampling
from .calibration import Calibration
from .choosing import Case, calibrate
from .decays import Decay
from .flat_light import FlatLight, Level, find_flat_light
from .inputs import Inputs
from .per_pixel import PixelReference, pixel_reference
from .references import Reference
from .survey import Survey, survey

T = TypeVar("T")
# Up to this many pixels, the maps of a lazy stack are kept; beyond, they are made plane by plane.
KEEP_PIXELS = 8_500_000
# An IRF that changes by more than this share of its height between samples cannot be placed pixel by pixel.
_SHARP_FOR_PIXELS = 0.45
# From this share of the period on, a gate is open so long that an IRF's floor cannot be seen.
_HIDES_FLOOR = 0.9


@dataclass(frozen=True, eq=False)
class Evidence:
    inputs: Inputs
    settings: Settings
    source: Source
    nominal: Geometry
    cache: Cache

    @cached_property
    def gates(self) -> np.ndarray:
        """The kept ones, before any binning or `tail_only`."""
        return np.array(sample(self.nominal, **self.settings.pick("keep_gates", "skip_gates")).gates)

    @cached_property
    def sampling(self) -> Sampling:
        """The plot's, as far as it is known before the pulse is."""
        return choose_sampling(self.nominal, replace(self.settings, tail_only=False))

    @cached_property
    def keeps_all(self) -> bool:
        """Whether the maps of all planes stay in memory."""
        stack = self.source.stack
        loaded = isinstance(stack.data, np.ndarray) and not isinstance(stack.data, np.memmap)
        return loaded or stack.ndim <= 3 or bool(np.prod(stack.shape[1:], dtype=float) <= KEEP_PIXELS)

    def staged(self, stage: str, index: Index, key: tuple, compute: Callable[[], T]) -> T:
        """A step of one plane's work, kept until `key` changes, or the plane where not all are kept."""
        return self.cache.get((stage, index if self.keeps_all else None), (index, key), compute)

    def phasors(self, index: Index, sampling: Sampling) -> Phasors:
        """The specimen's, uncalibrated."""
        return self.staged("raw", index, (self.source, sampling), lambda: self.source.phasors(index, sampling))

    def survey(self, index: Index | None = None, gates: np.ndarray | None = None) -> Survey:
        """Of the typical plane and the kept gates, unless others are named."""
        source, kept = self.source, self.gates if gates is None else gates
        index, starts = source.typical if index is None else index, self.nominal.gate_starts[kept]

        def made() -> Survey:
            # The plot's own phasors bring the intensity along, so the stack is not gone through again.
            sampling, plain = self.sampling, source.binning == 1
            phasors = self.phasors(index, sampling) if plain else replace(source, binning=1).phasors(index, sampling)
            return survey(source, index, phasors.intensity, starts, kept)

        stage = "survey", index == source.typical, np.array_equal(kept, self.gates)
        return self.cache.get(stage, (source, index, kept.tolist(), starts.tolist()), made)

    def bright(self) -> tuple[Decay, ...]:
        """The bright pixels of the typical plane, summed in groups of like decays, largest first."""
        if not (decays := self.survey().bright):
            raise InputError(
                f"{self.source.stack.name} has no pixel with signal, so the pulse cannot be found in it.",
                "Check the gate range and the background.",
            )
        return decays

    @property
    def lowest_flat(self) -> Level:
        """Less than no flat light is possible after a subtraction, and against an IRF that has kept its floor."""
        c = self.source.corrections
        hidden_floor = self.inputs.irf is not None and self.nominal.width > _HIDES_FLOOR * self.nominal.period
        return Level(
            -np.inf if c.camera_offset or self.source.subtracted.any() else 0.0,
            -np.inf if hidden_floor else 0.0,
        )

    def flat_light(self, index: Index, locus: Locus) -> FlatLight:
        """As found in one plane, whatever the settings make of it."""
        if self.source.corrections.background_gates is not None:  # each pixel has had its own taken out
            return FlatLight()
        gates = np.array(locus.sampling.gates)
        key = self.source, locus.geometry, locus.sampling.gates
        return self.staged(
            "flat", index, key, lambda: find_flat_light(self.survey(index, gates), locus, self.lowest_flat)
        )

    @cached_property
    def references(self) -> tuple[Reference | None, Reference | None]:
        """The IRF and the dye. A dye of lifetime 0 is an IRF."""
        inputs, lifetime = self.inputs, self.settings.reference_lifetime
        if inputs.reference is not None and lifetime is None:
            raise InputError("The reference dye needs its lifetime.", "Type it, in ns.", asks=("reference_lifetime",))
        irf = self._reference(inputs.irf, 0.0) if inputs.irf else None
        dye = self._reference(inputs.reference, lifetime or 0.0) if inputs.reference else None
        return (dye, None) if irf is None and not lifetime else (irf, dye)

    @property
    def leading_reference(self) -> Reference | None:
        """The dye, or else the IRF. None under a saved calibration, which has only their sums."""
        if self.inputs.calibration is not None:
            return None
        irf, dye = self.references
        return dye or irf

    def calibration(self) -> Calibration:
        """The instrument model that the references, or the specimen, call for."""
        settings, (irf, dye) = self.settings, self.references
        self._require_per_pixel_possible()
        given = Calibration(
            self.nominal, self.nominal, "typed", irf=irf.decay if irf else None, dye=dye.decay if dye else None
        )
        finest = dye or irf
        if finest is not None and finest.gate_for_gate:
            given = replace(given, shift=float(finest.starts[0] - self.nominal.first_gate))
        instrument = settings.instrument
        if instrument == "auto" and settings.per_pixel and not irf:
            instrument = "fitted"  # no typed gate can be every pixel's
        calibration = calibrate(Case(given, self.gates, self.bright, settings.flat_light != "none"), instrument)
        findings = [*calibration.findings, *(f for reference in (irf, dye) if reference for f in reference.findings)]
        if settings.per_pixel and finest is not None:
            findings += _too_sharp(calibration)
            calibration = replace(calibration, pixels=self._pixel_reference(finest, calibration))
        return replace(calibration, findings=tuple(findings), delay=self.inputs.stack.delay)

    def _require_per_pixel_possible(self) -> None:
        if not self.settings.per_pixel:
            return
        finest = self.references[1] or self.references[0]
        off = {"per_pixel": False}
        if finest is None:
            raise InputError(
                "Per-pixel calibration needs an IRF or a dye stack.", Cure("Choose one, or switch it off.", off)
            )
        if not finest.gate_for_gate:
            cause = f"Per-pixel calibration needs {finest.source.stack.name} to have the same gates as the stack."
            raise InputError(cause, Cure("Record it like the stack, or switch that off.", off))

    def _reference(self, stack: Stack, lifetime: float) -> Reference:
        settings, role = self.settings, stack is self.inputs.irf
        recorded = starts = reference_starts(stack, self.inputs.stack, self.nominal, settings)
        if settings.reference_first_gate is not None:
            starts = recorded - recorded[0] + settings.reference_first_gate
        alike = same_gates(recorded, self.nominal) or same_gates(starts, self.nominal)
        loaded = self.cache.get(("reference stack", role), stack, lambda: in_memory(stack))
        source = self.cache.get(
            ("reference source", role),
            (loaded, self.source, alike, settings.per_pixel),
            lambda: corrected_reference(loaded, self.source, settings, alike),
        )
        timing = starts.tolist(), self.gates.tolist(), self.nominal.period, self.nominal.width
        return self.cache.get(
            ("reference", role),
            (source, timing, settings.pick(*CALIBRATION)),
            lambda: Reference(source, lifetime, starts, alike, self.inputs.stack, self.nominal, settings, self.gates),
        )

    def _pixel_reference(self, reference: Reference, calibration: Calibration) -> PixelReference:
        locus = Locus(calibration.geometry, choose_sampling(calibration.geometry, self.settings))
        summed = calibration.reference
        assert summed is not None
        phasors = reference.phasors(locus.sampling, binned=True)
        flat = None if self.settings.flat_light == "per-pixel" else summed.flat / summed.pixels * self.source.binning**2
        return pixel_reference(
            phasors, reference.lifetime, locus, calibration.shift, flat, self.settings.reference_smoothing
        )


def _too_sharp(calibration: Calibration) -> list[Finding]:
    irf = calibration.irf
    if irf is None or calibration.dye or np.abs(np.diff(irf.counts)).max() <= _SHARP_FOR_PIXELS * irf.counts.max():
        return []
    cause = "The IRF's edges are too sharp to place pixel by pixel: short lifetimes may be several percent off."
    return [Finding(cause, Cure("Use a dye."), topic="irf")]
