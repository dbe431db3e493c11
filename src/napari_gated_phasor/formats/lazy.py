"""Arrays that read their images only when asked, and hold no file open in between."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..documents.failures import reading
from ..documents.limits import check_shape
from ..errors import InputError
from ..pixels.lazy import lazy_array

_CHUNK_BYTES = 4_000_000


def lazy_images(
    path: Path,
    load: Callable[[int, slice], np.ndarray],
    leading: tuple[int, ...],
    image: tuple[int, ...],
    dtype: np.dtype,
    *,
    by_rows: bool = False,
) -> Any:
    """A dask array (*leading, *image). `load(number, rows)` reads one image; `by_rows` if parts are cheap."""
    check_shape(path.name, (*leading, *image))
    dtype = np.dtype(dtype).newbyteorder("=")
    rows = max(1, _CHUNK_BYTES // max(1, math.prod(image[1:]) * dtype.itemsize)) if by_rows else None

    def part(index: tuple[int, ...], rows: slice) -> np.ndarray:
        with reading(path):
            values = load(int(np.ravel_multi_index(index, leading)) if leading else 0, rows)
            return values.reshape(rows.stop - rows.start, *image[1:])

    return lazy_array(part, leading, image, dtype, rows)


def raw_images(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    """Uncompressed values that lie in order from `offset` on."""
    check_shape(path.name, shape)
    needed = offset + math.prod(shape) * dtype.itemsize
    if path.stat().st_size < needed:
        raise InputError(
            f"{path.name} is cut off: it has {path.stat().st_size:,} of {needed:,} bytes.", "Copy it again."
        )
    image = shape[-2:]
    row = math.prod(image[1:])

    def load(number: int, rows: slice) -> np.ndarray:
        start = offset + (number * image[0] + rows.start) * row * dtype.itemsize
        return np.fromfile(path, dtype, (rows.stop - rows.start) * row, offset=start)

    return lazy_images(path, load, shape[:-2], image, dtype, by_rows=True)
