"""Walking through a (gates, y, x) plane in pieces, so that it is never copied whole."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from .corrections import Corrections
from .work import in_parallel, load, report

T = TypeVar("T")
# A lazy plane is read in bands of rows up to this size.
BAND_BYTES = 300_000_000
# Corrected values per block: a float copy of this size stays in the processor's cache.
BLOCK_VALUES = 400_000


def bands(plane: Any, multiple: int = 1) -> Iterator[tuple[int, np.ndarray]]:
    """The first row and the values of each band. Heights are multiples of `multiple`."""
    if isinstance(plane, np.ndarray):
        yield 0, plane
        return
    gates, height, width = plane.shape
    rows = max(1, BAND_BYTES // (gates * width * plane.dtype.itemsize * multiple)) * multiple
    for top in range(0, height, rows):
        report("Reading", top / height)
        yield top, load(plane[:, top : top + rows])


def over_blocks(plane: Any, work: Callable[[np.ndarray, slice], T], multiple: int = 1) -> list[T]:
    """`work(block, rows)` for blocks of whole rows, in parallel."""
    gates, _, width = plane.shape
    rows = max(1, BLOCK_VALUES // (gates * width * multiple)) * multiple
    results: list[T] = []
    for top, band in bands(plane, multiple):

        def on_rows(start: int, stop: int, top: int = top, band: np.ndarray = band) -> T:
            return work(band[:, start:stop], slice(top + start, top + stop))

        results += in_parallel(on_rows, band.shape[1], rows, "Reading the gates")
    return results


def pixel_decays(plane: Any, corrections: Corrections, gates: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The corrected decays (pixels, gates) under a mask."""

    def gather(block: np.ndarray, rows: slice) -> np.ndarray:
        if not mask[rows].any():
            return np.zeros((gates.size, 0))
        return corrections.counts(block, gates, rows)[:, mask[rows]]

    return np.concatenate(over_blocks(plane, gather), axis=1, dtype=float).T


def interleaved(decays: np.ndarray) -> np.ndarray:
    """Decays (pixels, gates) summed in eight parts, whose scatter measures the noise of their total."""
    return np.stack([decays[part::8].sum(axis=0, dtype=float) for part in range(8)])


def summed_parts(
    plane: Any, corrections: Corrections, gates: np.ndarray, mask: np.ndarray, kept: np.ndarray | None = None
) -> tuple[np.ndarray, int]:
    """The `interleaved` sums of the pixels under a mask, and how many pixels there are.

    A pixel counts if it is finite in the `kept` gates, by default in all.
    """

    def add(block: np.ndarray, rows: slice) -> tuple[np.ndarray, int]:
        decays = corrections.counts(block, gates, rows)[:, mask[rows]]
        if not (finite := np.isfinite(decays)).all():
            decays = np.where(finite, decays, 0)[:, (finite if kept is None else finite[kept]).all(axis=0)]
        return interleaved(decays.T), decays.shape[1]

    sums, pixels = zip(*over_blocks(plane, add), strict=True)
    return np.sum(sums, axis=0), sum(pixels)
