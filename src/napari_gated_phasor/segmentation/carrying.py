"""Keeping a shape on its pixels when other gates, frequencies or corrections move their phasors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..recording.shapes import Selection, covariance_ellipse, point
from .selections import paint

_STILL = 1e-5  # a phasor that moves less has only been rounded differently
_FEWEST = 12  # pixels, for a shape's size and direction to be judged by them
_NEIGHBOURS = 50  # the nearest pixels, which a shape without any of its own follows
_STRAYS = 0.05  # of the photons: pixels that are nearly empty can land anywhere
_WORTHWHILE = 0.02  # the overlap that a more drastic change of the shape must gain


class Footprint(NamedTuple):
    """The same pixels of a stack under one analysis."""

    phasors: np.ndarray  # (pixels,), as plotted; NaN where left out
    counts: np.ndarray  # (pixels,)


class _Pairs(NamedTuple):
    before: np.ndarray
    after: np.ndarray
    weights: np.ndarray

    def only(self, which: np.ndarray) -> "_Pairs":
        return _Pairs(self.before[which], self.after[which], self.weights[which])


def carried(selection: Selection, before: Footprint, after: Footprint, turn: complex = 1) -> Selection:
    """The shape that holds, among `after`, most nearly the pixels that `selection` holds among `before`.

    `turn` is the factor by which the calibration alone has changed the phasors.
    """
    turned = selection if turn == 1 else selection.transformed(turn)
    if selection.kind == "band":
        return selection
    pairs = _paired(before, after, turn)
    if pairs.weights.size == 0 or np.abs(pairs.after - pairs.before).max() < _STILL:
        return turned
    inside = _holds(turned, pairs.before)
    if inside.sum() < _FEWEST:
        return turned.transformed(shift=_shift_near(turned.outline().mean(), pairs))
    candidates = _candidates(turned, _without_strays(pairs.only(inside)))
    overlaps = np.array([_overlap(inside, _holds(each, pairs.after), pairs.weights) for each in candidates])
    return candidates[int(np.argmax(overlaps >= overlaps.max() - _WORTHWHILE))]


def carried_point(at: complex, before: Footprint, after: Footprint, turn: complex = 1) -> complex:
    """Where a point g + is of the plot goes, if it follows the pixels nearest to it."""
    pairs = _paired(before, after, turn)
    shift = _shift_near(at * turn, pairs) if pairs.weights.size else 0
    return at * turn + (shift if abs(shift) > _STILL else 0)


def _paired(before: Footprint, after: Footprint, turn: complex) -> _Pairs:
    """The pixels that both have. One footprint may go on with further samples."""
    size = min(before.counts.size, after.counts.size)
    weights = np.minimum(before.counts[:size], after.counts[:size]).astype(float)
    pairs = _Pairs(
        (before.phasors[:size] * turn).astype(np.complex64), after.phasors[:size].astype(np.complex64), weights
    )
    return pairs.only(np.isfinite(pairs.before) & np.isfinite(pairs.after) & (weights > 0))


def _holds(selection: Selection, phasors: np.ndarray) -> np.ndarray:
    return paint([replace(selection, visible=True)], phasors, phasors.real) > 0


def _overlap(one: np.ndarray, other: np.ndarray, weights: np.ndarray) -> float:
    """The photons in both sets of pixels, over those in either."""
    return float(weights[one & other].sum() / weights[one | other].sum())


def _median(z: np.ndarray) -> complex:
    return complex(np.median(z.real), np.median(z.imag))


def _shift_near(at: complex, pairs: _Pairs) -> complex:
    count = min(_NEIGHBOURS, pairs.weights.size)
    near = pairs.only(np.argpartition(np.abs(pairs.before - at), count - 1)[:count])
    return _median(near.after - near.before)


def _without_strays(pairs: _Pairs) -> _Pairs:
    moves = pairs.after - pairs.before
    oddness = np.abs(moves - np.average(moves, weights=pairs.weights))
    return pairs.only(oddness <= np.quantile(oddness, 1 - _STRAYS, weights=pairs.weights, method="inverted_cdf"))


def _candidates(selection: Selection, pairs: _Pairs) -> list[Selection]:
    """The shape shifted; also turned and scaled; also stretched. Each matches more of the pixels' moments.

    A regression would shrink the shape, because part of each pixel's noise is new.
    """
    old, new = (complex(np.average(z, weights=pairs.weights)) for z in (pairs.before, pairs.after))
    found = [selection.transformed(shift=new - old)]
    before, after = ((z - mean) * np.sqrt(pairs.weights) for z, mean in ((pairs.before, old), (pairs.after, new)))
    spread = np.sqrt(pairs.weights.sum()) * _STILL
    if min(np.linalg.norm(before), np.linalg.norm(after)) < spread:
        return found
    factor = complex(np.linalg.norm(after) / np.linalg.norm(before) * np.exp(1j * np.angle(np.vdot(before, after))))
    found.append(selection.transformed(factor, new - old * factor))
    (axes, sizes, unit), (new_axes, new_sizes, new_unit) = (
        np.linalg.svd([z.real, z.imag], full_matrices=False) for z in (before, after)
    )
    if selection.kind not in ("rectangle", "sector") and min(*sizes, *new_sizes) > spread:
        # Between the two clouds, each made round, lies the rotation that pairs their pixels best.
        left, _, right = np.linalg.svd(new_unit @ unit.T)
        found.append(_stretched(selection, (new_axes * new_sizes) @ left @ right @ (axes / sizes).T, old, new))
    return found


def _stretched(selection: Selection, matrix: np.ndarray, old: complex, new: complex) -> Selection:
    """Under the linear map `matrix` (2, 2) about the point `old`, which goes to `new`."""

    def moved(z: np.ndarray) -> np.ndarray:
        return np.array([1, 1j]) @ matrix @ np.array([(z - old).real, (z - old).imag]) + new

    if selection.vertices:
        return replace(selection, vertices=tuple(map(point, moved(selection.outline()))))
    centre, *ends = moved(selection.place(np.array([0, 1, 1j])))
    arms = np.array([point(end - centre) for end in ends]).T
    ellipse = covariance_ellipse(centre, arms @ arms.T, sigmas=1)
    return replace(selection, kind="ellipse", centre=ellipse.centre, radii=ellipse.radii, angle=ellipse.angle)
