"""What the views show beyond the main maps, computed off the GUI thread."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...analysis import scene
from ...analysis.diagnosis import diagnose
from ...analysis.plane import map_titles
from ...analysis.result import Result
from ...findings import Finding
from ...model.sampling import Sampling
from ...pixels.histogram import density
from ...pixels.work import report
from ...recording.cache import Cache
from ...recording.shapes import Selection
from ...recording.stack import Index
from ...segmentation.selections import paint

_MAP_SETTINGS = ("maps", "components", "fractions", "fret_donor", "fret_free_donor")
_MAX_TABLE_PLANES = 200
_BINS = 120


@dataclass(frozen=True, eq=False)
class Picture:
    """What depends on the maps alone."""

    cloud: scene.Cloud
    sampling: Sampling
    factor: complex
    limits: tuple[float, float]  # of the lifetimes
    maps: tuple[dict[str, tuple[Any, tuple[float, float]]], ...]  # per sample: name → array and colour limits


@dataclass(frozen=True, eq=False)
class Statistics:
    """What depends on the selections too."""

    rows: list[dict[str, Any]]
    cleaned: tuple[Any, ...]  # per sample; None without clean-up
    bins: np.ndarray
    histograms: dict[int, np.ndarray]  # of lifetimes by label; 0 stands for all pixels


def picture(results: Sequence[Result], indices: Sequence[Index] | None, caches: Sequence[Cache]) -> Picture:
    first, points = results[0], scene.cloud(results, indices)
    _compile_what_the_gui_thread_calls(first, points)
    maps = tuple(
        {
            name: cache.get(("layer", name), _map_key(result, name), partial(_shown, result, name))
            for name in _layers(result)
        }
        for result, cache in zip(results, caches, strict=True)
    )
    limits = np.array([each["lifetime"][1] for each in maps])
    shared = float(limits[:, 0].min()), float(limits[:, 1].max())
    return Picture(points, first.sampling, first.factor, shared, maps)


def _layers(result: Result) -> list[str]:
    return list(dict.fromkeys(["intensity", *map_titles(result.settings)]))


def _map_key(result: Result, name: str) -> tuple:
    return result.mapper, result.settings.pick(*_MAP_SETTINGS) if name.startswith("fr") else None


def _shown(result: Result, name: str) -> tuple[Any, tuple[float, float]]:
    report("Making maps")
    plane = result.typical_plane()
    if name == "intensity":
        return result.map(name), (0.0, scene.white_level(plane.maps.intensity))
    weights = scene.prominence(plane.maps.phasor, plane.maps.intensity)
    return result.map(name), scene.weighted_range(plane.map(name), weights)


def _compile_what_the_gui_thread_calls(result: Result, points: scene.Cloud) -> None:
    maps = result.typical_plane().maps
    shapes = [Selection(kind, radii=(1, 1)) for kind in ("circle", "rectangle")]
    paint(shapes, maps.phasor[:1], maps.lifetime[:1])
    density(points.phasors[:1], points.counts[:1], (0, 1, 0, 1), (1, 1))
    result.lifetime_at(0.5j)


def statistics(results: Sequence[Result], indices: Sequence[Index], everything: bool, shown: Picture) -> Statistics:
    rows: list[dict[str, Any]] = []
    cleaned: list[Any] = []
    for result, index in zip(results, indices, strict=True):
        every = list(result.stack.indices())
        for each in every if everything and result.keeps_all and len(every) <= _MAX_TABLE_PLANES else [index]:
            report("Measuring")
            rows += result.plane(each).rows()
        if not (result.settings.cleans_labels and result.settings.selections):
            cleaned.append(None)
        elif result.settings.split_objects:
            cleaned.append(result.assemble(lambda plane: plane.objects, np.uint32))
        else:
            cleaned.append(result.assemble(lambda plane: plane.cleaned, np.uint8))
    selections, points, (low, high) = results[0].settings.selections, shown.cloud, shown.limits
    limits = max(low - 0.3 * (high - low), 0), high + 0.3 * (high - low)
    labels = paint(selections, points.phasors, points.lifetimes)
    groups = {0: points.lifetimes} | {s.label: points.lifetimes[labels == s.label] for s in selections if s.visible}
    histograms = {label: np.histogram(values, _BINS, limits)[0] for label, values in groups.items()}
    return Statistics(rows, tuple(cleaned), np.linspace(*limits, _BINS + 1), histograms)


def hints(result: Result) -> list[Finding]:
    """The findings, the most useful first."""
    return diagnose(result)


class Pixel(NamedTuple):
    phasor: complex
    lifetime: float
    lifetime_sd: float
    starts: np.ndarray
    counts: np.ndarray
    model: np.ndarray


def pixel(result: Result, index: Index, y: int, x: int) -> Pixel:
    maps, locus = result.plane(index).maps, result.locus
    counts = result.pixel_decay(index, y, x)
    lifetime, starts = float(maps.lifetime[y, x]), locus.sampling.starts(locus.geometry)
    model = counts.sum() * locus.fractions(lifetime) if np.isfinite(lifetime) else np.full(counts.size, np.nan)
    return Pixel(complex(maps.phasor[y, x]), lifetime, float(maps.reading.sd[y, x]), starts, counts, model)
