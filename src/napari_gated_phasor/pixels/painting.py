"""Which pixels' phasors lie inside a shape: exact, and quick enough to follow a drag."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiling import kernel
from .work import in_parallel

_CHUNK = 262_144
_STRIPS = 1024
_LEVEL = 1e-30  # an edge that rises less has no slope that a float can hold


class Cluster(NamedTuple):
    """A Gaussian, by an ellipse of equal density."""

    label: int
    centre: complex
    radii: tuple[float, float]
    angle: float  # radians
    share: float  # of the whole mixture


def paint_ellipse(
    labels: np.ndarray, phasors: np.ndarray, label: int, centre: complex, radii: tuple[float, float], angle: float
) -> None:
    """Set `labels` where `phasors` are inside. Both arrays are contiguous; the angle is in radians."""
    pairs, flat = _pairs(phasors), labels.reshape(-1)
    shape = np.array(_onto_unit_circle(centre, radii, angle), pairs.dtype)
    in_parallel(lambda a, b: _ellipse(flat[a:b], pairs[2 * a : 2 * b], label, shape), flat.size, _CHUNK)


def paint_clusters(labels: np.ndarray, phasors: np.ndarray, clusters: Sequence[Cluster], sigmas: float) -> None:
    """A pixel inside any of the ellipses, which reach `sigmas` deviations, gets its most likely cluster's label."""
    pairs, flat = _pairs(phasors), labels.reshape(-1)
    shapes = np.array([_onto_unit_circle(c.centre, c.radii, c.angle) for c in clusters], pairs.dtype)
    # The logarithm of each density at its centre, in the units of a squared distance from it.
    peaks = np.array([2 * np.log(c.share / (c.radii[0] * c.radii[1])) / sigmas**2 for c in clusters], pairs.dtype)
    marks = np.array([cluster.label for cluster in clusters], labels.dtype)
    in_parallel(lambda a, b: _likeliest(flat[a:b], pairs[2 * a : 2 * b], marks, shapes, peaks), flat.size, _CHUNK)


def _onto_unit_circle(centre: complex, radii: tuple[float, float], angle: float) -> list[float]:
    """The centre, and the matrix that turns the ellipse into a circle of radius 1."""
    cos, sin = np.cos(angle), np.sin(angle)
    return [centre.real, centre.imag, cos / radii[0], sin / radii[0], -sin / radii[1], cos / radii[1]]


def paint_polygon(labels: np.ndarray, phasors: np.ndarray, label: int, vertices: np.ndarray) -> None:
    """Set `labels` where `phasors` are inside a polygon of complex vertices, by the even-odd rule."""
    start, end = vertices, np.roll(vertices, -1)
    sloping = np.abs(end.imag - start.imag) > _LEVEL
    if not sloping.any():
        return
    start, end = start[sloping], end[sloping]
    low, high = np.minimum(start.imag, end.imag), np.maximum(start.imag, end.imag)
    slope = (end - start).real / (end - start).imag
    edges = np.column_stack([low, high, start.real - slope * start.imag, slope])
    box = np.array([vertices.real.min(), vertices.real.max(), low.min(), high.max()])
    # Each horizontal strip lists the few edges that reach into it.
    scale = _STRIPS / (box[3] - box[2])
    lowest = ((low - box[2]) * scale).astype(int)
    spans = ((high - box[2]) * scale).astype(int) - lowest + 1
    edge = np.repeat(np.arange(spans.size), spans)
    strip = np.arange(edge.size) - (np.cumsum(spans) - spans - lowest)[edge]
    first_edge = np.append(0, np.cumsum(np.bincount(strip, minlength=_STRIPS + 1))).astype(np.uintp)
    tables = box, scale, first_edge, edges[edge[np.argsort(strip)]]
    pairs, flat = _pairs(phasors), labels.reshape(-1)
    in_parallel(lambda a, b: _polygon(flat[a:b], pairs[2 * a : 2 * b], label, *tables), flat.size, _CHUNK)


def _pairs(phasors: np.ndarray) -> np.ndarray:
    return phasors.reshape(-1).view(phasors.real.dtype)


@kernel()
def _ellipse(labels: np.ndarray, pairs: np.ndarray, label: int, shape: np.ndarray) -> None:
    g0, s0, a, b, c, d = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]
    mark = labels.dtype.type(label)
    for i in range(labels.size):
        g, s = pairs[2 * i] - g0, pairs[2 * i + 1] - s0
        u, v = a * g + b * s, c * g + d * s
        labels[i] = mark if u * u + v * v <= 1 else labels[i]


@kernel()
def _likeliest(labels: np.ndarray, pairs: np.ndarray, marks: np.ndarray, shapes: np.ndarray, peaks: np.ndarray) -> None:
    for i in range(labels.size):
        best, mark, inside = -np.inf, labels[i], False
        for n in range(marks.size):
            g, s = pairs[2 * i] - shapes[n, 0], pairs[2 * i + 1] - shapes[n, 1]
            u, v = shapes[n, 2] * g + shapes[n, 3] * s, shapes[n, 4] * g + shapes[n, 5] * s
            inside |= u * u + v * v <= 1
            likelihood = peaks[n] - (u * u + v * v)
            mark = marks[n] if likelihood > best else mark
            best = max(best, likelihood)
        labels[i] = mark if inside else labels[i]


@kernel()
def _polygon(
    labels: np.ndarray,
    pairs: np.ndarray,
    label: int,
    box: np.ndarray,
    scale: float,
    first_edge: np.ndarray,
    edges: np.ndarray,
) -> None:
    left, right, bottom, top = box[0], box[1], box[2], box[3]
    # Candidates are listed first, without a branch: noisy phasors defeat branch prediction.
    candidates = np.empty(labels.size + 1, np.uint32)
    points, count = pairs.reshape(-1, 2), 0
    for i in range(labels.size):
        g, s = points[i, 0], points[i, 1]
        candidates[np.uintp(count)] = i
        count += (g >= left) & (g <= right) & (s >= bottom) & (s <= top)
    for pixel in candidates[:count]:
        g, s = points[pixel, 0], points[pixel, 1]
        strip = np.uint32((s - bottom) * scale)
        inside = 0
        for e in range(first_edge[strip], first_edge[strip + 1]):
            inside ^= (edges[e, 0] <= s) & (s < edges[e, 1]) & (g < edges[e, 2] + edges[e, 3] * s)
        labels[pixel] += inside * (label - labels[pixel])
