"""Statistics of labelled regions: the rows of the table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lifetimes.maps import Mapper, Maps

COLUMNS = {
    "sample": "Sample", "plane": "Slice", "kind": "Kind", "label": "Label", "name": "Name", "color": "Colour",
    "pixels": "Pixels", "photons": "Photons", "g": "g", "s": "s", "lifetime_ns": "τ (ns)",
    "lifetime_sd_ns": "± (ns)", "median_ns": "Median (ns)", "iqr_ns": "IQR (ns)",
}  # fmt: skip


def region_rows(labels: np.ndarray, maps: Maps, mapper: Mapper) -> Iterator[dict[str, Any]]:
    """For each label with usable pixels: the summed decay's phasor and lifetime, and the pixels' spread."""
    phasors = maps.unsmoothed
    where = np.flatnonzero((labels > 0) & np.isfinite(phasors.harmonics[0]))
    if where.size == 0:
        return
    where = where[np.argsort(labels.ravel()[where], kind="stable")]
    ordered = labels.ravel()[where]
    first = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    pixels = np.diff(first, append=where.size)
    summed = mapper.summed(maps, where, first)
    counts, reading = summed.intensity, summed.reading
    for row, lifetimes in enumerate(np.split(maps.lifetime.ravel()[where], first[1:])):
        lifetimes = np.sort(lifetimes[np.isfinite(lifetimes)])
        places = np.array([0.25, 0.5, 0.75]) * (lifetimes.size - 1)
        low, middle, high = np.interp(places, np.arange(lifetimes.size), lifetimes) if lifetimes.size else [np.nan] * 3
        phasor = summed.phasor[row]
        yield {
            "label": int(ordered[first[row]]),
            "pixels": int(pixels[row]),
            "photons": float(counts[row] / mapper.noise.gain),
            "g": float(phasor.real),
            "s": float(phasor.imag),
            "lifetime_ns": float(reading.value[row]),
            "lifetime_sd_ns": float(reading.sd[row]),
            "median_ns": float(middle),
            "iqr_ns": float(high - low),
        }


def cell_text(value: Any) -> str:
    """A table entry for reading."""
    if not isinstance(value, float):
        return str(value)
    return (
        "–"
        if np.isnan(value)
        else f"{value:.0f}"
        if 1e3 <= abs(value) < 1e6
        else f"{value:.{4 if 1 <= abs(value) < 1e3 else 3}g}"
    )
