"""An analysis's data, and the evidence about the instrument that is drawn from them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..model.geometry import Geometry
from ..model.sampling import Sampling, sample
from ..pixels.filters import weighted_gaussian
from ..recording.cache import Cache
from ..recording.settings import Settings
from ..recording.source import Source, corrected_reference, in_memory, region_mask
from ..recording.stack import Stack
from ..recording.timing import choose_sampling, reference_starts
from .calibration import Calibration, calibrate, same_gates
from .decays import Decay, bright_decays, reference_decay
from .inputs import Inputs
from .per_pixel import PixelReference, typical_pixels


@dataclass(frozen=True, eq=False)
class Evidence:
    """The decays and phasors that calibration and its check draw on, each made when first needed."""

    inputs: Inputs
    settings: Settings
    source: Source
    nominal: Geometry
    cache: Cache

    @cached_property
    def gates(self) -> np.ndarray:
        return np.array(sample(self.nominal, keep_gates=self.settings.keep_gates).gates)

    def bright(self) -> tuple[Decay, ...]:
        starts = self.nominal.gate_starts
        key = self.source, starts.tolist(), self.gates.tolist()
        return self.cache.get("bright", key, lambda: bright_decays(self.source, starts, self.gates))

    def reference_phasors(self, sampling: Sampling) -> tuple[np.ndarray, np.ndarray] | None:
        """Uncalibrated phasors and counts of the reference's pixels, over the reference's own gates."""
        stack = self.inputs.reference or self.inputs.irf
        if stack is None or self.inputs.calibration is not None:
            return None
        source = self._reference(stack)[0]
        phasors = replace(source, binning=1).phasors(source.typical, sampling)
        usable = self._region(stack) & np.isfinite(phasors.harmonics[0])
        return phasors.harmonics[0][usable], phasors.intensity[usable]

    def calibration(self) -> Calibration:
        inputs, settings = self.inputs, self.settings
        if inputs.reference is not None and settings.reference_lifetime is None:
            raise InputError("The reference dye needs its lifetime.", "Type it, in ns.", asks=("reference_lifetime",))
        finest = inputs.reference or inputs.irf
        if settings.per_pixel and finest is None:
            raise InputError("Per-pixel calibration needs an IRF or a dye stack.", "Choose one, or switch it off.")
        if settings.per_pixel and settings.harmonics > 1:
            # A wide gate can all but cancel a higher harmonic, which then cannot be calibrated pixel by pixel.
            raise InputError("Per-pixel calibration works on one harmonic.", "Set the harmonics used to 1.")
        lifetime = (settings.reference_lifetime or 0.0) if inputs.reference else 0.0
        irf = self._decay(inputs.irf, 0.0) if inputs.irf else None
        dye = self._decay(inputs.reference, lifetime) if inputs.reference else None
        if dye and not irf and lifetime == 0:
            irf, dye = dye, None
        instrument = settings.instrument
        if instrument == "auto" and settings.per_pixel and not irf:
            instrument = "fitted"  # no typed gate can be every pixel's
        calibration = calibrate(self.nominal, self.gates, instrument, irf, dye, self.bright)
        notes = [note for stack in (inputs.irf, inputs.reference) if stack for note in self._notes(stack)]
        if settings.per_pixel and irf and not dye and np.abs(np.diff(irf.counts)).max() > 0.45 * irf.counts.max():
            notes.append(
                "The IRF's edges are too sharp to place pixel by pixel: short lifetimes may be several percent off. "
                "Use a dye."
            )
        calibration = replace(calibration, notes=(*calibration.notes, *notes), delay=inputs.stack.delay)
        if settings.per_pixel and finest is not None:
            sampling = choose_sampling(calibration.geometry, settings)
            return replace(
                calibration, pixels=PixelReference(self._pixel_phasors(finest, sampling), lifetime, sampling)
            )
        return calibration

    def _notes(self, stack: Stack) -> list[str]:
        source, starts = self._reference(stack)
        notes = [*map(str, stack.findings), *source.notes]
        if math.prod(stack.shape[1:-2]) > 1:
            notes.append(f"{stack.name} has several slices. Slice {list(source.typical)} calibrates them all.")
        if stack.ndim == 1 and self.inputs.stack.delay and not same_gates(starts, self.nominal):
            notes.append(
                f"{stack.name} is taken to start {starts[0] - self.nominal.first_gate:+.4g} ns from the first gate."
            )
        return notes

    def _reference(self, stack: Stack) -> tuple[Source, np.ndarray]:
        starts = reference_starts(stack, self.inputs.stack, self.nominal, self.settings)
        shared, role = same_gates(starts, self.nominal), stack is self.inputs.irf
        loaded = self.cache.get(("reference stack", role), stack, lambda: in_memory(stack))
        source = self.cache.get(
            ("reference source", role),
            (loaded, self.source, shared, self.settings.per_pixel),
            lambda: corrected_reference(loaded, self.source, self.settings, shared),
        )
        return source, starts

    def _region(self, stack: Stack) -> np.ndarray:
        if self.settings.reference_region and stack.ndim >= 3:
            return region_mask(self.settings.reference_region, stack.plane_shape, "reference")
        return np.ones(stack.plane_shape, bool)

    def _decay(self, stack: Stack, lifetime: float) -> Decay:
        source, starts = self._reference(stack)

        kept = self.gates if same_gates(starts, self.nominal) else np.arange(stack.gates)

        def summed() -> Decay:
            mask = self._region(stack)
            if self.settings.per_pixel or (source.drop_hot and stack.ndim >= 3):
                own = sample(Geometry(self.nominal.period, starts=tuple(starts)))
                phasors = Source(source.stack, source.corrections).phasors(source.typical, own)
                if source.drop_hot:
                    mask &= ~replace(source, binning=1).hot(phasors.intensity, stack.gates)
                usable = mask & np.isfinite(phasors.harmonics[0])
                if self.settings.per_pixel and usable.any():
                    mask = typical_pixels(np.where(usable, phasors.harmonics[0], complex(np.nan, np.nan)))
            return reference_decay(source, starts, lifetime, mask, kept)

        key = source, starts.tolist(), kept.tolist(), lifetime, self.settings.reference_region, self.nominal.period
        return self.cache.get(("reference decay", stack is self.inputs.irf), key, summed)

    def _pixel_phasors(self, stack: Stack, sampling: Sampling) -> np.ndarray:
        source, starts = self._reference(stack)
        if not same_gates(starts, self.nominal):
            raise InputError(f"Per-pixel calibration needs {stack.name} to have the same gates as the stack.")
        phasors = source.phasors(source.typical, sampling)
        if not self.settings.reference_smoothing:
            return phasors.harmonics[0]
        return weighted_gaussian(phasors.harmonics, phasors.norm, self.settings.reference_smoothing)[0][0]
