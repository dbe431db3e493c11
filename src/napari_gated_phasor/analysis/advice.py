"""Corrections that the data call for. They are offered, never applied."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..calibration.decay_fit import MANY_GATES
from ..findings import Cure, Finding
from ..model.sampling import gate_range_text
from ..pixels.work import load
from .result import Result

_SAMPLED_VALUES = 4_000_000
_LABVIEW_OFFSET = 32768


def advise(result: Result) -> list[Finding]:
    source, settings = result.mapper.source, result.settings
    plane = source.stack.plane(source.typical)
    stride = int(np.sqrt(plane.size / _SAMPLED_VALUES)) + 1
    values = load(plane[:, ::stride, ::stride]).reshape(len(plane), -1)[:: -1 if settings.reverse_gates else 1]
    values = values[:, np.isfinite(values).all(axis=0)]
    found = []
    if values.size and np.ptp(values.astype(float)) > 0:
        found += [*_range(values, result), *_floor(values, result), *_frames(values, result)]
    if source.stack.exposure and settings.exposure is None and np.ptp(source.stack.exposure) > 0:
        found.append(_advice("The file names give each gate its own exposure. Divide by it.", {"exposure": "file"}))
    intensity = result.plane(source.typical).maps.intensity
    if not settings.hot_pixels and min(intensity.shape) > 16:
        hot = source.hot(intensity, result.evidence.gates.size).mean()
        if hot > 2e-3:
            found.append(_advice(f"{hot:.1%} of the pixels look hot. Leave them out.", {"hot_pixels": True}))
    return found


def _range(values: np.ndarray, result: Result) -> Iterator[Finding]:
    settings, top = result.settings, values.max()
    frames = result.stack.frames or (255 if values.dtype == np.uint8 else None)
    if frames and settings.pileup is None and top <= frames and np.percentile(values, 99.5) > 0.2 * frames:
        yield _advice(
            f"Counts come near {frames}, where a SPAD loses photons. Correct pile-up, unless the camera did.",
            {"pileup": frames},
        )
    elif not (settings.pileup or settings.saturation) and top in (255, 1023, 4095, 16383, 65535):
        clipped = np.mean(values.max(axis=0) == top)
        if np.sum(values == top) > 5 + 5 * np.sum(values == top - 1):
            yield _advice(
                f"{clipped:.2%} of the pixels saturate at {top:g}. Leave them out.", {"saturation": float(top)}
            )


def _floor(values: np.ndarray, result: Result) -> Iterator[Finding]:
    if result.settings.camera_offset or result.mapper.source.subtracted.any():
        return
    if 32500 < values.min() < 40000:
        yield _advice(
            f"The counts carry LabVIEW's offset of {_LABVIEW_OFFSET}. Subtract it.", {"camera_offset": _LABVIEW_OFFSET}
        )
        return
    totals = values.sum(axis=0, dtype=float)
    dark = values[:, totals <= np.percentile(totals, 75)].mean(axis=1, dtype=float)
    floor = np.percentile(dark, 20)
    if floor >= 5 and floor > 0.8 * np.median(dark) and floor > 0.4 * dark.max():
        yield _advice(
            f"Even the dark pixels hold about {floor:.0f} counts in every gate: a camera offset? Subtract it.",
            {"camera_offset": round(floor)},
        )


def _frames(values: np.ndarray, result: Result) -> Iterator[Finding]:
    gates, geometry = result.evidence.gates, result.calibration.nominal
    if gates.size < MANY_GATES or result.settings.exposure:
        return
    mean = values[gates].mean(axis=1, dtype=float)
    steps = np.diff(mean)
    if geometry.width < geometry.period / 8 and -steps.min() > 3 * steps.max() > 0 and mean.argmax() / mean.size > 0.6:
        yield _advice(
            "The signal rises slowly and falls at once. Reverse the gates?",
            {"reverse_gates": not result.settings.reverse_gates},
        )
    lit = np.flatnonzero(mean > 0)
    if lit.size < MANY_GATES:
        return
    # Gates that are empty next to well-filled ones were not recorded.
    level = 0.005 * mean.max()
    start = lit[0] if np.all(mean[lit[0] : lit[0] + 6] > level) and mean[lit[0] : lit[0] + 6].max() < 40 * level else 0
    stop = lit[-1] + 1 if mean[lit[-1] - 1] > level and np.ptp(mean[lit[-1] - 5 : lit[-1]]) < 20 * level else mean.size
    noise = np.sqrt(np.abs(mean[start:stop]) / values.shape[1])
    odd = _odd_frames(mean[start:stop], noise, geometry.gates * geometry.step > 0.99 * geometry.period) + start
    inner = odd[(odd > start) & (odd < stop - 1)]
    start, stop = start + (start in odd), stop - (stop - 1 in odd)
    if (start, stop) != (0, mean.size):
        stride = int(gates[1] - gates[0])
        keep = int(gates[start]), int(gates[stop - 1]) + 1, stride if stride > 1 else None
        yield _advice(
            f"Gates at the ends are empty or unlike their neighbours. Keep only {gate_range_text(keep)}.",
            {"keep_gates": keep},
        )
    if inner.size:
        yield _advice(f"Gate {', '.join(map(str, gates[inner[:5]]))} is unlike its neighbours. Look at that image.", {})


def _odd_frames(mean: np.ndarray, noise: np.ndarray, cyclic: bool) -> np.ndarray:
    """Gates that stand out from both neighbours by far more than those differ from theirs."""
    padded = np.pad(mean, 2, "wrap") if cyclic else np.pad(mean, 2, "reflect")
    far_before, before, _, after, far_after = (padded[i : i + mean.size] for i in range(5))
    excess = np.abs(mean - np.median([before, mean, after], axis=0))
    usual = np.maximum(np.abs(before - far_before), np.abs(after - far_after)) + np.median(np.abs(np.diff(mean)))
    odd = (excess > 4 * usual + 8 * noise) & (excess > 0.15 * np.minimum(before, after)) & (excess > 2e-3 * mean.max())
    return np.flatnonzero(odd)


def _advice(text: str, changes: dict[str, Any]) -> Finding:
    return Finding(text, Cure(changes=changes))
