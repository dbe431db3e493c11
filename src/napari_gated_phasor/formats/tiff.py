"""TIFF stacks: plain, BigTIFF, ImageJ hyperstacks and OME-TIFF."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..documents.limits import check_shape
from ..errors import InputError
from ..findings import Cure, Finding
from ..recording.stack import Stack
from .axes import as_stack
from .lazy import lazy_images, raw_images
from .ome_metadata import MICRONS, check_claims, is_imspector_tcspc, ome_facts
from .tcspc import read_tcspc


@contextmanager
def opened(path: Path) -> Iterator[tifffile.TiffFile]:
    """tifffile logs a broken chain of pages and carries on with fewer. Here that is an error."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        message = record.getMessage()
        if record.levelno >= logging.ERROR or any(word in message for word in ("missing", "offset", "failed to")):
            complaints.append(message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        logger.removeFilter(note)
    if complaints:
        raise ValueError(complaints[0].split("> ", 1)[-1])


def states_gates(path: Path) -> bool:
    """Whether the metadata say that this is lifetime data."""
    with tifffile.TiffFile(path) as tiff:
        xml = tiff.ome_metadata or ""
    return any(mark in xml for mark in ('Type="lifetime"', "Type='lifetime'", "Fast_Delay_Box")) or is_imspector_tcspc(
        xml
    )


def read_tiff(path: Path, gate_axis: int | None, dataset: int) -> Stack:
    with opened(path) as tiff:
        xml = tiff.ome_metadata
        if xml and is_imspector_tcspc(xml):
            return read_tcspc(path, gate_axis, dataset)
        if xml:
            check_claims(path, xml)
        check_shape(path.name, tiff.pages.first.shape)
        all_series = tiff.series
        # A stack written page by page is one series per page.
        paged = (
            len(all_series) > 1
            and not xml
            and all(len(series.pages) == 1 and series.ndim == 2 for series in all_series)
        )
        if not paged and dataset >= len(all_series):
            raise InputError(f"{path.name} has {len(all_series)} datasets, counted from 0; there is no {dataset}.")
        series = all_series[0 if paged else dataset]
        first = series.keyframe
        if first.samplesperpixel > 1 and first.planarconfig == 1 and first.photometric != 1 and gate_axis is None:
            raise colour_error(path)
        if len(all_series) > 1 and (paged or series.kind == "generic"):
            for other in all_series:
                if other.keyframe.shape != first.shape:
                    raise size_error(path, f"page {other.keyframe.index}", other.keyframe.shape, first.shape)
        if paged:
            array, axes = (
                _pages(path, [s.pages[0] for s in all_series], (len(all_series), *series.shape), first),
                "IYX",
            )
        elif series.dataoffset is not None and not series.is_multifile:
            array, axes = (
                raw_images(path, series.dataoffset, series.shape, series.dtype.newbyteorder(tiff.byteorder)),
                series.axes,
            )
        else:
            check_shape(path.name, series.shape)
            array, axes = _pages(path, list(series.pages), series.shape, first), series.axes
        facts: dict[str, Any] = {"format": "TIFF"}
        if xml:
            axes, facts = ome_facts(path, xml, dataset, axes, array.shape)
            if facts.pop("falling", False):
                array = array[(slice(None),) * axes.index("H") + (slice(None, None, -1),)]
        elif tiff.is_imagej:
            facts = {"format": "ImageJ TIFF", "pixel_size": _imagej_pixel_size(tiff)}
        if len(all_series) > 1 and not paged:
            facts["findings"] = (
                Finding(
                    f"{path.name} holds {len(all_series)} datasets; this is number {dataset}.", Cure(asks=("dataset",))
                ),
            )
    if gate_axis is not None and "H" in axes and gate_axis % len(axes) != axes.index("H"):
        facts |= {"timing": {}, "delay": None}
    if axes.endswith("S") and gate_axis is None:
        gate_axis = len(axes) - 1
    return as_stack(path, array, axes, gate_axis, **facts)


def colour_error(path: Path) -> InputError:
    return InputError(f"{path.name} is a colour (RGB) image, not counts.", "Export the raw grey gate images.")


def size_error(path: Path, which: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> InputError:
    return InputError(
        f"The images of {path.name} differ in size: {which} is {shape}, the first is {expected}.",
        "Remove what does not belong to the stack.",
    )


def _pages(path: Path, pages: list[Any], shape: tuple[int, ...], first: Any) -> Any:
    places = []
    for number, page in enumerate(pages):
        ends = [] if page is None else np.add(page.dataoffsets, page.databytecounts)
        if len(ends) == 0 or max(ends) > page.parent.filehandle.size:
            raise InputError(
                f"{path.name} is cut off: image {number + 1} of {len(pages)} is missing.", "Copy it again."
            )
        places.append((page.parent.filehandle.path, page.offset))

    def load(number: int, _: slice) -> np.ndarray:
        with tifffile.TiffFile(places[number][0]) as tiff:
            tiff.filehandle.seek(places[number][1])
            return tifffile.TiffPage(tiff, index=number).asarray(maxworkers=1)

    return lazy_images(path, load, (len(pages),), first.shape, first.dtype).reshape(shape)


def _imagej_pixel_size(tiff: tifffile.TiffFile) -> tuple[float, float] | None:
    scale = MICRONS.get(str(tiff.imagej_metadata.get("unit")))
    across, down = tiff.pages.first.resolution
    return (scale / down, scale / across) if scale and across > 0 and down > 0 else None


def image_header(path: Path) -> tuple[tuple[int, ...], np.dtype]:
    """Shape and type of a file that holds one gate."""
    with opened(path) as tiff:
        page, pages = tiff.pages.first, len(tiff.pages)
        if page.samplesperpixel > 1:
            raise colour_error(path)
        if pages > 1:
            raise InputError(f"{path.name} holds {pages} images, so its folder is no stack.", "Open the file itself.")
        if max(np.add(page.dataoffsets, page.databytecounts)) > tiff.filehandle.size:
            raise InputError(f"{path.name} is cut off.", "Copy it again.")
        return page.shape, page.dtype
