"""Which axis holds the gates, and what a list of delays means."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..documents.limits import check_shape
from ..documents.quantities import tidy
from ..errors import InputError
from ..findings import Finding
from ..pixels.work import load
from ..recording.stack import Stack, require_gate_axis, stack_from_array

_LOOK_BYTES = 300_000_000


def delay_facts(delays: Sequence[float] | np.ndarray, rounding: float = 0.0) -> dict[str, Any]:
    """Stack fields for delays in ns. Steps count as even if `rounding` explains their differences."""
    times = np.asarray(delays, dtype=float)
    starts = times - times[0]
    even = np.linspace(0, starts[-1], starts.size)
    if np.abs(starts - even).max() <= max(rounding * 1.001, 1e-3 * even[1]):
        return {"timing": {"step": tidy(even[1])}, "delay": float(times[0])}
    return {"timing": {"starts": tuple(map(tidy, starts))}, "delay": float(times[0])}


def as_stack(path: Path, array: Any, axes: str | None, gate_axis: int | None, **facts: Any) -> Stack:
    """Put the gate axis first: the chosen one, the file's H, or the only one that can be."""
    if gate_axis is not None:
        require_gate_axis(path.name, array.shape, gate_axis)
    if array.ndim == 2 and gate_axis is None and "H" not in (axes or ""):
        raise InputError(f"{path.name} is a single image, not a gated stack.", "Choose the whole stack or its folder.")
    if gate_axis is None:
        gate_axis, note = _gate_axis(path, array, axes)
        facts["findings"] = (*facts.get("findings", ()), *map(Finding, note))
    if axes is not None and axes[gate_axis % len(axes)] in "YX":
        axes = None
    axes = axes and "".join(letter if letter in "TZCYX" else "Q" for letter in axes)
    stack = stack_from_array(array, gate_axis, axes, name=path.name, path=path, **facts)
    check_shape(path.name, stack.shape, 0)
    return stack


def _gate_axis(path: Path, array: Any, axes: str | None) -> tuple[int, tuple[str, ...]]:
    if axes and "H" in axes:
        return axes.index("H"), ()
    candidates = [axis for axis in range(array.ndim - 2) if array.shape[axis] > 1]
    if len(candidates) > 1:
        listed = ", ".join(
            f"{axis} ({axes[axis] + ', ' if axes else ''}{array.shape[axis]} long)" for axis in candidates
        )
        raise InputError(
            f"{path.name} does not say which axis holds the gates: {listed}.", "Choose one.", asks=("gate_axis",)
        )
    if array.ndim == 3 and (axes is None or axes[0] in "QI"):
        axis = likely_gate_axis(array)
        if axis is None:
            raise InputError(
                f"{path.name} has the shape {array.shape}, and its gates could be first or last.",
                "Choose the gate axis.",
                asks=("gate_axis",),
            )
        if axis == 2:
            return 2, (f"The gates of {path.name} seem to lie on its last axis. If not, choose the gate axis.",)
    return (candidates or [0])[0], ()


def likely_gate_axis(array: Any) -> int | None:
    """0, unless the shape suggests 2. Then the one along which alone the signal varies, or None if both do."""
    first, second, last = array.shape
    suggestive = last <= 0.7 * min(first, second) or first == second != last
    if not suggestive or array.nbytes > _LOOK_BYTES or array.dtype.kind == "c":
        return 0
    values = np.nan_to_num(load(array[:, :: 1 + second // 32]).astype(np.float32), posinf=0, neginf=0)
    along_first, along_last = values.mean(axis=(1, 2)).std(), values.mean(axis=(0, 1)).std()
    if min(along_first, along_last) > 0.4 * abs(values.mean()):
        return None
    return 2 if along_last > 1.5 * along_first else 0
