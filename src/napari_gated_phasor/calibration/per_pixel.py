"""Per-pixel calibration (§9.3.2), for detectors whose gates differ from pixel to pixel."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import map_coordinates

from ..errors import InputError
from ..model.locus import Locus
from ..model.sampling import Sampling

_REACH = 0.025  # of the period: the furthest that an edge is looked for
_SHIFTS = 161
_LIFETIMES = 64
# A frequency that the gate all but cancels carries no calibration, only noise.
_WEAK = 0.01


@dataclass(frozen=True, eq=False)
class PixelReference:
    """The reference's uncalibrated phasors, as an image."""

    phasors: np.ndarray
    lifetime: float
    sampling: Sampling

    def require_fits(self, sampling: Sampling, shape: tuple[int, ...]) -> None:
        if self.phasors.shape != shape:
            raise InputError(
                f"Per-pixel calibration needs a reference of the stack's size, {shape}, not {self.phasors.shape}.",
                "Switch it off, or record the reference like the stack.",
            )
        if self.sampling != sampling:
            raise InputError(
                f"This per-pixel calibration is for {_describe(self.sampling)}, not {_describe(sampling)}.",
                "Choose the same gates and frequencies, or calibrate anew.",
            )


def _describe(sampling: Sampling) -> str:
    frequencies = ", ".join(f"{f:.5g}" for f in sampling.frequencies)
    return f"{len(sampling.gates)} gates from {sampling.times[0]:g} ns at {frequencies} MHz"


def ratio(wanted: np.ndarray, measured: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(np.abs(wanted) < _WEAK, 1, wanted / measured)


def typical_pixels(phasor: np.ndarray) -> np.ndarray:
    """The pixels most like the median one. Summing all would blur the gate's edges by their spread."""
    distance = np.abs(phasor - complex(np.nanmedian(phasor.real), np.nanmedian(phasor.imag)))
    share = min(1.0, max(0.02, 1 / np.isfinite(distance).sum()))
    return distance <= np.nanquantile(distance, share, method="lower")


class PixelCorrection:
    """Moves each pixel's phasor to where the model's own gate would have put it.

    Dividing by the reference is exact only for continuous phasors. With discrete gates the factor depends
    on the lifetime, so each pixel's two gate edges are found from its reference phasor and modelled.
    """

    def __init__(self, reference: PixelReference, locus: Locus) -> None:
        self._locus = locus
        self._plain = ratio(locus.uncalibrated(reference.lifetime)[0], reference.phasors)
        self._lifetimes = np.geomspace(3e-3, 30, _LIFETIMES) / locus.sampling.omega
        self._tables = self._edge_tables(np.append(self._lifetimes, reference.lifetime))
        self._edges = self._find_edges(np.nan_to_num(reference.phasors))
        self._remainder = ratio(self._modelled(self._edges, _LIFETIMES), reference.phasors)

    def __call__(self, measured: np.ndarray, read: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`read` gives the lifetimes of corrected phasors."""
        corrected = plain = (measured * self._plain).astype(measured.dtype)
        for _ in range(3):
            lifetime = read(corrected)
            node = np.interp(np.log(np.nan_to_num(lifetime, nan=1)), np.log(self._lifetimes), np.arange(_LIFETIMES))
            factor = ratio(self._modelled(np.full(2, (_SHIFTS - 1) / 2), node), self._modelled(self._edges, node))
            corrected = np.where(np.isnan(lifetime), plain, measured * factor * self._remainder).astype(measured.dtype)
        return corrected

    def _edge_tables(self, lifetimes: np.ndarray) -> np.ndarray:
        """Eq. 88's sums (edge, sum, shift, lifetime), such that the two edges' entries add up to a gate's."""
        geometry, sampling = self._locus.geometry, self._locus.sampling
        reach = _REACH * geometry.period
        matrix = np.vstack([np.ones(len(sampling.gates)), sampling.waves]) * sampling.weights

        def sums(opens_later: float, closes_later: float) -> np.ndarray:
            width = geometry.width + (closes_later - opens_later)
            moved = replace(geometry, offset=(geometry.offset or 0) - opens_later, width=width)
            return matrix @ Locus(moved, sampling).signal(lifetimes).T

        shifts = np.linspace(-reach, reach, _SHIFTS)
        flat_top = geometry.gate_shape == "square" or 8 * (geometry.rise + geometry.fall) < geometry.width
        if geometry.gate_shape in ("square", "logistic") and flat_top:
            tables = np.array([[sums(shift, reach) for shift in shifts], [sums(-reach, shift) for shift in shifts]])
            tables -= sums(-reach, reach) / 2
        else:  # the gate moves as a whole
            moving = np.array([sums(shift, shift) for shift in shifts])
            tables = np.array([moving, 0 * moving])
        return np.moveaxis(tables, 1, 2)

    def _modelled(self, edges: np.ndarray, node: np.ndarray | int) -> np.ndarray:
        """Phasors for edges and lifetimes given as places in the tables."""
        sums = np.sum(
            [
                [map_coordinates(table, np.broadcast_arrays(place, node), order=1, mode="nearest") for table in tables]
                for tables, place in zip(self._tables, edges, strict=True)
            ],
            axis=0,
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            return sums[1] / sums[0]

    def _find_edges(self, measured: np.ndarray) -> np.ndarray:
        """Newton's method with one slope for all: the reference's phasor is nearly linear in the edges."""
        middle, probe = (_SHIFTS - 1) / 2, _SHIFTS / 8 * np.eye(2)
        ends = self._modelled(middle + probe, _LIFETIMES) - self._modelled(middle - probe, _LIFETIMES)
        slopes = np.nan_to_num(ends) / (2 * _SHIFTS / 8)
        inverse = np.linalg.pinv(np.array([slopes.real, slopes.imag]), rcond=0.03)
        edges = np.full((2, *measured.shape), middle)
        for _ in range(8):
            gap = np.nan_to_num(measured - self._modelled(edges, _LIFETIMES))
            edges = np.clip(edges + np.tensordot(inverse, np.array([gap.real, gap.imag]), 1), 0, _SHIFTS - 1)
        return edges
