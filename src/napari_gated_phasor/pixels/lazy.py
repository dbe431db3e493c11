"""The one place that builds dask graphs."""

import uuid
from collections.abc import Callable
from typing import Any

import numpy as np


def lazy_array(
    load: Callable[[tuple[int, ...], slice], np.ndarray],
    leading: tuple[int, ...],
    image: tuple[int, ...],
    dtype: Any,
    rows: int | None = None,
) -> Any:
    """A dask array (*leading, *image) in chunks of `rows` rows, by default whole images.

    `load(index, rows)` gives those rows of the image at this index into the leading axes.
    """
    import dask.array as da

    height = image[0]
    rows = rows or max(height, 1)
    parts = [slice(top, min(top + rows, height)) for top in range(0, height, rows)]

    def chunk(part: int, *index: int) -> np.ndarray:
        values = load(index, parts[part]).astype(dtype, copy=False)
        return values.reshape((1,) * len(leading) + (parts[part].stop - parts[part].start, *image[1:]))

    name = f"gated-phasor-{uuid.uuid4().hex}"
    tasks = {
        (name, *index, part, *(0,) * (len(image) - 1)): (chunk, part, *index)
        for index in np.ndindex(leading)
        for part in range(len(parts))
    }
    chunks = (*((1,) * n for n in leading), tuple(p.stop - p.start for p in parts), *((n,) for n in image[1:]))
    return da.Array(tasks, name, chunks, dtype)


def lazy_chunks(source: Any, chunks: tuple[int, ...] | str) -> Any:
    """A dask array over anything with `shape`, `dtype`, `ndim` and slicing, which is asked for one chunk at a time."""
    import dask.array as da

    meta = np.empty((0,) * source.ndim, source.dtype)
    return da.from_array(source, chunks=chunks, name=False, meta=meta, fancy=False)
